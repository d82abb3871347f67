"""Products of a tall matrix, in cache-sized chunks."""

import numpy as np

from skmice._utils._types import Array

_CHUNK_BYTES = 2**19
_RUN = 512


def chunk_rows(matrix: Array) -> int:
    """Return how many rows of a matrix to work on at a time."""
    return max(1024, _CHUNK_BYTES // max(matrix.shape[1] * matrix.itemsize, 1))


def cross_product(matrix: Array, rows: Array | None = None, *, exact: bool = False) -> Array:
    """Return M'M over some rows. Chunks are summed, or if ``exact`` also multiplied, in double."""
    step = max(chunk_rows(matrix), 4096) if rows is None else chunk_rows(matrix)
    if rows is None and len(matrix) <= step and not exact:
        return (matrix.T @ matrix).astype(np.float64, copy=False)
    total = np.zeros((matrix.shape[1],) * 2)
    for start in range(0, len(matrix if rows is None else rows), step):
        stop = start + step
        part = matrix[start:stop] if rows is None else matrix.take(rows[start:stop], axis=0)
        part = part.astype(np.float64, copy=False) if exact else part
        total += part.T @ part
    return total


def inner_product(left: Array, right: Array) -> Array:
    """Return L'R. Single precision sums only short runs, since equal terms round alike."""
    whole = len(left) - len(left) % _RUN
    if left.dtype == np.float64 or not whole:
        return left.T @ right
    a, b = (part[:whole].reshape(whole // _RUN, _RUN, -1) for part in (left, right))
    return (a.transpose(0, 2, 1) @ b).sum(axis=0, dtype=float) + left[whole:].T @ right[whole:]


def stable_product(matrix: Array, coef: Array) -> Array:
    """Return ``matrix @ coef`` with rounding that does not depend on the other rows.

    BLAS picks its kernel by the number of rows; NumPy sums each contiguous row alike.
    """
    if coef.ndim == 2:
        product = np.empty((len(matrix), coef.shape[1]))
        for k in range(coef.shape[1]):
            product[:, k] = stable_product(matrix, coef[:, k])
        return product
    if len(matrix) <= 4096:
        return np.add.reduce(np.multiply(matrix, coef, order="C"), axis=1)
    parts = range(0, len(matrix), 4096)
    return np.concatenate([stable_product(matrix[i : i + 4096], coef) for i in parts])
