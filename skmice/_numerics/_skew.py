"""Normal scores for skewed columns, whose few large values would steer a linear model."""

import numpy as np
from scipy.special import ndtr

from skmice._utils._types import Array

Curves = dict[int, tuple[Array, Array]]  # by column, its knots and their scores

_SKEWED, _SAMPLE_ROWS = 1.0, 2000
_SCORES = np.linspace(-3, 3, 13)
_SHARES = ndtr(_SCORES)


def score_curves(matrix: Array, columns: list[int]) -> Curves:
    """Return, for each skewed one of some columns, the curve to give ``np.interp``.

    It is flat beyond the outer quantiles, so that no fill can feed on another.
    """
    sample = matrix[:: 1 + len(matrix) // _SAMPLE_ROWS].T[columns]
    centered = sample - sample.mean(axis=1, keepdims=True)
    squares = centered * centered
    skewed = np.abs((squares * centered).mean(axis=1)) > _SKEWED * squares.mean(axis=1) ** 1.5
    curves = {}
    for k in np.flatnonzero(skewed):
        quantiles = np.sort(sample[k])[(_SHARES * sample.shape[1]).astype(np.intp)]
        knots, tie = np.unique(quantiles.astype(float), return_inverse=True)
        if len(knots) > 2:
            weights = np.exp(-0.5 * _SCORES**2)  # tied rows get their mean score
            curves[columns[k]] = (
                knots,
                np.bincount(tie, weights * _SCORES) / np.bincount(tie, weights),
            )
    return curves
