"""Run the speed benchmark, and write its results, tables and chart."""

import argparse
import json
import os
import platform
import re
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.speed import jobs
from benchmarks.speed.floor import machine_rates, sweep_floor
from benchmarks.speed.measure import measure
from benchmarks.speed.report import write_report
from benchmarks.workloads import load

RESULTS = Path(__file__).parents[1] / "results" / "speed.json"
COMPARISONS = {"sweeps": jobs.sweeps(), "methods": jobs.methods(), "serving": jobs.serving()}
PARTS = [*COMPARISONS, "growth", "workers", "floor", "registry"]


def processor() -> str:
    """Name the processor, with its numbers: virtual machines give many generations one name."""
    fields = dict(re.findall(r"^(.*?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    if not {"model name", "cpu family", "model"} <= fields.keys():
        return platform.machine()
    return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"


def machine() -> str:
    """Describe the hardware and the numerical stack."""
    return (
        f"{processor()}, {len(os.sched_getaffinity(0))} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB; Python {platform.python_version()}, "
        f"NumPy {np.__version__}"
    )


def compare(comparison: jobs.Comparison) -> dict[str, Any]:
    """Time our job and then its peers, so that a ratio comes from one run."""
    ours = measure(comparison.ours)
    peers = [{**measure(job), "target": target} for job, target in comparison.peers]
    return {"ours": ours, "peers": peers}


def entries(part: str) -> dict[str, Any]:
    """Return a part's measurements by name, not yet made."""
    if part in COMPARISONS:
        return {c.name: lambda c=c: compare(c) for c in COMPARISONS[part]}
    if part == "registry":
        return {"registry": lambda: measure(jobs.REGISTRY)}
    if part == "floor":
        return {"floor": floors}
    pairs, memory = (jobs.growth(), True) if part == "growth" else (jobs.workers(), False)
    return {k: lambda v=v: [measure(job, memory=memory) for job in v] for k, v in pairs.items()}


def floors() -> dict[str, Any]:
    rates, names = machine_rates(), ("tall", "wide", "mixed", "registry-tenth", "registry")
    return {**rates, "seconds": {name: sweep_floor(load(name), rates) for name in names}}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--only", help="a pattern for the rows to run, such as 'small|boys'")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {PARTS}")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    if results.get("machine") != machine():  # figures of two machines do not belong in one table
        results = {"machine": machine()}
    for part in arguments.parts or PARTS:
        for name, run in entries(part).items():
            if re.search(arguments.only or "", name):
                results.setdefault(part, {})[name] = run()
                RESULTS.write_text(json.dumps(results, indent=1) + "\n")
    write_report(results)


if __name__ == "__main__":
    main()
