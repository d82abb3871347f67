"""The linear mixed model y = X beta + Z b_j + e, on sums by cluster.

W stands for [X, y], with columns of about unit scale. The covariance of the
effects b_j is given by a ``root``, as root @ root.T, so it may be singular.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._multilevel._covariances import FLOOR, bartlett
from skmice._numerics._multilevel._grouping import (
    Grouping,
    Random,
    inverse_root,
    log_determinants,
    times,
)
from skmice._numerics._regression import normal_draw
from skmice._utils._types import Array, Model, lazy

# Subtracting the clusters' parts from W'W leaves rounding errors below this share of it.
_ROUNDING = 1e-13
# The largest SD of an effect, in residual SDs, that those errors leave meaningful.
_LARGEST_RATIO = 1e5


@dataclass
class Sums:
    """Z'Z and Z'W for each cluster, and W'W over all rows."""

    zz: Array
    zw: Array
    ww: Array

    @classmethod
    def of(cls, grouping: Grouping, Z: Array, W: Array) -> "Sums":
        return cls(grouping.cross(Z, Z), grouping.cross(Z, W), W.T @ W)


class Absorbed:
    """The normal equations with the effects integrated out, for errors of unit variance."""

    def __init__(self, sums: Sums, root: Array) -> None:
        self._sums = sums
        self.inner = inverse_root(root.T @ sums.zz @ root + np.eye(len(root)))
        self.spread = root @ self.inner  # a root of each effect's conditional covariance
        self.half = self.spread.mT @ sums.zw

    @lazy
    def cross(self) -> Array:
        """W'V^-1 W, where V is the covariance of y given X."""
        flat = self.half.reshape(-1, self.half.shape[2])
        return self._sums.ww - flat.T @ flat

    @lazy
    def lower(self) -> Array:
        """The Cholesky factor of X'V^-1 X."""
        matrix = self.cross[:-1, :-1] + np.diag(_ROUNDING * self._sums.ww.diagonal()[:-1])
        lower, failed = lapack.dpotrf(matrix, lower=1)
        if failed:
            raise np.linalg.LinAlgError("the fixed effects cannot be told from the clusters'")
        return lower

    @lazy
    def coef(self) -> Array:
        """The generalised least-squares estimate."""
        return lapack.dpotrs(self.lower, self.cross[-1, :-1], lower=1)[0]

    def draw_coef(self, rng: np.random.Generator, sigma: float = 1.0) -> Array:
        """Draw the fixed effects."""
        return self.coef + sigma * normal_draw(self.lower, rng)

    def effects(self, coef: Array, noise: Array | float = 0.0) -> Array:
        """Return the effects' conditional means or, with normal noise, a draw."""
        return times(self.spread, self.half[:, :, -1] - self.half[:, :, :-1] @ coef + noise)

    def draw_effects(self, coef: Array, rng: Random, sigma: float = 1.0) -> Array:
        """Draw the effects, given the fixed ones."""
        return self.effects(coef, sigma * rng.standard_normal(self.half.shape[:2]))


def conditional(zz: Array, zr: Array, root: Array) -> tuple[Array, Array]:
    """Return the effects' means and covariance roots, given Z'Z and Z'r for unit errors."""
    spread = root @ inverse_root(root.T @ zz @ root + np.eye(len(root)))
    return times(spread, times(spread.mT, zr)), spread


def draw_normal_effects(
    grouping: Grouping, Z: Array, residuals: Array, root: Array, sigma: float, rng: Random
) -> Array:
    """Draw each cluster's effects, given the residuals of the fixed part."""
    zr = grouping.sum(Z * residuals[:, None])
    mean, spread = conditional(grouping.cross(Z, Z), zr, root / sigma)
    return mean + sigma * times(spread, rng.standard_normal(mean.shape))


@dataclass
class Estimate:
    """Values of the model's parameters."""

    coef: Array
    root: Array
    sigma: float

    def as_model(self) -> Model:
        """Return the values under the keys of the stored format."""
        return {"coef": self.coef, "root": self.root, "sigma": self.sigma}


def minimize_over_root(
    objective: Callable[[Array, Array], tuple[float, Array, Array]],
    root: Array,
    others: Array,
    largest: float,
    clusters: int,
) -> tuple[Array, Array]:
    """Minimise a deviance over a lower triangular root and other, well-scaled parameters.

    ``objective(root, others)`` returns the deviance and its two gradients.
    """
    from scipy.optimize import minimize

    entries = np.tril_indices(len(root))
    # Through sinh an entry can both reach zero and cross orders of magnitude in a few steps.
    # The unit is about a standard error, which suits the optimiser's first step.
    count, unit = len(entries[0]), 1 / math.sqrt(4 * clusters)

    def unpack(point: Array) -> tuple[Array, Array]:
        matrix = np.zeros_like(root)
        matrix[entries] = np.sinh(unit * point[:count])
        return matrix, point[count:]

    def evaluate(point: Array) -> tuple[float, Array]:
        value, by_root, by_others = objective(*unpack(point))
        return value, np.append(by_root[entries] * unit * np.cosh(unit * point[:count]), by_others)

    limit = math.asinh(largest) / unit
    found = minimize(
        evaluate,
        np.append(np.arcsinh(root[entries]) / unit, others),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-limit, limit)] * count + [(None, None)] * len(others),
        options={"ftol": 1e-12, "gtol": 1e-4, "maxiter": 200},
    )
    if not np.isfinite(found.fun):
        raise FloatingPointError("the mixed model's likelihood is not finite")
    return unpack(found.x)


def _residual_squares(fit: Absorbed, n: int) -> float:
    return max(fit.cross[-1, -1] - fit.cross[-1, :-1] @ fit.coef, 0.0) + FLOOR * n


def fit_reml(sums: Sums, n: int) -> Estimate:
    """Maximise the restricted likelihood, profiled over beta and sigma (Bates et al. 2015)."""
    clusters, r, width = sums.zw.shape
    df = max(n - (width - 1), 1)

    def objective(root: Array, others: Array) -> tuple[float, Array, Array]:
        fit = Absorbed(sums, root)
        squares = _residual_squares(fit, n)
        value = log_determinants(fit.inner).sum() + 2 * np.log(fit.lower.diagonal()).sum()
        # Written in products alone, the gradient keeps its digits when the root is large.
        weights = np.zeros((width, width))
        weights[:-1, :-1] = lapack.dpotrs(fit.lower, np.eye(width - 1), lower=1)[0]
        residual = np.append(-fit.coef, 1.0)
        weights += np.outer(residual, residual * (df / squares))
        reach = sums.zz @ fit.spread
        left = sums.zw - reach @ fit.half
        slope = (reach - left @ weights @ fit.half.mT) @ fit.inner.mT
        return value + df * math.log(squares), 2 * slope.sum(axis=0), others

    start = np.diag([0.6] + [0.3] * (r - 1))
    root = minimize_over_root(objective, start, np.empty(0), _LARGEST_RATIO, clusters)[0]
    fit = Absorbed(sums, root)
    sigma = math.sqrt(_residual_squares(fit, n) / df)
    return Estimate(fit.coef, root * sigma, sigma)


def draw_root(root: Array, df: int, rng: np.random.Generator) -> Array:
    """Draw the effects' covariance from an inverse Wishart law around its estimate.

    The scatter of the predicted effects would be too small a centre, as they are shrunken.
    """
    df = max(df, len(root) + 1)
    return math.sqrt(df) * root @ np.linalg.inv(bartlett(np.array([df]), len(root), rng)[0]).T


def draw_around_reml(sums: Sums, n: int, cluster_df: int, rng: np.random.Generator) -> Estimate:
    """Draw the variances around their REML estimates, then the fixed effects given those."""
    fit = fit_reml(sums, n)
    df = max(n - len(fit.coef), 1)
    sigma = fit.sigma * math.sqrt(df / rng.chisquare(df))
    root = draw_root(fit.root, cluster_df, rng)
    return Estimate(Absorbed(sums, root / sigma).draw_coef(rng, sigma), root, sigma)
