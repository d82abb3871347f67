"""Metropolis steps with several proposals, for all rows at once (Tjelmeland 2004).

The target is a known law times a tilt. Arrays of candidates have a row per candidate. Since the
current value is always one of them, each step leaves the target exactly invariant, and ends.
"""

from collections.abc import Callable

import numpy as np

from skmice._utils._types import Array

Tilt = Callable[[Array], Array]  # from candidates to the logs of their weights
Uniform = Callable[[int], Array]  # from a width to numbers of shape (rows, width)

_WIDE, _NEAR = 8, 4
_EDGE = 1e-15


def pick(candidates: Array, log_weights: Array, uniform: Array) -> tuple[Array, Array]:
    """Choose a candidate for each row. Return it, and all the chances.

    Where no candidate is possible, all are equally likely.
    """
    log_weights = np.fmax(log_weights, -1e300)
    # Chances below this never count, and would be slow to compute with.
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=0), -600.0))
    running, chosen = np.zeros(len(uniform)), np.zeros(len(uniform), dtype=np.intp)
    total = weights.sum(axis=0)
    threshold = uniform * total
    for row in weights[:-1]:
        running += row
        chosen += running <= threshold
    rows = np.arange(len(uniform))
    return np.broadcast_to(candidates, weights.shape)[chosen, rows], weights / total


def _strata(place: Array, noise: Array) -> tuple[Array, tuple[Array, Array]]:
    """Return a point in each of some equal parts of (0, 1), and where ``place`` is among them."""
    count = len(noise)
    own = np.clip(place * count, 0, count - 1).astype(np.intp)
    return (noise + np.arange(count)[:, None]) / count, (own, np.arange(len(place)))


def wide_step(
    z: Array, low: Array, high: Array, tilt: Tilt, uniform: Uniform
) -> tuple[Array, Array]:
    """Move standard normal values anywhere within their limits. Return the chances of moving too.

    The proposals are spread evenly over a logistic law, whose tails reach outlying rows.
    """
    noise, middle = uniform(_WIDE + 1).T, np.clip(0.0, low, high)
    first, last, now = (0.5 + 0.5 * np.tanh(0.5 * (x - middle)) for x in (low, high, z))
    width = np.maximum(last - first, _EDGE)
    shares, own = _strata((now - first) / width, np.ascontiguousarray(noise[1:]))
    shares = np.clip(first + shares * width, _EDGE, 1 - _EDGE)
    up, down = np.log(shares), np.log(1 - shares)
    candidates, log_proposal = middle + up - down, up + down
    inside = (z >= low) & (z <= high)  # a start may not be
    own, distance = (own[0][inside], own[1][inside]), np.abs(z - middle)[inside]
    candidates[own], log_proposal[own] = z[inside], -distance - 2 * np.log1p(np.exp(-distance))
    log_weights = tilt(candidates) - 0.5 * candidates * candidates - log_proposal
    moved, chances = pick(candidates, log_weights, noise[0])
    moving = np.ones(len(z))
    moving[inside] -= chances[own]
    return np.clip(moved, low, high), moving


def near_step(
    z: Array, low: Array, high: Array, tilt: Tilt, uniform: Uniform, width: float
) -> tuple[Array, Array]:
    """Move standard normal values within a window that is laid over them at random."""
    noise = uniform(_NEAR + 2).T
    shares, own = _strata(noise[1], np.ascontiguousarray(noise[2:]))
    candidates = z + width * (shares - noise[1])
    candidates[own] = z
    log_weights = tilt(candidates) - 0.5 * candidates * candidates
    log_weights[(candidates < low) | (candidates > high)] = -np.inf
    moved, chances = pick(candidates, log_weights, noise[0])
    return np.clip(moved, low, high), 1 - chances[own]
