"""Keep draws within their bounds, without piling them on a limit."""

from collections.abc import Callable

import numpy as np

from skmice._design._workspace import Workspace
from skmice._engine._plan import Constraints, Limit
from skmice._numerics._noise_streams import WITHIN_BOUNDS
from skmice._numerics._sampling import truncated_normal
from skmice._protocol._context import DrawContext, view_of
from skmice._utils._types import Array

_ATTEMPTS = 50


def limits_of(
    space: Workspace,
    constraints: dict[int, Constraints],
    targets: list[int],
    rows: Array,
    unknown: list[int],
) -> tuple[Array, Array] | None:
    """Return the recipients' lower and upper limits, shape (n, k), or None if there are none.

    The ``unknown`` columns are about to be drawn again, so they set no limit.
    """
    bounds = [constraints[j].bounds if j in constraints else None for j in targets]
    if not any(bounds):
        return None
    pairs = [pair or (Limit(-np.inf), Limit(np.inf)) for pair in bounds]
    lower, upper = (
        np.column_stack([_limit(space, pair[i], rows, unknown) for pair in pairs]) for i in (0, 1)
    )
    return lower, upper


def _limit(space: Workspace, limit: Limit, rows: Array, unknown: list[int]) -> Array:
    if limit.column is None or limit.column in unknown:
        return np.full(len(rows), limit.value)
    column = space.values[:, limit.column] if limit.observed_only else space.current(limit.column)
    return np.where(np.isnan(column[rows]), limit.value, column[rows])


def draw_within(
    draw: Callable[[DrawContext], Array],
    context: DrawContext,
    lower: Array,
    upper: Array,
    log: Callable[[str], None],
) -> Array:
    """Offer the method the bounds, and reject what still falls outside them."""
    # Limits taken from other imputed columns can cross until those have been drawn again.
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    if lower.shape[1] == 1:
        context.lower, context.upper = lower[:, 0], upper[:, 0]
    else:
        known = ~np.isnan(context.y)
        lower, upper = np.where(known, -np.inf, lower), np.where(known, np.inf, upper)
    draws, left = draw(context).copy(), np.arange(len(context))
    for attempt in range(_ATTEMPTS + 1):
        left = left[((draws[left] < lower[left]) | (draws[left] > upper[left])).any(axis=1)]
        if not len(left):
            return draws
        if attempt < _ATTEMPTS:
            draws[left] = draw(context.subset(left, WITHIN_BOUNDS[attempt]))
    log(
        "In some rows the method found no value within the bounds, so they were drawn from a "
        "normal law with the column's mean and SD, truncated to the bounds. Check the bounds."
    )
    draws[left] = _last_resort(
        context.subset(left, WITHIN_BOUNDS[_ATTEMPTS]), draws[left], lower[left], upper[left]
    )
    return draws


def _last_resort(context: DrawContext, draws: Array, lower: Array, upper: Array) -> Array:
    uniform, view = context.uniform(draws.shape[1]), view_of(context)
    for k, target in enumerate(context.targets):
        low, high, column = lower[:, k], upper[:, k], view.columns[view.task.targets[k]]
        if target.categorical:
            low, high = np.maximum(low, 0), np.minimum(high, len(target.levels) - 1)
            fresh = np.floor(low + uniform[:, k] * (high - low + 1))
        else:
            fresh = truncated_normal(target.center, target.scale, low, high, uniform[:, k])
            if column.family == "integer" and not column.to_float:
                fresh = np.clip(np.rint(fresh), np.ceil(low), np.floor(high))
        draws[:, k] = np.where((draws[:, k] < low) | (draws[:, k] > high), fresh, draws[:, k])
    return draws
