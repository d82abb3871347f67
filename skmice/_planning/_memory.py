"""Refuse a job that plainly cannot fit in memory."""

import os
from collections.abc import Collection
from pathlib import Path

from skmice._table import Column

_GB = 1e9
# A job below this size is not worth a look at the machine.
_ALWAYS_FITS = 0.2 * _GB


def machine_bytes() -> float:
    """Return the memory of the machine or its container; infinite where that is unknown."""
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return float("inf")
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no container, or no limit
        return total


def check_memory(
    columns: list[Column], uncoded: Collection[int], n_rows: int, n_gaps: int, m: int
) -> None:
    """Raise before any large array is made. ``uncoded`` columns get no design columns.

    The estimate is a floor: one stream at a time, in single precision, with copied donors.
    """
    widths = [0 if j in uncoded else max(len(c.levels) - 1, 1) for j, c in enumerate(columns)]
    width = 1 + sum(widths)
    design, products, results = 4.0 * n_rows * width, 3 * 8.0 * width**2, 2.0 * n_gaps * m
    needed = design + products + results
    if needed < _ALWAYS_FITS or needed <= machine_bytes():
        return
    widest = columns[widths.index(max(widths))]
    if results > design + products:
        cause = (
            f"m={m} streams each store {n_gaps:,} imputed cells. "
            "Lower m, or fit on a sample of rows and transform the rest"
        )
    elif max(widths) > width / 4 and widest.categorical:
        cause = (
            f"column {widest.label!r} has {len(widest.levels):,} levels, each a column of the "
            "design matrix. Merge levels, name it as cluster, "
            "or leave it out of predictor_matrix and method"
        )
    else:
        cause = (
            f"the design matrix has {n_rows:,} rows and {width:,} columns. "
            "Fit on fewer rows or columns"
        )
    raise MemoryError(
        f"This job needs at least {needed / _GB:,.1f} GB of memory, and the machine has "
        f"{machine_bytes() / _GB:,.1f} GB: {cause}."
    )
