"""Compare max_iter="auto", which starts a large table from pilot runs, with a long plain run.

Usage: python -m benchmarks.pilot [WORKLOAD] [--m M] [--sweeps N]

Each stream gives the means, the SDs, the correlations, and the slopes of one regression.
Rubin's rules pool them, with the usual normal-theory variances within a table.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.workloads import load
from skmice import ChainedImputer

RESULTS = Path(__file__).parent / "results" / "pilot.csv"


def estimates(table):
    """Return, by kind of statistic, the estimates and their variances."""
    values, n = table.to_numpy(), len(table)
    covariance = np.cov(values.T)
    variances, precision = covariance.diagonal(), np.linalg.inv(covariance)
    r = (covariance / np.sqrt(np.outer(variances, variances)))[np.triu_indices(len(variances), 1)]
    slopes = -np.delete(precision[1], 1) / precision[1, 1]
    others = np.delete(precision.diagonal() - precision[1] ** 2 / precision[1, 1], 1)
    return {
        "means": (values.mean(axis=0)[1:], variances[1:] / n),
        "log SDs": (np.log(variances[1:]) / 2, np.full(len(variances) - 1, 0.5 / n)),
        "correlations": (np.arctanh(r), np.full(len(r), 1 / n)),
        "slopes": (slopes, others / precision[1, 1] / n),
    }


def run(table, **settings):
    """Return the sweeps, the CPU seconds, and by kind the pooled estimate, W and B."""
    begun = time.process_time()
    imputer = ChainedImputer(**settings).fit(table)
    seconds, found = time.process_time() - begun, [estimates(t) for t in imputer.imputations_]
    stacked = {kind: np.array([own[kind] for own in found]) for kind in found[0]}
    pooled = {k: (*x.mean(axis=0), x[:, 0].var(axis=0, ddof=1)) for k, x in stacked.items()}
    return imputer.n_iter_, seconds, pooled


def compare(table, m, sweeps):
    """Under agreement, the difference is as large as its Monte Carlo error, and B is the same."""
    n_iter, seconds, short = run(table, m=m, max_iter="auto", random_state=0)
    _, long_seconds, long = run(table, m=m, max_iter=sweeps, random_state=1)
    rows = {}
    for kind, (estimate, within, between) in long.items():
        error, total = short[kind][0] - estimate, within + between
        rows[kind] = {
            "Difference, in SEs": np.sqrt(np.mean(error**2 / total)),
            "By chance alone": np.sqrt(np.mean(2 * between / m / total)),
            "Ratio of B": np.mean(short[kind][2] / within) / np.mean(between / within),
            "Ratio of SEs": np.sqrt(
                np.mean((within + short[kind][2]) / within) / np.mean(total / within)
            ),
        }
    print(f"auto: {n_iter} sweeps, {seconds:.0f} s. Plain: {sweeps} sweeps, {long_seconds:.0f} s.")
    return pd.DataFrame(rows).T.rename_axis("Statistics")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", nargs="?", default="registry-tenth")
    parser.add_argument("--m", type=int, default=5)
    parser.add_argument("--sweeps", type=int, default=20)
    arguments = parser.parse_args()
    result = compare(load(arguments.workload), arguments.m, arguments.sweeps)
    print(result.round(2))
    if arguments.workload == "registry-tenth":
        result.to_csv(RESULTS, float_format="%.2f")
