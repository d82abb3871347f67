"""Pseudo-rows against perfect prediction (White, Daniel and Royston 2010)."""

import numpy as np

from skmice._protocol._context import FitContext, view_of
from skmice._utils._types import Array

NO_POINTS = np.empty((1, 0)), np.empty(0)
_FOLD = 16


def spread_points(center: Array, low: Array, high: Array) -> Array:
    """Return two columns per variable: it is ``low`` or ``high``, the others at their center."""
    p = len(center)
    points = np.empty((p, 2 * p))
    points[:] = center[:, None]
    flat = points.ravel()
    flat[:: 2 * p + 2], flat[1 :: 2 * p + 2] = low, high
    return points


def pseudo_points(context: FitContext, columns: Array) -> tuple[Array, Array]:
    """Return points, one per column, and weights that are to be shared among the levels.

    ``columns`` are the design columns in use, the intercept first. Each predictor
    in turn lies half an SD from its mean, within its range. The weights add up to
    the number of coefficients.
    """
    p = len(columns) - 1
    if not p:
        return NO_POINTS
    # The recipients count too, unless the model is for a part of the table only.
    design = view_of(context).matrix
    if view_of(context).whole != "observed":
        design = design.take(view_of(context).rows, axis=0)
    mean, sd, low, high = _summary(design)[:, columns]
    half = sd / 2
    points = spread_points(mean, np.maximum(mean - half, low), np.minimum(mean + half, high))
    weights = np.full(2 * p + 2, (p + 1) / (2 * p))
    extra_points, extra_weights = [], []
    for span in _nominal_spans(context, columns):
        pair = slice(2 * span.start, 2 * span.stop)
        by_level = _level_points(mean, low, high, span, len(design))
        points[:, pair] = by_level[:, 2:]
        weights[pair] *= 1 - 2 / by_level.shape[1]
        extra_points.append(by_level[:, :2])
        extra_weights.append(weights[pair][:2])
    return (
        np.concatenate([points[:, 2:], *extra_points], axis=1),
        np.concatenate([weights[2:], *extra_weights]),
    )


def _summary(design: Array) -> Array:
    """Return the mean, SD, minimum and maximum of every column."""
    n, width = design.shape
    whole = n - n % _FOLD
    # NumPy reduces short rows slowly, so several are laid side by side.
    folded, rest = design[:whole].reshape(-1, _FOLD * width), design[whole:]

    def reduced(how: np.ufunc, of_folded: Array, of_rest: Array) -> Array:
        return how.reduce(np.concatenate([of_folded.reshape(-1, width), of_rest]), dtype=float)

    mean = reduced(np.add, np.add.reduce(folded), rest) / n
    squares = reduced(np.add, np.einsum("ij,ij->j", folded, folded), rest * rest)
    sd = np.sqrt(np.maximum(squares - n * mean * mean, 0.0) / (n - 1))
    low = reduced(np.minimum, np.minimum.reduce(folded, initial=np.inf), rest)
    high = reduced(np.maximum, np.maximum.reduce(folded, initial=-np.inf), rest)
    return np.array([mean, sd, low, high])


def _nominal_spans(context: FitContext, columns: Array) -> list[slice]:
    """Find the runs of ``columns`` that are indicators of one nominal predictor."""
    layout = view_of(context).layout
    sources = layout.source[columns].tolist()
    return [
        slice(sources.index(j), sources.index(j) + sources.count(j))
        for j in dict.fromkeys(sources[1:])
        if layout.kinds[j] == "nominal"
    ]


def _level_points(mean: Array, low: Array, high: Array, span: slice, n: int) -> Array:
    """Move away from and towards each level of a nominal predictor, the reference first.

    Moving one indicator at a time would single out the reference level, and so
    make the fit depend on the levels' names.
    """
    off, unit = low[span], high[span] - low[span]
    rest = (mean[span] - off) / unit
    shares = np.concatenate([[max(1 - rest.sum(), 0.0)], rest])
    odds = shares / (1 - shares)
    half = np.sqrt(odds * (n / (4 * n - 4)))
    moves = np.empty((len(shares), 2))
    moves[:, 0], moves[:, 1] = -np.minimum(half, odds), np.minimum(half, 1.0)
    towards = (np.eye(len(rest), len(shares), 1) - rest[:, None]) * unit[:, None]
    points = np.empty((len(mean), moves.size))
    points[:] = mean[:, None]
    points[span] += (towards[:, :, None] * moves).reshape(len(rest), -1)
    return points
