"""Run a job on its own cores, with a time limit, and watch its memory."""

import contextlib
import json
import os
import signal
import statistics
import subprocess
import sys
import time
from typing import Any

import psutil

from benchmarks.speed.jobs import Comparison, Job

_TURNS = 2
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _resident(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            total += member.memory_info().rss
    return total


def _start(job: Job, memory: bool) -> subprocess.Popen[str]:
    cores = sorted(os.sched_getaffinity(0))[-job.n_jobs :]
    return subprocess.Popen(
        [sys.executable, "-m", "benchmarks.speed.worker", json.dumps(vars(job)), str(memory)],
        env={**os.environ, **ONE_THREAD},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )


def _watch(process: subprocess.Popen[str], timeout: float) -> tuple[str | None, int]:
    """Return what a process prints, or None at the time limit, and its peak memory."""
    deadline, peak, watched = time.monotonic() + timeout, 0, psutil.Process(process.pid)
    try:
        while time.monotonic() < deadline:
            peak = max(peak, _resident(watched))
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.communicate(timeout=0.5)[0], peak
        return None, peak
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def measure(job: Job, *, memory: bool = False) -> dict[str, Any]:
    """Return the job with its ``runs``, or a ``status`` that says why it has none."""
    process = _start(job, memory)
    output, peak = _watch(process, job.timeout)
    if output is None:
        result: dict[str, Any] = {"status": f"over {job.timeout:.0f} s"}
    elif process.returncode:
        result = {"status": "failed"}
    else:
        result = json.loads(output.splitlines()[-1])
    if job.peer == "skmice" and "runs" not in result:
        raise SystemExit(f"skmice could not be timed on {job.workload}: {result['status']}.")
    return {**vars(job), **result, "resident": peak}


def compare(jobs: Comparison, *, memory: bool = False) -> list[dict[str, Any]]:
    """Time some jobs. The checkout and the release take turns, so that both meet the same noise."""
    paired = jobs[1].peer == "release" and jobs[0].budget > 0
    first = [measure(job, memory=memory) for job in jobs[:2]]
    for _ in range(_TURNS - 1 if paired else 0):
        for job, result in zip(jobs, first, strict=False):
            result["runs"] += measure(job)["runs"]
    results = first + [measure(job) for job in jobs[2:]]
    for job, result in zip(jobs, results, strict=True):
        if runs := result.pop("runs", None):
            units = job.m * job.sweeps if job.task == "fit" else 1
            result.update(seconds=statistics.median(runs) / units, runs=len(runs))
    return results
