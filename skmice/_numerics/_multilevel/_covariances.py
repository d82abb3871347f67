"""Posterior draws of covariance matrices, for variables scaled to unit variance.

The default prior is that of Huang and Wand (2013): each SD is half-t with two
degrees of freedom and unit scale, and each correlation is uniform. Unlike an
inverse Wishart prior with unit scale, it lets a variance be small.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from skmice._numerics._multilevel._grouping import Random, inverse_root, log_determinants
from skmice._utils._types import Array

# The least variance. An exact fit would otherwise drive a sampler to a singular matrix.
FLOOR = 1e-10
_T_DF = 2
# The prior of log(df - size - 1), where df measures how alike the clusters' covariances are.
_LOG_DF_MEAN, _LOG_DF_SD = math.log(20), 1.5

Prior = tuple[float, Array]  # the degrees of freedom and scale matrix of an inverse Wishart law


def bartlett(df: Array, size: int, rng: Random) -> Array:
    """Return a stack of lower triangular T with T T' ~ Wishart(df, I)."""
    steps = np.arange(size)
    diagonal = np.sqrt(rng.chisquare(df[:, None] - steps))
    if size < 2:
        return diagonal.reshape(len(df), size, size)
    factor = rng.standard_normal((len(df), size, size)) * (steps[:, None] > steps)
    factor[:, steps, steps] = diagonal
    return factor


def draw_precision(df: Array | float, scale: Array, rng: Random) -> Array:
    """Draw from Wishart(df, scale^-1), for one scale matrix or a stack."""
    factor = bartlett(np.atleast_1d(df), scale.shape[-1], rng).reshape(scale.shape)
    root = inverse_root(scale) @ factor
    return root @ root.mT


def draw_scales(precision: Array, rng: np.random.Generator) -> Array:
    """Draw the squared scales that make the default prior an inverse Wishart law."""
    size = len(precision)
    return rng.standard_gamma((_T_DF + size) / 2, size) / (_T_DF * precision.diagonal() + 1)


def default_prior(scales: Array) -> Prior:
    """Return the default prior, given its squared scales."""
    return _T_DF + len(scales) - 1, np.diag(2 * _T_DF * scales)


def posterior_precision(
    scatter: Array, count: int, prior: Prior, rng: np.random.Generator
) -> Array:
    """Draw an inverse covariance, given the cross-product of ``count`` residual vectors."""
    scale = prior[1] + scatter
    scale.flat[:: len(scale) + 1] += FLOOR * count
    return draw_precision(prior[0] + count, scale, rng)


@dataclass
class Hierarchy:
    """The law of cluster-specific inverse covariances: Wishart(df, (df * typical)^-1)."""

    df: float
    typical: Array

    @classmethod
    def around(cls, typical: Array) -> "Hierarchy":
        """Return a starting point."""
        return cls(len(typical) + 1 + math.exp(_LOG_DF_MEAN), typical)

    def draw(self, scatter: Array, counts: Array, rng: Random) -> Array:
        """Draw each cluster's inverse covariance, given its residuals' cross-product."""
        return draw_precision(self.df + counts, self._scale(self.df, scatter, counts), rng)

    def update(self, scatter: Array, counts: Array, rng: np.random.Generator) -> Array:
        """Draw the law's parameters and the clusters' inverse covariances; return the latter."""
        least = len(self.typical) + 1
        # Steps of all sizes, since the posterior of df may be very wide or very narrow.
        step = 2 * len(counts) ** (-0.5 * rng.random()) * rng.standard_normal()
        proposal = least + (self.df - least) * math.exp(step)
        if proposal > least:
            old, new = (self._log_posterior(df, scatter, counts) for df in (self.df, proposal))
            if old - new < rng.standard_exponential():
                self.df = proposal
        precisions = self.draw(scatter, counts, rng)
        self.typical = draw_precision(len(counts) * self.df, self.df * precisions.sum(axis=0), rng)
        return precisions

    def _scale(self, df: float, scatter: Array, counts: Array) -> Array:
        floor = FLOOR * counts[:, None, None] * np.eye(len(self.typical))
        return df * self.typical + scatter + floor

    def _log_posterior(self, df: float, scatter: Array, counts: Array) -> float:
        """The clusters' covariances are integrated out, which lets df move freely."""
        size = len(self.typical)
        halves = (df - np.arange(size)) / 2
        gammas = gammaln(halves + counts[:, None] / 2).sum() - len(counts) * gammaln(halves).sum()
        before = len(counts) * df * np.linalg.slogdet(df * self.typical)[1]
        after = (df + counts) @ log_determinants(inverse_root(self._scale(df, scatter, counts)))
        prior = ((math.log(df - size - 1) - _LOG_DF_MEAN) / _LOG_DF_SD) ** 2
        return float(gammas + (before - after - prior) / 2)
