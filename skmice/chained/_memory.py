"""Refuse a job that plainly cannot fit in memory."""

from collections.abc import Collection

from skmice._table import Column


def check_memory(
    columns: list[Column], uncoded: Collection[int], n_rows: int, n_gaps: int, m: int
) -> None:
    """Raise before any large array is made. ``uncoded`` columns get no design columns."""
