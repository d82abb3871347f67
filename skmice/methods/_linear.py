"""Linear regression on a fit context, shared by the normal and the matching methods."""

import contextlib
import re
from typing import Any

import numpy as np

from skmice._numerics._regression import (
    DOUBLE_NOISE,
    Discriminants,
    Factor,
    LinearFit,
    canonical_weights,
    discriminants,
    factorize,
    least_squares,
)
from skmice._numerics._sampling import truncated_normal
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Target, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_number
from skmice._utils._types import Array, Model

_DEPENDENT = "on the observed rows they are constant or follow from the other predictors"


def listed(names: list[str]) -> str:
    """Join names for a message."""
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def log_left_out(context: FitContext, names: list[str], why: str) -> None:
    """Log dropped predictors."""
    context.log(f"Left out the predictors {listed(names)}: {why}.")


def log_kept(context: FitContext, kept: Array, why: str = _DEPENDENT) -> None:
    """Log the predictors whose positions in a coefficient vector are not ``kept``."""
    used = set(kept.tolist())
    log_left_out(
        context, [x for i, x in enumerate(context.predictor_names, 1) if i not in used], why
    )


def left_out_in(message: str) -> list[str]:
    """Return the names in a message of ``log_left_out``."""
    found = re.fullmatch(r"Left out the predictors (.*?)( and \d+ more)?: [^:]*", message, re.S)
    return found[1].split(", ") if found else []


def screen(context: FitContext, ridge: float = 0.0) -> Factor:
    """Factor the normal equations, and log the predictors that had to be left out."""
    p, n = context.n_predictors, len(context)
    if view_of(context).whole != "observed" and n < 4 * p + 20:
        n = len(np.unique(view_of(context).rows))  # repeats leave no room for a residual
    factor = _factorize(context, ridge, n)
    if not isinstance(factor.kept, slice):
        crowded = f"{n} observed rows are too few for {p} predictors"
        log_kept(context, factor.kept, crowded if factor.crowded else _DEPENDENT)
    return factor


def _factorize(context: FitContext, ridge: float, distinct: int) -> Factor:
    view, p = view_of(context), context.n_predictors
    single, tol = view.precision > DOUBLE_NOISE, view.task.tol
    if single:
        with contextlib.suppress(np.linalg.LinAlgError):
            factor = factorize(context.cross_product, p, ridge, tol, view.precision, distinct)
            if not factor.close:
                return factor
    # Single precision cannot tell a dependent predictor from a nearly dependent one.
    return factorize(view.cross_product(exact=single), p, ridge, tol, DOUBLE_NOISE, distinct)


def regress(context: FitContext, ridge: float) -> LinearFit:
    """Regress the standardised target on X; a category or a block gets canonical scores."""
    factor = screen(context, ridge)
    if context.last_sweep:
        log_lost_directions(context, _discriminants(context, factor))
    return _regress(context, factor)


def matching_scores(context: FitContext, ridge: float) -> LinearFit | Discriminants:
    """Like ``regress``, but a nominal target gets all its canonical scores.

    One score lines the levels up, and loses whatever tells them apart in another direction.
    """
    factor = screen(context, ridge)
    return _discriminants(context, factor) or _regress(context, factor)


def _discriminants(context: FitContext, factor: Factor) -> Discriminants | None:
    if context.target.kind != "nominal" or len(view_of(context).task.targets) > 1:
        return None
    return discriminants(context.cross_product, factor, view_of(context).precision)


def log_lost_directions(context: FitContext, found: Discriminants | None) -> None:
    """Warn where a method with a single score meets levels that need more."""
    if found is not None:
        context.log(
            "Its method tells levels apart by one score, but they differ in several directions, "
            "so its relations are weakened. Use 'polyreg' or 'pmm' for it.",
            warn=True,
        )


def _regress(context: FitContext, factor: Factor) -> LinearFit:
    cross = context.cross_product
    if len(cross) == factor.size:  # a single level has no column
        return LinearFit(factor, np.zeros(factor.size), 0.0, 0.0, 1)
    weights = None
    if len(cross) > factor.size + 1:
        weights = canonical_weights(cross, factor, view_of(context).precision)
    fit = least_squares(cross, factor, weights)
    if weights is None and fit.rss < 1000 * view_of(context).precision * cross[-1, -1]:
        # The difference of sums of squares has lost its digits; the residuals have not.
        residuals = view_of(context).design(view_of(context).task.columns[-1:])[
            :, 0
        ] - context.linear(fit.coef)
        fit.rss = float(residuals @ residuals)
    return fit


def normal_model(target: Target, coef: Array, sigma: float) -> Model:
    """Express a model of the standardised target in the target's own units."""
    return {"coef": coef * target.scale, "center": target.center, "sigma": sigma * target.scale}


def normal_mean(context: DrawContext) -> Array:
    """Return the recipients' means under a ``normal_model``."""
    return np.add(context.linear(context.model["coef"]), context.model["center"], dtype=float)


def draw_normal(context: DrawContext, mean: Array, sd: Array | float) -> Array:
    """Draw around the means, from the truncated law if the column has bounds."""
    if context.lower is None or context.upper is None:
        return mean + sd * context.normal()
    return truncated_normal(mean, sd, context.lower, context.upper, context.uniform())


class NormalMethod(Method):
    """A method that adds normal noise to a linear prediction."""

    _traits = Traits(quick=True, checks_data=False)

    def __init__(self, *, ridge: float = 1e-5, random_state: Any = None) -> None:
        self.ridge = ridge
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_number("ridge", self.ridge, 0)

    def draw(self, context: DrawContext) -> Array:
        return draw_normal(context, normal_mean(context), context.model["sigma"])
