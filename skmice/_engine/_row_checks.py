"""What rows must satisfy, in training and when they are new."""

from typing import Any

import numpy as np

from skmice._engine._plan import Constraints
from skmice._engine._rules import Rule
from skmice._table import Column
from skmice._utils._types import Array


def check_bounds(constraints: dict[int, Constraints], columns: list[Column], values: Array) -> None:
    """Refuse a gap whose given limits leave no room."""
    for j, constraint in constraints.items():
        if constraint.bounds is not None:
            lower, upper = (
                b.value if b.column is None else values[:, b.column] for b in constraint.bounds
            )
            crossed = np.isnan(values[:, j]) & (lower > upper)
            if crossed.any():
                raise ValueError(
                    f"bounds[{columns[j].label!r}] has its lower limit above its upper one in row "
                    f"{crossed.argmax()}. Correct the limits in that row."
                )


def check_clusters(clusters: set[int], labels: list[Any], missing: Array) -> None:
    """Refuse a row without a cluster id."""
    for j in clusters:
        if missing[:, j].any():
            raise ValueError(
                f"The cluster column {labels[j]!r} has no id in row {missing[:, j].argmax()}. "
                "Give every row an id (one of its own if unknown), or drop such rows."
            )


def stale_cells(rules: dict[int, Rule], changing: Array, missing: Array) -> dict[int, Array]:
    """Return, by column, the rows in which a value is recorded although an input changes.

    ``rules`` has inputs first, and ``changing`` marks the cells that will be filled.
    """
    changing, found = changing.copy(), {}
    for j, rule in rules.items():
        stale = changing[:, rule.inputs].any(axis=1) & ~missing[:, j]
        if stale.any():
            found[j] = np.flatnonzero(stale)
            changing[:, j] |= stale
    return found


def stale_message(count: int) -> str:
    """Explain why recorded cells change."""
    return (
        f"It has a value in {count} rows that lack one of its inputs, as when a sum skips gaps, "
        "so it is computed anew there. Blank it in those rows to confirm that; or, if it was "
        "measured, give it no passive method, and it will inform its inputs."
    )
