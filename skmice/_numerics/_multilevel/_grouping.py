"""Sums by cluster, and small matrices in stacks of one per cluster."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.special import gammaincinv, ndtri

from skmice._numerics._noise import KeyedNoise
from skmice._utils._types import Array, lazy

# Values that differ by less than this share of their column's range count as equal.
_EQUAL = 1e-9


class Grouping:
    """Rows assigned to the clusters 0 to ``size`` - 1, some of which may be empty."""

    def __init__(self, index: Array, size: int) -> None:
        self.index, self.size = index, size
        self.counts = np.bincount(index, minlength=size)

    @lazy
    def _members(self) -> csc_array:
        n = len(self.index)
        return csc_array((np.ones(n), self.index, np.arange(n + 1)), shape=(self.size, n))

    def occupied(self) -> "Grouping":
        """Return the same grouping without its empty clusters."""
        held = self.counts > 0
        return Grouping((np.cumsum(held) - 1)[self.index], int(held.sum()))

    def sum(self, values: Array) -> Array:
        """Sum a vector, or the rows of a matrix, by cluster."""
        if values.ndim == 1:
            return np.bincount(self.index, values, self.size).astype(float, copy=False)
        if values.shape[1] == 1:
            return self.sum(values[:, 0])[:, None]
        return self._members @ values

    def mean(self, matrix: Array) -> Array:
        """Average the rows of a matrix by cluster. An empty cluster gets zeros."""
        return self.sum(matrix) / np.maximum(self.counts, 1)[:, None]

    def cross(self, left: Array, right: Array) -> Array:
        """Return each cluster's ``left.T @ right``."""
        product = np.empty((self.size, left.shape[1], right.shape[1]))
        for k in range(left.shape[1]):
            product[:, k] = self.sum(left[:, k, None] * right)
        return product

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """Return each cluster's least and greatest value; NaN where it has none."""
        low, high = np.full((2, self.size), np.nan)
        np.fmin.at(low, self.index, values)
        np.fmax.at(high, self.index, values)
        return low, high

    def varying(self, values: Array) -> Array:
        """Return the clusters whose observed values differ."""
        low, high = self.extremes(values)
        reach = np.fmax.reduce(high, initial=-np.inf) - np.fmin.reduce(low, initial=np.inf)
        return np.flatnonzero(high - low > _EQUAL * reach)

    def describes_clusters(self, values: Array) -> bool:
        """Whether observed values agree within every cluster, more often than chance explains."""
        seen = ~np.isnan(values)
        if not seen.any() or len(self.varying(values)):
            return False
        agreements = np.count_nonzero(seen) - len(np.unique(self.index[seen]))
        shares = np.unique(values[seen], return_counts=True)[1] / np.count_nonzero(seen)
        return bool((shares @ shares) ** agreements < 0.05)


def lies_within(inner: Array, outer: Array) -> bool:
    """Whether all rows of an inner cluster share their outer one, given the codes of both."""
    holder = np.empty(inner.max() + 1, dtype=outer.dtype)
    holder[inner] = outer
    return bool((holder[inner] == outer).all())


def keys_from(uniform: Array) -> Array:
    """Turn uniform numbers into keys for noise."""
    return (uniform * 2.0**52).astype(np.uint64)


class KeyedGenerator:
    """The calls of a NumPy generator that the samplers use, with one key per leading index."""

    def __init__(self, keys: Array) -> None:
        self._noise = KeyedNoise(keys, 0)

    @classmethod
    def from_uniform(cls, uniform: Array) -> "KeyedGenerator":
        """Stretch each uniform number into a sequence of its own."""
        return cls(keys_from(uniform))

    def random(self, size: tuple[int, ...]) -> Array:
        return self._noise.uniform(math.prod(size[1:])).reshape(size)

    def standard_normal(self, size: tuple[int, ...]) -> Array:
        return ndtri(self.random(size))

    def chisquare(self, df: Array) -> Array:
        return 2 * gammaincinv(df / 2, self.random(df.shape))


Random = np.random.Generator | KeyedGenerator


def inverse_root(matrices: Array) -> Array:
    """Return upper triangular R with R R' = M^-1, for one positive definite M or a stack."""
    size = matrices.shape[-1]
    if size < 2:
        return 1 / np.sqrt(matrices)
    if matrices.ndim == 2:
        upper, failed = lapack.dpotrf(matrices)
        if failed:
            raise np.linalg.LinAlgError("a covariance matrix is not positive definite")
        return lapack.dtrtri(upper)[0]
    if size > 2:
        return np.linalg.inv(np.linalg.cholesky(matrices)).mT
    # LAPACK's cost per call would dominate for a random intercept and one slope.
    first, ratio = matrices[:, 0, 0], matrices[:, 1, 0] / matrices[:, 0, 0]
    pivot = matrices[:, 1, 1] - ratio * matrices[:, 1, 0]
    if not (pivot > 0).all():
        raise np.linalg.LinAlgError("a cluster's covariance matrix is not positive definite")
    root = np.zeros_like(matrices)
    root[:, 0, 0], root[:, 1, 1] = 1 / np.sqrt(first), 1 / np.sqrt(pivot)
    root[:, 0, 1] = -ratio * root[:, 1, 1]
    return root


def log_determinants(roots: Array) -> Array:
    """Return log det M for each M of a stack, given ``inverse_root(M)``."""
    return -2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix of a stack by its own vector."""
    return np.einsum("jab,jb->ja", matrices, vectors)


def times_own(matrices: Array, index: Array, vectors: Array) -> Array:
    """Return ``times(matrices[index], vectors)``, row by row and without that large a copy."""
    product = np.zeros(vectors.shape)
    for k in range(vectors.shape[1]):
        product += matrices[:, :, k].take(index, axis=0) * vectors[:, k, None]
    return product
