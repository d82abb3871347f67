"""The scale on which a ``normal_model`` holds: the column's own, its log, or a broken line."""

from collections.abc import Callable

import numpy as np

from skmice._numerics._sampling import truncated_normal
from skmice._numerics._skew import score_curves
from skmice._protocol._context import DrawContext, FitContext, refocused, view_of
from skmice._utils._types import Array, Model
from skmice.methods._linear import normal_mean

_ROWS_PER_PREDICTOR = 10


def piece_of(x: Array, knots: Array) -> Array:
    """Number the pieces between a few knots. With so few, counting beats a search."""
    piece = np.zeros(x.shape, dtype=np.uint8)
    for joint in knots[1:-1].tolist():
        piece += (x >= joint).view(np.uint8)
    return piece.astype(np.intp)


def _broken_line(x: Array, xs: Array, ys: Array) -> Array:
    """Interpolate, and let the end pieces go on."""
    slopes, index = (ys[1:] - ys[:-1]) / (xs[1:] - xs[:-1]), piece_of(x, xs)
    return (ys[:-1] - slopes * xs[:-1]).take(index) + slopes.take(index) * x


def to_scale(model: Model, values: Array) -> Array:
    """Put values on a model's scale."""
    if "knots" in model:
        return _broken_line(values, model["knots"], model["scores"])
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0.0)) if model.get("log") else values


def from_scale(model: Model, scores: Array) -> Array:
    """Reverse ``to_scale``."""
    if "knots" in model:
        values = _broken_line(scores, model["scores"], model["knots"])
        return np.clip(values, *model["heaps"]) if "heaps" in model else values
    return np.exp(scores) if model.get("log") else scores


def limits_on_scale(model: Model, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the scores of the values within some limits. A heap has all scores beyond it."""
    low, high = to_scale(model, lower), to_scale(model, upper)
    if "heaps" not in model:
        return low, high
    floor, ceiling = model["heaps"]
    return np.where(lower <= floor, -np.inf, low), np.where(upper >= ceiling, np.inf, high)


def fit_with_scores(context: FitContext, fit: Callable[[FitContext], Model]) -> Model:
    """Fit a model in which skewed predictors also enter by their normal scores.

    A score that is linear in another skewed amount misses their relation, and lets the fills of
    the two drive each other up.
    """
    view, p = view_of(context), context.n_predictors
    inputs = view.task.inputs.tolist()
    numeric = [
        c for c, k in zip(inputs[1:], context.predictor_kinds, strict=True) if k == "numeric"
    ]
    roomy = len(context) >= _ROWS_PER_PREDICTOR * (p + len(numeric))
    if not (numeric and roomy and (curves := score_curves(view.matrix, numeric))):
        return fit(context)
    scores = np.column_stack([np.interp(view.matrix[:, c], *curves[c]) for c in curves])
    wider = view.widened([f"scores({view.layout.names[c]})" for c in curves], scores)
    model = fit(refocused(context, wider, context.last_sweep))
    added = zip(curves.items(), model["coef"][p + 1 :], strict=True)
    model["curves"] = [[inputs.index(c), xs, slope * ys] for (c, (xs, ys)), slope in added]
    return {**model, "coef": model["coef"][: p + 1]}


def mean_on_scale(context: DrawContext) -> Array:
    """Return the recipients' mean scores."""
    mean = normal_mean(context)
    for c, knots, heights in context.model.get("curves", ()):
        view = view_of(context)
        mean = mean + np.interp(view.matrix[view.rows, view.task.inputs[c]], knots, heights)
    return mean


def draw_on_scale(context: DrawContext) -> Array:
    """Draw from a normal model on its scale, within the recipients' bounds."""
    model, mean = context.model, mean_on_scale(context)
    if context.lower is None or context.upper is None:
        return from_scale(model, mean + model["sigma"] * context.normal())
    lower, upper = limits_on_scale(model, context.lower, context.upper)
    scores = truncated_normal(mean, model["sigma"], lower, upper, context.uniform())
    return np.clip(from_scale(model, scores), context.lower, context.upper)
