"""Choose donors with tricube weights, without visiting every pair of donor and recipient.

The window of a recipient has the half-width h, a share of its mean distance to
the donors. A donor at the distance d < h has the weight (1 - (d / h)^3)^3.
"""

import math
from collections.abc import Callable

import numpy as np

from skmice import _kernels
from skmice._numerics._sampling import categorical, choose
from skmice._utils._types import Array

# (recipients, attempt, width) -> that many fresh uniform numbers for each of them.
Uniforms = Callable[[Array, int, int], Array]

_FLAT_ROUNDS, _ROUNDS = 4, 200
# A donor this near to the edge is there by rounding, and does not keep a window open.
_EDGE = 1 - 1e-9


def tricube(distance: Array, width: Array | float) -> Array:
    """Return the weights of donors at some distances."""
    ratio = np.minimum(distance / width, 1.0)
    rest = 1 - ratio * ratio * ratio
    return rest * rest * rest


def windows(ordered: Array, targets: Array, share: float) -> tuple[Array, Array, Array]:
    """Return the recipients with a donor in their window, its half-width, and the top weight."""
    n, sums = len(ordered), np.append(0.0, ordered.cumsum())
    below = ordered.searchsorted(targets)
    width = (targets * (2 * below - n) + (sums[-1] - 2 * sums[below])) * (share / n)
    left, right = ordered.take(below - 1, mode="clip"), ordered.take(below, mode="clip")
    nearest = np.minimum(np.abs(targets - left), np.abs(right - targets))
    served = np.flatnonzero(nearest < width * _EDGE)
    return served, width[served], tricube(nearest[served], width[served])


def pick_weighted(ordered: Array, targets: Array, share: float, uniforms: Uniforms) -> Array:
    """Draw each recipient's place among the sorted scores; -1 if its window is empty.

    Rejection under a flat envelope serves most recipients. It would stall where
    many donors crowd the window's edge, so the others get a stepped envelope,
    under which at least a fifth of the proposals are accepted.
    """
    places = np.full(len(targets), -1)
    order = targets.argsort()  # so that the searches walk memory once
    served, width, top = windows(ordered, targets[order], share)
    left = order[served]
    one_round = _kernels.core.tricube_round if _kernels.core else _round
    ordered, targets = (np.ascontiguousarray(x, dtype=float) for x in (ordered, targets))
    for attempt in range(_ROUNDS):
        if not len(left):
            break
        steps = 1 if attempt < _FLAT_ROUNDS else 2 + math.ceil(math.log(len(ordered), 4))
        found = one_round(ordered, targets[left], width, top, uniforms(left, attempt, 3), steps)
        places[left], again = found, found < 0
        left, width, top = left[again], width[again], top[again]
    return places


def _round(
    ordered: Array, centers: Array, width: Array, top: Array, uniform: Array, steps: int
) -> Array:
    """Propose a place for each recipient; -1 where it is rejected."""
    edges, heights = _envelope(ordered, centers, width, top, steps)
    proposed, height = _propose(edges, heights, uniform)
    weight = tricube(np.abs(ordered.take(proposed, mode="clip") - centers), width)
    accepted = (uniform[:, 2] * height * top < weight) & (proposed < edges[:, -1])
    return np.where(accepted, proposed, -1)


def _envelope(
    ordered: Array, centers: Array, width: Array, top: Array, steps: int
) -> tuple[Array, Array]:
    """Cut each window into bands; return their edges, and their heights as shares of the top.

    From the middle outwards, each band ends where the weight has fallen to a quarter.
    """
    heights = 0.25 ** np.arange(steps)
    radii = np.ones((steps, len(centers)))
    radii[:-1] = np.cbrt(1 - np.cbrt(heights[1:, None] * top))
    radii *= width
    lower = ordered.searchsorted(centers - radii[::-1], "left")
    upper = ordered.searchsorted(centers + radii, "right")
    return np.concatenate([lower, upper]).T, np.append(heights[:0:-1], heights)


def _propose(edges: Array, heights: Array, uniform: Array) -> tuple[Array, Array]:
    sizes = edges[:, 1:] - edges[:, :-1]
    if len(heights) == 1:
        return edges[:, 0] + choose(uniform[:, 1], sizes[:, 0]), heights
    rows, band = np.arange(len(edges)), categorical(sizes * heights, uniform[:, 0])
    return edges[rows, band] + choose(uniform[:, 1], sizes[rows, band]), heights[band]
