"""What the logit methods share.

Their models hold ``levels``, the codes that can be drawn, and ``coef``, with one row
for the intercept and each predictor. With a single level the coefficients are unused.
"""

from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from skmice._design._layout import Task
from skmice._numerics._glm._logit import Binary
from skmice._numerics._glm._newton import TOLERANCE, Likelihood, maximize
from skmice._numerics._regression import normal_draw
from skmice._numerics._sampling import categorical
from skmice._protocol._base import CATEGORICAL, Method
from skmice._protocol._context import DrawContext, FitContext, Target, refocused, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_flag
from skmice._utils._types import Array, Model
from skmice.methods._augment import pseudo_points
from skmice.methods._linear import screen

# The draw's covariance changes quickly near separation, so this fit is taken further.
_POSTERIOR_TOLERANCE = 1e-4
# A draw lies a standard error from the estimate in every direction, so it needs fewer digits.
_DRAW_TOLERANCE = 0.1
_GATHER_ROWS = 2048


def present_levels(context: FitContext) -> tuple[Array, Array]:
    """Return the codes that occur in the rows, and each row's place among them."""
    codes = context.y.astype(np.intp)
    seen = np.bincount(codes) > 0
    levels = seen.nonzero()[0]
    return levels, codes if len(levels) == len(seen) else (seen.cumsum() - 1).take(codes)


def transposed_design(context: FitContext, columns: Array, points: Array | None = None) -> Array:
    """Return some design columns as rows, with further cases appended."""
    design, rows = view_of(context).matrix, view_of(context).rows
    extra = 0 if points is None else points.shape[1]
    Xt = np.empty((len(columns), len(rows) + extra), dtype=design.dtype)
    for start in range(0, len(rows), _GATHER_ROWS):
        part = design.take(rows[start : start + _GATHER_ROWS], axis=0)
        Xt[:, start : start + len(part)] = part.T[columns]
    if extra:
        Xt[:, len(rows) :] = points
    return Xt


def bootstrap_weights(context: FitContext) -> Array:
    """Return Bayesian-bootstrap weights with a mean of 1 (Rubin 1981).

    A fit with them is a draw of the parameters. Unlike a normal approximation to the
    posterior, it gives no large probability to what is rare or absent in some group.
    """
    weights = context.rng.standard_exponential(len(context))
    return weights * (len(weights) / weights.sum())


def earlier(context: FitContext, key: str, levels: Array | None = None) -> Array | None:
    """Return an entry of the previous sweep's model, if that had the same levels."""
    previous = context.previous
    if previous is None or (levels is not None and not np.array_equal(previous["levels"], levels)):
        return None
    return previous.get(key)


def with_predictors(context: FitContext, chosen: Array) -> FitContext:
    """Return the context of the same rows with some columns of X only, given by position."""
    task, size = view_of(context).task, context.n_predictors + 1
    columns = np.concatenate([[0], task.columns[chosen + 1], task.columns[size:]])
    narrow = Task(task.targets, columns, task.codes[chosen], task.cluster, task.tol, task.outer)
    return refocused(context, view_of(context).with_task(narrow), context.last_sweep)


def logistic_model(context: FitContext, chosen: Array | None = None) -> Model:
    """Draw the coefficients of the augmented logistic regression, for ``draw_binary``.

    ``chosen`` limits the predictors to some columns of X, given by mask or position.
    """
    if chosen is not None:
        chosen = np.unique(np.arange(context.n_predictors)[chosen])
        model = logistic_model(with_predictors(context, chosen))
        coef = np.zeros(context.n_predictors + 1)
        coef[np.append(0, chosen + 1)] = model["coef"]
        return {"levels": model["levels"], "coef": coef}
    levels, y = present_levels(context)
    if len(levels) == 1:
        return constant_model(context, levels)
    factor = screen(context)
    columns = view_of(context).task.inputs[factor.kept]
    points, weights = pseudo_points(context, columns)
    likelihood = Binary(
        transposed_design(context, columns, points),
        np.concatenate([y, np.full(len(weights), 0.5)]),
        np.concatenate([np.ones(len(y)), weights]),
    )
    guess = earlier(context, "mode")
    mode = maximize(likelihood, None if guess is None else guess[factor.kept], _POSTERIOR_TOLERANCE)
    coef = mode + normal_draw(likelihood.cholesky(), context.rng)
    return {"levels": levels, "coef": factor.expand(coef), "mode": factor.expand(mode)}


def constant_model(context: FitContext, levels: Array) -> Model:
    """Return the model of rows that hold a single level."""
    return {"levels": levels, "coef": np.zeros(context.n_predictors + 1)}


def draw_binary(context: DrawContext, offset: Array | float = 0.0) -> Array:
    """Draw the second level with the log-odds of the model, plus ``offset``."""
    levels = context.model["levels"]
    second = logit(context.uniform()) < context.linear(context.model["coef"]) + offset
    if context.lower is not None and context.upper is not None:
        second = (second | (levels[0] < context.lower)) & (levels[-1] <= context.upper)
    return levels.take(second.astype(np.intp), mode="clip")


def draw_softmax(context: DrawContext) -> Array:
    """Draw levels whose log-probabilities, up to a constant, are linear in the predictors."""
    coef = context.model["coef"]
    return draw_levels(context, context.linear(coef.reshape(len(coef), -1)))


def draw_levels(context: DrawContext, scores: Array) -> Array:
    """Draw among the levels within bounds, given log-probabilities up to a constant by row."""
    levels = context.model["levels"]
    if context.lower is not None and context.upper is not None:
        barred = (levels < context.lower[:, None]) | (levels > context.upper[:, None])
        # A row that admits no level of the model is left to the imputer's last resort.
        scores = np.where(barred & ~barred.all(axis=1, keepdims=True), -np.inf, scores)
    weights = np.exp(scores - scores.max(axis=1, keepdims=True), dtype=float)
    return levels.take(categorical(weights, context.uniform()))


class LevelMethod(Method):
    """A method for any categorical column, which can be proper or not."""

    kinds: ClassVar[tuple[str, ...]] = CATEGORICAL
    continuous: ClassVar[bool] = False
    _traits = Traits(quick=True, checks_data=False)

    def __init__(self, *, proper: bool = True, random_state: Any = None) -> None:
        self.proper = proper
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_flag("proper", self.proper)

    def _row_weights(self, context: FitContext) -> Array:
        return bootstrap_weights(context) if self.proper else np.ones(len(context))

    def _pseudo_points(self, context: FitContext, columns: Array) -> tuple[Array, Array]:
        return pseudo_points(context, columns)

    def _maximize(self, likelihood: Likelihood, guess: Array | None) -> Array:
        return maximize(likelihood, guess, _DRAW_TOLERANCE if self.proper else TOLERANCE)
