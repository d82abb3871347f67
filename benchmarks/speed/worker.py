"""Time one job in a process of its own, and print the result as JSON."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.speed.adapters import ADAPTERS, Call, two_level_codes
from benchmarks.speed.jobs import Job
from benchmarks.speed.release import RELEASE, ROOT
from benchmarks.workloads import load

MOST_RUNS = 50
RSCRIPT = os.environ.get("RSCRIPT", "Rscript")
R_PACKAGES = {"R mice": "mice", "Hmisc": "Hmisc"}


def _runs(call: Call, job: Job) -> list[float]:
    calls, runs = 200 if job.task.endswith("row") else 1, list[float]()
    while not runs or (len(runs) < MOST_RUNS and sum(runs) * calls < job.budget):
        start = time.perf_counter()
        for _ in range(calls):
            call()
        runs.append((time.perf_counter() - start) / calls)
    return runs


def _allocated(call: Call) -> int:
    """The most bytes that a call holds at once, beside its input."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _checked_version(peer: str) -> str:
    """Refuse to time another skmice than the one that is meant, or one without its kernels."""
    import skmice

    folder = RELEASE if peer == "release" else ROOT
    if Path(skmice.__file__).parents[1] != folder:
        raise SystemExit(f"skmice was imported from {skmice.__file__}, and not from {folder}.")
    if peer != "release" and importlib.import_module("skmice._kernels").core is None:
        raise SystemExit("The kernels are not in use. Install the checkout with a C compiler.")
    return skmice.__version__ if peer == "release" else ""


def time_python(table: pd.DataFrame, job: Job, memory: bool) -> dict[str, Any]:
    """Warm up on a corner of the table, or with workers on all of it, then time the job."""
    adapter, distribution = ADAPTERS[job.peer]
    ours = distribution == "skmice"
    version = _checked_version(job.peer) if ours else metadata.version(distribution)
    warm = table if job.n_jobs > 1 and job.budget else table.iloc[:2000, :20]
    adapter(warm, job)()
    call = adapter(table, job)
    result = {"version": version, "runs": _runs(call, job)}
    return {**result, "allocated": _allocated(call)} if memory else result


def time_r(table: pd.DataFrame, job: Job) -> dict[str, Any]:
    """Hand the table and the job to R."""
    factors = {str(k): v.dtype for k, v in table.select_dtypes("category").items()}
    settings = {
        **vars(job),
        "package": R_PACKAGES[job.peer],
        "levels": {name: list(map(str, dtype.categories)) for name, dtype in factors.items()},
        "ordered": [name for name, dtype in factors.items() if dtype.ordered],
        "target": "popular",
        "codes": two_level_codes(job),
        "without_set_up": job.m * job.sweeps == 1,
        "most_runs": MOST_RUNS,
    }
    probe = f"library(jsonlite); library({settings['package']})"
    if subprocess.run([RSCRIPT, "-e", probe], capture_output=True).returncode:
        raise ImportError(settings["package"])
    with tempfile.TemporaryDirectory() as folder:
        data, described = Path(folder, "data.csv"), Path(folder, "job.json")
        table.to_csv(data, index=False)
        described.write_text(json.dumps(settings))
        command = [RSCRIPT, Path(__file__).with_name("peers.R"), data, described]
        return json.loads(subprocess.check_output(command, text=True).splitlines()[-1])


def main(described: str, memory: str) -> None:
    warnings.simplefilter("ignore")
    job = Job(**json.loads(described))
    if job.peer == "release":
        sys.path.insert(0, str(RELEASE))
        os.environ["PYTHONPATH"] = str(RELEASE)  # for its workers
    try:
        table = load(job.workload)
        in_r = job.peer in R_PACKAGES
        result = time_r(table, job) if in_r else time_python(table, job, memory == "True")
    except (ImportError, FileNotFoundError):
        result = {"status": "missing"}
    print("\n" + json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
