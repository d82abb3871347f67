"""The likelihoods of the binary, ordinal and multinomial logit models."""

import math

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._glm._newton import Likelihood, Solver, chunks, total, weighted_cross
from skmice._utils._types import Array

_LARGEST_EXPONENT = 80.0  # still finite in single precision
# With more parameters, the multinomial information costs more than conjugate gradients.
DIRECT_LIMIT = 300
# The information only guides the search, so its first few steps make do with a sample of the
# cases: at least this many, and this many per parameter.
_ROUGH_USES, _ROUGH_CASES, _ROUGH_CASES_EACH = 4, 3000, 20
# A smaller pivot, as a share of its diagonal entry, may be rounding error.
_ROUGH_PIVOT = 1e-4


def _softplus(u: Array) -> tuple[Array, Array, Array]:
    """Return log(1 + exp(u)), expit(u) and expit(-u), each to full relative accuracy."""
    odds = np.exp(np.minimum(u, _LARGEST_EXPONENT))
    rest = 1 / (1 + odds)
    return np.maximum(np.log1p(odds), u), odds * rest, rest


class Binary(Likelihood):
    """Logistic regression of ``y``, from 0 to 1. The first row of ``Xt`` is the intercept."""

    def __init__(self, Xt: Array, y: Array, weights: Array) -> None:
        super().__init__(Xt, weights)
        self.y = y.astype(Xt.dtype, copy=False)

    def start(self) -> Array:
        theta, ones = np.zeros(len(self.Xt)), total(self.weights * self.y)
        theta[0] = math.log((ones + 0.1) / (total(self.weights) - ones + 0.1))
        return theta

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        eta = theta.astype(self.Xt.dtype, copy=False) @ self.Xt
        norm, self._one, self._zero = _softplus(eta)
        gradient = self.Xt @ (self.weights * (self.y - self._one))
        return total(self.weights * (self.y * eta - norm)), gradient.astype(float, copy=False)

    def information(self) -> Array:
        return weighted_cross(self.Xt, self.weights * self._one * self._zero)


class Ordinal(Likelihood):
    """The model P(y <= k) = expit(cut[k] - x'beta). Every code from 0 up must occur in ``y``.

    The parameters are the cuts, then beta; ``Xt`` has no intercept. A case between
    the cuts a < b has the probability expit(b - eta) expit(eta - a) (1 - exp(a - b)),
    a form without cancellation whose last factor is the same for a whole level.
    """

    def __init__(self, Xt: Array, y: Array, weights: Array) -> None:
        super().__init__(Xt, weights)
        self._counts = np.bincount(y, weights)
        self._n_cuts = len(self._counts) - 1
        # Each case's cuts, as places in [-inf, cuts, -cuts, -inf].
        self._places = np.array([y, y + (self._n_cuts + 1)])

    def start(self) -> Array:
        below, above = self._counts.cumsum()[:-1], self._counts[::-1].cumsum()[-2::-1]
        return np.concatenate([np.log(below / above), np.zeros(len(self.Xt))])

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        k, dtype = self._n_cuts, self.Xt.dtype
        cuts, inner = theta[:k], self._counts[1:-1]
        gaps = cuts[1:] - cuts[:-1]
        eta = theta[k:].astype(dtype, copy=False) @ self.Xt
        u = np.concatenate([[-np.inf], cuts, -cuts, [-np.inf]], dtype=dtype).take(self._places)
        u[0] -= eta
        u[1] += eta
        norm, pull, self._rest = _softplus(u)
        self._pull = pull = pull * self.weights
        sums = np.bincount(self._places.ravel(), pull.ravel())
        gradient = np.concatenate(
            [sums[k + 1 : -1] - sums[1 : k + 1], self.Xt @ (pull[0] - pull[1])]
        )
        self._odds = 1 / np.expm1(gaps)
        push = inner * self._odds
        gradient[1:k] += push
        gradient[: k - 1] -= push
        # Cuts out of order give NaN, which no search accepts.
        return float(inner @ np.log(-np.expm1(-gaps))) - total(norm * self.weights), gradient

    def information(self) -> Array:
        k, n = self._n_cuts, self.Xt.shape[1]
        curvature = self._pull * self._rest
        by_cut, cases = np.zeros((k + 2, n), dtype=self.Xt.dtype), np.arange(n)
        by_cut[self._places[0], cases] = curvature[0]
        by_cut[self._places[0] + 1, cases] = curvature[1]
        by_cut = by_cut[1:-1]
        size = k + len(self.Xt)
        matrix = np.zeros((size, size))
        matrix[k:, k:] = weighted_cross(self.Xt, curvature[0] + curvature[1])
        matrix[:k, k:] = -(by_cut @ self.Xt.T)
        matrix[k:, :k] = matrix[:k, k:].T
        link = self._counts[1:-1] * self._odds * (1 + self._odds)
        own = by_cut.sum(axis=1, dtype=float)
        own[1:] += link
        own[:-1] += link
        flat = matrix.ravel()
        flat[:: size + 1][:k] = own
        flat[1 :: size + 1][: k - 1] = flat[size :: size + 1][: k - 1] = -link
        return matrix


class Multinomial(Likelihood):
    """The baseline-category logit model; ``counts`` holds each case's weight by level, (K, n).

    The parameters are the coefficients of levels 1 to K - 1, one level after another.
    The first row of ``Xt`` is the intercept.
    """

    good_progress = 0.25

    def __init__(self, Xt: Array, counts: Array) -> None:
        super().__init__(Xt, counts.sum(axis=0))
        self.counts, self._uses = counts.astype(Xt.dtype, copy=False), 0

    def start(self) -> Array:
        logs = np.log(self.counts.sum(axis=1, dtype=float))
        theta = np.zeros((len(logs) - 1, len(self.Xt)))
        theta[:, 0] = logs[1:] - logs[0]
        return theta.ravel()

    def _scores(self, theta: Array) -> Array:
        coef = np.zeros((len(self.counts), len(self.Xt)), dtype=self.Xt.dtype)
        coef.ravel()[len(self.Xt) :] = theta
        return coef @ self.Xt

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        eta = self._scores(theta)
        eta -= np.maximum.reduce(eta)
        self._shares = shares = np.exp(eta)
        norm = np.add.reduce(shares)
        shares /= norm
        eta *= self.counts
        value = total(np.add.reduce(eta) - self.weights * np.log(norm))
        return value, self._against_predictors(self.counts[1:] - self.weights * shares[1:])

    def _against_predictors(self, residuals: Array) -> Array:
        # BLAS is several times faster on such a thin product when it fits in the cache.
        parts = chunks(self.Xt)
        sums = (residuals[:, parts[0]] @ self.Xt[:, parts[0]].T).astype(float, copy=False)
        for part in parts[1:]:
            sums += residuals[:, part] @ self.Xt[:, part].T
        return sums.ravel()

    def information(self, stride: int = 1) -> Array:
        k, q = len(self.counts) - 1, len(self.Xt)
        matrix, own = np.zeros((k * q, k * q)), np.zeros((k * q, q))
        Xt, shares = self.Xt[:, ::stride], self._shares[:, ::stride]
        roots = np.sqrt(stride * self.weights[::stride])
        for part in chunks(Xt, k):
            scaled = Xt[:, part] * roots[part]
            stacked = (shares[1:, None, part] * scaled).reshape(k * q, -1)
            matrix -= stacked @ stacked.T
            own += stacked @ scaled.T
        for start in range(0, k * q, q):
            matrix[start : start + q, start : start + q] += own[start : start + q]
        return matrix

    def solver(self) -> Solver:
        size = (len(self.counts) - 1) * len(self.Xt)
        if size > DIRECT_LIMIT and len(self.counts) > 2:
            return self._iterative_solver()
        return self._rough_solver(size) or super().solver()

    def _rough_solver(self, size: int) -> Solver | None:
        """Use a sample of the cases, unless it has missed a group of them, such as a rare level."""
        self._uses += 1
        stride = self.Xt.shape[1] // max(_ROUGH_CASES, _ROUGH_CASES_EACH * size)
        if stride < 2 or self._uses > _ROUGH_USES:
            return None
        matrix = self.information(stride)
        lower, failed = lapack.dpotrf(matrix.T, lower=1)
        if failed or (lower.diagonal() ** 2 < _ROUGH_PIVOT * matrix.diagonal()).any():
            self._uses = _ROUGH_USES
            return None
        return lambda gradient: lapack.dpotrs(lower, gradient, lower=1)[0]

    def _iterative_solver(self) -> Solver:
        """Use conjugate gradients, guided by each level's own block of the information."""
        from scipy.sparse.linalg import LinearOperator, cg

        shares, q = self._shares, len(self.Xt)
        blocks = np.array([weighted_cross(self.Xt, self.weights * p * (1 - p)) for p in shares])
        diagonals = blocks.reshape(len(blocks), -1)[:, :: q + 1]
        diagonals += 100 * np.finfo(self.Xt.dtype).eps * diagonals + 1e-9
        inverses = np.linalg.inv(blocks)

        def times_information(vector: Array) -> Array:
            change = self._scores(vector)
            change -= np.add.reduce(change * shares)
            return self._against_predictors(change[1:] * shares[1:] * self.weights)

        def guide(vector: Array) -> Array:
            # The baseline is treated like any other level, and then subtracted.
            rest = vector.reshape(-1, q)
            solved = (inverses @ np.vstack([-rest.sum(axis=0), rest])[:, :, None])[:, :, 0]
            return (solved[1:] - solved[0]).ravel()

        shape = ((len(shares) - 1) * q,) * 2
        matrix, rough = (LinearOperator(shape, f, dtype=float) for f in (times_information, guide))
        return lambda gradient: cg(matrix, gradient, rtol=0.01, maxiter=100, M=rough)[0]
