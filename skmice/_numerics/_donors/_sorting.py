"""Sort scores together with their positions, by the quickest way on this processor."""

import functools
import timeit
from collections.abc import Callable

import numpy as np

from skmice._utils._types import Array

_PACK_FROM, _RADIX_FROM, _ROW = 400, 2048, 128


def sort_scores(scores: Array) -> tuple[Array, Array]:
    """Return the sorted scores and their positions."""
    if scores.dtype != np.float32 or len(scores) < _PACK_FROM:
        order = scores.argsort()
        return scores[order], order
    packed = (_quickest() if len(scores) >= _RADIX_FROM else by_quicksort)(scores)
    return packed["score"].copy(), packed["position"]


def _pack(scores: Array, positions: Array) -> Array:
    # Read as a double, (score bits, position) sorts like the score, and a plain
    # sort is several times faster than an indirect one.
    packed = np.empty(len(scores), dtype=[("position", "<u4"), ("score", "<f4")])
    packed["position"], packed["score"] = positions, scores
    return packed


def by_quicksort(scores: Array) -> Array:
    """Return (position, score) records in order."""
    packed = _pack(scores, np.arange(len(scores), dtype=np.uint32))
    packed.view("<f8").sort()
    return packed


def by_radix(scores: Array) -> Array:
    """Return the same as ``by_quicksort``: order roughly on 16 bits, then mend short stretches."""
    low = scores.min()
    with np.errstate(all="ignore"):  # bad keys cost time, but the last sort mends any order
        keys = ((scores - low) * (65_000 / (scores.max() - low))).astype(np.uint16)
    order = keys.argsort(kind="stable")
    packed = _pack(scores.take(order), order)
    doubles = packed.view("<f8")
    doubles[: len(doubles) - len(doubles) % _ROW].reshape(-1, _ROW).sort()
    doubles.sort(kind="stable")
    return packed


@functools.cache
def _quickest() -> Callable[[Array], Array]:
    """NumPy's AVX-512 quicksort is five times slower on some AMD processors than elsewhere."""
    scores = np.sin(np.arange(8192.0) ** 2).astype(np.float32)

    def seconds(sort: Callable[[Array], Array]) -> float:
        return min(timeit.repeat(lambda: sort(scores), number=1, repeat=4))

    return by_radix if seconds(by_radix) < 0.8 * seconds(by_quicksort) else by_quicksort
