"""Statistics of chains that are given as an array of shape (series, sweeps, streams)."""

import numpy as np
from scipy import special, stats

from skmice._utils._types import Array

LEAST_SWEEPS = 4  # two halves, each with a variance
# Brooks and Gelman's (1998) threshold; no lower limit is applied however long the run.
_LOWEST_LIMIT = 1.2
# (1 + r) / (1 - r) at r = 1/3: this much autocorrelation is usual, and is soon forgotten.
_USUAL_INFLATION = 2.0


def denoised(chains: Array) -> Array:
    """Rescale each series and drop its last bits, so that rounding cannot pass for movement."""
    size = np.abs(np.nan_to_num(chains)).max(axis=(1, 2), keepdims=True, initial=0.0)
    return np.rint(chains / np.where(size > 0, size, 1.0) * 2.0**42)


def autocorrelation(chains: Array) -> Array:
    """Return, by series and sweep, the running mean of the lag-one correlation across streams."""
    centred = chains - chains.mean(axis=2, keepdims=True)
    norm = np.sqrt((centred**2).sum(axis=2))
    products, scale = (centred[:, 1:] * centred[:, :-1]).sum(axis=2), norm[:, 1:] * norm[:, :-1]
    lagged = np.divide(products, scale, out=np.zeros(scale.shape), where=scale != 0)
    running = lagged.cumsum(axis=1) / np.arange(1, chains.shape[1])
    return np.column_stack([np.full(len(chains), np.nan), running])


def _halves(chains: Array) -> tuple[Array, Array]:
    half = chains.shape[1] // 2
    return chains[:, :half], chains[:, -half:]


def rhat(chains: Array) -> Array:
    """Return each series' rank-normalised split R-hat (Vehtari et al. 2021)."""
    if chains.shape[1] < LEAST_SWEEPS or not len(chains):
        return np.full(len(chains), np.nan)
    folded = np.abs(chains - np.median(chains, axis=(1, 2), keepdims=True))
    return np.fmax(_split_rhat(chains), _split_rhat(folded))


def _split_rhat(chains: Array) -> Array:
    split = np.concatenate(_halves(chains), axis=2)
    _, length, count = split.shape
    ranks = stats.rankdata(split.reshape(len(split), length * count), axis=1)
    scores = special.ndtri((ranks - 0.5) / (length * count)).reshape(split.shape)
    # Shifting by the first score leaves exact zeros in a chain that never moves.
    within = (scores - scores[:, :1]).var(axis=1, ddof=1).mean(axis=1)
    between = scores.mean(axis=1).var(axis=1, ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sqrt((length - 1) / length + between / within)


def rhat_limit(sweeps: int, m: int, alpha: float) -> float:
    """Return the R-hat that settled chains of this size exceed with a chance near ``alpha``.

    For independent draws, L times the variance ratio in R-hat is a one-way F statistic.
    """
    length = sweeps // 2
    ratio = _USUAL_INFLATION * stats.f.isf(alpha, 2 * m - 1, 2 * m * (length - 1))
    return max(_LOWEST_LIMIT, float(np.sqrt((length - 1 + ratio) / length)))


def drift_p_value(chains: Array) -> Array:
    """Test whether all streams move the same way between the two halves of their sweeps.

    Streams are independent, so this paired t test holds under any autocorrelation.
    """
    early, late = _halves(chains)
    change, m = late.mean(axis=1) - early.mean(axis=1), chains.shape[2]
    # Means of a few categories move in steps, and can move alike by chance. The spread of
    # the changes is therefore kept above half of what the noise between sweeps implies.
    noise = np.diff(chains, axis=1).var(axis=2, ddof=1).mean(axis=1) / early.shape[1]
    error = np.sqrt(np.maximum(change.var(axis=1, ddof=1), noise / 2) / m)
    with np.errstate(invalid="ignore", divide="ignore"):
        return 2 * stats.t.sf(np.abs(change.mean(axis=1)) / error, m - 1)
