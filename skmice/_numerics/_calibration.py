"""Correct a classifier's probabilities on rows that it has not seen.

One power for all probabilities, and one factor for each class, are fitted by maximum
likelihood. That undoes overconfidence and restores the classes' shares.
"""

import numpy as np
from scipy.special import log_softmax

from skmice._numerics._glm._newton import Likelihood, maximize
from skmice._utils._types import Array

_FLOOR = 1e-6
# A pull towards no correction keeps the fit finite when a class has no row. On the factors it
# must be very weak, or rare classes would keep wrong shares and distort the power.
_POWER_PRIOR, _FACTOR_PRIOR = 0.25, 0.02


def _logs(probabilities: Array) -> Array:
    return np.log(np.maximum(np.ascontiguousarray(probabilities, dtype=float), _FLOOR))


def corrected_logs(probabilities: Array, correction: Array) -> Array:
    """Apply a correction from ``fit_correction``; return logs, up to a constant by row."""
    return correction[0] * _logs(probabilities) + correction[1:]


def fit_correction(probabilities: Array, y: Array) -> Array:
    """Return the power, then each class's log factor. ``y`` holds column numbers."""
    return maximize(_Calibration(_logs(probabilities), y))


class _Calibration(Likelihood):
    def __init__(self, logs: Array, y: Array) -> None:
        super().__init__(logs.T, np.ones(len(y)))
        self._logs, self._own = logs, (np.arange(len(y)), y)
        self._seen = np.append(logs[self._own].sum(), np.bincount(y, minlength=logs.shape[1]))
        self._prior = np.append(_POWER_PRIOR, np.full(logs.shape[1], _FACTOR_PRIOR))

    def start(self) -> Array:
        return np.zeros(len(self._seen))

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        fitted = log_softmax(theta[0] * self._logs + theta[1:], axis=1)
        self._shares, away = np.exp(fitted), np.append(theta[0] - 1, theta[1:])
        expected = np.append((self._shares * self._logs).sum(), self._shares.sum(axis=0))
        value = fitted[self._own].sum() - self._prior @ away**2 / 2
        return float(value), self._seen - expected - self._prior * away

    def information(self) -> Array:
        shares, matrix = self._shares, np.diag(self._prior)
        spread = self._logs - (shares * self._logs).sum(axis=1, keepdims=True)
        matrix[0, 0] += (shares * spread**2).sum()
        matrix[0, 1:] = matrix[1:, 0] = (shares * spread).sum(axis=0)
        matrix[1:, 1:] += np.diag(shares.sum(axis=0)) - shares.T @ shares
        return matrix
