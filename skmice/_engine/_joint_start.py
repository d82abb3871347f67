"""Start a row's gaps from a joint normal draw, given its observed cells.

Related columns that are missing in the same row predict each other, and so leave a random
start slowly or never. A joint draw starts them near where a long chain would end.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skmice._design._layout import Layout
from skmice._design._training import TrainingWorkspace
from skmice._design._workspace import Workspace
from skmice._numerics._joint_draw import draw_gaps, law_of
from skmice._utils._storage import record
from skmice._utils._types import Array

# With fewer rows per design column, a covariance matrix is mostly noise.
_ROWS_PER_COLUMN = 3
# A row's draw takes time in the cube of its gaps.
_MOST_COLUMNS = 400


@record("joint_start")
@dataclass
class JointStart:
    """A normal law for the design columns of some variables."""

    variables: list[int]
    law: Array


def affordable(layout: Layout, variables: list[int], n_rows: int) -> bool:
    """Whether a law for these variables can be learned, and is worth having."""
    width = len(layout.columns_of(variables))
    return len(variables) > 1 and width <= min(n_rows / _ROWS_PER_COLUMN, _MOST_COLUMNS)


def spans_of(layout: Layout, variables: list[int]) -> list[slice]:
    """Return each variable's columns in the law."""
    widths = np.diff(layout.starts)[variables]
    return [slice(*ends) for ends in zip(widths.cumsum() - widths, widths.cumsum(), strict=True)]


def with_gaps(layout: Layout, variables: list[int], values: Array) -> Array:
    """Return the design columns of some variables, with NaN in their gaps."""
    columns = layout.columns_of(variables)
    design = layout.design(values, np.float64).take(columns, axis=1)
    design[np.isnan(values).take(layout.source[columns], axis=1)] = np.nan
    return design


def learn_start(space: TrainingWorkspace, variables: list[int]) -> JointStart | None:
    """Return the law of a stream's completed table, for new rows."""
    if not affordable(space.layout, variables, len(space)):
        return None
    columns, moments = space.layout.columns_of(variables), space.products() / len(space)
    mean = moments[0, columns]
    covariance = moments[np.ix_(columns, columns)] - np.outer(mean, mean)
    return JointStart(variables, law_of(mean, covariance))


def draw_jointly(
    start: JointStart,
    space: Workspace,
    fills: dict[int, Array],
    observed: dict[int, Array],
    normal: Callable[[Array, int], Array],
    least_gaps: int = 1,
) -> None:
    """Overwrite start ``fills`` in rows with enough gaps, by the nearest ``observed`` values."""
    lacking = [j for j in start.variables if j in fills]
    if len(lacking) < least_gaps:
        return
    counts = np.bincount(np.concatenate([space.gaps[j] for j in lacking]), minlength=len(space))
    rows = np.flatnonzero(counts >= least_gaps)
    spans = dict(zip(start.variables, spans_of(space.layout, start.variables), strict=True))
    step = 2**22 // len(start.law)  # so that no copy of a large table is made
    for first in range(0, len(rows), step):
        part = rows[first : first + step]
        design = with_gaps(space.layout, start.variables, space.values[part])
        drawn = draw_gaps(start.law, design, normal(part, np.isnan(design).sum(axis=1).max()))
        for j in lacking:
            at = np.isnan(design[:, spans[j].start]).nonzero()[0]
            values = _decoded(space.layout, j, drawn[at, spans[j]], observed[j])
            fills[j][space.gaps[j].searchsorted(part[at])] = values


def _decoded(layout: Layout, j: int, drawn: Array, observed: Array) -> Array:
    span = slice(layout.starts[j], layout.starts[j + 1])
    values = drawn * layout.scale[span] + layout.center[span]
    if layout.kinds[j] == "numeric":
        ordered = np.sort(observed)
        return ordered[(ordered[1:] + ordered[:-1]).searchsorted(2 * values[:, 0])]
    if layout.kinds[j] == "ordinal":
        return np.count_nonzero(values > 0.5, axis=1)
    return np.column_stack([1 - values.sum(axis=1), values]).argmax(axis=1)
