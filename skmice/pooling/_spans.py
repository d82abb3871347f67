"""Which columns of a design can be made of which others."""

from typing import Any

import numpy as np
from scipy import sparse

from skmice._utils._types import Array

# A predictor is collinear when less than this share of its spread is its own, as in R's lm.
_COLLINEAR = 1e-7


def independent(matrix: Array) -> list[int]:
    """Choose the columns that do not depend on those before them."""
    upper: Any = np.linalg.qr(matrix, mode="r")
    upper /= np.maximum(np.linalg.norm(upper, axis=0), np.finfo(float).tiny)
    kept = list(range(matrix.shape[1]))
    while len(weak := np.flatnonzero(np.abs(upper.diagonal()) < _COLLINEAR)):
        del kept[weak[0]]
        upper = np.linalg.qr(np.delete(upper, weak[0], axis=1), mode="r")
    return kept[: len(matrix)]


def express(columns: Array, basis: Array) -> tuple[Array, Array]:
    """Return the weights that make some columns of others, and for which that succeeds."""
    sizes = np.maximum(np.linalg.norm(basis, axis=0), np.finfo(float).tiny)
    weights = np.linalg.lstsq(basis / sizes, columns, rcond=None)[0] / sizes[:, None]
    return weights, _reproduced(columns, basis @ weights)


def in_span_of_disjoint(columns: Array, basis: Any) -> Array:
    """Mark the columns that a sparse basis can make, if no two of its own share a row."""
    basis = sparse.csr_array(basis)
    squares = np.maximum((basis * basis).sum(axis=0), np.finfo(float).tiny)
    return _reproduced(columns, basis @ (basis.T @ columns / squares[:, None]))


def _reproduced(columns: Array, fitted: Array) -> Array:
    # By the spread, so that a far origin hides no difference; the size allows for rounding.
    spread, size = (np.linalg.norm(x, axis=0) for x in (columns - columns.mean(axis=0), columns))
    return np.linalg.norm(columns - fitted, axis=0) <= _COLLINEAR * spread + 1e-11 * size
