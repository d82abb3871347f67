"""Run the speed benchmark, and write its results, tables and chart."""

import argparse
import json
import os
import platform
import re
from pathlib import Path

import numpy as np
import psutil

from benchmarks.speed import jobs
from benchmarks.speed.measure import compare
from benchmarks.speed.release import unpack_release
from benchmarks.speed.report import table_of, write_report

RESULTS = Path(__file__).parents[1] / "results" / "speed.json"
USUAL = [
    "sweeps",
    "nearby",
    "areg",
    "serving",
    "converged",
    "auto",
    "python",
    "methods",
    "workers",
    "growth",
]
PARTS = [*USUAL, "registry"]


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


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but the last"
    )
    parser.add_argument("--only", help="a pattern for the rows to run, such as 'small|boys'")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {PARTS}")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    unpack_release()
    for part in arguments.parts or USUAL:
        for name, comparison in getattr(jobs, part)().items():
            if re.search(arguments.only or "", name):
                timed = compare(comparison, memory=part == "growth")
                results.setdefault(part, {})[name] = {"machine": machine(), "jobs": timed}
                RESULTS.write_text(json.dumps(results, indent=1) + "\n")
        print(f"\n{part}\n{table_of(part, results).to_string(index=False)}", flush=True)
    write_report(results)


if __name__ == "__main__":
    main()
