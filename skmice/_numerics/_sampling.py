"""Turn uniform numbers into draws, row by row."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skmice._utils._types import Array


def choose(uniform: Array, n: int | Array) -> Array:
    """Return integers from 0 to n - 1, equally likely."""
    return (uniform * n).astype(np.intp)


def categorical(probabilities: Array, uniform: Array) -> Array:
    """Return one column number per row, in proportion to that row's weights."""
    running = np.cumsum(probabilities, axis=1)
    return (running[:, :-1] <= (uniform * running[:, -1])[:, None]).sum(axis=1)


def truncated_normal(
    mean: Array | float, sd: Array | float, lower: Array, upper: Array, uniform: Array
) -> Array:
    """Invert the normal distribution between limits, accurately even far in a tail."""
    sd = np.maximum(sd, 1e-150)
    a, b = (lower - mean) / sd, (upper - mean) / sd
    flip = np.where(a > 0, -1.0, 1.0)  # the lower tail is the accurate one
    low, high = log_ndtr(np.minimum(a * flip, b * flip)), log_ndtr(np.maximum(a * flip, b * flip))
    with np.errstate(invalid="ignore", divide="ignore"):
        z = ndtri_exp(high + np.log(uniform + (1 - uniform) * np.exp(low - high)))
    return np.clip(mean + sd * flip * np.where(np.isfinite(z), z, 0.0), lower, upper)


def spread_sample(values: Array, limit: int) -> Array:
    """Keep at most ``limit`` values, evenly spaced in rank so that they keep the distribution."""
    if len(values) <= limit:
        return values
    return np.sort(values)[((np.arange(limit) + 0.5) * (len(values) / limit)).astype(np.intp)]
