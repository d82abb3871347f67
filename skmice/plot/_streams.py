"""Plots that follow the streams: over the sweeps, and cell by cell."""

from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from skmice._utils._checks import check_integer
from skmice.plot._canvas import Panels, count_along, set_title
from skmice.plot._run import Run


def _require_imputed(run: Run, chosen: list[int]) -> None:
    for j in chosen:
        if j not in run.imputed_columns():
            raise ValueError(
                f"Column {run.labels[j]!r} has no imputed cells. Leave it out of columns."
            )


def trace(
    run: Any, columns: Any = None, *, fig: FigureBase | None = None, ax: Any = None
) -> FigureBase:
    """Plot the mean and the SD of each column's imputed cells by sweep, a line per stream.

    The lines should mingle and have no trend. Levels count as 0, 1, ...

    Parameters
    ----------
    run : fitted imputer or Imputations
    columns : label or list of labels, default=None
        By default, the columns with imputed cells.
    fig : Figure or SubFigure, default=None
        An empty figure to draw in. By default pyplot makes one.
    ax : array of Axes, default=None
        In place of ``fig``: two for each column.

    Returns
    -------
    Figure

    See Also
    --------
    skmice.diagnostics.convergence_summary : A verdict per column.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, plot
    >>> imputer = ChainedImputer(max_iter=10, random_state=0).fit(datasets.load_nhanes())
    >>> [(ax.get_ylabel(), len(ax.lines)) for ax in plot.trace(imputer, "bmi").axes]
    [('mean', 5), ('SD', 5)]
    """
    data = Run(run)
    chosen = data.choose(columns)
    _require_imputed(data, chosen)
    means, variances = data.imputations.chain_mean, data.imputations.chain_var
    if means is None or variances is None or not means.shape[1]:
        raise ValueError(
            "No sweep was recorded: impute, filter and from_long keep none. Pass an imputer "
            "fitted with max_iter of 1 or more."
        )
    sweeps = np.arange(means.shape[1]) + 1
    across = 2 if len(chosen) <= 4 else 4 if len(chosen) <= 16 else 6
    panels = Panels(2 * len(chosen), fig, ax, across, (3.4, 2.1))
    style: dict[str, Any] = {"linewidth": 1, "marker": "." if len(sweeps) <= 10 else ""}
    for j, left, right in zip(chosen, panels.axes[::2], panels.axes[1::2], strict=True):
        scale = data.values(j).scale
        left.plot(sweeps, scale.place(means[j]), **style)
        right.plot(sweeps, scale.length(np.sqrt(variances[j])), **style)
        for panel, chains in (left, means[j]), (right, variances[j]):
            if np.isnan(chains).all():
                panel.text(0.5, 0.5, "too few gaps", ha="center", transform=panel.transAxes)
                panel.set(xlim=(0.5, len(sweeps) + 0.5), yticks=[])
        if not (scale.column.categorical or np.isnan(means[j]).all()):
            scale.mark(left.yaxis)
        of = " of codes" if scale.column.categorical else ""
        for panel, name in (left, f"mean{of}"), (right, "SD (days)" if scale.dated else f"SD{of}"):
            panel.set_ylabel(name, fontsize="small")
            count_along(panel.xaxis, "sweep")
            set_title(panel, scale.name)
    return panels.figure


def cells(
    run: Any,
    columns: Any = None,
    *,
    max_cells: int = 10,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot the value of each of the first imputed cells by imputation, a line per cell.

    Flat lines mean that the imputations hardly differ.

    Parameters
    ----------
    run, columns
        As in :func:`trace`.
    max_cells : int, default=10
        The cells to follow in each column.
    fig, ax
        As in :func:`density`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import AregImputer, datasets, plot
    >>> imputer = AregImputer(random_state=0).fit(datasets.load_airquality())
    >>> [len(ax.lines) for ax in plot.cells(imputer).axes]
    [10, 7]
    """
    check_integer("max_cells", max_cells)
    data = Run(run)
    chosen = data.choose(columns)
    _require_imputed(data, chosen)
    panels = Panels(len(chosen), fig, ax)
    for j, panel in zip(chosen, panels.axes, strict=True):
        values = data.values(j)
        shown = values.draws[:, :max_cells]
        if values.scale.column.categorical:  # or cells with one level would hide each other
            shown = shown + 0.4 * ((np.arange(shown.shape[1]) + 0.5) / shown.shape[1] - 0.5)
        panel.plot(np.arange(data.m) + 1, shown, marker=".", linewidth=0.8)
        values.scale.mark(panel.yaxis)
        count_along(panel.xaxis, "imputation")
        set_title(panel, values.scale.name)
    return panels.figure
