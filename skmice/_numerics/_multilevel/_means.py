"""A new cluster's means of the predictors, when a batch holds only a few of its rows.

A model learns from means over whole clusters. The mean of fewer rows varies far more,
and taken at face value it would carry the model far outside what it has seen. So the
rows count as a sample from a cluster of the usual size, whose means are drawn.
"""

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping, Random
from skmice._numerics._products import stable_product
from skmice._utils._types import Array, Model

# A combination of standardised predictors with less variance than this is constant.
_CONSTANT = 1e-9


def learn_means_law(grouping: Grouping, X: Array) -> Model:
    """Find scores that are uncorrelated both between and within clusters."""
    grouping = grouping.occupied()
    means = grouping.mean(X)
    center, errors = means.mean(axis=0), X - means[grouping.index]
    between = (means - center).T @ (means - center) / grouping.size
    within = errors.T @ errors / max(len(X) - grouping.size, 1)
    variances, axes = np.linalg.eigh(between + within)
    axes, sd = axes[:, variances > _CONSTANT], np.sqrt(variances[variances > _CONSTANT])
    shares, turn = np.linalg.eigh((axes / sd).T @ between @ (axes / sd))
    return {
        "center": center,
        "to_scores": axes / sd @ turn,
        "from_scores": (axes * sd @ turn).T,
        "between": np.clip(shares, _CONSTANT, 1.0),
        "size": float(1 / np.mean(1 / grouping.counts)),
    }


def draw_means(law: Model, grouping: Grouping, X: Array, rng: Random) -> Array:
    """Draw each cluster's means. One of the usual size or more keeps those of its rows."""
    means, between = grouping.mean(X), law["between"]
    excess = np.maximum(1 / grouping.counts - 1 / law["size"], 0.0)[:, None] * (1 - between)
    unknown = excess / (between + excess)
    scores = stable_product(means - law["center"], law["to_scores"])
    change = np.sqrt(between * unknown) * rng.standard_normal(scores.shape) - unknown * scores
    return means + stable_product(change, law["from_scores"])
