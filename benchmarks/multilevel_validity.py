"""Check that two-level imputation keeps variance components, and that fixed effects cover.

Run ``python -m benchmarks.multilevel_validity``. It writes ``results/multilevel_validity.csv``,
and fails if a two-level method covers less than 93% or misses a variance component by
more than a tenth of what the complete data give.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from scipy.special import expit

from skmice import ChainedImputer
from skmice._numerics._multilevel._grouping import Grouping
from skmice._numerics._multilevel._logistic import fit_laplace
from skmice._numerics._multilevel._mixed import Absorbed, Sums, fit_reml
from skmice._utils._types import Array
from skmice.datasets import make_clustered
from skmice.methods import JomoImpute, TwoLevelLmer, TwoLevelNorm, TwoLevelPan, TwoLevelPMM
from skmice.pooling import pool_scalar

RESULTS = Path(__file__).parent / "results" / "multilevel_validity.csv"
SIZES = np.resize([5, 10, 15, 20, 25], 50)
M, SHARE_MISSING, ICC, SLOPE_SD = 5, 0.4, 0.3, 0.4
FIXED = {"intercept": 1.0, "x": 0.5, "w": 0.3}
TRUTH = {**FIXED, "icc": ICC, "slope variance": SLOPE_SD**2}
# The error of a logistic model's latent variable has this variance.
LOGISTIC_VARIANCE = np.pi**2 / 3
LEAST_COVERAGE, TOLERANCE = 0.93, 0.1

SCENARIOS = ("intercept", "slope", "binary", "three columns")
BASELINES = ("complete data", "single-level")
METHODS: dict[str, Any] = {
    "default": None,
    "2l.pan": TwoLevelPan(random_slopes="x"),
    "2l.lmer": TwoLevelLmer(random_slopes="x"),
    "2l.norm": TwoLevelNorm(random_slopes="x"),
    "2l.pmm": TwoLevelPMM(random_slopes="x"),
    "jomoImpute": JomoImpute(n_burn=20, n_iter=10),
}
CELLS = [
    *(("intercept", way) for way in (*BASELINES, "default")),
    *(("slope", way) for way in (*BASELINES, "2l.pmm", "2l.lmer", "2l.pan", "2l.norm")),
    *(("binary", way) for way in (*BASELINES, "default")),
    *(("three columns", way) for way in (*BASELINES, "default", "jomoImpute")),
]


def population(scenario: str, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table with gaps and without: x varies by row, w by cluster, y depends on both."""
    gappy, complete = make_clustered(
        len(SIZES),
        SIZES,
        icc=ICC,
        slope_sd=SLOPE_SD if scenario == "slope" else 0.0,
        prop=SHARE_MISSING,
        random_state=rng,
    )
    cluster, n = complete["cluster"].to_numpy(), len(complete)
    if scenario == "binary":
        effects = rng.normal(0, np.sqrt(LOGISTIC_VARIANCE * ICC / (1 - ICC)), len(SIZES))
        odds = fixed_design(complete) @ list(FIXED.values()) + effects[cluster]
        complete["y"] = pd.Categorical((rng.random(n) < expit(odds)).astype(int))
        gappy["y"] = complete["y"].mask(gappy["y"].isna())
    elif scenario == "three columns":
        # Half the rows risk x, depending on y; the others risk y, depending on x.
        first = rng.random(n) < 0.5
        gappy["y"] = gappy["y"].where(~first, complete["y"])
        gappy["x"] = complete["x"].mask(first & (rng.random(n) < expit(complete["y"] - 1.5)))
        gappy["w"] = complete["w"].mask((rng.random(len(SIZES)) < 0.2)[cluster])
    return gappy, complete


def fixed_design(table: pd.DataFrame) -> Array:
    """Return the intercept, x and w."""
    return np.column_stack([np.ones(len(table)), table["x"], table["w"]])


def impute(way: str, table: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Return the completed tables."""
    gappy = table.columns[table.isna().any()]
    # With one incomplete column, or one block, the first sweep already draws from the posterior.
    # Complete columns need models only for new rows, so they get the cheapest.
    methods = {column: METHODS.get(way) if column in gappy else "sample" for column in "xwy"}
    settings: dict[str, Any] = {"method": methods, "max_iter": 1 if len(gappy) == 1 else 5}
    if way == "jomoImpute":
        settings = {"method": METHODS[way], "blocks": {"all": list(gappy)}, "max_iter": 1}
    if way == "single-level":
        imputer = ChainedImputer(M, random_state=rng, **settings).fit(table[["x", "w", "y"]])
        return [one.assign(cluster=table["cluster"]) for one in imputer.imputations_]
    imputer = ChainedImputer(M, cluster="cluster", random_state=rng, **settings)
    return list(imputer.fit(table).imputations_)


def analyse(scenario: str, table: pd.DataFrame) -> tuple[Array, Array, dict[str, float]]:
    """Fit the true model as lme4 would: the fixed effects, their variances, the components."""
    grouping = Grouping(table["cluster"].to_numpy(), len(SIZES))
    X, y = fixed_design(table), table["y"].to_numpy(float)
    Z = X[:, : 2 if scenario == "slope" else 1]
    if scenario == "binary":
        laplace = fit_laplace(grouping, X, Z, y, np.zeros(3))
        coef, root, lower, error = laplace.coef, laplace.root, laplace.lower, LOGISTIC_VARIANCE
    else:
        sums = Sums.of(grouping, Z, np.column_stack([X, y]))
        fit = fit_reml(sums, len(y))
        coef, root, error = fit.coef, fit.root, fit.sigma**2
        lower = Absorbed(sums, root / fit.sigma).lower / fit.sigma
    between = (root @ root.T).diagonal()
    components = {"icc": between[0] / (between[0] + error)}
    if scenario == "slope":
        components["slope variance"] = between[1]
    return coef, np.linalg.inv(lower @ lower.T).diagonal(), components


def replicate(scenario: str, way: str, number: int) -> dict[tuple[str, str], float]:
    """Run one replication. All ways meet the same tables."""
    rng = np.random.default_rng([SCENARIOS.index(scenario), number])
    gappy, complete = population(scenario, rng)
    tables = [complete] if way == "complete data" else impute(way, gappy, rng)
    coefs, variances, components = zip(*(analyse(scenario, t) for t in tables), strict=True)
    dfcom = len(SIZES) - 2
    if way == "complete data":
        half = stats.t.ppf(0.975, dfcom) * np.sqrt(variances[0])
        limits = np.column_stack([coefs[0] - half, coefs[0] + half])
    else:
        limits = np.asarray(pool_scalar(coefs, variances, dfcom=dfcom).conf_int())
    found = {("estimate", name): np.mean([c[name] for c in components]) for name in components[0]}
    for (name, truth), (low, high) in zip(FIXED.items(), limits, strict=True):
        found["estimate", name] = (low + high) / 2
        found["coverage", name] = float(low <= truth <= high)
        found["width", name] = high - low
    return found


def run_cell(scenario: str, way: str, replications: int) -> pd.DataFrame:
    """Summarise one cell, with a row for each quantity."""
    draws = pd.DataFrame([replicate(scenario, way, i) for i in range(replications)])
    draws.columns = pd.MultiIndex.from_tuples(draws.columns)
    quantities = draws["estimate"].columns
    columns = {
        "scenario": scenario,
        "way": way,
        "quantity": quantities,
        "replications": replications,
        "truth": [TRUTH[name] for name in quantities],
        "estimate": draws["estimate"].mean(),
        "mc_error": draws["estimate"].sem(),
        "coverage": draws["coverage"].mean(),
        "width": draws["width"].mean(),
    }
    table = pd.DataFrame(columns, index=quantities).round(4)
    print(table.to_string(index=False), flush=True)
    return table


def failures(results: pd.DataFrame) -> pd.DataFrame:
    """Return the rows in which a two-level method falls short."""
    complete = results[results["way"] == "complete data"]
    rows = results[~results["way"].isin(BASELINES)].merge(
        complete[["scenario", "quantity", "estimate"]],
        on=["scenario", "quantity"],
        suffixes=("", "_complete"),
    )
    lost = (rows["estimate"] / rows["estimate_complete"] - 1).abs() > TOLERANCE
    return rows[(rows["coverage"] < LEAST_COVERAGE) | (lost & ~rows["quantity"].isin(FIXED))]


def main() -> int:
    """Run the cells, write the results after each, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, default=RESULTS)
    parser.add_argument("--resume", action="store_true", help="keep the cells that are written")
    options = parser.parse_args()
    options.output.parent.mkdir(exist_ok=True)
    tables = {}
    if options.resume and options.output.exists():
        written = pd.read_csv(options.output).query(f"replications == {options.replications}")
        tables = dict(iter(written.groupby(["scenario", "way"])))
    waiting = [cell for cell in CELLS if cell not in tables]
    jobs = (delayed(run_cell)(*cell, options.replications) for cell in waiting)
    finished = Parallel(options.jobs, return_as="generator")(jobs)
    for cell, table in zip(waiting, finished, strict=True):
        tables[cell] = table
        pd.concat(tables[c] for c in CELLS if c in tables).to_csv(options.output, index=False)
    short = failures(pd.concat(tables.values()))
    if len(short):
        print("These fall short:", short.to_string(index=False), sep="\n")
    return int(len(short) > 0)


if __name__ == "__main__":
    sys.exit(main())
