"""The standards that the results are held to. Each function returns the rows that miss one."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.validity.cells import CELLS

BAND = 0.935, 0.965
FLOOR, REAL_FLOOR = 0.93, 0.90
_WIDEST = 1.15
# Some 150 figures are compared, so two standard errors would flag several by chance.
_STANDARD_ERRORS = 3
_ROUNDING = 0.0005
_CELL = ["scenario", "method", "term"]


def read_book() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")


def ours(results: pd.DataFrame) -> pd.DataFrame:
    """Return the estimands of skmice's cells."""
    return results[(results["software"] == "skmice") & (results["term"] != "value_rmse")]


def outside_band(results: pd.DataFrame) -> pd.DataFrame:
    """Proper parametric methods under the true model cover 93.5% to 96.5%."""
    exact = [(cell.scenario, cell.label) for cell in CELLS if cell.exact]
    rows = ours(results)
    rows = rows[pd.MultiIndex.from_frame(rows[["scenario", "method"]]).isin(exact)]
    return rows.loc[~rows["coverage"].between(*BAND), [*_CELL, "coverage", "replications"]]


def without_a_good_method(results: pd.DataFrame) -> pd.DataFrame:
    """In every scenario one of skmice's methods covers 93% for all terms."""
    rows = ours(results).query("method not in ('complete', 'listwise')")
    worst = rows.groupby(["scenario", "method"], as_index=False)["coverage"].min()
    best = worst.loc[worst.groupby("scenario")["coverage"].idxmax()]
    return best[best["coverage"] < FLOOR]


def auto_too_low(results: pd.DataFrame) -> pd.DataFrame:
    """With method="auto", every term covers 93%, within two standard errors."""
    rows = ours(results).query("method == 'auto'")
    low = rows["coverage"] < FLOOR - 2 * np.sqrt(FLOOR * (1 - FLOOR) / rows["replications"])
    return rows.loc[low, [*_CELL, "coverage", "replications"]]


def auto_widths(results: pd.DataFrame) -> pd.DataFrame:
    """Return the ratio of the mean widths of "auto" and ``norm``, where that is the true model."""
    exact = [cell.scenario for cell in CELLS if cell.exact and cell.label == "norm"]
    rows = ours(results)[lambda rows: rows["scenario"].isin(exact)]
    widths = rows.pivot(index=["scenario", "term"], columns="method", values="width")
    return (widths["auto"] / widths["norm"]).rename("ratio").reset_index()


def auto_too_wide(results: pd.DataFrame) -> pd.DataFrame:
    """Where norm is the true model, the intervals of "auto" are at most 1.15 times as wide."""
    return auto_widths(results).query(f"ratio > {_WIDEST}")


def worse_than_r(results: pd.DataFrame) -> pd.DataFrame:
    """No method falls further below 95% than R's, by more than two standard errors."""
    both = ours(results).merge(results[results["software"] == "R"], on=_CELL, suffixes=("", "_r"))
    loss = both["coverage_r"].clip(upper=0.95) - both["coverage"]
    error = np.hypot(both["coverage_mcse"], both["coverage_mcse_r"])
    return both.loc[loss > 2 * error, [*_CELL, "coverage", "coverage_r", "replications"]]


def unlike_the_book(results: pd.DataFrame) -> pd.DataFrame:
    """The published figures are met within three standard errors of the difference."""
    both = results.merge(read_book(), on=_CELL, suffixes=("", "_book"))
    widening = np.sqrt(1 + both["replications"] / both["replications_book"])
    misses = []
    for measure in ("bias", "coverage", "width", "rmse"):
        found, printed = both[measure], both[f"{measure}_book"]
        allowed = _STANDARD_ERRORS * both[f"{measure}_mcse"] * widening + _ROUNDING
        rows = both[["software", *_CELL]].assign(measure=measure, found=found, book=printed)
        misses.append(rows[(found - printed).abs() > allowed])
    return pd.concat(misses).sort_values([*_CELL, "measure"])


def with_failures(results: pd.DataFrame) -> pd.DataFrame:
    """No replication fails."""
    return results.loc[results["failures"] > 0, ["software", *_CELL, "failures"]]


def not_run(results: pd.DataFrame) -> pd.DataFrame:
    """Every cell has a result."""
    done = set(results[["scenario", "software", "method"]].itertuples(index=False, name=None))
    return pd.DataFrame({"cell": [cell.name for cell in CELLS if cell.key not in done]})


STANDARDS = (
    outside_band,
    without_a_good_method,
    auto_too_low,
    auto_too_wide,
    worse_than_r,
    unlike_the_book,
    with_failures,
    not_run,
)
