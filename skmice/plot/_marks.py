"""Ways to draw one panel of observed against imputed values."""

from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.ndimage import gaussian_filter1d

from skmice._utils._types import Array
from skmice.plot._canvas import IMPUTED, OBSERVED, Thinner, count_along, draw_points, name_ticks
from skmice.plot._run import Points, present

_GRID, _MOST_LEVELS, _MOST_STEPS, _RUG = 512, 12, 500, 200
_THIN, _THICK = 1.0, 2.5


def _layers(sample: Points) -> list[tuple[Array, dict[str, Any]]]:
    """Return the observed values and then each stream's, with the style of their line."""
    alpha = float(np.clip(4 / sample.m, 0.2, 0.7))
    red = {"color": IMPUTED, "linewidth": _THIN, "alpha": alpha}
    # On top only where the thin lines would bury it; otherwise it would hide them.
    blue = {"color": OBSERVED, "linewidth": _THICK, "zorder": 3 if sample.m > 10 else 2}
    layers = [(sample.observed(), blue), *((values, red) for values in sample.imputed())]
    return [(values, style) for values, style in layers if len(values)]


def _least_bandwidth(observed: Array) -> float:
    """Keep rounded values from becoming spikes, whose heights would depend on their number."""
    distinct = np.unique(observed)
    if not 1 < len(distinct) <= len(observed) / 20:
        return 0.0
    return float(np.diff(distinct).min()) * (0.5 if len(distinct) > _MOST_LEVELS else 0.2)


def _kernel_density(values: Array, least: float) -> tuple[Array, Array]:
    """Return a Gaussian density with Silverman's bandwidth, binned so that n hardly matters."""
    sd, (low, high) = values.std(ddof=1), np.quantile(values, [0.25, 0.75])
    bandwidth = max(0.9 * (min(sd, (high - low) / 1.34) or sd) * len(values) ** -0.2, least)
    start = values.min() - 3 * bandwidth
    span = np.ptp(values) + 6 * bandwidth
    # A far outlier must not leave the bulk of the values with a few bins.
    bins = int(np.clip(8 * span / bandwidth, _GRID, 40 * _GRID))
    counts, edges = np.histogram(values - start, bins, (0, span))
    step = span / bins
    smooth = gaussian_filter1d(counts / (len(values) * step), bandwidth / step, mode="constant")
    return start + edges[1:] - step / 2, smooth


def _rug(ax: Axes, values: Array, color: str) -> None:
    where = ax.get_xaxis_transform()
    ax.plot(values, np.full(len(values), 0.03), "|", color=color, markersize=9, transform=where)


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def density(ax: Axes, sample: Points, thinner: Thinner) -> None:
    """Draw a curve per layer, or ticks for values that are too few or all alike."""
    least = _least_bandwidth(present(sample.values.given))
    for values, style in _layers(sample):
        if len(values) > 2 and _varies(values):
            ax.plot(*_kernel_density(values, least), **style)
        else:
            _rug(ax, np.unique(values), style["color"])
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    ax.set_ylabel("density", fontsize="small")
    sample.values.scale.mark(ax.xaxis)


def ecdf(ax: Axes, sample: Points, thinner: Thinner) -> None:
    """Draw the distribution functions of the observed values and of all imputed ones."""
    imputed = np.concatenate(sample.imputed())
    for values, color in (sample.observed(), OBSERVED), (imputed, IMPUTED):
        if len(values):
            ordered = np.sort(values)
            ranks = np.linspace(0, len(values) - 1, min(len(values), _MOST_STEPS)).round()
            steps = np.unique(ordered[ranks.astype(np.intp)])
            shares = ordered.searchsorted(steps, "right") / len(values)
            ax.step(np.append(steps[0], steps), np.append(0, shares), where="post", color=color)
    if 0 < len(distinct := np.unique(imputed)) <= _RUG:
        _rug(ax, distinct, IMPUTED)
    ax.set_ylim(-0.08, 1.03)
    ax.set_ylabel("share at or below", fontsize="small")
    sample.values.scale.mark(ax.xaxis)


def histogram(ax: Axes, sample: Points, thinner: Thinner, bins: int) -> None:
    """Draw the shares of the observed values and of all imputed ones, in the same bins."""
    observed, imputed = sample.observed(), np.concatenate(sample.imputed())
    # Those of the whole column, so that the panels of its groups can be compared.
    every = present(np.append(sample.values.given, sample.values.draws))
    edges = np.histogram_bin_edges(every, bins if _varies(every) else 1)
    for values, color in (observed, OBSERVED), (imputed, IMPUTED):
        if len(values):
            shares = np.histogram(values, edges)[0] / len(values)
            ax.stairs(shares, edges, color=color, fill=True, alpha=0.45)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_ylabel("share", fontsize="small")
    sample.values.scale.mark(ax.xaxis)


def draw_boxes(
    ax: Axes, samples: dict[float, Array], color: str, width: float, thinner: Thinner, **more: Any
) -> None:
    """Draw a box at the place of each sample that is not empty."""
    stats = {at: cbook.boxplot_stats(values)[0] for at, values in samples.items() if len(values)}
    for box in stats.values():
        fliers = np.unique(box["fliers"])
        box["fliers"] = fliers[thinner.choose(fliers)]
    line, dot = {"color": color}, {"markeredgewidth": 0, "markerfacecolor": color}
    if stats:
        ax.bxp(
            list(stats.values()),
            list(stats),
            widths=width,
            manage_ticks=False,
            showcaps=False,
            boxprops=line,
            whiskerprops=line,
            medianprops={**line, "linewidth": 2},
            flierprops={**dot, "marker": "o", "markersize": 2.5, "alpha": 0.5},
            meanprops={**dot, "marker": "D", "markersize": 4},
            **more,
        )


def _by_imputation(ax: Axes, sample: Points) -> None:
    ax.set_xlim(-0.6, sample.m + 0.6)
    count_along(ax.xaxis, "imputation (0 is observed)")
    sample.values.scale.mark(ax.yaxis)


def box(ax: Axes, sample: Points, thinner: Thinner) -> None:
    """Draw a box of the observed values at 0, and of each stream's imputed ones from 1."""
    draw_boxes(ax, {0: sample.observed()}, OBSERVED, 0.6, thinner)
    draw_boxes(ax, dict(enumerate(sample.imputed(), 1)), IMPUTED, 0.6, thinner)
    _by_imputation(ax, sample)


def strip(ax: Axes, sample: Points, thinner: Thinner) -> None:
    """Draw the observed values at 0, and each completed column from 1."""
    observed = sample.observed()

    def draw(at: int, values: Array, color: str, crowd: int) -> None:
        shown = values[thinner.choose(values)]
        draw_points(ax, thinner.jitter(np.full(len(shown), at)), shown, color, crowd)

    draw(0, observed, OBSERVED, 8 * len(observed))
    for stream, imputed in enumerate(sample.imputed()):
        draw(stream + 1, sample.others(stream), OBSERVED, 8 * len(observed))
        draw(stream + 1, imputed, IMPUTED, 4 * len(imputed))
    _by_imputation(ax, sample)


def proportions(ax: Axes, sample: Points, thinner: Thinner) -> None:
    """Draw a bar for each level's observed share, and a dot for its share in each stream."""
    names, place = _shown_levels(sample)

    def shares(codes: Array) -> Array:
        return np.bincount(place[codes.astype(np.intp)], minlength=len(names)) / len(codes)

    at, size = np.arange(len(names)), 5 if sample.m * len(names) <= 40 else 3
    if len(observed := sample.observed()):
        ax.barh(at, shares(observed), 0.7, color=OBSERVED, alpha=0.55)
    for stream, codes in enumerate(sample.imputed()):
        if len(codes):
            # Offset, or streams with equal shares would look like one.
            offset = 0.5 * ((stream + 0.5) / sample.m - 0.5)
            ax.plot(shares(codes), at + offset, "o", color=IMPUTED, ms=size, mew=0, clip_on=False)
    name_ticks(ax.yaxis, names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_xlim(0, min(ax.get_xlim()[1], 1) if len(observed) or ax.lines else 1)
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=int(ax.get_xlim()[1] < 0.1)))


def _shown_levels(sample: Points) -> tuple[list[Any], Array]:
    """Return the names of the bars, and each level's bar. The rarest of many levels share one."""
    values, levels = sample.values, sample.values.scale.column.levels
    if len(levels) <= _MOST_LEVELS:
        return levels, np.arange(len(levels))
    # A level that is common only among the imputed values is just what should be seen.
    weight = np.zeros(len(levels))
    for codes in present(values.given), present(values.draws):
        weight += np.bincount(codes.astype(np.intp), minlength=len(levels)) / max(len(codes), 1)
    kept = np.sort(np.argsort(-weight, kind="stable")[: _MOST_LEVELS - 1])
    place = np.full(len(levels), len(kept))
    place[kept] = np.arange(len(kept))
    return [*(levels[i] for i in kept), f"({len(levels) - len(kept)} others)"], place
