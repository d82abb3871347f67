"""How often 95% intervals cover the truth in surveys and trials, and after the bootstrap.

Usage: python -m benchmarks.design_coverage [--samples N] [--jobs N] [--csv FILE] [STUDY ...]

Each study is analysed with its design in the imputer, and as it would be without.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from statsmodels.regression.linear_model import OLS

from skmice import ChainedImputer, SurveyDesign, pool, studies, summaries

M, BOOTSTRAP_SAMPLES = 10, 50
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


STUDIES = {study.__name__: study for study in (weights, psus, trial, bootstrap)}


def one_sample(name: str, seed: int) -> list[tuple[Any, ...]]:
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = STUDIES[name](np.random.default_rng([list(STUDIES).index(name), seed]))
    return [
        (name, key, x.estimate - truth, x.std_error, x.conf_low <= truth <= x.conf_high, bool(told))
        for key, (truth, x) in found.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--csv", help="also write the table here")
    args = parser.parse_args()
    tasks = [(name, seed) for name in args.studies or STUDIES for seed in range(args.samples)]
    rows = Parallel(args.jobs)(delayed(one_sample)(*task) for task in tasks)
    columns = ["study", "analysis", "error", "std_error", "covered", "warned"]
    results = pd.DataFrame([row for own in rows for row in own], columns=columns)
    table = results.groupby(["study", "analysis"], sort=False).agg(
        **{
            "samples": ("error", "size"),
            "bias": ("error", "mean"),
            "true SE": ("error", "std"),
            "mean SE": ("std_error", "mean"),
            "coverage": ("covered", "mean"),
            "warned": ("warned", "mean"),
        }
    )
    print(table.round(3).to_string())
    if args.csv:
        table.to_csv(args.csv, float_format="%.3f")


if __name__ == "__main__":
    main()
