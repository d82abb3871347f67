"""Run the validity study, write its results and tables, and list what falls short."""

import argparse
import os
import re
import shutil
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.validity.cells import CELLS, Cell
from benchmarks.validity.run import KEY, run_cells
from benchmarks.validity.tables import write_tables
from benchmarks.validity.verdicts import (
    STANDARDS,
    auto_too_low,
    outside_band,
    without_a_good_method,
)

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "benchmarks" / "results" / "validity.csv"
CACHE = ROOT / "build" / "validity"
REPLICATIONS, TIMES_IN_DOUBT = 1000, 5


def cache_of(cell: Cell) -> Path:
    return CACHE / f"{quote(cell.name, safe='=')}.csv"


def write(rows: pd.DataFrame, path: Path) -> None:
    """Replace a file in one step, so that an interrupted study leaves no half of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}.part")
    rows.to_csv(unfinished, index=False, float_format="%.5g")
    unfinished.replace(path)


def is_due(cell: Cell, replications: int) -> bool:
    """Whether a cell has no result of this length yet."""
    if not cache_of(cell).exists():
        return True
    rows = pd.read_csv(cache_of(cell))
    return bool((rows["replications"] + rows["failures"]).max() < replications)


def doubtful(cells: list[Cell], results: pd.DataFrame) -> list[Cell]:
    """Return those of skmice's cells that miss a standard of coverage, perhaps by chance."""
    short = pd.concat(
        [outside_band(results), without_a_good_method(results), auto_too_low(results)]
    )
    keys = {(row.scenario, "skmice", row.method) for row in short.itertuples()}
    return [cell for cell in cells if cell.key in keys]


def finish(cells: list[Cell], replications: int) -> str:
    """Run cells of one scenario, and keep their results."""
    start, lines = sum(os.times()[:4]), []
    for cell, rows in zip(cells, run_cells(cells, replications), strict=True):
        write(rows, cache_of(cell))
        lines.append(f"{cell.name}: coverage {rows['coverage'].round(3).tolist()}")
    return "\n".join([*lines, f"({sum(os.times()[:4]) - start:.0f} CPU-seconds)"])


def run(cells: list[Cell], replications: int, jobs: int) -> None:
    """Run the cells that are due. Those of a scenario go together, to share its samples."""
    batches: dict[str, list[Cell]] = {}
    for cell in cells:
        if is_due(cell, replications):
            batches.setdefault(cell.scenario, []).append(cell)
    tasks = (delayed(finish)(batch, replications) for batch in batches.values())
    for lines in Parallel(jobs, batch_size=1, return_as="generator_unordered")(tasks):
        print(lines, flush=True)
        save_results()


def save_results() -> pd.DataFrame:
    """Take each cell from the cache or, if it was not run, from the last results."""
    earlier = dict(list(pd.read_csv(RESULTS).groupby(KEY))) if RESULTS.exists() else {}
    parts = [
        pd.read_csv(cache_of(cell)) if cache_of(cell).exists() else earlier.get(cell.key)
        for cell in CELLS
    ]
    results = pd.concat(parts, ignore_index=True)
    write(results, RESULTS)
    return results


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.validity", description=__doc__)
    parser.add_argument(
        "cells", nargs="?", default="", help="a regular expression for software/scenario/method"
    )
    parser.add_argument("--fresh", action="store_true", help="rerun cells kept in build/validity")
    parser.add_argument("--replications", type=int, default=REPLICATIONS)
    parser.add_argument("--jobs", type=int, default=1, help="scenarios to run at once")
    args = parser.parse_args()
    chosen = [cell for cell in CELLS if re.search(args.cells, cell.name)]
    if not chosen:
        parser.error(f"no cell matches {args.cells!r}; a name looks like {CELLS[0].name!r}")
    if shutil.which("Rscript") is None:
        print("Rscript was not found, so R's cells keep their earlier results.")
        chosen = [cell for cell in chosen if cell.r_call is None]
    for cell in chosen if args.fresh else ():
        cache_of(cell).unlink(missing_ok=True)
    run(chosen, args.replications, args.jobs)
    run(doubtful(chosen, save_results()), TIMES_IN_DOUBT * args.replications, args.jobs)
    results = save_results()
    write_tables()
    for standard in STANDARDS:
        misses = standard(results)
        print(f"\n{standard.__doc__}")
        print(f"Missed by:\n{misses.to_string(index=False)}" if len(misses) else "Met.")


if __name__ == "__main__":
    main()
