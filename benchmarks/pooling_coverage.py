"""Check that pooled intervals cover, and that joint tests hold their level.

Run ``python -m benchmarks.pooling_coverage``. It writes ``results/pooling_coverage.csv``,
and fails if a share lies more than 1.5 points from its nominal value.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn.pipeline import make_pipeline
from statsmodels.regression.linear_model import OLS

from skmice import ChainedImputer, PoolingRegressor
from skmice._utils._types import Array
from skmice.pooling import d1, d2, d3

RESULTS = Path(__file__).parent / "results" / "pooling_coverage.csv"
N_ROWS, N_NEW, M = 200, 20, 5
R_SQUARED = (0.3, 0.8, 0.99)
TOLERANCE = 0.015


def population(rng: np.random.Generator, n: int, r_squared: float) -> tuple[Array, Array]:
    """Draw x and z with a correlation of 0.5, and y = x + z + noise."""
    X = rng.normal(size=(n, 2)) @ np.array([[1, 0.5], [0, 0.75**0.5]])
    return X, X.sum(axis=1) + rng.normal(size=n) * np.sqrt(3 / r_squared - 3)


def with_gaps(rng: np.random.Generator, X: Array, cause: Array) -> Array:
    """Remove about 40% of the first column, more often where a standard score is high."""
    X = X.copy()
    X[rng.random(len(X)) < expit(cause - 0.5), 0] = np.nan
    return X


def imputer(rng: np.random.Generator, output: str = "single") -> ChainedImputer:
    """With one incomplete column, the first sweep already draws from the posterior."""
    seed = int(rng.integers(2**32))
    return ChainedImputer(m=M, max_iter=1, method="norm", random_state=seed, output=output)


def intervals(rng: np.random.Generator, way: str, r_squared: float) -> dict[str, float]:
    """Report whether the slope is covered, and the share of new outcomes that are."""
    X, y = population(rng, N_ROWS, r_squared)
    X = with_gaps(rng, X, y / np.sqrt(3 / r_squared))
    # A new row's outcome is unknown, so its gaps are at random only if they depend on z.
    new, outcomes = population(rng, N_NEW, r_squared)
    new = with_gaps(rng, new, new[:, 1])
    gaps = np.isnan(new[:, 0])
    if way == "own imputer":
        model = PoolingRegressor(imputer=imputer(rng)).fit(X, y)
    else:
        pipe = make_pipeline(imputer(rng, output="pooling"), PoolingRegressor()).fit(X, y)
        model, new = pipe[-1], pipe[0].transform(new)
    low, high = model.pooled_.conf_int()[1]
    limits = model.predict_interval(new)
    covered = (limits[:, 0] <= outcomes) & (outcomes <= limits[:, 1])
    return {
        "slope": low <= 1 <= high,
        "outcome, row with a gap": covered[gaps].mean() if gaps.any() else np.nan,
        "outcome, complete row": covered[~gaps].mean() if not gaps.all() else np.nan,
    }


def joint_tests(rng: np.random.Generator, way: str, r_squared: float) -> dict[str, float]:
    """Report which tests reject that three idle predictors are idle.

    The tests assume that all three lose the same share of information, so "one incomplete" is
    a hard case for them.
    """
    X, y = population(rng, N_ROWS, r_squared)
    idle = 0.5 * X[:, :1] + rng.normal(size=(N_ROWS, 3))
    idle, engine = with_gaps(rng, idle, y / np.sqrt(3 / r_squared)), imputer(rng)
    if way == "all incomplete":
        idle[np.isnan(idle[:, 0])] = np.nan
        engine.set_params(max_iter=5)
    tables = engine.fit(np.column_stack([idle, X, y])).imputations_
    fits = [OLS(t[:, 5], np.column_stack([np.ones(N_ROWS), t[:, :5]])).fit() for t in tables]
    tests = (test(fits, terms=["x1", "x2", "x3"]) for test in (d1, d2, d3))
    return {test.method: test.p_value < 0.05 for test in tests}


CELLS = [
    *((intervals, way, r2, 0.95) for r2 in R_SQUARED for way in ("own imputer", "pipeline")),
    (joint_tests, "one incomplete", 0.3, 0.05),
    (joint_tests, "all incomplete", 0.3, 0.05),
]


def run_cell(number: int, replications: int) -> pd.DataFrame:
    """Summarise one cell. Each replication has its own seed."""
    replicate, way, r_squared, nominal = CELLS[number]
    draws = pd.DataFrame(
        [replicate(np.random.default_rng([number, i]), way, r_squared) for i in range(replications)]
    ).astype(float)
    columns = {
        "way": way,
        "r_squared": r_squared,
        "replications": replications,
        "nominal": nominal,
        "share": draws.mean().round(4),
        "mc_error": draws.sem().round(4),
    }
    table = pd.DataFrame(columns).rename_axis("quantity").reset_index()
    print(table.to_string(index=False), flush=True)
    return table


def finished(path: Path, replications: int) -> list[pd.DataFrame]:
    """Read the cells of an interrupted run of the same size."""
    if not path.exists():
        return []
    written = pd.read_csv(path).query(f"replications == {replications}")
    return [cell for _, cell in written.groupby(["way", "r_squared"], sort=False)]


def main() -> int:
    """Run the cells, write the results after each, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, default=RESULTS)
    parser.add_argument("--resume", action="store_true", help="keep the cells that are written")
    options = parser.parse_args()
    options.output.parent.mkdir(exist_ok=True)
    tables = finished(options.output, options.replications) if options.resume else []
    waiting = range(len(tables), len(CELLS))
    cells = (delayed(run_cell)(i, options.replications) for i in waiting)
    for table in Parallel(options.jobs, return_as="generator")(cells):
        tables.append(table)
        pd.concat(tables).to_csv(options.output, index=False)
    results = pd.concat(tables)
    return int(((results["share"] - results["nominal"]).abs() > TOLERANCE).any())


if __name__ == "__main__":
    sys.exit(main())
