"""The donor search: one of the k donors with the nearest scores.

A pool is a dict of arrays, so that it can be stored. ``scores`` is sorted and
``order`` maps it to the donors' original positions. Where scores tie, the
groups begin at ``tie_start``, and ``tie_weight`` accumulates one
Bayesian-bootstrap weight per tied donor, group after group from ``tie_offset``.
"""

import math

import numpy as np

from skmice import _kernels
from skmice._numerics._donors._sorting import sort_scores
from skmice._utils._types import Array, Model

# Identical rows get scores that differ by a few units in the last place.
TIE_ULPS = {4: 2 * 2.0**-23, 8: 256 * 2.0**-52}
_SORT_RECIPIENTS_ABOVE = 64


def make_pool(scores: Array, rng: np.random.Generator | None) -> Model:
    """Prepare donors for the search. Without ``rng``, tied donors are equally likely."""
    core = _kernels.core
    pool = core.make_pool(scores, TIE_ULPS[scores.itemsize], rng) if core else _pool(scores, rng)
    if pool is None:
        raise FloatingPointError("the donors' scores are not finite")
    return pool


def _pool(scores: Array, rng: np.random.Generator | None) -> Model | None:
    ordered, order = sort_scores(scores)
    pool = {"scores": ordered, "order": order}
    if not len(scores) or not math.isfinite(ordered.item(-1) - ordered.item(0)):
        return None
    tied = ordered[1:] - ordered[:-1] <= TIE_ULPS[ordered.itemsize] * _typical(ordered)
    if np.count_nonzero(tied):
        pool.update(_tie_groups(tied, rng))
        # Tied donors stand in the order of their rows, whatever the rounding and the sort.
        groups = np.append(0, np.cumsum(~tied))[pool["tied"]] * len(order)
        order[pool["tied"]] = np.sort(groups + order[pool["tied"]]) - groups
    return pool


def _typical(ordered: Array) -> float:
    # One wild score must not make all the others look tied.
    skip = len(ordered) // 100
    return max(-ordered.item(skip), ordered.item(-1 - skip))


def _tie_groups(tied: Array, rng: np.random.Generator | None) -> Model:
    padded = np.zeros(len(tied) + 2, dtype=bool)
    padded[1:-1] = tied
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    start, stop = edges[::2], edges[1::2] + 1
    offset = np.zeros(len(start) + 1, dtype=np.intp)
    np.cumsum(stop - start, out=offset[1:])
    weight = np.zeros(offset[-1] + 1)
    each = np.ones(offset[-1]) if rng is None else rng.standard_exponential(offset[-1])
    np.cumsum(each, out=weight[1:])
    return {
        "tied": padded[1:] | padded[:-1],
        "tie_start": start,
        "tie_offset": offset,
        "tie_weight": weight,
    }


def _is_many(targets: Array, ordered: Array) -> bool:
    """Whether there are enough targets to repay a pass over the donors."""
    return len(targets) * 64 >= len(ordered)


def window_start(ordered: Array, targets: Array, k: int) -> Array:
    """Return where the k sorted scores nearest to each target begin."""
    if _is_many(targets, ordered):
        return (ordered[:-k] + ordered[k:]).searchsorted(2 * targets)
    # Test the k windows around each.
    last = len(ordered) - k
    low = np.minimum(np.maximum(ordered.searchsorted(targets) - k, 0), last)
    starts = low[:, None] + np.arange(k)
    sums = ordered.take(starts, mode="clip") + ordered.take(starts + k, mode="clip")
    return np.minimum(low + (sums < 2 * targets[:, None]).sum(axis=1), last)


def pick(pool: Model, targets: Array, k: int, uniform: Array) -> Array:
    """Choose each recipient's donor with one uniform number; return its original position."""
    ordered = pool["scores"]
    k = min(k, len(ordered))
    targets = targets.astype(ordered.dtype, copy=False)
    if _kernels.core is not None and (ordered.itemsize == 8 or _is_many(targets, ordered)):
        return pool["order"][
            _kernels.core.Pool().load(pool).places(targets.astype(float), k, uniform)
        ]
    if len(targets) <= _SORT_RECIPIENTS_ABOVE:
        return pool["order"][_pick_places(pool, targets, k, uniform)]
    targets, order = sort_scores(targets)  # so that the search walks memory once
    order = order.astype(np.intp, copy=False)
    donors = np.empty(len(targets), dtype=np.intp)
    donors[order] = pool["order"][_pick_places(pool, targets, k, uniform.take(order))]
    return donors


def _pick_places(pool: Model, targets: Array, k: int, uniform: Array) -> Array:
    scaled = uniform * k
    rank = scaled.astype(np.intp)
    places = window_start(pool["scores"], targets, k) + rank
    if "tied" in pool:
        hit = np.flatnonzero(pool["tied"][places])
        # What is left of the uniform number after taking the rank is uniform again.
        places[hit] = _within_ties(pool, places[hit], scaled[hit] - rank[hit])
    return places


def _within_ties(pool: Model, places: Array, uniform: Array) -> Array:
    start, offset, weight = pool["tie_start"], pool["tie_offset"], pool["tie_weight"]
    group = start.searchsorted(places, side="right") - 1
    first, stop = offset[group], offset[group + 1]
    low = weight[first]
    member = weight.searchsorted(low + uniform * (weight[stop] - low), side="right") - 1
    return start[group] + np.minimum(member, stop - 1) - first


def thin(pool: Model, limit: int, rng: np.random.Generator | None) -> tuple[Model, Array]:
    """Keep at most ``limit`` donors, evenly spaced in rank; return their pool and positions."""
    n = len(pool["scores"])
    if n <= limit:
        small = {**pool, "scores": pool["scores"].astype(float), "order": np.arange(n)}
        kept = pool["order"]
    else:
        places = np.rint(np.linspace(0, n - 1, limit)).astype(np.intp)
        small = make_pool(pool["scores"][places], rng)
        small["scores"], kept = small["scores"].astype(float), pool["order"][places][small["order"]]
    small["order"] = np.arange(len(kept), dtype=np.min_scalar_type(len(kept)))
    return small, kept
