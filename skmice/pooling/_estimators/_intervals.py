"""Pool predictions into intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skmice._utils._types import Array
from skmice.pooling._rules import barnard_rubin_df, mean_and_deviations, t_quantile

# Normal scores, for integrating over the uncertain linear predictor by the trapezoid rule.
_SCORES = np.linspace(-4.5, 4.5, 61)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_CHUNK_ROWS = 2048


@dataclass
class Spread:
    """Row by row, a scaled and shifted t distribution."""

    center: Array
    width: Array
    df: Array

    def limits(self, level: float) -> Array:
        """Return the central interval, of shape (n, 2)."""
        half = np.where(self.width == 0, 0.0, t_quantile(self.df, level)) * self.width
        return np.column_stack([self.center - half, self.center + half])


def pool_rows(estimates: Array, variances: Array, dfcom: float, *, parameter: bool) -> Spread:
    """Apply Rubin's rules to m predictions of each row.

    Barnard and Rubin shrink ``dfcom`` by the share of the variance that lies between
    imputations, which is right for a ``parameter``. For a new outcome that share comes from
    the new row's own gaps and says nothing about the training rows, so the two parts of the
    variance keep their degrees of freedom and are combined by Satterthwaite's rule.
    """
    m = len(estimates)
    center, deviations = mean_and_deviations(estimates)
    between = (1 + 1 / m) * sum(deviations**2) / (m - 1)
    total = mean_and_deviations(variances)[0] + between
    share = between / np.where(total > 0, total, 1.0)
    if parameter:
        return Spread(center, np.sqrt(total), barnard_rubin_df(m, share, dfcom))
    with np.errstate(divide="ignore"):
        return Spread(center, np.sqrt(total), 1 / (share**2 / (m - 1) + (1 - share) ** 2 / dfcom))


def outcome_limits(family: str, linear: Spread, scale: float, level: float) -> Array:
    """Return quantiles of a GLM's outcome, mixed over its uncertain linear predictor."""
    limits = np.empty((len(linear.center), 2))
    for start in range(0, len(limits), _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        scores = special.stdtrit(linear.df[rows, None], special.ndtr(_SCORES))
        nodes = np.clip(linear.center[rows, None] + linear.width[rows, None] * scores, -300, 300)
        for side, share in enumerate((0.5 - level / 2, 0.5 + level / 2)):
            limits[rows, side] = _quantile(family, nodes, scale, share)
    return limits


def _mix(values: Array) -> Array:
    return np.add.reduce(values * _WEIGHTS, axis=1)


def _quantile(family: str, nodes: Array, scale: float, share: float) -> Array:
    if family == "binomial":
        return _mix(special.expit(-nodes)) < share
    counts, means = family == "poisson", np.exp(nodes)

    def value(log: Array) -> Array:
        return np.floor(np.exp(log)) - 1 if counts else np.exp(log)

    low = np.zeros(len(nodes)) if counts else nodes[:, 0] - 100
    high = (np.maximum(nodes[:, -1], 0) if counts else nodes[:, -1]) + 20
    for _ in range(42):
        middle = (low + high) / 2
        enough = _mix(_cdf(family, value(middle)[:, None], means, scale)) >= share
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return value(high)


def _cdf(family: str, x: Array, mean: Array, scale: float) -> Array:
    if family == "poisson":
        return special.pdtr(x, mean)
    if family == "gamma":
        return special.gammainc(1 / scale, x / mean / scale)
    root, ratio = 1 / np.sqrt(scale * x), x / mean
    below, above = root * (ratio - 1), root * (ratio + 1)
    with np.errstate(over="ignore"):  # the inverse Gaussian, in a form that cannot give inf * 0
        return special.ndtr(below) + special.erfcx(above / 2**0.5) * np.exp(-(below**2) / 2) / 2
