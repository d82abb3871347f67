"""Decide whether a fit may continue an earlier one."""

import zlib
from dataclasses import replace

import numpy as np

from skmice._engine._fingerprint import fingerprint
from skmice._engine._job import Job
from skmice._engine._plan import Plan


def checksum(job: Job) -> int:
    """Summarise the data that the chains learn from. Every fit pays for this, so it is a CRC."""
    total = 0
    for array in (job.data.values.T, job.rows, job.init):
        if array is not None:
            total = zlib.crc32(np.ascontiguousarray(array).data, total)
    return total


def check_continues(job: Job, m: int, plan: Plan, earlier_m: int, earlier_checksum: int) -> None:
    """Refuse a warm start that would not equal one longer run."""
    if m < earlier_m or job.plan.sweeps < plan.sweeps:
        raise ValueError(
            f"warm_start can only raise m and max_iter, which were {earlier_m} and {plan.sweeps}. "
            "max_iter is the total number of sweeps. Set warm_start=False to start afresh."
        )
    if checksum(job) != earlier_checksum or _models_hash(job.plan) != _models_hash(plan):
        raise ValueError(
            "warm_start needs the same data and model settings as the earlier fit. "
            "Set warm_start=False to start afresh."
        )


def _models_hash(plan: Plan) -> str:
    # The rest follows from these and the data, and a model of format 1 lacks it.
    drawn = [replace(s, stratum=None, unless=[]) for s in plan.steps if s.main and not s.rule]
    rules = sorted({step.task.targets[0]: step.rule for step in plan.steps if step.rule}.items())
    limits = [
        (j, c.bounds, c.post, c.applies, c.elsewhere)
        for j, c in sorted(plan.constraints.items())
        if c.bounds or c.post or c.applies
    ]
    return fingerprint(plan.schema, plan.layout, drawn, rules, limits)
