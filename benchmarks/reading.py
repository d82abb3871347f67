"""Time ``read_table`` against pandas: ``python -m benchmarks.reading``.

Writes docs/speed/reading.csv. Times are the least CPU time of two runs. Memory is the
rise of the peak resident size of a new process, and so needs Linux.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from skmice import read_table

RESULT = Path(__file__).parents[1] / "docs" / "speed" / "reading.csv"
PEAK = """
import re, sys, pyarrow.csv, pyarrow.compute
from skmice import read_table
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak(); read_table(sys.argv[1]); print((peak() - before) // 1024)
"""


def column(kind: str, n: int, rng: np.random.Generator) -> pa.Array:
    """Make a column in which a tenth is missing."""
    makers = {
        "floats": lambda: rng.normal(size=n),
        "decimals": lambda: rng.normal(50, 10, n).round(2),
        "integers": lambda: rng.integers(0, 60, n),
        "words": lambda: rng.choice(["north", "south", "east", "west", "far, far away"], n),
        "dates": lambda: np.datetime64("2000-01-01") + rng.integers(0, 9000, n),
        "names": lambda: np.char.add("case-", rng.permutation(n).astype(str)),
    }
    return pa.array(makers[kind](), mask=rng.random(n) < 0.1)


MIXED = ["names", "dates", *["floats"] * 3, *["decimals", "integers", "words"] * 5]
TABLES = [
    ("mixed", MIXED, 0.1),
    ("mixed", MIXED, 1),
    ("mixed", MIXED, 2),
    *((kind, [kind] * 20, 1) for kind in ("floats", "decimals", "integers", "words")),
    ("decimals", ["decimals"] * 2000, 1),
]


def seconds(read, path: Path) -> float:
    times = []
    for _ in range(2):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def measure(name: str, kinds: list[str], cells: int, path: Path) -> dict[str, object]:
    rng, n = np.random.default_rng(0), cells // len(kinds)
    pyarrow.csv.write_csv(pa.table({f"x{j}": column(k, n, rng) for j, k in enumerate(kinds)}), path)
    ours, theirs = seconds(read_table, path), seconds(pd.read_csv, path)
    peak = subprocess.check_output([sys.executable, "-c", PEAK, path], text=True)
    return {
        "Cells": name,
        "Rows": f"{n:,}",
        "Columns": f"{len(kinds):,}",
        "File, MB": round(path.stat().st_size / 2**20),
        "skmice, s": f"{ours:.2f}",
        "pandas, s": f"{theirs:.2f}",
        "Ratio": f"{ours / theirs:.1f}",
        "Memory, MB": int(peak),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10_000_000)
    parser.add_argument("--output", type=Path, default=RESULT)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        rows = [measure(name, kinds, int(args.cells * k), path) for name, kinds, k in TABLES]
    pd.DataFrame(rows).to_csv(args.output, index=False)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
