"""The CPU time of imputing three levels, as a multiple of the release's run with two.

Usage: python -m benchmarks.levels_speed [--csv FILE]

The table has 20 pupils in a class and 10 classes in a school. The release is given the classes.
"""

import argparse
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.speed.release import RELEASE, ROOT, unpack_release

SCHOOLS = (125, 500)
# Streams are independent and cost alike, so one stands for any number.
_TIMER = """
import pickle, sys, time
from skmice import ChainedImputer
table, cluster = pickle.load(sys.stdin.buffer)
start = time.process_time()
ChainedImputer(1, max_iter=10, cluster=cluster, random_state=0).fit(table)
print(time.process_time() - start)
"""


def table_of(schools: int) -> pd.DataFrame:
    """Two complete columns, and 20% gaps in three of pupils, one of classes and one of schools."""
    rng, room = np.random.default_rng(0), np.arange(schools * 10).repeat(20)
    school, n = room // 10, len(room)

    def varying(*sds: float) -> Any:
        levels = zip(sds, (school, room, np.arange(n)), strict=True)
        return sum(rng.normal(0, sd, n)[ids] for sd, ids in levels)

    age, income, teacher, funds = (
        varying(*x) for x in ((0, 0, 1), (1, 0, 1), (1, 1, 0), (1, 0, 0))
    )
    reading = 0.3 * (age + income + teacher + funds) + varying(0.5, 0.5, 1)
    maths = 0.5 * reading + varying(0.5, 0.5, 1)
    passed = np.where(rng.random(n) < expit(maths + varying(0.5, 0.5, 0)), "yes", "no")
    table = pd.DataFrame({"school": school, "class": room, "age": age, "income": income})
    own = {"reading": reading, "maths": maths, "passed": passed, "teacher": teacher, "funds": funds}
    for name, values in own.items():
        lost = (rng.random(n) < 0.2)[{"teacher": room, "funds": school}.get(name, np.arange(n))]
        table[name] = pd.Series(values).mask(lost)
    return table


def seconds(folder: Path, table: pd.DataFrame, cluster: Any) -> float:
    done = subprocess.run(
        [sys.executable, "-c", _TIMER],
        input=pickle.dumps((table, cluster)),
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    return float(done.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv", help="also write the table here")
    args = parser.parse_args()
    unpack_release()
    rows = []
    for table in map(table_of, SCHOOLS):
        three = seconds(ROOT, table, ["school", "class"])
        two = seconds(RELEASE, table.drop(columns="school"), "class")
        rows.append((len(table), three, two, three / two))
    found = pd.DataFrame(
        rows, columns=["pupils", "three levels, s", "0.1.0, two levels, s", "ratio"]
    )
    print(found.round(2).to_string(index=False))
    if args.csv:
        found.to_csv(args.csv, index=False, float_format="%.2f")


if __name__ == "__main__":
    main()
