"""Draw imputations.png, beside this file. Usage: python docs/images/imputations.py"""

from pathlib import Path

from matplotlib.figure import Figure

from skmice import ChainedImputer, plot
from skmice.datasets import load_airquality


def main() -> None:
    imputer = ChainedImputer(m=5, max_iter=20, random_state=0).fit(load_airquality())
    figure = Figure((9, 2.8), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    plot.density(imputer, "Ozone", ax=left)
    plot.scatter(imputer, "Temp", "Ozone", ax=middle)
    plot.box(imputer, "Ozone", ax=right)
    for ax in left, middle, right:
        ax.set_title("")
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    for ax in middle, right:
        ax.get_legend().remove()
        ax.set_ylabel("ozone (ppb)", fontsize="small")
    left.set_xlabel("ozone (ppb)", fontsize="small")
    middle.set_xlabel("temperature (°F)", fontsize="small")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)


if __name__ == "__main__":
    main()
