"""Normal regression in which some outcomes are only known to lie in intervals."""

import numpy as np
from scipy.special import log_ndtr

from skmice._numerics._glm._newton import Likelihood, weighted_cross
from skmice._utils._types import Array

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# For an outcome of unit variance. It keeps the SD of a perfect fit above 0.
_LEAST_VARIANCE = 1e-8


class Intervals(Likelihood):
    """The parameters are the coefficients over the SD, then one over the SD (Olsen 1978).

    In those the log-likelihood is concave. A row is exact if its limits are equal.
    """

    def __init__(self, Xt: Array, low: Array, high: Array) -> None:
        exact = high - low < 1e-7
        super().__init__(Xt[:, ~exact], np.ones(1))
        rows = np.vstack([-Xt[:, exact], low[exact]])
        self.cross, self.n_exact = rows @ rows.T, rows.shape[1]
        self.cross[-1, -1] += _LEAST_VARIANCE * len(low)
        self.limits = np.array([low[~exact], high[~exact]])
        self.finite = np.where(np.isfinite(self.limits), self.limits, 0.0)

    def start(self) -> Array:
        return np.append(np.zeros(len(self.Xt)), 1.0)

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        precision, eta = theta[-1], theta[:-1] @ self.Xt
        a, b = z = precision * self.limits - eta
        flip = a > 0  # the lower tail is the accurate one
        low, high = log_ndtr(np.where(flip, -b, a)), log_ndtr(np.where(flip, -a, b))
        log_chance = high + np.log(-np.expm1(low - high))
        # The derivatives of the log-chance in the two standardised limits.
        self._first = np.exp(-0.5 * z * z - _LOG_ROOT_2PI - log_chance) * [[-1.0], [1.0]]
        self._z, self._precision = precision * self.finite - eta, precision
        pull = self.cross @ theta
        value = log_chance.sum() + self.n_exact * np.log(precision) - 0.5 * theta @ pull
        by_precision = (self._first * self.finite).sum() + self.n_exact / precision
        return float(value), np.append(-self.Xt @ self._first.sum(axis=0), by_precision) - pull

    def information(self) -> Array:
        own, both = self._first * (self._z + self._first), self._first.prod(axis=0)
        mixed = -self.Xt @ ((own + both) * self.finite).sum(axis=0)
        last = (own * self.finite**2).sum() + 2 * both @ self.finite.prod(axis=0)
        slopes = weighted_cross(self.Xt, np.maximum(own.sum(axis=0) + 2 * both, 0))
        corner = np.array([[last + self.n_exact / self._precision**2]])
        return self.cross + np.block([[slopes, mixed[:, None]], [mixed[None], corner]])
