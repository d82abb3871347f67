"""Stored trees against scikit-learn's own."""

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from skmice._numerics._forest import (
    bare_root,
    draw_admissible,
    draw_leaf_mate,
    find_leaves,
    join,
    one_tree,
    thin_forest,
)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(600, 3)).astype(np.float32)
Y = X[:, 0] + np.abs(X[:, 1]) + 0.2 * RNG.normal(size=600)
TREES = [
    DecisionTreeRegressor(random_state=0, **settings).fit(X, Y)
    for settings in ({"min_samples_leaf": 4}, {"ccp_alpha": 0.01}, {"max_features": 1})
]
FOREST = join([one_tree(tree.tree_, tree.apply(X), Y) for tree in TREES])
NEW = RNG.normal(size=(200, 3)).astype(np.float32)


def evenly(n):
    return (np.arange(n) + 0.5) / n


def test_rows_reach_the_leaves_that_scikit_learn_finds():
    expected = np.column_stack([tree.apply(NEW) for tree in TREES])
    np.testing.assert_array_equal(find_leaves(FOREST, NEW) - FOREST["roots"], expected)


@pytest.mark.parametrize("i", range(4))
def test_leaf_mates_are_pooled_with_their_repeats(i):
    row = NEW[i : i + 1]
    mates = np.concatenate([Y[tree.apply(X) == tree.apply(row)] for tree in TREES])
    leaves = find_leaves(FOREST, row.repeat(len(mates), axis=0))
    assert sorted(draw_leaf_mate(FOREST, leaves, evenly(len(mates)))) == sorted(mates)


def test_a_tree_without_splits_needs_no_predictor():
    forest = join([bare_root(Y[:5])])
    leaves = find_leaves(forest, np.empty((5, 0)))
    np.testing.assert_array_equal(draw_leaf_mate(forest, leaves, evenly(5)), Y[:5])


@pytest.mark.parametrize("lower", [0.0, 1.5, 3.0])
def test_bounds_climb_to_the_smallest_branch_with_a_donor(lower):
    tree, row = TREES[0], np.array([[-1, 0, 0]], dtype=np.float32)
    within = tree.decision_path(X).toarray().astype(bool)
    pools = (Y[within[:, node] & (lower <= Y)] for node in tree.decision_path(row).indices[::-1])
    pool = next(pool for pool in pools if len(pool))
    forest, n = join([one_tree(tree.tree_, tree.apply(X), Y)]), len(pool)
    leaves = find_leaves(forest, row.repeat(n, axis=0))
    drawn = draw_admissible(forest, leaves, np.full(n, lower), np.full(n, np.inf), evenly(n))
    assert sorted(drawn) == sorted(pool)


def test_bounds_that_admit_no_donor_give_nan():
    limits = np.array([50.0]), np.array([60.0])
    assert np.isnan(draw_admissible(FOREST, find_leaves(FOREST, NEW[:1]), *limits, evenly(1)))


@pytest.mark.parametrize("limit", [1, 7, 16, 200, 599])
def test_thinning_leaves_a_donor_in_every_leaf(limit):
    thin = thin_forest(FOREST, limit, np.random.default_rng(0))
    assert len(thin["values"]) == 3 * limit
    leaves = np.flatnonzero(thin["right"] == np.arange(len(thin["right"])))
    np.testing.assert_array_equal(np.flatnonzero(np.diff(thin["start"])), leaves)
    # Each donor still lies in the leaf to which its own row goes.
    reached, rows = find_leaves(thin, X), {value: i for i, value in enumerate(Y)}
    for leaf in leaves:
        for value in thin["values"][thin["start"][leaf] : thin["start"][leaf + 1]]:
            assert leaf in reached[rows[value]]


def test_thinning_keeps_the_distribution_with_its_tails():
    rng, forest = np.random.default_rng(0), join([bare_root(np.exp(Y))])
    means = [thin_forest(forest, 10, rng)["values"].mean() for _ in range(2000)]
    assert np.mean(means) == pytest.approx(np.exp(Y).mean(), abs=3 * np.std(means) / 2000**0.5)
