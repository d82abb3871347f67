"""Tests of whether groups of rows share one covariance (Jamshidian and Jalal 2010)."""

import warnings

import numpy as np
from scipy import optimize, special, stats

from skmice._utils._types import Array

_ORDER = 4  # of Neyman's smooth test
_TERMS = 400  # of the Anderson-Darling limit; the rest are replaced by their mean


def hawkins_f(values: Array, group: Array) -> Array:
    """Return each row's F statistic for its distance from its group's mean (Hawkins 1981)."""
    (n, p), sizes = values.shape, np.bincount(group)
    free, own = n - len(sizes), sizes[group]
    centred = values - group_sums(values, group)[group] / own[:, None]
    basis, singular, _ = np.linalg.svd(centred, full_matrices=False)
    if singular[-1] < 1e-7 * singular[0]:
        raise np.linalg.LinAlgError("The covariance is singular.")
    distance = own * free * (basis**2).sum(axis=1)
    room = np.maximum((own - 1) * free - distance, np.finfo(float).eps)
    return (free - p) * distance / (p * room)


def group_sums(values: Array, group: Array) -> Array:
    """Sum the rows of each group."""
    return np.column_stack([np.bincount(group, column) for column in values.T])


def neyman(uniform: Array) -> Array:
    """Return Neyman's smooth statistic of uniformity along the last axis."""
    sums = np.polynomial.legendre.legvander(2 * uniform - 1, _ORDER)[..., 1:].sum(axis=-2)
    return sums**2 @ (2 * np.arange(1, _ORDER + 1) + 1) / uniform.shape[-1]


def neyman_log_p(uniform: Array, simulated: Array | None) -> float:
    """Return the log p-value, from simulated null statistics if given, else from chi-square."""
    statistic = neyman(uniform)
    if simulated is None:
        return float(np.log1p(statistic / 2) - statistic / 2)  # on 4 df; it cannot underflow
    return np.log((1 + np.count_nonzero(simulated >= statistic)) / (1 + len(simulated)))


def anderson_darling(samples: list[Array]) -> tuple[float, float]:
    """Return the standardised k-sample statistic (Scholz and Stephens 1987) and its p-value."""
    with warnings.catch_warnings():
        # SciPy warns about its own p-value, which it clips to 0.001..0.25 and we do not use.
        warnings.simplefilter("ignore")
        statistic = float(stats.anderson_ksamp(samples).statistic)
    return statistic, limit_tail(statistic, len(samples) - 1)


def limit_tail(statistic: float, df: int) -> float:
    """Return the upper tail of the standardised sum of chi-square(df) / (j (j + 1)), j = 1, 2, ...

    It is the saddlepoint approximation of Lugannani and Rice, which holds far into the tail.
    """
    weights = 1 / (np.arange(1, _TERMS + 1) * np.arange(2, _TERMS + 2))
    # The formula is 0/0 at the mean.
    statistic = statistic if abs(statistic) > 1e-3 else 1e-3
    x = df * weights.sum() + statistic * np.sqrt(2 * df * (weights**2).sum())

    def excess(t: float) -> float:
        return df * (weights / (1 - 2 * t * weights)).sum() - x

    if excess(-1e4) > 0:
        return 1.0
    t = optimize.brentq(excess, -1e4, 1 - 1e-12)
    w = np.sign(t) * np.sqrt(2 * t * x + df * np.log1p(-2 * t * weights).sum())
    u = t * np.sqrt(2 * df * ((weights / (1 - 2 * t * weights)) ** 2).sum())
    return float(np.clip(special.ndtr(-w) + stats.norm.pdf(w) * (1 / u - 1 / w), 0, 1))
