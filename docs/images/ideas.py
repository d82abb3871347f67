"""Draw the pictures of the first pages, beside this file. Usage: python docs/images/ideas.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit

from skmice import ChainedImputer, summaries

BLUE, RED = "#2166ac", "#b2182b"
rng = np.random.default_rng(3)
AGE = rng.uniform(20, 80, 200)
PRESSURE = 100 + 0.6 * AGE + rng.normal(0, 9, 200)
LUCK = rng.random(200)
GAPS = {
    "MCAR: by chance": LUCK < 0.4,
    "MAR: by age": expit((AGE - 57) / 9) > LUCK,
    "MNAR: by pressure": expit((PRESSURE - 134) / 4) > LUCK,
}
MISSING = GAPS["MAR: by age"]
TABLE = pd.DataFrame({"age": AGE, "pressure": np.where(MISSING, np.nan, PRESSURE)})


def impute(method):
    return ChainedImputer(method=method, random_state=0).fit(TABLE).imputations_


def cloud(ax, title, values, gaps, **marks):
    ax.scatter(AGE[~gaps], values[~gaps], s=9, color=BLUE, label="observed")
    ax.scatter(AGE[gaps], values[gaps], s=9, **marks)
    ax.set_title(title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)


def fills():
    figure = Figure((7, 5), layout="constrained")
    ways = {"Rows dropped": TABLE, "The mean": impute("mean")[0]}
    ways |= {"A prediction": impute("norm.predict")[0], "A draw": impute("norm")[0]}
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for ax, (name, table) in zip(axes.flat, ways.items(), strict=True):
        values = table["pressure"]
        title = f"{name}: mean {values.mean():.0f}, SD {values.std():.0f}"
        cloud(ax, title, values.to_numpy(), MISSING, color=RED, label="filled")
    axes[1, 1].legend(frameon=False)
    figure.suptitle(f"Without gaps: mean {PRESSURE.mean():.0f}, SD {PRESSURE.std(ddof=1):.0f}")
    figure.supxlabel("age", fontsize="medium")
    figure.supylabel("blood pressure", fontsize="medium")
    return figure


def mechanisms():
    figure = Figure((9, 3), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for ax, (name, gaps) in zip(axes, GAPS.items(), strict=True):
        cloud(ax, name, PRESSURE, gaps, facecolors="none", edgecolors="0.5", label="missing")
        ax.set_xlabel("age")
    axes[0].set_ylabel("blood pressure")
    axes[0].legend(frameon=False)
    return figure


def rules():
    tables, figure = impute("norm"), Figure((7, 2.4), layout="constrained")
    ax = figure.subplots()
    for k, table in enumerate(tables, 1):
        half = stats.t.ppf(0.975, len(table) - 1) * table["pressure"].sem()
        ax.errorbar(table["pressure"].mean(), f"table {k}", xerr=half, fmt="o", color=RED)
    pooled = summaries.mean(tables, "pressure").iloc[0]
    half = pooled["conf_high"] - pooled["estimate"]
    ax.errorbar(pooled["estimate"], "pooled", xerr=half, fmt="D", color="black")
    ax.set_xlabel("mean blood pressure, with its 95% interval")
    ax.spines[["top", "right"]].set_visible(False)
    ax.invert_yaxis()
    return figure


if __name__ == "__main__":
    for draw in fills, mechanisms, rules:
        draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110)
