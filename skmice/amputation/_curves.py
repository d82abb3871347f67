"""From a standardised score to a probability, calibrated on the actual scores."""

import numpy as np
from scipy.special import expit, logit

from skmice._utils._types import Array

TYPES = ("RIGHT", "LEFT", "MID", "TAIL")
_SHOULDER = 0.75


def log_odds(scores: Array, shape: str) -> Array:
    """Return the log odds of a gap, before the shift."""
    if shape in ("RIGHT", "LEFT"):
        return scores if shape == "RIGHT" else -scores
    return _SHOULDER - np.abs(scores) if shape == "MID" else np.abs(scores) - _SHOULDER


def solve_shift(unshifted: Array, share: float) -> float:
    """Return the shift of the log odds under which the mean probability is ``share``."""
    from scipy.optimize import brentq

    level = float(logit(share))
    if np.isinf(level):
        return level
    low, high = level - unshifted.max() - 1, level - unshifted.min() + 1
    return float(brentq(lambda shift: expit(unshifted + shift).mean() - share, low, high))


def group_probabilities(odds: Array, share: float) -> Array:
    """Return probabilities in proportion to ``odds`` whose mean is ``share``.

    What a group cannot take, because its probability would pass 1, goes to the others.
    """
    full = np.zeros(len(odds), dtype=bool)
    while odds[~full].any():
        rest = share * len(odds) - full.sum()
        probabilities = np.where(full, 1.0, rest * odds / odds[~full].sum())
        if probabilities.max() <= 1:
            return probabilities
        full |= probabilities > 1
    return full.astype(float)


def learn_steps(scores: Array, probabilities: Array) -> tuple[Array, Array, Array]:
    """Return the cuts between equal groups, the probability on each cut, and that in each group.

    Tied scores that straddle a cut get the mean probability of the quantiles they
    cover. That equals breaking the ties at random, and keeps the overall share exact.
    """
    n, groups = len(scores), len(probabilities)
    ordered = np.sort(scores)
    cuts = ordered[n * np.arange(1, groups) // groups]
    start, stop = (np.searchsorted(ordered, cuts, side) / n for side in ("left", "right"))
    edges = np.linspace(0, 1, groups + 1)
    area = np.append(0, np.cumsum(probabilities)) / groups
    on_cuts = (np.interp(stop, edges, area) - np.interp(start, edges, area)) / (stop - start)
    return cuts, on_cuts.clip(0, 1), probabilities


def step_probability(scores: Array, cuts: Array, on_cuts: Array, in_groups: Array) -> Array:
    """Apply the result of ``learn_steps``."""
    group = np.searchsorted(cuts, scores)
    on_cut = np.append(cuts, np.nan)[group] == scores
    return np.where(on_cut, np.append(on_cuts, np.nan)[group], in_groups[group])
