"""Turn the results of this study, and of the real populations, into the manual's tables."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.validity.verdicts import FLOOR, REAL_FLOOR, auto_widths, ours

RESULTS = Path(__file__).parents[1] / "results"
FOLDER = Path(__file__).parents[2] / "docs" / "validity"
_DEFAULTS = ["defaults", "pmm", "logreg", "polr", "polyreg"]
# The methods that the page advises on, and the scenarios that tell them apart.
_ADVISED = ["auto", "pmm", "pmm.boot", "lrd", "norm", "cart", "rf", "boost", "areg"]
_TELLING = ["slope-y-mar", "book-y-50", "skewed", "curved", "parabola"]
_HALVES = {"test": "Real tables, held out", "tuning": "Real tables, used for tuning"}


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")


def _estimands() -> pd.DataFrame:
    """Return a row for each estimand of both studies, under "auto", the defaults or no gaps."""
    simulated, real = ours(_read("validity")), _read("populations_coverage")
    at_random = simulated["scenario"].isin(simulated.query("method == 'auto'")["scenario"])
    simulated = simulated[at_random & simulated["method"].isin(["auto", *_DEFAULTS])]
    imputer = simulated["method"].where(simulated["method"] == "auto", "defaults")
    real = real.rename(columns={"table": "scenario", "estimand": "term"})
    parts = [real[real["half"] == half].assign(study=name) for half, name in _HALVES.items()]
    return pd.concat([simulated.assign(study="Simulated", imputer=imputer), *parts])


def _error(rows: pd.DataFrame, coverage: float) -> pd.Series:
    return np.sqrt(coverage * (1 - coverage) / rows["replications"])


def _coverage(estimands: pd.DataFrame) -> pd.DataFrame:
    names = {"auto": '``"auto"``', "defaults": "defaults", "complete": "no gaps"}
    rows = [
        {
            "Study": study,
            "Imputer": name,
            "Estimands": len(own),
            "Mean coverage": own["coverage"].mean(),
            "Lowest": own["coverage"].min(),
            "Under 0.90": (own["coverage"] < REAL_FLOOR).sum(),
            "Error of one": _error(own, 0.95).max(),
        }
        for study, part in estimands.groupby("study", sort=False)
        for imputer, name in names.items()
        if len(own := part[part["imputer"] == imputer])
    ]
    return pd.DataFrame(rows)


def _shortfalls(estimands: pd.DataFrame) -> pd.DataFrame:
    """List what "auto" covers less than 90% of the time, or clearly less than 93%."""
    key, auto = ["scenario", "term"], estimands.query("imputer == 'auto'")
    floor = np.maximum(FLOOR - 2 * _error(auto, FLOOR), REAL_FLOOR)
    short = auto.loc[auto["coverage"] < floor, key]
    wide = estimands.pivot(index=key, columns="imputer", values="coverage")
    table = short.join(wide[["auto", "defaults", "complete"]], on=key)
    table["term"] = "``" + table["term"] + "``"
    return table.set_axis(["Data", "Estimand", '``"auto"``', "Defaults", "No gaps"], axis=1)


def _widths() -> pd.DataFrame:
    ratios = auto_widths(_read("validity"))["ratio"]
    row = {"Estimands": len(ratios), "Median": ratios.median(), "Largest": ratios.max()}
    return pd.DataFrame([row]).round(2).astype(str)


def _distances() -> pd.DataFrame:
    rows = _read("populations_distance").query("half == 'test'")
    wide = rows.pivot(index="table", columns="imputer", values="distance")
    ratios = wide.drop(columns="R cart").div(wide["R cart"], axis=0)
    ratios.loc["geometric mean"] = np.exp(np.log(ratios).mean())
    ratios = ratios[["auto", "defaults", "R pmm", "R rf", "miceforest"]].map("{:.2f}".format)
    return ratios.rename(columns={"auto": '``"auto"``'}).rename_axis("Table").reset_index()


def _methods() -> pd.DataFrame:
    worst = ours(_read("validity")).groupby(["method", "scenario"])["coverage"].min().unstack()
    table = worst.loc[_ADVISED, _TELLING].rename(index="``{}``".format)
    return table.rename_axis("Method").reset_index()


def tables() -> dict[str, str]:
    """Return the text of each table, by its file's name."""
    estimands = _estimands()
    made = {
        "coverage": _coverage(estimands),
        "shortfalls": _shortfalls(estimands),
        "widths": _widths(),
        "distances": _distances(),
        "methods": _methods(),
    }
    return {
        f"{name}.csv": table.to_csv(index=False, float_format="%.3f", lineterminator="\n")
        for name, table in made.items()
    }


def _chart(estimands: pd.DataFrame) -> Figure:
    worst = estimands.groupby(["study", "scenario", "imputer"])["coverage"].min().unstack()
    worst = worst.sort_values(["study", "defaults"], ascending=[True, False]).reset_index()
    names = worst["scenario"] + np.where(worst["study"] == "Simulated", "", " (real)")
    figure = Figure(figsize=(7, 7.5), layout="constrained")
    axes = figure.subplots()
    axes.hlines(names, worst["defaults"], worst["auto"], color="0.8", zorder=0)
    axes.scatter(worst["defaults"], names, color="tab:orange", marker="x", label="defaults")
    axes.scatter(worst["auto"], names, color="tab:blue", label='method="auto"')
    axes.axvline(0.95, color="0.3", linewidth=0.8, zorder=0)
    axes.set(xlabel="Coverage of the worst estimand's 95% interval", ylim=(-1, len(names)))
    axes.legend(loc="center left")
    return figure


def write_tables() -> None:
    """Write the tables and the chart that docs/validity.rst includes."""
    FOLDER.mkdir(exist_ok=True)
    for name, text in tables().items():
        (FOLDER / name).write_text(text, "utf-8")
    _chart(_estimands()).savefig(FOLDER / "chart.png", dpi=100)
