"""The CPU time of one sweep with ``analysis=``, as a multiple of a plain sweep.

Usage: python -m benchmarks.analysis_speed [--write]

The plain sweep is that of the default methods in the released skmice.
"""

import argparse
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.analysis_coverage import SPLINE
from benchmarks.speed.release import RELEASE, ROOT, unpack_release
from skmice import Analysis

RESULTS = Path(__file__).parent / "results" / "analysis_speed.csv"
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
def seconds(table, settings, sweeps):
    start = time.process_time()
    ChainedImputer(1, max_iter=sweeps, random_state=0, **settings).fit(table)
    return time.process_time() - start
for table, settings in pickle.load(sys.stdin.buffer):
    more = max(50_000 // len(table), 5 if settings else 20)
    runs = [[seconds(table, settings, n) for n in (2, 2 + more)] for _ in range(3)]
    short, long = map(min, zip(*runs))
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


def sweep_milliseconds(folder: Path, cases: list[tuple[pd.DataFrame, dict]]) -> np.ndarray:
    """Time each table with its settings, in the skmice of a folder."""
    done = subprocess.run(
        [sys.executable, "-c", _TIMER],
        input=pickle.dumps(cases),
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    return 1e3 * np.array(done.stdout.split(), dtype=float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help=f"replace {RESULTS.name}")
    args, tables = parser.parse_args(), list(map(table_of, ROWS))
    unpack_release()
    plain = sweep_milliseconds(RELEASE, [(table, {}) for table in tables])
    cases = [(table, {"analysis": own}) for own in ANALYSES.values() for table in tables]
    found = {"plain": [f"{ms:.1f}" for ms in plain]}
    for name, own in zip(
        ANALYSES, sweep_milliseconds(ROOT, cases).reshape(-1, len(ROWS)), strict=True
    ):
        found[name] = [f"{ms:.1f} ({ms / base:.1f}x)" for ms, base in zip(own, plain, strict=True)]
    shown = pd.DataFrame(found, [f"{rows:,} rows" for rows in ROWS]).T.rename_axis("Sweep")
    if args.write:
        shown.to_csv(RESULTS)
    print(shown.to_string())


if __name__ == "__main__":
    main()
