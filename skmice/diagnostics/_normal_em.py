"""Maximum likelihood for a multivariate normal table with gaps, by EM."""

import numpy as np

from skmice._numerics._normals import (
    blocks_of,
    condition,
    expected_products,
    moments_of,
    quadratic_forms,
)
from skmice._utils._types import Array

_MOST_STEPS, _TOLERANCE = 5000, 1e-13
_SMALLEST_EIGENVALUE = 1e-9


def fit_normal(values: Array, *_: Array) -> tuple[Array, Array, bool]:
    """Return the centred table with conditional means in its gaps, the precision, and success.

    ``values`` are standardised. A singular covariance raises ``LinAlgError``.
    """
    (n, p), blocks, filled = values.shape, list(blocks_of(values, 1)), values.copy()
    mean, covariance = np.zeros((1, p)), np.eye(p)[None]
    for _step in range(_MOST_STEPS):
        forms, products = quadratic_forms(np.ones(1), mean, covariance), np.zeros((1, p + 1, p + 1))
        for block in blocks:
            means, covariances = condition(block, forms)[1:]
            filled[block.rows, block.lost] = means[:, :, 0]
            products += expected_products(block, np.ones((len(block.rows), 1)), means, covariances)
        earlier, (mean, squares) = mean, moments_of(products)[1:]
        covariance, precision, move = squares / n, forms[:p, :p, 0], (mean - earlier)[0]
        if np.linalg.eigvalsh(covariance[0])[0] < _SMALLEST_EIGENVALUE:
            raise np.linalg.LinAlgError("The covariance is singular.")
        # A relative change, so that a slow collapse towards a singular fit does not pass for rest.
        change = np.abs(np.linalg.eigvals(precision @ covariance[0]) - 1).max()
        if converged := bool(change**2 + move @ precision @ move < _TOLERANCE):
            break
    return filled - mean, np.linalg.inv(covariance[0]), converged
