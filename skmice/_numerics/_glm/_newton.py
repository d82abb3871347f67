"""Newton's method for a concave log-likelihood."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from skmice._utils._types import Array

Solver = Callable[[Array], Array]

# The squared length, in standard errors, of a step that is small enough to be the last.
TOLERANCE = 1e-2
# The last step is not checked, so it must be short in the parameters' own units too.
_LAST_STEP = 4.0
_MAX_STEPS, _MAX_TRIALS = 200, 40
# A pivot below this share of its diagonal entry has lost too many single-precision digits.
_SINGLE_PIVOT = 1e-4
_CHUNK_BYTES = 2**19


class Likelihood(ABC):
    """A weighted log-likelihood. ``Xt`` has one row per coefficient and one column per case.

    The work is done in the precision of ``Xt``; parameters and results are double.
    """

    # The information matrix is reused while each step shrinks the next one's squared length
    # by this factor. The dearer the matrix, the more patience it repays.
    good_progress = 0.04

    def __init__(self, Xt: Array, weights: Array) -> None:
        self.Xt, self.weights = Xt, weights.astype(Xt.dtype, copy=False)

    @abstractmethod
    def start(self) -> Array:
        """Return parameters at which the predictors have no effect."""

    @abstractmethod
    def evaluate(self, theta: Array) -> tuple[float, Array]:
        """Return the log-likelihood, up to a constant, and its gradient."""

    @abstractmethod
    def information(self) -> Array:
        """Return minus the Hessian, where ``evaluate`` was last called."""

    def cholesky(self) -> Array:
        """Return the lower Cholesky factor of the information."""
        matrix = self.information()
        lower, failed = lapack.dpotrf(matrix.T, lower=1)
        if self.Xt.dtype == np.float32 and (
            failed or (lower.diagonal() ** 2 < _SINGLE_PIVOT * matrix.diagonal()).any()
        ):
            self.Xt = self.Xt.astype(np.float64)
            return self.cholesky()
        return _regularised_cholesky(matrix) if failed else lower

    def solver(self) -> Solver:
        """Return the function that divides a gradient by the present information."""
        lower = self.cholesky()
        return lambda gradient: lapack.dpotrs(lower, gradient, lower=1)[0]


def _regularised_cholesky(matrix: Array) -> Array:
    """Factor an information matrix that probabilities of 0 or 1 have made singular."""
    unit = np.diag(np.abs(matrix.diagonal()) + 1e-6)
    for share in (1e-10, 1e-7, 1e-4, 1e-1):
        lower, failed = lapack.dpotrf(matrix + share * unit, lower=1)
        if not failed:
            return lower
    raise np.linalg.LinAlgError("the information matrix is not positive definite")


def chunks(Xt: Array, copies: int = 1) -> list[slice]:
    """Split the cases so that some copies of a part of ``Xt`` stay in the cache."""
    step = max(512, _CHUNK_BYTES // (copies * max(len(Xt), 1) * Xt.itemsize))
    return [slice(start, start + step) for start in range(0, Xt.shape[1], step)]


def weighted_cross(Xt: Array, weights: Array) -> Array:
    """Return X'WX for weights that are not negative, summing chunks in double precision."""
    cross, roots = np.zeros((len(Xt), len(Xt))), np.sqrt(weights)
    for part in chunks(Xt):
        scaled = Xt[:, part] * roots[part]
        cross += scaled @ scaled.T
    return cross


def total(terms: Array) -> float:
    """Sum in double precision."""
    return float(np.add.reduce(terms, axis=None, dtype=np.float64))


def maximize(likelihood: Likelihood, guess: Array | None = None, tol: float = TOLERANCE) -> Array:
    """Return the maximum, from ``guess`` if there is one and it leads there.

    The search ends with a step whose squared length in standard errors is below
    ``tol``. That rule has no units, and also ends a search under separation.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        found = None if guess is None else _climb(likelihood, guess, tol, _MAX_STEPS // 8)
        if found is None:
            found = _climb(likelihood, likelihood.start(), tol, _MAX_STEPS)
    if found is None:
        raise FloatingPointError("the maximum of the likelihood was not found")
    return found


def _climb(likelihood: Likelihood, theta: Array, tol: float, max_steps: int) -> Array | None:
    value, gradient = likelihood.evaluate(theta)
    if not math.isfinite(value):
        return None
    solve, enough = None, 0.0
    for _ in range(max_steps):
        step = gradient if solve is None else solve(gradient)
        length = float(step @ gradient)
        if solve is None or length > enough:
            solve = likelihood.solver()
            step = solve(gradient)
            length = float(step @ gradient)
        if length < tol and step @ step < _LAST_STEP:
            return theta + step
        if length < tol * tol:
            return theta
        moved = _line_search(likelihood, theta, step, value, length)
        if moved is None:
            return None
        theta, value, gradient = moved
        enough = likelihood.good_progress * length
    return None


def _line_search(
    likelihood: Likelihood, theta: Array, step: Array, value: float, slope: float
) -> tuple[Array, float, Array] | None:
    """Shorten a step until it gains a fair part of what it promised."""
    rounding = 1e-7 * abs(value) if likelihood.weights.dtype == np.float32 else 1e-13 * abs(value)
    for _ in range(_MAX_TRIALS):
        trial = theta + step
        reached, gradient = likelihood.evaluate(trial)
        if reached - value >= 0.1 * slope - rounding:
            return trial, reached, gradient
        shrink = 0.5 if reached - value > -2 * slope else 0.2
        step, slope = shrink * step, shrink * slope
    return None
