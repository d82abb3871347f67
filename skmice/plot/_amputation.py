"""Plots of which rows an amputation hits."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from skmice._table import as_table, labels_of
from skmice._table._combine import column_of
from skmice._utils._checks import as_list, check_choice, check_flag
from skmice._utils._types import Array, Table
from skmice.amputation import Ampute
from skmice.diagnostics._inputs import positions
from skmice.plot._canvas import IMPUTED, OBSERVED, Panels, Thinner, set_title, text
from skmice.plot._marks import draw_boxes
from skmice.plot._scale import AxisScale, number
from skmice.plot._scatter import draw_pairs

_MOST_PATTERNS, _MOST_COLUMNS = 6, 4
_SIDEWAYS = {"orientation": "horizontal"} if mpl.__version_info__ >= (3, 10) else {"vert": False}


class _Outcome:
    """What an amputation does to a table, under some of its patterns."""

    def __init__(self, ampute: Ampute, X: Table, patterns: Any) -> None:
        if not isinstance(ampute, Ampute):
            raise TypeError(f"Got a {type(ampute).__name__}; pass a fitted Ampute.")
        self.table, self.rows = as_table(X), ampute.describe(X)
        self.labels, self._kept = labels_of(self.table), ampute.patterns_.to_numpy()
        total, self.note = len(self._kept), ""
        if patterns is None:
            patterns = np.sort(np.argsort(-ampute.freq_, kind="stable")[:_MOST_PATTERNS])
            if total > _MOST_PATTERNS:
                self.note = f"{_MOST_PATTERNS} of {total} patterns; choose others with patterns."
        for k in as_list(patterns) or [patterns]:
            check_choice("patterns", k, range(total))
        self.patterns = [int(k) for k in as_list(patterns)]

    def choose(self, columns: Any) -> list[int]:
        chosen = positions(self.labels if columns is None else columns, self.table, "columns")
        if not chosen:
            raise ValueError("columns is empty, so there is nothing to plot. Name some columns.")
        return chosen

    def split(self, k: int) -> tuple[Array, Array]:
        """Return a pattern's intact candidates and its amputed ones."""
        own, amputed = self.rows["pattern"].to_numpy() == k, self.rows["amputed"].to_numpy()
        return np.flatnonzero(own & ~amputed), np.flatnonzero(own & amputed)

    def values(self, j: int) -> tuple[AxisScale, Array]:
        return AxisScale.of(self.labels[j], column_of(self.table, j))

    def title(self, k: int) -> str:
        lost = [str(x) for x, kept in zip(self.labels, self._kept[k], strict=True) if not kept]
        return f"pattern {k}, losing {', '.join(lost)}"


def amputation_box(
    ampute: Ampute,
    X: Table,
    columns: Any = None,
    *,
    patterns: Any = None,
    standardize: bool = True,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot, for each pattern, boxes of the columns in its intact and its amputed rows.

    A diamond marks the mean. The margin gives each box's mean and variance, and
    the title the numbers of rows. Levels count as 0, 1, ...

    Parameters
    ----------
    ampute : fitted Ampute
    X : table
        The complete table that goes into ``transform``.
    columns : label or list of labels, default=None
        By default, all.
    patterns : int or list of int, default=None
        Positions in ``patterns_``. By default, the six most frequent.
    standardize : bool, default=True
        Give each column mean 0 and SD 1 over all rows.
    fig, ax
        As in :func:`density`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import Ampute, datasets, plot
    >>> X = datasets.load_airquality().dropna()
    >>> ampute = Ampute(patterns=["Ozone", "Wind"], random_state=0).fit(X)
    >>> plot.amputation_box(ampute, X).axes[1].get_title().splitlines()[0]
    'pattern 1, losing Wind'
    """
    check_flag("standardize", standardize)
    outcome, thinner = _Outcome(ampute, X, patterns), Thinner()
    chosen = outcome.choose(columns)
    panels = Panels(len(outcome.patterns), fig, ax, size=(5.4, 1.4 + 0.4 * len(chosen)))
    splits, names = [outcome.split(k) for k in outcome.patterns], []
    for at, j in enumerate(chosen):
        scale, values = outcome.values(j)
        names.append(text(scale.name, 24))
        if standardize:
            values = (values - values.mean()) / (values.std(ddof=1) if np.ptp(values) else 1)
        for panel, split in zip(panels.axes, splits, strict=True):
            for rows, color, y in zip(split, (OBSERVED, IMPUTED), (-0.2, 0.2), strict=True):
                _described_box(panel, values[rows], at + y, color, thinner)
    for panel, k, (intact, amputed) in zip(panels.axes, outcome.patterns, splits, strict=True):
        panel.set_yticks(range(len(chosen)), names)
        panel.set_ylim(len(chosen) - 0.4, -0.6)
        panel.set_xlabel("standardised value" if standardize else "value", fontsize="small")
        _in_margin(panel, -0.65, "mean, variance", color=mpl.rcParams["text.color"])
        set_title(panel, outcome.title(k), f"{len(intact):,} intact, {len(amputed):,} amputed")
    panels.legend("intact", "amputed")
    panels.note([outcome.note, thinner.note])
    return panels.figure


def _described_box(ax: Axes, values: Array, y: float, color: str, thinner: Thinner) -> None:
    draw_boxes(ax, {y: values}, color, 0.3, thinner, showmeans=True, **_SIDEWAYS)
    if len(values):
        variance = f", {number(values.var(ddof=1), 3)}" if len(values) > 1 else ""
        _in_margin(ax, y, f"{number(values.mean(), 2)}{variance}", color)


def _in_margin(ax: Axes, y: float, words: str, color: str) -> None:
    where = ax.get_yaxis_transform()
    ax.text(1.02, y, words, color=color, va="center", fontsize="x-small", transform=where)


def amputation_scatter(
    ampute: Ampute,
    X: Table,
    columns: Any = None,
    *,
    patterns: Any = None,
    fig: FigureBase | None = None,
    ax: Any = None,
) -> FigureBase:
    """Plot, for each pattern, its candidates' scores against the columns, amputed rows in red.

    Parameters
    ----------
    ampute, X
        As in :func:`amputation_box`.
    columns : label or list of labels, default=None
        By default, the four with the largest weights in each pattern.
    patterns, fig, ax
        As in :func:`amputation_box`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from skmice import Ampute, datasets, plot
    >>> X = datasets.load_airquality().dropna()
    >>> ampute = Ampute(patterns=["Ozone"], random_state=0).fit(X)
    >>> [ax.get_xlabel() for ax in plot.amputation_scatter(ampute, X, ["Wind", "Temp"]).axes]
    ['Wind', 'Temp']
    """
    outcome, thinner = _Outcome(ampute, X, patterns), Thinner()
    chosen, note = outcome.choose(columns), ""
    shown = dict.fromkeys(outcome.patterns, chosen)
    if columns is None and len(chosen) > _MOST_COLUMNS:
        ranks = np.argsort(-ampute.weights_.abs().to_numpy(), axis=1, kind="stable")
        shown = {k: sorted(ranks[k, :_MOST_COLUMNS].tolist()) for k in outcome.patterns}
        note = f"The {_MOST_COLUMNS} of {len(chosen)} columns with the largest weights."
    pairs = [(k, j) for k, own in shown.items() for j in own]
    across = len(pairs) // len(shown)
    panels = Panels(len(pairs), fig, ax, across if 1 < across <= 6 else None, (3.2, 2.9))
    score_scale, scores = AxisScale.of("score", outcome.rows["score"])
    for panel, (k, j) in zip(panels.axes, pairs, strict=True):
        scale, values = outcome.values(j)
        intact, amputed = (np.array([values[rows], scores[rows]]) for rows in outcome.split(k))
        draw_pairs(panel, intact, amputed, [scale, score_scale], thinner)
        set_title(panel, outcome.title(k))
    panels.legend("intact", "amputed")
    panels.note([outcome.note, note, thinner.note])
    return panels.figure
