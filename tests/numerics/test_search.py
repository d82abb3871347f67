import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skmice._numerics._donors._search import make_pool, pick, thin
from skmice._numerics._donors._sorting import sort_scores


@given(
    seed=st.integers(0, 10**6),
    donors=st.sampled_from([1, 2, 7, 60, 900]),
    recipients=st.sampled_from([1, 3, 80, 500]),
    k=st.integers(1, 12),
    dtype=st.sampled_from([np.float32, np.float64]),
    coarse=st.booleans(),
)
def test_search_equals_brute_force(seed, donors, recipients, k, dtype, coarse):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=donors).round(1 if coarse else 12).astype(dtype)
    targets = (2 * rng.normal(size=recipients)).astype(dtype)
    pool, k = make_pool(scores, rng), min(k, donors)
    distance = np.abs(targets[:, None].astype(float) - scores)
    # The k equal slices of the uniform number reach the k nearest donors, one each.
    chosen = [pick(pool, targets, k, np.full(recipients, (i + 0.5) / k)) for i in range(k)]
    found = np.take_along_axis(distance, np.column_stack(chosen).astype(int), axis=1)
    np.testing.assert_allclose(np.sort(found), np.sort(distance)[:, :k], atol=2e-6)


def test_packed_sort_orders_negative_zero_and_tiny_scores():
    scores = np.random.default_rng(0).normal(size=3000).astype(np.float32)
    scores[:4] = 0.0, -0.0, 1e-42, -1e-42
    ordered, order = sort_scores(scores)
    np.testing.assert_array_equal(ordered, np.sort(scores))
    np.testing.assert_array_equal(scores[order], ordered)
    assert len(set(order)) == 3000


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_scores_that_differ_in_the_last_bits_tie(unit):
    rng = np.random.default_rng(0)
    scores = unit * np.repeat([0.3, 1.7], 200) * (1 + 2e-16 * rng.integers(-3, 4, 400))
    chosen = pick(make_pool(scores, None), np.full(20_000, 0.2 * unit), 5, rng.random(20_000))
    assert chosen.max() == 199
    assert stats.chisquare(np.bincount(chosen)).pvalue > 0.001


def test_tied_donors_get_bayesian_bootstrap_weights():
    rng = np.random.default_rng(0)
    chosen = pick(make_pool(np.zeros(1000), rng), np.zeros(10**6), 5, rng.random(10**6))
    weights = np.bincount(chosen, minlength=1000) / 1000
    assert stats.kstest(weights, "expon").pvalue > 0.001


def test_thinning_keeps_the_range_and_the_distribution():
    scores = np.random.default_rng(0).normal(size=10_000)
    small, kept = thin(make_pool(scores, None), 100, None)
    np.testing.assert_array_equal(small["scores"], scores[kept])
    np.testing.assert_allclose(
        small["scores"], np.quantile(scores, np.linspace(0, 1, 100)), atol=0.01
    )


@pytest.mark.parametrize(
    "shape",
    [np.positive, np.round, np.zeros_like, lambda x: np.exp(9 * x), lambda x: 1e-42 * x],
    ids=["normal", "tied", "constant", "skewed", "tiny"],
)
def test_the_packed_sort_orders_any_scores(shape):
    scores = shape(np.random.default_rng(0).normal(size=9_001)).astype(np.float32)
    ordered, positions = sort_scores(scores)
    np.testing.assert_array_equal(ordered, np.sort(scores))
    np.testing.assert_array_equal(scores[positions], ordered)
