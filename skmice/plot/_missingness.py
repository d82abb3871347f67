"""Plots of where the gaps are."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from skmice import diagnostics
from skmice._utils._checks import check_integer
from skmice._utils._types import Array
from skmice.plot._canvas import IMPUTED, NEUTRAL, OBSERVED, one_panel, text

# The flux plot's names sit on lines this far apart, and a letter is about this wide.
_LINE, _LETTER, _MOST_SHIFTS = 0.035, 0.016, 8


def pattern(data: Any, *, max_patterns: int = 30, ax: Axes | None = None) -> Axes:
    """Plot the patterns of missingness as a grid, observed cells in blue and gaps in red.

    The margins count the rows with each pattern (left), its gaps (right) and each
    column's gaps (below), as in :func:`skmice.diagnostics.md_pattern`.

    Parameters
    ----------
    data : table, fitted imputer or Imputations
    max_patterns : int, default=30
        Of more patterns, only the commonest are drawn.
    ax : Axes, default=None
        By default pyplot makes a figure of a fitting size.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skmice import datasets, plot
    >>> [label.get_text() for label in plot.pattern(datasets.load_nhanes()).get_yticklabels()]
    ['13', '3', '1', '1', '7']
    """
    check_integer("max_patterns", max_patterns)
    table = diagnostics.md_pattern(data)
    counts, labels = table.index[:-1].to_numpy(dtype=np.int64), table.columns[:-1]
    # Ties are shuffled: the table's own order would favour gaps in the last columns.
    ties = np.random.default_rng(0).permutation(len(counts))
    kept = np.sort(np.lexsort([ties, -counts])[:max_patterns])
    shown, totals = table.iloc[kept].to_numpy(dtype=np.int64), table.iloc[-1].tolist()
    ax = one_panel(ax, pattern_size(len(kept), len(labels)))
    x, y = np.arange(len(labels)), np.arange(len(kept))
    edges = np.arange(len(x) + 1) - 0.5, np.arange(len(y) + 1) - 0.5
    colors = ListedColormap([IMPUTED, OBSERVED])
    ax.pcolormesh(*edges, shown[:, :-1], cmap=colors, vmin=0, vmax=1, edgecolor="white", alpha=0.8)
    ax.invert_yaxis()
    top, right = ax.secondary_xaxis("top"), ax.secondary_yaxis("right")
    _name_columns(top.xaxis, [text(label) for label in labels])
    _name_columns(ax.xaxis, [f"{total:,}" for total in totals[:-1]])
    ax.set_yticks(y, [f"{count:,}" for count in counts[kept]])
    right.set_yticks(y, map(str, shown[:, -1]))
    for frame in ax, top, right:
        frame.tick_params(length=0, labelsize="small")
        frame.spines[:].set_visible(False)
    caption = f"gaps (red) in the column; {totals[-1]:,} in all"
    if len(kept) < len(counts):
        caption += (
            f"\nThe {len(kept)} commonest of {len(counts):,} patterns: "
            f"{counts[kept].sum():,} of {counts.sum():,} rows."
        )
    ax.set_xlabel(caption, fontsize="small")
    ax.set_ylabel("rows", fontsize="small")
    right.set_ylabel("gaps in a row", fontsize="small")
    return ax


def pattern_size(patterns: int, columns: int) -> tuple[float, float]:
    """Return the inches in which a grid is legible."""
    return max(5.5, 1.6 + 0.2 * columns), 3 + 0.2 * patterns


def _name_columns(axis: Any, names: list[str]) -> None:
    crowded = len(names) * (max(map(len, names)) + 1) > 55
    axis.set_ticks(range(len(names)), names, rotation=90 if crowded else 0)


def flux(data: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each column's outflux against its influx. Those high up are the most useful predictors.

    In a crowd, the points in its middle go without a name;
    :func:`skmice.diagnostics.flux` has them all.

    Parameters
    ----------
    data : table, fitted imputer or Imputations
    ax : Axes, default=None
        By default pyplot makes a figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skmice import datasets, plot
    >>> sorted(name.get_text() for name in plot.flux(datasets.load_nhanes()).texts)
    ['age', 'bmi', 'chl', 'hyp']
    """
    table = diagnostics.flux(data)
    points = table[["influx", "outflux"]].to_numpy(dtype=float)
    if np.isnan(points).any():
        raise ValueError("The flux plot needs a table with both gaps and observed values.")
    ax = one_panel(ax, (5.5, 5.5))
    ax.plot([0, 1], [1, 0], "--", color=NEUTRAL, linewidth=0.8)
    ax.plot(*points.T, "o", color=OBSERVED, markersize=5, markeredgewidth=0, alpha=0.7)
    names = [text(label, 22) for label in table.index]
    places = _place_names(points, names)
    leader = {"arrowstyle": "-", "color": NEUTRAL, "linewidth": 0.4, "shrinkA": 0, "alpha": 0.6}
    for i, (x, y, side) in places.items():
        ax.annotate(
            names[i],
            tuple(points[i]),
            (x, y),
            ha="left" if side > 0 else "right",
            va="center",
            fontsize="small",
            arrowprops={**leader, "relpos": (side < 0, 0.5)},
        )
    unnamed = len(names) - len(places)
    note = f"\n{unnamed} of {len(names)} columns are too crowded to name." if unnamed else ""
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xlabel=f"influx{note}", ylabel="outflux")
    return ax


def _place_names(points: Array, names: list[str]) -> dict[int, tuple[float, float, int]]:
    """Find a free stretch of a line near each point, for the outlying points first."""
    lines = np.rint(points[:, 1] / _LINE).astype(int).tolist()
    taken = [(line, x - 0.01, x + 0.01) for line, x in zip(lines, points[:, 0], strict=True)]
    shifts = sorted(range(-_MOST_SHIFTS, _MOST_SHIFTS + 1), key=abs)
    remoteness, places = np.abs(points - np.median(points, axis=0)).sum(axis=1), {}
    for i in np.argsort(-remoteness, kind="stable").tolist():
        for line, side in ((lines[i] + shift, side) for shift in shifts for side in (1, -1)):
            x = points[i, 0] + side * 0.03
            low, high = sorted([x, x + side * _LETTER * (len(names[i]) + 1)])
            inside = 0 <= line * _LINE <= 1.02 and low >= -0.04 and high <= 1.04
            if inside and not any(at == line and a < high and low < b for at, a, b in taken):
                taken.append((line, low, high))
                places[i] = x, line * _LINE, side
                break
    return places
