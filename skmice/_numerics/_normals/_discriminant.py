"""The chances of a category's levels, from a normal that has its indicators among the columns.

The conditional mean of an indicator is linear, so among many levels along one line it can favour
only the outer two. Bayes' rule on the same normal is linear discriminant analysis, which has no
such fault.
"""

import numpy as np
from scipy.special import softmax

from skmice._numerics._normals._conditional import blocks_of, condition
from skmice._utils._types import Array


def _distances(offsets: Array, steps: Array, precisions: Array) -> Array:
    """Return the squared length of ``offsets`` with each one in turn raised by its step."""
    pulls = (precisions @ offsets[..., None])[..., 0]
    common = (pulls * offsets).sum(axis=-1, keepdims=True)
    return common + steps * (2 * pulls + steps * precisions.diagonal(axis1=-2, axis2=-1))


def level_chances(form: Array, values: Array, own: Array, shares: Array) -> Array:
    """Return each row's chance of each level.

    ``form`` is one normal's quadratic form. The columns ``own`` are standardised
    indicators of levels with the given ``shares``, and every row lacks them all.
    """
    steps = 1 / np.sqrt(shares * (1 - shares))
    off = -shares * steps
    # A last row that lacks every cell gives the density of the indicators alone.
    values = np.vstack([values, np.full(values.shape[1], np.nan)])
    distances = np.empty((len(values), len(own)))
    for block in blocks_of(values, 1):
        _, means, covariances = condition(block, form[:, :, None], alone=True)
        at = (block.patterns < own[0]).sum(axis=0)[:, None] + np.arange(len(own))
        pattern = np.arange(len(at))[:, None, None]
        precisions = np.linalg.inv(covariances[at[:, :, None], at[:, None], pattern, 0])
        expected = means[at[block.which], np.arange(len(block.rows))[:, None], 0]
        distances[block.rows] = _distances(off - expected, steps, precisions[block.which])
    return softmax(np.log(shares) - 0.5 * (distances[:-1] - distances[-1]), axis=1)
