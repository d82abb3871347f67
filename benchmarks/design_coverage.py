"""How often 95% intervals cover the truth in surveys, trials, schools and the bootstrap.

Usage: python -m benchmarks.design_coverage [--samples N] [--jobs N] [--csv FILE] [STUDY ...]

A study that finishes replaces its own rows of the file, and leaves the others.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from statsmodels.regression.linear_model import OLS

from skmice import ChainedImputer, SurveyDesign, pool, studies, summaries
from skmice.exceptions import ImputationWarning
from skmice.pooling import pool_scalar

M, BOOTSTRAP_SAMPLES = 10, 50
SHAPE, VARIANCES = (40, 4, 6), {"school": 0.3, "class": 0.2, "pupil": 0.5}
Found = dict[str, tuple[float, pd.Series]]  # by analysis: the truth, and a row of a summary


def imputed(table: Any, rng: np.random.Generator, **settings: Any) -> Any:
    # Only one column has gaps, so one sweep is exact.
    return ChainedImputer(M, max_iter=1, random_state=rng, **settings).fit(table).imputations_


def hidden(values: Any, x: Any, rng: np.random.Generator) -> Any:
    """Blank about 40% of some values, more where x is high."""
    return np.where(rng.random(len(x)) < expit(0.5 * x - 0.45), np.nan, values)


def weights(rng: np.random.Generator) -> Found:
    """About 600 rows, whose chance rises with a z that the table lacks but y depends on."""
    x, z, noise = rng.normal(size=(3, 6000))
    y, chance = x + 0.7 * z + 0.3 * x * z + noise, 0.02 + 0.16 * expit(1.5 * z)
    table = pd.DataFrame({"x": x, "y": hidden(y, x, rng), "w": 1 / chance})
    table, design = table[rng.random(6000) < chance], SurveyDesign("w")
    tables = imputed(table, rng, design=design)
    blind = imputed(table, rng, predictor_matrix={"y": ["x"]})
    return {
        "mean, with design": (0, design.mean(tables, "y").iloc[0]),
        "mean, without": (0, design.mean(blind, "y").iloc[0]),
        "slope, with design": (1, design.glm(tables, "y ~ x").summary().loc["x"]),
        "slope, without": (1, design.glm(blind, "y ~ x").summary().loc["x"]),
    }


def psus(rng: np.random.Generator) -> Found:
    """15 strata of unequal size and mean, each with 2 PSUs of 20 rows."""
    unit, sizes = np.arange(30).repeat(20), np.linspace(1, 5, 15)
    means = np.linspace(1, -1, 15) - np.average(np.linspace(1, -1, 15), weights=sizes)
    x, noise = rng.normal(size=(2, 600))
    y = means[unit // 2] + 0.4 * rng.normal(size=30)[unit] + x + noise
    table = pd.DataFrame({"s": unit // 2, "p": unit % 2, "w": sizes[unit // 2], "x": x})
    table, design = table.assign(y=hidden(y, x, rng)), SurveyDesign("w", "s", "p")
    blind = imputed(table, rng, predictor_matrix={"y": ["x"]})
    return {
        "mean, with design": (0, design.mean(imputed(table, rng, design=design), "y").iloc[0]),
        "mean, without": (0, design.mean(blind, "y").iloc[0]),
    }


def trial(rng: np.random.Generator) -> Found:
    """Two arms of 200, in one of which x has an effect. Half of y is lost by chance, or by x."""
    arm, (x, noise) = np.arange(400) % 2, rng.normal(size=(2, 400))
    table = pd.DataFrame({"arm": arm * 1.0, "x": x, "y": arm * x + noise})
    by_chance = table.assign(y=table.y.mask(rng.random(400) < 0.5))
    by_x = table.assign(y=hidden(table.y, x, rng))
    runs = {
        "interaction, by arm": imputed(by_chance, rng, by="arm"),
        "interaction, without": imputed(by_chance, rng),
        "interaction, by arm, gaps by x": imputed(by_x, rng, by="arm"),
        "interaction, by arm, gaps by x, norm": imputed(by_x, rng, by="arm", method="norm"),
    }
    fits = {name: [arm_slopes(table) for table in tables] for name, tables in runs.items()}
    return {name: (1, pool(own).summary().iloc[-1]) for name, own in fits.items()}


def arm_slopes(table: pd.DataFrame) -> Any:
    arm, x, y = table.to_numpy().T
    return OLS(y, np.column_stack([x**0, arm, x, arm * x])).fit()


def bootstrap(rng: np.random.Generator) -> Found:
    """The mean of a half-observed group of 100, imputed as if it were one with another 100."""
    y = np.where(np.arange(200) < 50, np.nan, rng.normal(size=200))
    table = np.column_stack([np.arange(200) // 100, y])  # an array is quicker to resample
    settings: dict[str, Any] = {"method": {0: "", 1: "norm"}, "predictor_matrix": {1: []}}
    result = studies.bootstrap(
        ChainedImputer(max_iter=1, **settings),
        table,
        lambda t: t[t[:, 0] == 0, 1].mean(),
        n_samples=BOOTSTRAP_SAMPLES,
        progress=False,
        random_state=rng,
    )
    rubin = summaries.mean(imputed(table, rng, **settings), 1, by=0)
    return {"mean, bootstrap": (0, result.summary().iloc[0]), "mean, Rubin": (0, rubin.iloc[0])}


def levels(rng: np.random.Generator) -> Found:
    """40 schools of 4 classes of 6 pupils. Both x and y vary at every level."""

    def varying(variances: Any) -> Any:
        shapes = [(SHAPE[0], 1, 1), (*SHAPE[:2], 1), SHAPE]
        return sum(rng.normal(0, v**0.5, n) for v, n in zip(variances, shapes, strict=True))

    x, (school, room, _) = varying([0.1, 0.1, 0.8]), np.indices(SHAPE).reshape(3, -1)
    y = 0.5 * x + varying(VARIANCES.values())
    table = pd.DataFrame({"school": school, "class": room + 4 * school, "x": x.ravel()})
    table["y"] = hidden(y.ravel(), table.x, rng)
    tables = imputed(table, rng, cluster=["school", "class"])
    fits = np.array([nested_fit(x, t.y.to_numpy().reshape(SHAPE)) for t in tables])
    slope = pool_scalar(fits[:, 0], fits[:, 1], dfcom=x.size - x[..., 0].size - 1)
    found = {"slope": (0.5, slope.summary().iloc[0])}
    for (level, truth), own in zip(VARIANCES.items(), fits[:, 2:].mean(axis=0), strict=True):
        found[f"{level} variance"] = (truth, pd.Series({"estimate": own}))
    return found


def nested_fit(x: Any, y: Any) -> Any:
    """Return the REML slope, its variance and the three variances of balanced nested data.

    Contrasts of schools, of classes in a school and of pupils in a class are three independent
    regressions with one slope. That is far quicker than a general mixed model.
    """
    (schools, classes, pupils), both = x.shape, np.stack([x, y])
    means = [both.mean(axis=axes, keepdims=True) for axes in ((1, 2, 3), (2, 3), 3)] + [both]
    parts = [np.broadcast_to(b - a, both.shape).reshape(2, -1) for a, b in pairwise(means)]
    xx, xy, _, yy = np.array([(part @ part.T).ravel() for part in parts]).T
    df, squares = np.diff([1, schools, schools * classes, x.size]), np.ones(3)
    for _ in range(20):
        variance = 1 / (xx / squares).sum()
        slope = variance * (xy / squares).sum()
        squares = (yy - 2 * slope * xy + (slope**2 + variance) * xx) / df
    return [slope, variance, *-np.diff([*squares, 0]) / [classes * pupils, pupils, 1]]


STUDIES = {study.__name__: study for study in (weights, psus, trial, bootstrap, levels)}


def one_sample(name: str, seed: int) -> list[dict[str, Any]]:
    with warnings.catch_warnings(action="ignore", category=ImputationWarning):
        found = STUDIES[name](np.random.default_rng([list(STUDIES).index(name), seed]))
    return [
        {"study": name, "analysis": key, "truth": truth, **row}
        for key, (truth, row) in found.items()
    ]


def summarised(rows: pd.DataFrame) -> pd.DataFrame:
    covered = rows.truth.between(rows.conf_low, rows.conf_high)
    rows = rows.assign(covered=covered.astype(float).where(rows.std_error.notna()))
    return rows.groupby(["study", "analysis"], sort=False).agg(
        **{
            "samples": ("estimate", "size"),
            "truth": ("truth", "first"),
            "estimate": ("estimate", "mean"),
            "true SE": ("estimate", "std"),
            "mean SE": ("std_error", "mean"),
            "coverage": ("covered", "mean"),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--csv", type=Path, help="also write the table here")
    args = parser.parse_args()
    for name in args.studies or STUDIES:
        found = Parallel(args.jobs)(delayed(one_sample)(name, k) for k in range(args.samples))
        table = summarised(pd.DataFrame([row for own in found for row in own]))
        print(table.round(3).to_string(), flush=True)
        if args.csv and args.csv.exists():
            others = pd.read_csv(args.csv, index_col=[0, 1]).query("study != @name")
            table = pd.concat([others, table])
        if args.csv:
            table.to_csv(args.csv, float_format="%.3f")


if __name__ == "__main__":
    main()
