"""Normal distributions given the observed cells of each row: the E step of EM.

Many normals are handled at once, on the last axis. In terms of the precision matrix, a row
costs an inverse in the number of its gaps, which the rows of one pattern share.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skmice._utils._types import Array, lazy

_BLOCK_CELLS = 2**17  # of the largest temporary array, so that it stays in the cache
_LEAST_ROWS = 8
_MOST_SWEPT = 32  # LAPACK is the faster for larger matrices


@dataclass
class GapPattern:
    """Rows that lack the same number of cells, in the order of their patterns."""

    rows: Array
    values: Array  # with 0 in the gaps, and a last column of ones
    patterns: Array  # (gaps, patterns): the missing columns
    which: Array  # by row, its pattern
    weights: Array | None = None  # by row

    @lazy
    def lost(self) -> Array:
        """The missing columns, as (gaps, rows)."""
        return self.patterns[:, self.which]

    @lazy
    def cells(self) -> Array:
        """Where each pair of a pattern's gaps lies in a flat precision matrix."""
        return self.patterns[:, None] * self.values.shape[1] + self.patterns

    @lazy
    def first_rows(self) -> Array:
        return np.flatnonzero(np.diff(self.which, prepend=-1))

    @lazy
    def scatter(self) -> sparse.csc_array:
        """The matrix that adds what is laid out like ``cells`` into a flat square."""
        count, shape = self.cells.size, (self.values.shape[1] ** 2, self.cells.size)
        return sparse.csc_array((np.ones(count), self.cells.ravel(), np.arange(count + 1)), shape)


def blocks_of(values: Array, n_normals: int, weights: Array | None = None) -> Iterator[GapPattern]:
    """Split a table with NaN in its gaps."""
    gaps = np.isnan(values)
    padded = np.ones((len(values), values.shape[1] + 1))
    padded[:, :-1] = np.where(gaps, 0.0, values)
    if len(values) == 1:
        zero = np.zeros(1, np.intp)
        yield GapPattern(zero, padded, gaps[0].nonzero()[0][:, None], zero, weights)
        return
    counts = gaps.sum(axis=1)
    order = np.lexsort([*np.packbits(gaps, axis=1).T, counts])
    for alike in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        count = counts[alike[0]]
        step = max(_LEAST_ROWS, _BLOCK_CELLS // (n_normals * max(count**2 // 2, padded.shape[1])))
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            new = np.append(True, (gaps[rows[1:]] != gaps[rows[:-1]]).any(axis=1))
            patterns = gaps[rows[new]].nonzero()[1].reshape(new.sum(), count).T
            own = None if weights is None else weights[rows]
            yield GapPattern(rows, padded[rows], patterns, np.cumsum(new) - 1, own)


def quadratic_forms(weights: Array, means: Array, covariances: Array) -> Array:
    """Return each normal's Q, for which [x, 1] Q [x, 1]' is -2 log(weight * density) + const."""
    count, p = means.shape
    precisions = np.linalg.inv(covariances)
    precisions = (precisions + precisions.transpose(0, 2, 1)) / 2
    pulls = np.einsum("kij,kj->ki", precisions, means)
    forms = np.empty((p + 1, p + 1, count))
    forms[:p, :p] = precisions.transpose(1, 2, 0)
    forms[:p, p] = forms[p, :p] = -pulls.T
    forms[p, p] = (pulls * means).sum(axis=1) + np.linalg.slogdet(covariances)[1]
    forms[p, p] -= 2 * np.log(weights)
    return forms


def _invert(matrices: Array) -> tuple[Array, Array]:
    """Return the inverses and log determinants of the matrices on the first two axes."""
    if len(matrices) > _MOST_SWEPT:
        stacked = matrices.transpose(2, 3, 0, 1)
        inverses = np.ascontiguousarray(np.linalg.inv(stacked).transpose(2, 3, 0, 1))
        roots = np.linalg.cholesky(stacked).diagonal(axis1=2, axis2=3).copy()
        return inverses, 2 * np.log(roots).sum(axis=2)
    determinants = np.ones(matrices.shape[2:])
    for k in range(len(matrices)):  # Gauss-Jordan; a positive definite matrix needs no pivoting
        column = matrices[:, k].copy()
        determinants *= column[k]
        matrices[:, k] = 0.0
        matrices[k, k] = 1.0
        row = matrices[k] / column[k]
        matrices -= column[:, None] * row
        matrices[k] = row
    return matrices, np.log(determinants)


def condition(
    block: GapPattern, forms: Array, *, alone: bool = False
) -> tuple[Array, Array, Array]:
    """Return log densities of the observed cells, and the gaps' means and covariances.

    Their shapes are (rows, normals), (gaps, rows, normals) and (gaps, gaps, patterns, normals).
    With ``alone``, not even the rounding of a row depends on the other rows.
    """
    (n, width), values = block.values.shape, block.values
    # BLAS picks its kernel by the number of rows, so ``alone`` gives it one at a time.
    slopes = ((values[:, None] if alone else values) @ forms.reshape(width, -1)).reshape(
        n, width, -1
    )
    distances = (values[:, None] @ slopes)[:, 0]
    covariances, log_determinants = _invert(forms.reshape(width**2, -1).take(block.cells, axis=0))
    # One Newton step from any fill is exact, since the log density is quadratic.
    slopes = slopes[np.arange(n), block.lost]
    means = np.zeros(slopes.shape)
    shared = block.patterns.shape[1] < n
    for covariance, slope in zip(covariances, slopes, strict=True):
        means -= (covariance.take(block.which, axis=1) if shared else covariance) * slope
    for gain in means * slopes:
        distances += gain
    return -0.5 * (distances + log_determinants[block.which]), means, covariances


def expected_products(block: GapPattern, shares: Array, means: Array, covariances: Array) -> Array:
    """Sum the expected [x, 1]'[x, 1] over rows, weighted by their shares in each normal."""
    (n, width), count = block.values.shape, shares.shape[1]
    shares = shares if block.weights is None else shares * block.weights[:, None]
    roots = np.sqrt(shares)
    filled = roots.T[:, :, None] * block.values
    filled[:, np.arange(n), block.lost] = (means * roots).transpose(2, 0, 1)
    weighted = covariances * np.add.reduceat(shares, block.first_rows)
    spread = block.scatter @ weighted.reshape(-1, count)
    return filled.transpose(0, 2, 1) @ filled + spread.T.reshape(count, width, width)


def moments_of(products: Array) -> tuple[Array, Array, Array]:
    """Return the rows, means and centred cross-products of each normal."""
    counts = products[:, -1, -1] + 1e-12
    means = products[:, -1, :-1] / counts[:, None]
    return counts, means, products[:, :-1, :-1] - products[:, :-1, -1:] * means[:, None]
