"""The CPU time of one sweep with ``analysis=``, as a multiple of a plain sweep.

Usage: python -m benchmarks.analysis_speed [--release FOLDER]

The plain sweep is that of the default methods, in the skmice of FOLDER or else in this one.
"""

import argparse
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd

from benchmarks.analysis_coverage import SPLINE
from skmice import Analysis

ROWS = (1000, 10_000, 100_000)
REST = "z + a + b"
ANALYSES = {
    "square": Analysis(f"y ~ x + I(x**2) + {REST}"),
    "interaction": Analysis(f"dead ~ x * {REST}", "binomial"),
    "spline": Analysis(f"y ~ {SPLINE} + {REST}"),
    "cox": Analysis(f"t ~ x + {REST}", "cox", event="dead"),
}
# The difference of two runs leaves out what is done only once.
_TIMER = """
import pickle, sys, time, warnings
from skmice import ChainedImputer
warnings.simplefilter("ignore")
table, settings = pickle.load(sys.stdin.buffer)
def seconds(sweeps):
    start = time.process_time()
    ChainedImputer(1, max_iter=sweeps, random_state=0, **settings).fit(table)
    return time.process_time() - start
more = max(200_000 // len(table) // 4, 5)
short, long = (min(seconds(n) for _ in range(3)) for n in (2, 2 + more))
print((long - short) / more)
"""


def table_of(rows: int) -> pd.DataFrame:
    """Four covariates, of which x lacks 40% and a 20%, two outcomes, and two other columns."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, 6)) + 0.5 * rng.normal(size=(rows, 1))
    table = pd.DataFrame(values, columns=[*"xzabuv"])
    death, end = rng.exponential(size=(2, rows))
    death /= np.exp(0.7 * table.x)
    table["y"] = table.x + 0.5 * table.x**2 + 1.5 * rng.normal(size=rows)
    table["t"], table["dead"] = np.minimum(death, end), (death < end).astype(float)
    shares = {"x": 0.4, "a": 0.2, "u": 0.2}
    return table.assign(**{k: table[k].mask(rng.random(rows) < p) for k, p in shares.items()})


def sweep_seconds(table: pd.DataFrame, folder: str, **settings: Analysis) -> float:
    done = subprocess.run(
        [sys.executable, "-c", _TIMER],
        input=pickle.dumps((table, settings)),
        cwd=folder,
        env={**os.environ, "PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    return float(done.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default=os.getcwd(), metavar="FOLDER")
    args = parser.parse_args()
    print("rows,analysis,milliseconds,plain_milliseconds,ratio")
    for table in map(table_of, ROWS):
        plain = sweep_seconds(table, args.release)
        for name, analysis in ANALYSES.items():
            own = sweep_seconds(table, os.getcwd(), analysis=analysis)
            print(f"{len(table)},{name},{1e3 * own:.1f},{1e3 * plain:.2f},{own / plain:.1f}")


if __name__ == "__main__":
    main()
