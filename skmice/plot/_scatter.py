"""One column against another, in the completed tables."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from skmice._utils._checks import check_flag, position_of
from skmice._utils._types import Array, Label
from skmice.plot._canvas import (
    IMPUTED,
    OBSERVED,
    Panels,
    Thinner,
    align,
    draw_points,
    set_title,
    text,
)
from skmice.plot._run import PointGroup, Run, Values
from skmice.plot._scale import AxisScale


def scatter(
    run: Any,
    x: Label,
    y: Label,
    *,
    separate: bool = False,
    rows: Any = None,
    by: Any = None,
    highlight: Any = None,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot one column against another, in red where ``y`` was imputed.

    Levels are jittered. Of more than 1,000 points of a colour, the extremes and a
    sample are drawn.

    Parameters
    ----------
    run : fitted imputer or Imputations
    x, y : label
        The horizontal and the vertical column.
    separate : bool, default=False
        Give each completed table a panel. Otherwise the red points of all tables
        are drawn over the blue points of the first.
    rows, by, highlight, fig, ax
        As in :func:`density`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, plot
    >>> imputer = ChainedImputer(m=2, random_state=0).fit(datasets.load_airquality())
    >>> [ax.get_title() for ax in plot.scatter(imputer, "Temp", "Ozone", separate=True).axes]
    ['imputation 1', 'imputation 2']
    """
    check_flag("separate", separate)
    data, thinner = Run(run, rows), Thinner()
    j, k = position_of(x, data.labels, "x"), position_of(y, data.labels, "y")
    pair = data.values(j), data.values(k)
    marks, groups = data.marks(k, highlight), data.groups(by)
    streams = [[i] for i in range(data.m)] if separate else [list(range(data.m))]
    across = len(groups) if 1 < len(groups) <= 6 else None
    panels = Panels(len(streams) * len(groups), fig, ax, across, (3.4, 3.0))
    for panel, (shown, group) in zip(panels.axes, itertools.product(streams, groups), strict=True):
        blue, red = _points(pair, shown[:1], ~marks, group), _points(pair, shown, marks, group)
        draw_pairs(panel, blue, red, [values.scale for values in pair], thinner)
        set_title(panel, f"imputation {shown[0] + 1}" if separate else "", group.name)
    align(panels.axes)
    names = f"{text(y, 20)} observed", f"{text(y, 20)} imputed"
    panels.legend(*(names if highlight is None else ("other rows", "highlighted rows")))
    panels.note([thinner.note])
    return panels.figure


def _points(pair: Sequence[Values], streams: list[int], flags: Array, group: PointGroup) -> Array:
    return np.hstack(
        [[values.completed(i)[flags & group.members(i)] for values in pair] for i in streams]
    )


def draw_pairs(
    ax: Axes, blue: Array, red: Array, scales: Sequence[AxisScale], thinner: Thinner
) -> None:
    """Draw two sets of points, each of shape (2, n), on axes with these scales."""
    for points, color in (blue, OBSERVED), (red, IMPUTED):
        points = points[:, ~np.isnan(points).any(axis=0)]
        x, y = (
            thinner.jitter(values) if scale.column.categorical else values
            for values, scale in zip(points[:, thinner.choose(*points)], scales, strict=True)
        )
        draw_points(ax, x, y, color, 2 * len(x))
    for axis, scale in zip((ax.xaxis, ax.yaxis), scales, strict=True):
        scale.mark(axis)
        axis.set_label_text(text(scale.name, 30, 2), fontsize="small")
