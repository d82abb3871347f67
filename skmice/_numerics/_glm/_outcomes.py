"""Likelihoods of an analysis's outcome. The slopes, one per row of Xt, come first."""

import numpy as np
from scipy.special import expit

from skmice._numerics._glm._newton import Likelihood, weighted_cross
from skmice._utils._types import Array


class Penalised(Likelihood):
    """Another likelihood, with independent normal priors that are centred on its start."""

    def __init__(self, inner: Likelihood, precision: Array | float) -> None:
        super().__init__(inner.Xt, inner.weights)
        self.inner, self.center = inner, inner.start()
        self.precision = np.broadcast_to(precision, self.center.shape)

    def start(self) -> Array:
        return self.center

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self.inner.evaluate(theta)
        pull = self.precision * (theta - self.center)
        return value - 0.5 * float(pull @ (theta - self.center)), gradient - pull

    def information(self) -> Array:
        return self.inner.information() + np.diag(self.precision)


def log_likelihood(y: Array, eta: Array, binary: bool) -> Array:
    """Return each row's logistic or Poisson log-likelihood, up to a constant."""
    if binary:
        return y * eta - np.maximum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))
    return y * eta - np.exp(eta)


class Canonical(Likelihood):
    """Logistic or Poisson regression. The intercept comes last."""

    def __init__(self, Xt: Array, y: Array, offset: Array, binary: bool) -> None:
        super().__init__(np.vstack([Xt, np.ones(len(y))]), np.ones(1))
        self.y, self.offset, self.binary = y, offset, binary

    def start(self) -> Array:
        events = self.y.sum() + 0.5
        others = len(self.y) + 1 - events if self.binary else np.exp(self.offset).sum()
        return np.append(np.zeros(len(self.Xt) - 1), np.log(events / others))

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        eta = theta @ self.Xt + self.offset
        self._mean = expit(eta) if self.binary else np.exp(eta)
        value = log_likelihood(self.y, eta, self.binary).sum()
        return float(value), self.Xt @ (self.y - self._mean)

    def information(self) -> Array:
        return weighted_cross(self.Xt, self._mean * (1 - self._mean * self.binary))


class Cox(Likelihood):
    """The partial likelihood, with Efron's (1977) rule for ties, in time linear in the rows.

    Event times are numbered through all strata. A row is at risk at those from ``first`` up to
    but not including ``stop``, and its own event, if it has one, is the last of them.
    """

    def __init__(self, Xt: Array, first: Array, stop: Array, event: Array, n_times: int) -> None:
        super().__init__(Xt, np.ones(1))
        self.first, self.stop, self.size = first, stop, n_times + 1
        self.cases = np.flatnonzero(event)
        self.own = stop[self.cases] - 1
        ties = np.bincount(self.own, minlength=n_times)
        # By event, in order: its time, and the share of its ties that count as gone.
        self.time = np.repeat(np.arange(n_times), ties)
        self.gone = (np.arange(len(self.time)) - (ties.cumsum() - ties)[self.time]) / ties[
            self.time
        ]
        self.tied, self.late = bool(self.gone.any()), bool(first.any())
        self._total = Xt @ event

    def start(self) -> Array:
        return np.zeros(len(self.Xt))

    def _at_risk(self, values: Array) -> Array:
        """Sum over each event's risk set."""
        leaving = np.bincount(self.stop, values, self.size)
        if self.late:
            leaving -= np.bincount(self.first, values, self.size)
        sums = leaving[::-1].cumsum()[::-1][1:][self.time]
        if self.tied:
            sums -= self.gone * np.bincount(self.own, values[self.cases], self.size)[self.time]
        return sums

    def baseline(self, slopes: Array, shocks: Array) -> tuple[Array, Array]:
        """Return the cumulative hazard before each time, and what a tied event is spared of it.

        Standard exponential ``shocks``, one per event, make it a draw from its posterior.
        """
        return self._accumulated(shocks / self._at_risk(np.exp(slopes @ self.Xt)))

    def _accumulated(self, steps: Array) -> tuple[Array, Array]:
        hazard = np.bincount(self.time + 1, steps, self.size).cumsum()
        return hazard, np.bincount(self.time + 1, steps * self.gone, self.size)

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        self._risk = np.exp(theta @ self.Xt)
        self._sums = self._at_risk(self._risk)
        hazard, spared = self._accumulated(1 / self._sums)
        exposure = hazard[self.stop] - hazard[self.first] if self.late else hazard[self.stop]
        exposure[self.cases] -= spared[self.own + 1]
        self._expected = self._risk * exposure
        value = theta @ self._total - np.log(self._sums).sum()
        return float(value), self._total - self.Xt @ self._expected

    def information(self) -> Array:
        means = np.array([self._at_risk(self._risk * x) for x in self.Xt]) / self._sums
        return weighted_cross(self.Xt, np.maximum(self._expected, 0)) - means @ means.T


class Weibull(Likelihood):
    """Proportional hazards. After the slopes come each stratum's intercept, then its shape."""

    def __init__(
        self, Xt: Array, time: Array, entry: Array, event: Array, stratum: Array, n_strata: int
    ) -> None:
        super().__init__(Xt, np.ones(1))
        self.event, self.stratum, self.n_strata = event, stratum, n_strata
        self.log_time, self.entered = np.log(time), entry > 0
        self.log_entry = np.log(np.where(self.entered, entry, 1.0))
        self.late, self.span = bool(self.entered.any()), time - entry
        self.events, self.logs = self._by_stratum(event), self._by_stratum(event * self.log_time)

    def _by_stratum(self, values: Array) -> Array:
        return np.bincount(self.stratum, values, self.n_strata)

    def start(self) -> Array:
        rates = (self.events + 0.5) / (self._by_stratum(self.span) + 0.5)
        return np.concatenate([np.zeros(len(self.Xt)), np.log(rates), np.ones(self.n_strata)])

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        slopes, (level, shape) = theta[: len(self.Xt)], theta[len(self.Xt) :].reshape(2, -1)
        eta, power = slopes @ self.Xt + level[self.stratum], shape[self.stratum]
        end = np.exp(eta + power * self.log_time)
        # The cumulative hazard, and its first two derivatives in the shape.
        self._hazard, self._shape = [end, end * self.log_time, end * self.log_time**2], shape
        if self.late:
            begin = np.exp(eta + power * self.log_entry) * self.entered
            self._hazard = [h - begin * self.log_entry**k for k, h in enumerate(self._hazard)]
        left = self.event - self._hazard[0]
        value = self.event @ eta + self.events @ np.log(shape) + self.logs @ shape
        by_shape = self.events / shape + self.logs - self._by_stratum(self._hazard[1])
        gradient = np.concatenate([self.Xt @ left, self._by_stratum(left), by_shape])
        return float(value - self._hazard[0].sum()), gradient

    def information(self) -> Array:
        zero, one, two = (np.diag(self._by_stratum(h)) for h in self._hazard)
        a, b = (
            np.array([self._by_stratum(x * h) for x in self.Xt]).reshape(-1, self.n_strata)
            for h in self._hazard[:2]
        )
        two = two + np.diag(self.events / self._shape**2)
        slopes = weighted_cross(self.Xt, self._hazard[0])
        return np.block([[slopes, a, b], [a.T, zero, one], [b.T, one, two]])
