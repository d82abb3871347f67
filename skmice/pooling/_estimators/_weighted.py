"""Solve a model's weighted score equations, and find the variance that the design gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skmice._numerics._glm._logit import Multinomial
from skmice._survey import WeightedSample
from skmice._utils._types import Array

_MOST_STEPS, _MOST_HALVINGS, _TOLERANCE = 100, 30, 1e-11


@dataclass
class Evaluated:
    """A model at some coefficients and weights."""

    loss: float
    scores: Array  # (rows, coefficients), not weighted
    information: Array
    pearson: float = 1.0  # the weighted mean of the squared Pearson residuals


Equations = Callable[[Array, Array], Evaluated]


def glm_equations(family: Any, basis: Array, y: Array) -> Equations:
    """Return the equations of a statsmodels family, with the expected information."""

    def evaluate(coef: Array, weights: Array) -> Evaluated:
        linear = basis @ coef
        mean = family.link.inverse(linear)
        slope, variance = family.link.inverse_deriv(linear), family.variance(mean)
        return Evaluated(
            family.deviance(y, mean, weights),
            basis * ((y - mean) * slope / variance)[:, None],
            (basis.T * (weights * slope**2 / variance)) @ basis,
            weights @ ((y - mean) ** 2 / variance) / weights.sum(),
        )

    return evaluate


def multinomial_equations(basis: Array, counts: Array) -> Equations:
    """Return the equations of a logistic model; ``counts`` marks each class's rows."""
    transposed = np.ascontiguousarray(basis.T)

    def evaluate(coef: Array, weights: Array) -> Evaluated:
        # Some replicate weights are negative. They stay in the scores, which decide the solution.
        likelihood = Multinomial(transposed, counts * np.abs(weights))
        likelihood.evaluate(coef)
        linear = np.vstack([np.zeros(len(basis)), coef.reshape(len(counts) - 1, -1) @ transposed])
        logs = special.log_softmax(linear, axis=0)
        scores = (counts - np.exp(logs))[1:].T[:, :, None] * basis[:, None]
        loss = -weights @ (counts * logs).sum(axis=0)
        return Evaluated(loss, scores.reshape(len(basis), -1), likelihood.information())

    return evaluate


def _solve(equations: Equations, coef: Array, weights: Array) -> tuple[Array, Evaluated, bool]:
    """Run Fisher scoring, with steps halved until they do no harm."""
    now = equations(coef, weights)
    for _ in range(_MOST_STEPS):
        step = np.linalg.lstsq(now.information, weights @ now.scores)[0]
        if np.abs(step).max() <= _TOLERANCE * max(np.abs(coef).max(), np.sqrt(now.pearson)):
            return coef, now, True
        for _ in range(_MOST_HALVINGS):
            then = equations(coef + step, weights)
            if then.loss <= now.loss + 1e-9 * abs(now.loss) and np.isfinite(then.scores).all():
                break
            step /= 2
        else:
            break
        coef, now = coef + step, then
    return coef, now, False


def reweighted(
    equations: Equations, start: Array, sample: WeightedSample
) -> tuple[Array, Array, float, bool]:
    """Return the coefficients, their covariance, the dispersion, and whether all converged."""
    verdicts: list[bool] = []

    def again(weights: Array) -> Array:
        own, _, converged = _solve(equations, coef, weights)
        verdicts.append(converged)
        return own

    with np.errstate(all="ignore"):
        coef, found, converged = _solve(equations, start, sample.weights)
        influence = found.scores @ np.linalg.pinv(found.information, hermitian=True)
        covariance = sample.covariance(coef, influence, again)
    n = len(sample.weights)
    return coef, covariance, found.pearson * n / max(n - len(coef), 1), converged and all(verdicts)
