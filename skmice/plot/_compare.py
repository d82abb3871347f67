"""Plots of observed against imputed values, with a panel for each column."""

import functools
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from skmice._utils._checks import check_integer
from skmice.plot import _marks
from skmice.plot._canvas import Panels, Thinner, align, set_title
from skmice.plot._run import Points, Run


def _compare(
    draw: Callable[[Axes, Points, Thinner], None],
    run: Run,
    columns: Any,
    by: Any,
    highlight: Any,
    fig: FigureBase | None,
    ax: Any,
) -> FigureBase:
    chosen, groups, thinner = run.choose(columns), run.groups(by), Thinner()
    marks = None if highlight is None else run.marks(chosen[0], highlight)
    across = len(groups) if 1 < len(groups) <= 6 else None
    panels = Panels(len(chosen) * len(groups), fig, ax, across)
    for i, j in enumerate(chosen):
        values, own = run.values(j), panels.axes[i * len(groups) : (i + 1) * len(groups)]
        flags = run.marks(j, None) if marks is None else marks
        paint = _marks.proportions if values.scale.column.categorical else draw
        for panel, group in zip(own, groups, strict=True):
            paint(panel, Points(values, flags, group, marks is not None), thinner)
            set_title(panel, values.scale.name, group.name)
        align(own)
    panels.legend(*(() if marks is None else ("other rows", "highlighted rows")))
    panels.note([thinner.note])
    return panels.figure


def density(
    run: Any,
    columns: Any = None,
    *,
    rows: Any = None,
    by: Any = None,
    highlight: Any = None,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot the density of the observed values (thick) and of each stream's imputed ones (thin).

    The kernel is Gaussian, with Silverman's bandwidth, or a wider one where rounded
    values would become spikes. Fewer than three values, or equal ones, are drawn as
    ticks. A categorical column gets a proportion plot: a bar for each level's
    observed share, and a dot for its share in each stream.

    Parameters
    ----------
    run : fitted imputer or Imputations
    columns : label or list of labels, default=None
        By default, the columns with imputed cells.
    rows : callable or array of bool, default=None
        The rows to show, as in :meth:`skmice.Imputations.filter`.
    by : label or list of labels, default=None
        Gives a panel for each level of these columns, or each quarter of a numeric
        one. A row counts by its completed value among the imputed values, and is
        left out of the observed ones if it has a gap there.
    highlight : label, list of labels or callable, default=None
        Makes red the rows in which any of these columns was imputed, in place of the
        panel's own. A function gets ``Imputations.where`` and returns a flag per row.
    fig : Figure or SubFigure, default=None
        An empty figure to draw in. By default pyplot makes one.
    ax : Axes or array of Axes, default=None
        In place of ``fig``: one for each panel.

    Returns
    -------
    Figure
        The figure, or subfigure, that holds the panels.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, plot
    >>> imputer = ChainedImputer(random_state=0).fit(datasets.load_airquality())
    >>> [ax.get_title() for ax in plot.density(imputer).axes]
    ['Ozone', 'Solar.R']
    """
    return _compare(_marks.density, Run(run, rows), columns, by, highlight, fig, ax)


def box(
    run: Any,
    columns: Any = None,
    *,
    rows: Any = None,
    by: Any = None,
    highlight: Any = None,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot a box of the observed values at 0, and of each stream's imputed values at 1 to m.

    Parameters
    ----------
    run, columns, rows, by, highlight, fig, ax
        As in :func:`density`, which also describes the plot of a categorical column.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, plot
    >>> imputer = ChainedImputer(random_state=0).fit(datasets.load_airquality())
    >>> len(plot.box(imputer, "Ozone", by="Month").axes)
    5
    """
    return _compare(_marks.box, Run(run, rows), columns, by, highlight, fig, ax)


def strip(
    run: Any,
    columns: Any = None,
    *,
    rows: Any = None,
    by: Any = None,
    highlight: Any = None,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot the observed values at 0, and each completed column at 1 to m, imputed values in red.

    Of more than 1,000 points in a strip and colour, the extremes and a sample are drawn.

    Parameters
    ----------
    run, columns, rows, by, highlight, fig, ax
        As in :func:`density`, which also describes the plot of a categorical column.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, plot
    >>> imputer = ChainedImputer(random_state=0).fit(datasets.load_nhanes())
    >>> plot.strip(imputer, "chl").axes[0].get_xlabel()
    'imputation (0 is observed)'
    """
    return _compare(_marks.strip, Run(run, rows), columns, by, highlight, fig, ax)


def distribution(
    run: Any,
    columns: Any = None,
    *,
    bins: int | None = None,
    rows: Any = None,
    by: Any = None,
    highlight: Any = None,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot the distribution function of the observed values and of all imputed values together.

    A rug marks the imputed values if at most 200 are distinct.

    Parameters
    ----------
    run, columns
        As in :func:`density`, which also describes the plot of a categorical column.
    bins : int, default=None
        Draw histograms with this many bins instead.
    rows, by, highlight, fig, ax
        As in :func:`density`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import AregImputer, datasets, plot
    >>> imputer = AregImputer(random_state=0).fit(datasets.load_airquality())
    >>> plot.distribution(imputer, "Ozone").axes[0].get_ylabel()
    'share at or below'
    """
    if bins is not None:
        check_integer("bins", bins)
    draw = _marks.ecdf if bins is None else functools.partial(_marks.histogram, bins=bins)
    return _compare(draw, Run(run, rows), columns, by, highlight, fig, ax)
