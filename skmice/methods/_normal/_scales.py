"""The scale on which a ``normal_model`` holds: the column's own, its log, or a broken line."""

import numpy as np

from skmice._numerics._sampling import truncated_normal
from skmice._protocol._context import DrawContext
from skmice._utils._types import Array, Model
from skmice.methods._linear import normal_mean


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
        return _broken_line(scores, model["scores"], model["knots"])
    return np.exp(scores) if model.get("log") else scores


def draw_on_scale(context: DrawContext) -> Array:
    """Draw from a normal model on its scale, within the recipients' bounds."""
    model, mean = context.model, normal_mean(context)
    if context.lower is None or context.upper is None:
        return from_scale(model, mean + model["sigma"] * context.normal())
    lower, upper = to_scale(model, context.lower), to_scale(model, context.upper)
    scores = truncated_normal(mean, model["sigma"], lower, upper, context.uniform())
    return np.clip(from_scale(model, scores), context.lower, context.upper)
