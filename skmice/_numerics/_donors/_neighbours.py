"""The donor search on several scores at once.

Donors with equal scores share one of the pool's ``points``. The rest of the pool is that of the
search on one score, which is here the number of a donor's point.
"""

import numpy as np
from scipy.spatial import KDTree

from skmice._numerics._donors._search import make_pool, pick, thin
from skmice._utils._types import Array, Model

# Identical rows get scores that differ by rounding, at worst that of single precision.
_GRID = 2.0**14
# A tree beats a matrix product in few dimensions, if enough recipients repay building it.
_TREE_DIMENSIONS, _TREE_RECIPIENTS = 8, 200
# Further candidates, so that the rounding of the quick search cannot change the nearest ones.
_SPARE = 3
_BLOCK_CELLS = 2**21


def make_space(scores: Array, rng: np.random.Generator | None) -> Model:
    """Prepare donors with a row of scores each. Without ``rng``, tied donors are equally likely."""
    if not np.isfinite(scores).all():
        raise FloatingPointError("the donors' scores are not finite")
    # One fixed mixture of the scores tells rows apart, and sorts far faster than they do.
    mixture = scores @ np.cos(np.arange(scores.shape[1]))
    cells = np.rint(np.column_stack([scores[:, 0], mixture]) * _GRID).astype(float)
    _, first, point = np.unique(cells.view(complex)[:, 0], return_index=True, return_inverse=True)
    pool = make_pool(point.astype(float), rng)
    return {**pool, "points": scores[first].astype(float), "sizes": np.bincount(point)}


def thin_space(pool: Model, limit: int, rng: np.random.Generator | None) -> tuple[Model, Array]:
    """Keep at most ``limit`` donors; return their pool and positions."""
    small, kept = thin(pool, limit, rng)
    held, point = np.unique(small["scores"].astype(np.intp), return_inverse=True)
    points = {"points": pool["points"][held], "sizes": np.bincount(point)}
    return {**small, "scores": point.astype(float), **points}, kept


def pick_near(pool: Model, targets: Array, k: int, uniform: Array) -> Array:
    """Choose one of each recipient's k nearest donors; return its original position."""
    k = min(k, len(pool["scores"]))
    nearest = _nearest(pool["points"], targets.astype(float, copy=False), k)
    rank, rest = np.divmod(uniform * k, 1)
    reached = (pool["sizes"][nearest].cumsum(axis=1) <= rank[:, None]).sum(axis=1)
    return pick(pool, nearest[np.arange(len(targets)), reached].astype(float), 1, rest)


def _nearest(points: Array, targets: Array, k: int) -> Array:
    """Return each target's nearest points in order, whatever other targets there are."""
    count = min(k + _SPARE, len(points))
    few = points.shape[1] <= _TREE_DIMENSIONS and len(targets) >= _TREE_RECIPIENTS
    tree, norms = KDTree(points) if few else None, np.einsum("ij,ij->i", points, points) / 2
    step = max(_BLOCK_CELLS // max(count * points.shape[1], 0 if few else len(points)), 1)
    found = np.empty((len(targets), count), dtype=np.intp)
    for start in range(0, len(targets), step):
        part = targets[start : start + step]
        if tree is None:
            near = (norms - part @ points.T).argpartition(count - 1, axis=1)[:, :count]
        else:
            near = tree.query(part, list(range(1, count + 1)))[1]
        distances = np.add.reduce((points[near] - part[:, None]) ** 2, axis=2)
        found[start : start + step] = np.take_along_axis(near, np.lexsort([near, distances]), 1)
    return found
