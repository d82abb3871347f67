"""Trees with donors in their leaves, as a dict of arrays that can be stored.

Nodes are numbered depth first, tree after tree from ``roots``, so a left child
follows its parent. A row goes left if ``X[feature] <= threshold``, and otherwise to
``right``, which for a leaf is the leaf itself. The donors' ``values`` lie in the
order of their leaves, those of node i beginning at ``start[i]``.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from skmice._utils._types import Array, Model

# A thinned tree keeps about this many donors in a leaf.
_DONORS_PER_LEAF = 8


def one_tree(tree: Any, leaves: Array, values: Array) -> Model:
    """Copy the ``tree_`` of a scikit-learn tree grown depth first, given its donors' leaves."""
    nodes, split = np.arange(tree.node_count), tree.children_right > 0
    return {
        "feature": np.where(split, tree.feature, 0),
        "threshold": np.where(split, tree.threshold, -np.inf),
        "right": np.where(split, tree.children_right, nodes),
        "start": _running(np.bincount(leaves, minlength=len(nodes))),
        "values": values[leaves.argsort(kind="stable")],
    }


def bare_root(values: Array) -> Model:
    """Return the tree that has no split."""
    zero = np.zeros(1, dtype=np.intp)
    start = np.array([0, len(values)])
    threshold = np.array([-np.inf])
    return {
        "feature": zero,
        "threshold": threshold,
        "right": zero,
        "start": start,
        "values": values,
    }


def _running(counts: Any) -> Array:
    return np.concatenate([[0], np.cumsum(counts)])


def join(trees: list[Model]) -> Model:
    """Put single trees together as a forest."""
    roots = _running([len(tree["right"]) for tree in trees])[:-1]
    right = [tree["right"] + root for tree, root in zip(trees, roots, strict=True)]
    return {
        "roots": roots,
        "feature": np.concatenate([tree["feature"] for tree in trees], dtype=np.int32),
        "threshold": np.concatenate([tree["threshold"] for tree in trees]),
        "right": np.concatenate(right, dtype=np.int32),
        "start": _running(np.concatenate([np.diff(tree["start"]) for tree in trees])),
        "values": np.concatenate([tree["values"] for tree in trees]),
    }


def _separate(forest: Model) -> list[Model]:
    start = forest["start"]
    return [
        {
            "feature": forest["feature"][a:b],
            "threshold": forest["threshold"][a:b],
            "right": forest["right"][a:b] - a,
            "start": start[a : b + 1] - start[a],
            "values": forest["values"][start[a] : start[b]],
        }
        for a, b in pairwise([*forest["roots"], len(forest["right"])])
    ]


def find_leaves(forest: Model, X: Array) -> Array:
    """Return each row's leaf in each tree, shape (n, trees)."""
    feature, threshold, right = forest["feature"], forest["threshold"], forest["right"]
    (n, p), trees, cells = X.shape, len(forest["roots"]), X.ravel()
    leaves = np.tile(forest["roots"], n)
    active = np.flatnonzero(right[leaves] != leaves)
    while len(active):
        nodes, offsets = leaves[active], active // trees * p
        for _ in range(4):  # leaves lead to themselves, so there is no hurry to set them aside
            left = cells.take(offsets + feature.take(nodes)) <= threshold.take(nodes)
            nodes = np.where(left, nodes + 1, right.take(nodes))
        leaves[active] = nodes
        active = active[right.take(nodes) != nodes]
    return leaves.reshape(n, trees)


def draw_leaf_mate(forest: Model, leaves: Array, uniform: Array) -> Array:
    """Draw one value per row from the donors of all its leaves together."""
    stop = forest["start"][leaves + 1]
    running = np.cumsum(stop - forest["start"][leaves], axis=1)
    place = (uniform * running[:, -1]).astype(np.intp)
    at = np.arange(len(leaves)), (running <= place[:, None]).sum(axis=1)
    return forest["values"][stop[at] - running[at] + place]


def draw_admissible(
    forest: Model, leaves: Array, lower: Array, upper: Array, uniform: Array
) -> Array:
    """Draw from the leaf-mates within bounds, climbing the trees until there is one.

    Gives NaN where no donor at all is within bounds.
    """
    values, start = forest["values"], forest["start"]
    parent, stop = _parents(forest["right"]), _stops(forest)
    ordered = np.sort(values)
    possible = ordered.searchsorted(upper, "right") > ordered.searchsorted(lower)
    draws = np.full(len(leaves), np.nan)
    for i in np.flatnonzero(possible):
        nodes, pool = leaves[i], values[:0]
        while not len(pool):
            pool = np.concatenate([values[start[k] : stop[k]] for k in nodes])
            nodes, pool = parent[nodes], pool[(pool >= lower[i]) & (pool <= upper[i])]
        draws[i] = pool[int(uniform[i] * len(pool))]
    return draws


def _parents(right: Array) -> Array:
    """Return each node's parent. A root is its own."""
    parent = np.arange(len(right))
    splits = np.flatnonzero(right != parent)
    parent[splits + 1] = parent[right[splits]] = splits
    return parent


def _stops(forest: Model) -> Array:
    """Return where each node's donors end, which is where those of its last leaf do."""
    last = forest["right"]
    while not np.array_equal(further := last[last], last):
        last = further
    return forest["start"][last + 1]


def thin_forest(forest: Model, limit: int, rng: np.random.Generator) -> Model:
    """Keep at most ``limit`` donors in each tree, and as many splits as they can fill."""
    if len(forest["values"]) <= limit * len(forest["roots"]):
        return forest
    cut = (_cut_back(tree, limit // _DONORS_PER_LEAF) for tree in _separate(forest))
    return join([_thin_leaves(tree, limit, rng) for tree in cut])


def _cut_back(tree: Model, max_leaves: int) -> Model:
    """Keep the splits of the largest nodes. A parent outweighs its child, so they connect."""
    right, start = tree["right"], tree["start"]
    splits = np.flatnonzero(right != np.arange(len(right)))
    largest = np.argsort((start[:-1] - _stops(tree))[splits], kind="stable")
    split = np.zeros(len(right), dtype=bool)
    split[splits[largest[: max(max_leaves - 1, 0)]]] = True
    kept = split[_parents(right)]
    kept[0] = True
    number = np.cumsum(kept) - 1
    return {
        "feature": tree["feature"][kept],
        "threshold": np.where(split, tree["threshold"], -np.inf)[kept],
        "right": np.where(split, number[right], number)[kept],
        "start": start[np.append(kept, True)],
        "values": tree["values"],
    }


def _thin_leaves(tree: Model, limit: int, rng: np.random.Generator) -> Model:
    """Keep one donor of each leaf and a share of the rest, evenly spaced in rank."""
    values, counts = tree["values"], np.diff(tree["start"])
    nodes, own = np.arange(len(counts)), (counts > 0).astype(np.intp)
    spare = _running(counts - own)
    quota = own + np.diff(spare * (limit - own.sum()) // spare[-1])
    start, leaf = _running(quota), np.repeat(nodes, quota)
    # A random phase gives every donor of a leaf the same chance, its extremes included.
    rank = (np.arange(len(leaf)) - start[leaf] + rng.random(len(counts))[leaf]) / quota[leaf]
    places = tree["start"][leaf] + (rank * counts[leaf]).astype(np.intp)
    order = np.lexsort((values, np.repeat(nodes, counts)))
    return {**tree, "start": start, "values": values[order[places]]}
