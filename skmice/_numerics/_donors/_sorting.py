"""Sort scores together with their positions."""

import numpy as np

from skmice._utils._types import Array

_PACK_FROM = 400  # below this many scores, packing costs more than it saves


def sort_scores(scores: Array) -> tuple[Array, Array]:
    """Return the sorted scores and their positions."""
    if scores.dtype != np.float32 or len(scores) < _PACK_FROM:
        order = scores.argsort()
        return scores[order], order
    # Read as a double, (score bits, position) sorts like the score, and a plain
    # sort is several times faster than an indirect one.
    packed = np.empty(len(scores), dtype=[("position", "<u4"), ("score", "<f4")])
    packed["position"], packed["score"] = np.arange(len(scores), dtype=np.uint32), scores
    packed.view("<f8").sort()
    return packed["score"].copy(), packed["position"]
