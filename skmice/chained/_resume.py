"""Decide whether a fit may continue an earlier one."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmice._storage import to_plain
from skmice.chained._job import Job
from skmice.chained._plan import Plan


def checksum(job: Job) -> int:
    """Summarise the data that the chains learn from."""
    total = 0
    for array in (job.data.values.T, job.rows, job.init):
        if array is not None:
            total = zlib.crc32(np.ascontiguousarray(array), total)  # type: ignore[arg-type]
    return total


def check_continues(job: Job, m: int, plan: Plan, earlier_m: int, earlier_checksum: int) -> None:
    """Refuse a warm start that would not equal one longer run."""
    if m < earlier_m or job.plan.sweeps < plan.sweeps:
        raise ValueError(
            f"warm_start can only raise m and max_iter, which were {earlier_m} and {plan.sweeps}. "
            "max_iter is the total number of sweeps. Set warm_start=False to start afresh."
        )
    same_plan = all(
        _same(to_plain(getattr(job.plan, part)), to_plain(getattr(plan, part)))
        for part in ("schema", "layout", "steps", "constraints")
    )
    if checksum(job) != earlier_checksum or not same_plan:
        raise ValueError(
            "warm_start needs the same data and model settings as the earlier fit. "
            "Set warm_start=False to start afresh."
        )


def _same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if type(a) is not type(b):
        return False
    if isinstance(a, BaseEstimator):
        return _same(a.get_params(deep=False), b.get_params(deep=False))
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, pd.DataFrame | pd.Series):
        return bool(a.equals(b))
    if isinstance(a, np.ndarray | float):
        return np.array_equal(a, b, equal_nan=np.asarray(a).dtype.kind == "f")
    if hasattr(a, "__code__"):
        return bool(a.__code__ == b.__code__)
    return bool(a == b) or type(a).__eq__ is object.__eq__
