"""The logistic mixed model, by the Laplace approximation.

A cluster's effects are ``root @ u`` with standard normal u, so T = Z @ root is
the design of u.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from skmice._numerics._multilevel._grouping import (
    Grouping,
    Random,
    inverse_root,
    log_determinants,
    times,
)
from skmice._numerics._multilevel._mixed import Absorbed, Sums, minimize_over_root
from skmice._utils._types import Array

# Where no cluster has both outcomes the SD's estimate is infinite; this one predicts the same.
_LARGEST_SD = 15.0
_NEWTON_STEPS, _HALVINGS, _METROPOLIS_STEPS = 50, 30, 6
# Prior SDs, in log odds and log odds per SD, that keep perfect prediction finite.
_INTERCEPT_SD, _SLOPE_SD = 10.0, 5.0


def weak_penalty(size: int) -> Array:
    """Return the prior precisions of an intercept and of standardised predictors' slopes."""
    return np.append(_INTERCEPT_SD, np.full(size - 1, _SLOPE_SD)) ** -2


class _Clusters:
    """The law of u given the outcomes, for fixed parameters."""

    def __init__(self, grouping: Grouping, T: Array, offset: Array, y: Array) -> None:
        self.grouping, self.T, self.offset, self.y = grouping, T, offset, y

    def predictor(self, u: Array) -> Array:
        return self.offset + np.einsum("ia,ia->i", self.T, u.take(self.grouping.index, axis=0))

    def loss(self, u: Array, eta: Array) -> Array:
        """Minus each cluster's log density."""
        rows = np.maximum(eta, 0.0) + np.log1p(np.exp(-np.abs(eta))) - self.y * eta
        return self.grouping.sum(rows) + (u**2).sum(axis=1) / 2

    def mode(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """Return the modes, their losses and covariance roots, and the rows' probabilities."""
        T, eta = self.T, self.predictor(u)
        loss = self.loss(u, eta)
        for _ in range(_NEWTON_STEPS):
            p = expit(eta)
            curvature = self.grouping.cross(T * (p * (1 - p))[:, None], T)
            spread = inverse_root(curvature + np.eye(T.shape[1]))
            scaled = times(spread.mT, self.grouping.sum(T * (self.y - p)[:, None]) - u)
            moving = np.abs(scaled).max(axis=1) > 1e-8
            if not moving.any():
                break
            step = times(spread, scaled) * moving[:, None]
            for _ in range(_HALVINGS):
                eta = self.predictor(u + step)
                new = self.loss(u + step, eta)
                worse = new > loss + 1e-9 * (1 + loss)
                if not worse.any():
                    break
                step[worse] /= 2
            u, loss = u + step, new
        return u, loss, spread, p


@dataclass
class LogisticFit:
    """The estimates, and the Cholesky factor of the fixed effects' information."""

    coef: Array
    root: Array
    lower: Array


def fit_laplace(
    grouping: Grouping, X: Array, Z: Array, y: Array, penalty: Array, offset: Array | float = 0.0
) -> LogisticFit:
    """Maximise the approximate likelihood. ``penalty`` is each coefficient's prior precision."""
    r = Z.shape[1]
    u = np.zeros((grouping.size, r))
    share = (y.sum() + 0.5) / (len(y) + 1)
    start, root = np.zeros(X.shape[1]), np.diag([0.8] + [0.3] * (r - 1))
    start[0] = np.log(share / (1 - share))

    def information(root: Array, p: Array) -> Array:
        weight = np.sqrt(p * (1 - p))[:, None]
        sums = Sums.of(grouping, Z * weight, X * weight)
        return np.linalg.cholesky(Absorbed(sums, root).cross + np.diag(penalty))

    # In these directions the fixed effects are about uncorrelated, with unit curvature.
    axes = lapack.dtrtri(information(root, np.full(len(y), share)), lower=1)[0].T / np.sqrt(2)

    def objective(root: Array, point: Array) -> tuple[float, Array, Array]:
        nonlocal u
        coef, T, index = start + axes @ point, Z @ root, grouping.index
        u, loss, spread, p = _Clusters(grouping, T, X @ coef + offset, y).mode(u)
        covariance, weight = spread @ spread.mT, p * (1 - p)
        solved = times(covariance.take(index, axis=0), T)
        # How the log determinant changes with a row's predictor, directly and through the mode.
        direct = weight * (0.5 - p) * (solved * T).sum(axis=1)
        adjoint = times(covariance, grouping.sum(T * direct[:, None])).take(index, axis=0)
        by_row = p - y + direct - weight * (T * adjoint).sum(axis=1)
        by_design = by_row[:, None] * u.take(index, axis=0) + weight[:, None] * solved
        by_design += (y - p)[:, None] * adjoint
        value = 2 * loss.sum() + log_determinants(spread).sum() + penalty @ coef**2
        return value, 2 * Z.T @ by_design, 2 * axes.T @ (X.T @ by_row + penalty * coef)

    origin = np.zeros(len(start))
    root, point = minimize_over_root(objective, root, origin, _LARGEST_SD, grouping.size)
    coef = start + axes @ point
    p = _Clusters(grouping, Z @ root, X @ coef + offset, y).mode(u)[3]
    return LogisticFit(coef, root, information(root, p))


def draw_logistic_effects(
    grouping: Grouping, Z: Array, offset: Array, y: Array, root: Array, rng: Random
) -> Array:
    """Draw each cluster's effects given its own outcomes.

    The normal approximation only proposes; Metropolis steps restore the skewness
    that a small or one-sided cluster has.
    """
    clusters = _Clusters(grouping, Z @ root, offset, y)
    mode, _, spread, _ = clusters.mode(np.zeros((grouping.size, len(root))))
    u, held = mode, np.full(grouping.size, np.inf)
    for _ in range(_METROPOLIS_STEPS):
        noise = rng.standard_normal(mode.shape)
        proposal = mode + times(spread, noise)
        excess = clusters.loss(proposal, clusters.predictor(proposal)) - (noise**2).sum(axis=1) / 2
        accept = rng.random(held.shape) < np.exp(np.minimum(held - excess, 0.0))
        u, held = np.where(accept[:, None], proposal, u), np.where(accept, excess, held)
    return u @ root.T
