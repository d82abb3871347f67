"""Poisson and negative binomial regression with a log link, and draws from their laws."""

import math

import numpy as np
from scipy.special import betainc, betaln, gammainc, gammaincc

from skmice._numerics._glm._logit import Binary
from skmice._numerics._glm._newton import Likelihood, maximize, total, weighted_cross
from skmice._utils._types import Array

# Sizes run from the first to the second times the mean, where the law is Poisson in effect.
_LEAST_SIZE, _MOST_SIZE = 1e-3, 1e4
_MAX_ROUNDS = 20
# No count lies this many SDs and lengths of the geometric tail above the mean.
_REACH = 40


class PoissonCounts(Likelihood):
    """Poisson regression. The first row of ``Xt`` is the intercept; some count is positive."""

    def __init__(self, Xt: Array, y: Array, weights: Array) -> None:
        super().__init__(Xt, weights)
        self.y, self._log_y = y, np.log(np.maximum(y, 1))

    def start(self) -> Array:
        theta = np.zeros(len(self.Xt))
        theta[0] = math.log(np.average(self.y, weights=self.weights))
        return theta

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        # Taken relative to each count, so that large counts do not drown the differences.
        miss = theta @ self.Xt - self._log_y
        base = np.maximum(self.y, 1)
        excess = base * np.expm1(miss)
        self._mean = base * np.exp(miss)
        value = total(self.weights * (self.y * miss - excess))
        return value, self.Xt @ (self.weights * (self.y - base - excess))

    def information(self) -> Array:
        return weighted_cross(self.Xt, self.weights * self._mean)


def fit_negative_binomial(
    Xt: Array, y: Array, weights: Array, tol: float = 1e-2
) -> tuple[Array, float]:
    """Return the coefficients and the size; the variance is mean + mean ** 2 / size.

    The two are orthogonal parameters, so fitting them in turn takes few rounds.
    """
    coef, size = PoissonCounts(Xt, y, weights).start(), 1.0
    for _ in range(_MAX_ROUNDS):
        # At a given size this is a logistic model of `size` successes in y + size trials,
        # with log-odds of log(size) - log(mean).
        shift = np.zeros(len(coef))
        shift[0] = math.log(size)
        trials = Binary(Xt, size / (y + size), weights * (y + size))
        coef = shift - maximize(trials, shift - coef, tol)
        before, size = size, _best_size(y, coef @ Xt, weights, tol)
        if abs(math.log(size / before)) < 10 * tol:
            break
    return coef, size


def _best_size(y: Array, eta: Array, weights: Array, tol: float) -> float:
    from scipy.optimize import minimize_scalar

    values, places = np.unique(y, return_inverse=True)
    counts, mean = np.bincount(places, weights), np.exp(eta)

    def loss(log_size: float) -> float:
        size = math.exp(log_size)
        by_case = size * np.log1p(mean / size) + y * np.logaddexp(0, log_size - eta)
        return weights @ by_case + counts @ (betaln(values + 1, size) + np.log(values + size))

    limits = math.log(_LEAST_SIZE), math.log(_MOST_SIZE * (1 + y.mean()))
    return math.exp(minimize_scalar(loss, bounds=limits, options={"xatol": tol / 10}).x)


def count_quantile(
    mean: Array,
    size: float,
    uniform: Array,
    lower: Array | None = None,
    upper: Array | None = None,
) -> Array:
    """Turn uniform numbers into negative binomial counts, or Poisson ones for an infinite size.

    The law is truncated to the limits. It is inverted by bisection, since SciPy's own
    quantiles cannot reach a limit that lies far in the upper tail.
    """
    mean = np.maximum(mean, 1e-300)
    first = np.zeros(len(mean)) if lower is None else np.maximum(np.ceil(lower), 0.0)
    decay = 1 + mean / size
    high = np.ceil(np.maximum(first, mean) + _REACH * (np.sqrt(mean) * np.sqrt(decay) + decay))
    if upper is not None:
        high = np.clip(np.floor(upper), first, high)
    low, far = first - 1, first > mean
    below = np.where(first > 0, _cumulative(np.maximum(low, 0), mean, size, far), 0.0)
    wanted = below + uniform * (_cumulative(high, mean, size, far) - below)
    while True:
        middle = np.floor((low + high) / 2)
        rows = np.flatnonzero((low < middle) & (middle < high))
        if not len(rows):
            return high
        found = _cumulative(middle[rows], mean[rows], size, far[rows])
        # Where every probability underflows, the limit nearest to the mean wins.
        enough = np.where(far[rows], found >= wanted[rows], found > wanted[rows])
        high[rows[enough]], low[rows[~enough]] = middle[rows[enough]], middle[rows[~enough]]


def _cumulative(count: Array, mean: Array, size: float, far: Array) -> Array:
    """Return P(Y <= count); where ``far``, that minus 1, which keeps the upper tail's digits."""
    result, near = np.empty(len(count)), ~far
    if math.isinf(size):
        result[near] = gammaincc(count[near] + 1, mean[near])
        result[far] = -gammainc(count[far] + 1, mean[far])
    else:
        result[near] = betainc(size, count[near] + 1, size / (size + mean[near]))
        result[far] = -betainc(count[far] + 1, size, mean[far] / (size + mean[far]))
    return result
