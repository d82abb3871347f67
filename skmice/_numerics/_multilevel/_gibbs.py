"""Gibbs samplers for the linear mixed model with one outcome. No sweep reads a row.

Fixed and random effects are drawn together, and their covariance in both the
centred and the scaled form (Yu and Meng 2011), so the chain forgets its start
within a few sweeps whether the clusters differ much or hardly at all.
"""

import math

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._multilevel._covariances import (
    FLOOR,
    Hierarchy,
    default_prior,
    draw_scales,
    posterior_precision,
)
from skmice._numerics._multilevel._grouping import Grouping, Random, inverse_root, times
from skmice._numerics._multilevel._mixed import Absorbed, Estimate, Sums, conditional
from skmice._numerics._regression import normal_draw
from skmice._utils._types import Array

# Sweeps with a common variance, which give the clusters' own variances a start.
_POOLED_SWEEPS = 10
# Turns between a cluster's effects and its variance, which are nearly independent.
_TURNS = 8


class _Chain:
    def __init__(self, sums: Sums, rng: np.random.Generator) -> None:
        self.sums, self.rng = sums, rng
        self.precision = 4 * np.eye(sums.zz.shape[1])
        self.coef = np.zeros(len(sums.ww) - 1)

    def _sweep(self, weighted: Sums, sigma: float) -> tuple[Array, Array]:
        """Draw all but the error variance.

        Returns the weights that make W a residual, and what the effects add to each
        cluster's sum of squares.
        """
        rng = self.rng
        fit = Absorbed(weighted, inverse_root(self.precision) / sigma)
        self.coef = fit.draw_coef(rng, sigma)
        effects = fit.draw_effects(self.coef, rng, sigma)
        scales = draw_scales(self.precision, rng)
        prior = default_prior(scales)
        precision = posterior_precision(effects.T @ effects, len(effects), prior, rng)
        # The prior's scales are normal with variance 1/2, so stretching them is a regression.
        residual = np.append(-self.coef, 1.0)
        matrix = (weighted.zz * effects[:, :, None] * effects[:, None, :]).sum(axis=0)
        lower = np.linalg.cholesky(matrix / sigma**2 + np.diag(2 * scales))
        target = (effects * (weighted.zw @ residual)).sum(axis=0) / sigma**2
        stretch = lapack.dpotrs(lower, target, lower=1)[0] + normal_draw(lower, rng)
        self.precision = precision / np.outer(stretch, stretch)
        return residual, _added_squares(self.sums.zz, self.sums.zw @ residual, effects * stretch)

    def run_pooled(self, n: int, sweeps: int) -> Estimate:
        sigma = 1.0
        for _ in range(sweeps):
            residual, added = self._sweep(self.sums, sigma)
            squares = max(residual @ self.sums.ww @ residual + added.sum(), 0.0) + FLOOR * n
            scale = draw_scales(np.array([[sigma**-2]]), self.rng)
            df, prior = default_prior(scale)
            sigma = math.sqrt((squares + prior.item()) / self.rng.chisquare(n + df))
        return Estimate(self.coef, inverse_root(self.precision), sigma)

    def run_unequal(self, ww: Array, counts: Array, law: Hierarchy, sweeps: int) -> Estimate:
        flat = ww.reshape(len(ww), -1)
        weights = np.full((len(ww), 1, 1), 1 / law.typical.item())
        for _ in range(sweeps):
            total = (weights.ravel() @ flat).reshape(ww.shape[1:])
            weighted = Sums(self.sums.zz * weights, self.sums.zw * weights, total)
            residual, added = self._sweep(weighted, 1.0)
            squares = np.maximum(flat @ np.outer(residual, residual).ravel() + added, 0.0)
            weights = law.update(squares[:, None, None], counts, self.rng)
        return Estimate(self.coef, inverse_root(self.precision), math.sqrt(law.typical.item()))


def _added_squares(zz: Array, zr: Array, effects: Array) -> Array:
    return ((times(zz, effects) - 2 * zr) * effects).sum(axis=1)


def sample_pooled(sums: Sums, n: int, sweeps: int, rng: np.random.Generator) -> Estimate:
    """Draw the parameters of the model with one error variance (Schafer and Yucel 2002)."""
    return _Chain(sums, rng).run_pooled(n, sweeps)


def sample_unequal(
    grouping: Grouping, Z: Array, W: Array, sweeps: int, rng: np.random.Generator
) -> tuple[Estimate, float]:
    """Draw the parameters of the model with a variance per cluster (Kasim and Raudenbush 1998).

    The variances are scaled inverse chi-square around the estimate's ``sigma``
    squared, with the degrees of freedom that are returned.
    """
    chain = _Chain(Sums.of(grouping, Z, W), rng)
    law = Hierarchy.around(np.array([[chain.run_pooled(len(W), _POOLED_SWEEPS).sigma ** 2]]))
    return chain.run_unequal(grouping.cross(W, W), grouping.counts, law, sweeps), law.df


def draw_unequal_effects(
    grouping: Grouping, Z: Array, residuals: Array, root: Array, law: Hierarchy, rng: Random
) -> tuple[Array, Array]:
    """Draw each cluster's effects and error SD, given the parameters."""
    zz, zr = grouping.cross(Z, Z), grouping.sum(Z * residuals[:, None])
    rr = grouping.sum(residuals**2)
    # A start from the widest variance keeps a noisy cluster's effect from being overfitted.
    weights = law.draw(rr[:, None, None], grouping.counts, rng)
    for _ in range(_TURNS):
        mean, spread = conditional(zz * weights, zr * weights[:, 0], root)
        effects = mean + times(spread, rng.standard_normal(mean.shape))
        squares = np.maximum(rr + _added_squares(zz, zr, effects), 0.0)
        weights = law.draw(squares[:, None, None], grouping.counts, rng)
    return effects, 1 / np.sqrt(weights.ravel())
