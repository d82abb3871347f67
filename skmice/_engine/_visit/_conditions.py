"""What the user's rules do to a column: passive methods, ``post`` and ``applies``."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._engine._plan import Constraints, Step
from skmice._engine._visit._state import StreamState
from skmice._table import decode, encode_series
from skmice._utils._types import Array


def compute(state: StreamState, step: Step) -> None:
    """Fill a passive or constant column."""
    j = step.task.targets[0]
    rows, column = state.space.gaps[j], state.space.columns[j]
    if step.rule is None:
        finish(state, step, j, rows, np.full(len(rows), step.constant))
        return
    with state.located(step, "The passive method"):
        values = _encode(state, step.rule(state.space, rows), j)
    if column.kind == "numeric":
        values = np.where(np.isfinite(values), values, np.nan)
    finish(state, step, j, rows, values)


def _encode(state: StreamState, values: Any, j: int) -> Array:
    series = pd.Series(values)
    numbers = encode_series(series, state.space.columns[j])
    unknown = np.isnan(numbers) & series.notna().to_numpy()
    if unknown.any():
        raise ValueError(
            f"{series[unknown].iloc[0]!r} is not a level seen in fit. Make the column a "
            "Categorical that declares every level"
        )
    return numbers


def finish(state: StreamState, step: Step, j: int, rows: Array, values: Array) -> None:
    """Write values into the table, after ``post`` and ``applies``."""
    constraint = state.plan.constraints.get(j)
    if constraint is not None and len(rows):
        if constraint.post is not None:
            values = _post(state, step, constraint, j, rows, values)
        values = blank_inapplicable(state, step, j, rows, values)
    state.write(j, rows, values, None)


def blank_inapplicable(state: StreamState, step: Step, j: int, rows: Array, values: Array) -> Array:
    """Replace values in the rows to which their column does not apply."""
    constraint = state.plan.constraints[j]
    if constraint.applies is None:
        return values
    return np.where(applying(state, step, constraint, rows), values, constraint.elsewhere)


def _post(
    state: StreamState, step: Step, constraint: Constraints, j: int, rows: Array, values: Array
) -> Array:
    column = state.space.columns[j]
    arguments = [pd.Series(decode(values, column), name=column.label, copy=True)]
    if constraint.post_reads_table:
        table = state.space.frame(rows, list(range(len(state.plan.filled))))
        table.isetitem(j, arguments[0].copy())
        arguments.append(table)
    with state.located(step, "post"):
        result = constraint.post(*arguments)
        if np.shape(result) != (len(rows),):
            raise ValueError(f"expected {len(rows)} values, but got shape {np.shape(result)}")
        numbers = _encode(state, result, j)
        if (np.isfinite(values) & ~np.isfinite(numbers)).any():
            raise ValueError("it returned a gap or an infinity; use applies to leave cells empty")
    return numbers


def applying(state: StreamState, step: Step, constraint: Constraints, rows: Array) -> Array:
    """Mark the rows in which a condition holds."""
    assert constraint.applies is not None
    with state.located(step, "applies"):
        return (
            constraint.applies(state.space, rows).astype("boolean").to_numpy(bool, na_value=False)
        )


def gates_open(state: StreamState, step: Step, rows: Array) -> Array:
    """Mark, for each gate of a step's stratum, the rows to which it applies."""
    assert step.stratum is not None
    firsts = (state.plan.constraints[gate[0][0]] for gate in step.stratum.gates)
    return np.array([applying(state, step, constraint, rows) for constraint in firsts])
