"""Bias and coverage with ``analysis=``, beside passive imputation.

Usage: python -m benchmarks.analysis_coverage [--samples N] [--write] [--resume] [SCENARIO ...]

x is missing at random in about 40% of the rows, more often where the outcome is high.
"""

import argparse
import itertools
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from skmice import Analysis, ChainedImputer, pool
from skmice._table import encode
from skmice.analysis._fits import fit_table
from skmice.chained._base import server_of
from skmice.diagnostics import nelson_aalen

ROWS, M, SWEEPS = 1000, 5, 5  # the imputer's defaults
PASSIVE_SAMPLES = 200  # its bias is plain enough
RESULTS = Path(__file__).parent / "results" / "analysis_coverage.csv"
FINISHED = Path(__file__).parents[1] / "build" / "analysis_coverage.jsonl"  # a line per sample
# A natural cubic spline, whose coefficients are its heights at the knots.
SPLINE = "cr(x, knots=[-0.5, 0.5], lower_bound=-1.5, upper_bound=1.5)"
HEIGHTS = [3.0, 1.0, 2.0, 4.0]


@dataclass
class Scenario:
    """How to make a table with its score of missingness, and what to estimate from it."""

    make: Callable[[np.random.Generator], tuple[pd.DataFrame, Any]]
    analysis: Analysis
    truths: dict[str, float]


def covariates(rng: np.random.Generator) -> pd.DataFrame:
    z = rng.integers(2, size=ROWS).astype(float)
    return pd.DataFrame({"x": rng.normal(size=ROWS) + 0.5 * (z - 0.5), "z": z})


def square(rng: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    table = covariates(rng)
    table["y"] = table.x + table.x**2 + table.z + 1.5 * rng.normal(size=ROWS)
    return table, table.y


def interaction(rng: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    table = covariates(rng)
    eta = -0.5 + 0.5 * table.x + 0.5 * table.z + table.x * table.z
    table["y"] = (rng.random(ROWS) < expit(eta)).astype(float)
    return table, table.y


def spline(rng: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    from formulaic import model_matrix

    table = covariates(rng)
    basis = np.asarray(model_matrix(f"0 + {SPLINE}", table))
    table["y"] = basis @ HEIGHTS + table.z + rng.normal(size=ROWS)
    return table, table.y


def cox(rng: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    table = covariates(rng)
    death, end = rng.exponential(size=(2, ROWS))
    death /= np.exp(table.x + table.z - 0.5)
    table["t"], table["dead"] = np.minimum(death, end), (death < end).astype(float)
    return table, table.dead


SCENARIOS = {
    "square": Scenario(square, Analysis("y ~ x + I(x**2) + z"), {"x": 1, "I(x ** 2)": 1}),
    "interaction": Scenario(interaction, Analysis("y ~ x * z", "binomial"), {"x:z": 1}),
    "spline": Scenario(
        spline, Analysis(f"y ~ 0 + {SPLINE} + z"), {f"[{k + 1}]": h for k, h in enumerate(HEIGHTS)}
    ),
    "cox": Scenario(cox, Analysis("t ~ x + z", "cox", event="dead"), {"x": 1, "z": 1}),
}


def passive_tables(table: pd.DataFrame, analysis: Analysis, seed: int) -> list[Any]:
    """Impute x by a linear model, then compute the terms. Survival enters as is usual."""
    if analysis.event is not None:
        given = table.drop(columns="t").assign(hazard=nelson_aalen(table, "t", "dead"))
    else:
        given = table
    imputer = ChainedImputer(M, max_iter=1, method={"x": "norm"}, random_state=seed).fit(given)
    return [table.assign(x=completed.x) for completed in imputer.imputations_]


def fits_of(imputer: ChainedImputer, tables: list[pd.DataFrame]) -> list[Any]:
    """Fit an imputer's analysis to other tables."""
    plan = server_of(imputer).plan
    return [fit_table(plan.analysis, plan.columns, encode(t, plan.schema).values) for t in tables]


def one_sample(scenario: Scenario, seed: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    complete, score = scenario.make(rng)
    chance = expit(-0.45 + 0.7 * (score - score.mean()) / score.std())
    table = complete.assign(x=complete.x.mask(rng.random(ROWS) < chance))
    imputer = ChainedImputer(M, max_iter=SWEEPS, analysis=scenario.analysis, random_state=seed)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        imputer.fit(table)
    results = {"analysis": pool(imputer)}
    if seed < PASSIVE_SAMPLES:
        passive = passive_tables(table, scenario.analysis, seed)
        results["passive"] = pool(fits_of(imputer, passive))
    return [
        {
            "method": method,
            "term": ending,
            "error": (result.estimate[k] - truth) / truth,
            "covered": bool(np.ptp(np.sign(result.conf_int()[k] - truth)) > 0),
            "missing": table.x.isna().mean(),
            "warned": bool(told) and method == "analysis",
        }
        for method, result in results.items()
        for ending, truth in scenario.truths.items()
        for k in [next(k for k, term in enumerate(result.terms) if term.endswith(ending))]
    ]


def summarised(rows: list[dict[str, Any]]) -> pd.DataFrame:
    groups = pd.DataFrame(rows).groupby(["scenario", "term", "method"], sort=False)
    return groups.agg(
        samples=("error", "size"),
        missing=("missing", "mean"),
        bias=("error", "mean"),
        bias_error=("error", "sem"),
        coverage=("covered", "mean"),
        warned=("warned", "mean"),
    ).round(4)


def shown(found: pd.DataFrame) -> pd.DataFrame:
    """Put the two methods side by side, as the manual shows them."""
    own, passive = (found.xs(name, level="method") for name in ("analysis", "passive"))
    shares = {
        "Bias": own.bias,
        "Its error": own.bias_error,
        "Coverage": own.coverage,
        "Passive bias": passive.bias,
        "Passive coverage": passive.coverage,
    }
    table = pd.DataFrame(shares).map("{:.1%}".format).rename_axis(["Analysis", "Term"])
    return own.samples.rename("Samples").to_frame().rename_axis(table.index.names).join(table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--write", action="store_true", help=f"replace {RESULTS.name}")
    parser.add_argument("--resume", action="store_true", help="keep the finished samples")
    args, rows = parser.parse_args(), []
    FINISHED.parent.mkdir(exist_ok=True)
    with FINISHED.open("a+" if args.resume else "w+", buffering=1) as file:
        file.seek(0)
        done = {(name, seed): own for name, seed, own in map(json.loads, file)}
        for seed, name in itertools.product(range(args.samples), args.scenarios):
            if (name, seed) not in done:
                done[name, seed] = one_sample(SCENARIOS[name], seed)
                print(json.dumps([name, seed, done[name, seed]]), file=file)
            rows += [{"scenario": name, **row} for row in done[name, seed]]
    if args.write:
        shown(summarised(rows)).to_csv(RESULTS)
    print(summarised(rows).to_string())


if __name__ == "__main__":
    main()
