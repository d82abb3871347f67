"""The default method of a column when the table has clusters."""

from skmice._table import Column
from skmice._types import Array


def two_level_default(column: Column, values: Array, clusters: Array) -> str:
    """Name the default method, given the column's numbers or codes and the cluster codes."""
    return "pmm"
