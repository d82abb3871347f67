"""Least squares, and its posterior draw, from a cross-product.

``cross`` is the cross-product of [1, X, T]: an intercept, p predictors and the
target's columns. Coefficient vectors have p + 1 entries, the intercept first.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, lapack

from skmice._utils._types import Array

# A variance below this share of the raw second moment is rounding error.
DOUBLE_NOISE, SINGLE_NOISE = 1e-12, 2e-6
# Further canonical scores must add this much R squared.
_WORTH_A_SCORE = 0.02


@dataclass
class Factor:
    """The Cholesky factor of the penalised normal equations of the columns in use."""

    lower: Array
    kept: Array | slice  # positions in a coefficient vector, intercept included
    penalty: Array
    size: int  # p + 1
    crowded: bool = False  # predictors were left out for want of rows
    close: bool = False  # some predictor nearly follows from the others

    def expand(self, coef: Array) -> Array:
        """Give the columns not in use a coefficient of 0."""
        if isinstance(self.kept, slice):
            return coef
        full = np.zeros((self.size, *coef.shape[1:]))
        full[self.kept] = coef
        return full


@dataclass
class LinearFit:
    """A least-squares fit."""

    factor: Factor
    coef: Array
    rss: float
    tss: float
    df: int

    @property
    def sigma(self) -> float:
        return math.sqrt(self.rss / self.df)

    def draw(self, rng: np.random.Generator) -> tuple[Array, float]:
        """Draw the coefficients and the residual SD from their posterior (Rubin 1987, p. 167)."""
        sigma = math.sqrt(self.rss / rng.chisquare(self.df))
        return self.coef + sigma * self.factor.expand(normal_draw(self.factor.lower, rng)), sigma


def normal_draw(lower: Array, rng: np.random.Generator) -> Array:
    """Draw from N(0, A^-1), given the lower Cholesky factor of A."""
    return lapack.dtrtrs(lower, rng.standard_normal(len(lower)), lower=1, trans=1)[0]


def centered(cross: Array) -> Array:
    """Return sums of squares and products about the means, without the intercept."""
    return cross[1:, 1:] - np.outer(cross[0, 1:], cross[0, 1:] / cross[0, 0])


def factorize(
    cross: Array, p: int, ridge: float, tol: float, noise: float, distinct: int | None = None
) -> Factor:
    """Factor the normal equations, leaving out constant and dependent predictors.

    ``distinct`` is the number of different rows, where a bootstrap has repeated some.
    """
    size, n = p + 1, cross.item(0)
    distinct = round(n) if distinct is None else distinct
    raw, sums = cross.diagonal()[:size], cross[0, :size]
    spread = raw - sums * sums / n
    penalty = ridge * spread
    lower, failed = _penalised_cholesky(cross[:size, :size], penalty)
    # Pivots this far above the penalty prove that no column depends on the others.
    pivots, floor = lower.diagonal(), min(tol + 1000 * (ridge + noise), 1.0) * raw
    if not failed and distinct - size >= 3 and not np.count_nonzero(pivots * pivots < floor):
        return Factor(lower, slice(size), penalty, size)
    kept, crowded = _usable(cross, p, distinct, tol, noise)
    lower, failed = _penalised_cholesky(cross[np.ix_(kept, kept)], penalty[kept])
    if failed:
        raise np.linalg.LinAlgError("the predictors' cross-product is not positive definite")
    columns = slice(size) if len(kept) == size else kept
    return Factor(lower, columns, penalty[kept], size, crowded, close=True)


def _penalised_cholesky(matrix: Array, penalty: Array) -> tuple[Array, int]:
    work = matrix.copy()
    work.ravel()[:: len(work) + 1] += penalty
    return lapack.dpotrf(work.T, lower=1, overwrite_a=1)


def _usable(cross: Array, p: int, n: int, tol: float, noise: float) -> tuple[Array, bool]:
    """Choose independent predictors by pivoted Cholesky, few enough to leave a residual."""
    sums = centered(cross)
    varying = np.flatnonzero(sums.diagonal()[:p] > noise * cross.diagonal()[1 : p + 1])
    tol = max(tol, noise)
    kept = _independent(sums, varying, tol)
    crowded = n - 1 - len(kept) < min(len(kept), 3)
    if crowded:
        strength = (sums[varying, p:] ** 2).sum(axis=1) / sums.diagonal()[varying]
        strongest = varying[np.argsort(-strength, kind="stable")[: (n - 1) // 2]]
        kept = _independent(sums, np.sort(strongest), tol)
    return np.append(0, kept + 1), crowded


def _independent(sums: Array, columns: Array, tol: float) -> Array:
    if not len(columns):
        return columns
    sd = np.sqrt(sums.diagonal()[columns])
    correlation = sums[np.ix_(columns, columns)] / np.outer(sd, sd)
    # A slight tilt makes the earlier of two equal columns win, whatever the rounding.
    np.fill_diagonal(correlation, 1 + 1e-13 * np.arange(len(columns), 0, -1) / len(columns))
    _, pivots, rank, _ = lapack.dpstrf(correlation, tol=tol, lower=1)
    return np.sort(columns[pivots[:rank] - 1])


def least_squares(cross: Array, factor: Factor, weights: Array | None = None) -> LinearFit:
    """Regress the target's one column, or the combination ``T @ weights``, on the predictors."""
    size = factor.size
    if weights is None:
        xty, yty = cross[size, :size][factor.kept], cross[size, size]
    else:
        xty = (weights @ cross[size:, :size])[factor.kept]
        yty = weights @ cross[size:, size:] @ weights
    coef = lapack.dpotrs(factor.lower, xty, lower=1)[0]
    rss, n = float(yty - coef.dot(xty + factor.penalty * coef)), cross.item(0)
    tss, df = float(yty) - xty.item(0) ** 2 / n, max(round(n) - len(coef), 1)
    return LinearFit(factor, factor.expand(coef), max(rss, 0.0), tss, df)


def _explained(cross: Array, factor: Factor, noise: float) -> tuple[Array, Array]:
    """Whiten the target's columns; return that map and their products with whitened predictors."""
    size = factor.size
    variances, axes = eigh(centered(cross)[size - 1 :, size - 1 :])
    real = variances > 100 * noise * cross.diagonal()[size:].max()
    whiten = axes[:, real] / np.sqrt(variances[real])
    explained = lapack.dtrtrs(factor.lower, cross[:size, size:][factor.kept], lower=1)[0][1:]
    return whiten, explained @ whiten


def canonical_weights(cross: Array, factor: Factor, noise: float) -> Array:
    """Find the unit-variance combination of the target's columns with the highest R squared.

    This is the first canonical variate (Hotelling 1936); for the indicators of
    a category it gives Fisher's (1940) optimal scores.
    """
    whiten, explained = _explained(cross, factor, noise)
    if not whiten.size:
        return np.zeros(len(whiten))
    weights = whiten @ eigh(explained.T @ explained)[1][:, -1] * math.sqrt(cross[0, 0])
    return weights if weights[np.abs(weights).argmax()] > 0 else -weights


@dataclass
class Discriminants:
    """Predictions of all canonical variates, scaled so that distances between them count alike."""

    factor: Factor
    coef: Array  # a column per variate
    sigma: Array  # the residual SDs, on that scale

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw the coefficients from their posterior, given the residual SDs."""
        noise = rng.standard_normal((len(self.factor.lower), len(self.sigma)))
        spread = lapack.dtrtrs(self.factor.lower, noise, lower=1, trans=1)[0]
        return self.coef + self.sigma * self.factor.expand(spread), self.sigma


def discriminants(cross: Array, factor: Factor, noise: float) -> Discriminants | None:
    """Predict a category's indicators in every direction. None if one is enough."""
    explained, n = _explained(cross, factor, noise)[1], cross[0, 0]
    if min(explained.shape) < 2:
        return None
    axes, correlations, _ = np.linalg.svd(explained, full_matrices=False)
    rsq = np.minimum(correlations**2, 1.0)
    # Pillai's trace of the later directions, whose n-fold is chi-square if the first suffices.
    df = math.prod(length - 1 for length in explained.shape)
    if rsq[1:].sum() - df / n < max(_WORTH_A_SCORE, 3 * math.sqrt(2 * df) / n):
        return None
    # Chance alone gives R squared up to this edge (Wachter 1980). Such directions only break ties.
    signal = np.maximum(rsq - np.sqrt(explained.shape).sum() ** 2 / n, 0.0)
    shrink = np.sqrt((signal / np.maximum(rsq, noise) + 0.02) / (1.01 - rsq))
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(rsq))])
    whitened = np.vstack([np.zeros(len(rsq)), axes * (correlations * shrink * math.sqrt(n))])
    coef = lapack.dtrtrs(factor.lower, whitened, lower=1, trans=1)[0]
    return Discriminants(factor, factor.expand(coef), shrink * np.sqrt(1 - rsq))
