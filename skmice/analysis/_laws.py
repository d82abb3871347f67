"""Draw from a column's own model, tilted by the likelihood of what depends on the column."""

from collections.abc import Callable

import numpy as np

from skmice._numerics._sampling import truncated_normal
from skmice._numerics._tilting import near_step, pick, wide_step
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext
from skmice._utils._types import Array, Model
from skmice.methods._discrete._polr import log_probabilities
from skmice.methods._normal._scales import from_scale, limits_on_scale, to_scale

# From candidates and, for a normal law, their values on its scale, to the logs of their weights.
Weigh = Callable[[Array, Array | None], Array]
# By name, the methods that are a law of the column. Matching and trees only copy values.
NORMAL = ("norm.transformed", "norm", "norm.boot", "censored")
LEVELS = ("logreg", "polr", "polyreg")
LAWS = (*NORMAL, *LEVELS, "poisson", "negbin")

_PROPOSALS = 19
# In SDs of the law. Each narrower window is tried only while most rows stay where they are.
_WINDOWS = (1.5, 0.3, 0.06, 0.012)
# With this share of the rows moving, the likelihood is too flat for a window to help.
_FREELY = 0.72
# The first sweep repeats its steps until the start is forgotten. So do rows outside the chain,
# but for them nothing may depend on the other rows.
_MOST_ROUNDS, _FORGOTTEN = 8, 0.5
FIRST = "first sweep"


def limits(context: DrawContext) -> tuple[Array, Array]:
    """Return the recipients' bounds, infinite where there are none."""
    if context.lower is None or context.upper is None:
        return np.full(len(context), -np.inf), np.full(len(context), np.inf)
    return context.lower, context.upper


def draw_normal(
    context: DrawContext, model: Model, mean: Array, current: Array, weigh: Weigh
) -> tuple[Array, Array]:
    """Return draws from a tilted normal law, and each row's chance of a long move."""
    sd, bounds = max(model["sigma"], 1e-150), limits(context)
    z, (low, high) = (to_scale(model, current) - mean) / sd, bounds
    if context.lower is not None:
        low, high = ((x - mean) / sd for x in limits_on_scale(model, *bounds))
    if "heaps" in model:  # the outcome cannot tell the scores of one heap apart
        first, last = ((x - mean) / sd for x in limits_on_scale(model, current, current))
        heaped = (current <= model["heaps"][0]) | (current >= model["heaps"][1])
        z = np.where(heaped, truncated_normal(0 * z, 1.0, first, last, context.uniform()), z)

    def tilt(candidates: Array) -> Array:
        scores = mean + sd * candidates
        if "heaps" in model:
            return weigh(values := from_scale(model, scores), to_scale(model, values))
        return weigh(from_scale(model, scores), scores)

    z = context.normal() if context.new_rows else np.nan_to_num(z, posinf=0.0, neginf=0.0)
    staying = 1.0
    for done in range(_MOST_ROUNDS if context.new_rows or context.model[FIRST] else 1):
        z, moving = wide_step(z, low, high, tilt, context.uniform)
        for width in _WINDOWS if context.new_rows or moving.mean() < _FREELY or done else ():
            z, near = near_step(z, low, high, tilt, context.uniform, width)
            if not context.new_rows and near.mean() > 0.4:
                break
        staying *= 1 - moving.mean() * bool(done)  # to leave a poor start proves nothing
        if not context.new_rows and staying < _FORGOTTEN:
            break
    return np.clip(from_scale(model, mean + sd * z), *bounds), moving


def level_scores(context: DrawContext) -> Array:
    """Return the log-probabilities of a logit model's levels, up to a constant, a row each."""
    model = context.model
    eta = context.linear(model["coef"]).astype(float)
    if "cuts" in model:
        return log_probabilities(model["cuts"], eta[:, None]).T
    return eta.T if eta.ndim == 2 else np.array([0 * eta, eta])[: len(model["levels"])]


def draw_level(context: DrawContext, levels: Array, scores: Array, weigh: Weigh) -> Array:
    """Draw exactly, by weighing every level."""
    candidates = np.repeat(levels.astype(float)[:, None], len(context), axis=1)
    return _among(context, candidates, scores + weigh(candidates, None))[0]


def draw_proposed(
    context: DrawContext, propose: Callable[[], Array], current: Array, weigh: Weigh
) -> tuple[Array, Array]:
    """Choose among the current value and some draws from the law. Return the chances of moving."""
    current = propose() if context.new_rows else current
    for _ in range(_MOST_ROUNDS if context.new_rows else 1):
        candidates = np.array([current, *(propose() for _ in range(_PROPOSALS))], dtype=float)
        current, chances = _among(context, candidates, weigh(candidates, None))
    return current, 1 - chances[0]


def _among(context: DrawContext, candidates: Array, log_weights: Array) -> tuple[Array, Array]:
    lower, upper = limits(context)
    allowed = (candidates >= lower) & (candidates <= upper)
    return pick(candidates, np.where(allowed, log_weights, -np.inf), context.uniform())


def is_law(method: Method) -> bool:
    """Whether a method can be the model of an analysis's covariate."""
    return method.name in LAWS
