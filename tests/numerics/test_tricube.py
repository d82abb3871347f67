import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmice._numerics._donors._tricube import pick_weighted, windows

RNG = np.random.default_rng(0)
# Its half-width at 0 is about 1, so that 5,000 donors lie just inside the edge.
CROWDED = np.concatenate([[0.0, 0.4], np.full(5000, 0.985), np.full(5000, 9.0)])


def brute_force(scores, target, share):
    distance = np.abs(scores - target)
    weights = (1 - (distance / (share * distance.mean())) ** 3).clip(0) ** 3
    return weights / weights.sum()


def pick(scores, targets, share=0.2):
    rng, rounds = np.random.default_rng(1), []

    def uniforms(index, attempt, width):
        rounds.append(attempt)
        return rng.random((len(index), width))

    return pick_weighted(scores, np.asarray(targets, dtype=float), share, uniforms), len(rounds)


@pytest.mark.parametrize(
    ("scores", "targets", "share"),
    [
        (RNG.normal(size=200), [0.1, -1.5, 2.2], 0.2),
        (RNG.normal(size=40), [0.0, 9.0], 1.0),
        (RNG.exponential(size=100), [-0.05, 1.0], 0.3),
        (RNG.integers(6, size=60), [2.4, 0.0], 0.5),
        (CROWDED, [0.0], 0.2),
    ],
)
def test_donors_are_drawn_with_the_brute_force_probabilities(scores, targets, share):
    scores, n = np.sort(scores).astype(float), 30_000
    places = pick(scores, np.tile(targets, n), share)[0].reshape(n, -1)
    for target, drawn in zip(targets, places.T, strict=True):
        expected = n * brute_force(scores, target, share)
        counts = np.bincount(drawn, minlength=len(scores))
        assert not counts[expected == 0].any()
        cells = np.where(expected >= 5, np.arange(len(scores)), expected.argmin())
        counts, expected = np.bincount(cells, counts), np.bincount(cells, expected)
        assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_the_width_is_a_share_of_the_mean_distance():
    scores, targets = np.sort(RNG.normal(size=50)), np.linspace(-4, 4, 41)
    distance = np.abs(targets[:, None] - scores)
    served, width, _ = windows(scores, targets, 0.2)
    expected = 0.2 * distance.mean(axis=1)
    assert served.tolist() == np.flatnonzero(distance.min(axis=1) < expected).tolist()
    assert_allclose(width, expected[served])


def test_a_crowd_at_the_edge_does_not_stall_the_draw():
    # Under a flat envelope, one proposal in about 2,000 would be accepted.
    places, rounds = pick(CROWDED, np.zeros(2000))
    assert places.min() >= 0
    assert rounds < 50


def test_an_empty_window_is_reported():
    assert pick(np.arange(10.0), [100.0, 4.0, -50.0])[0].tolist() == [-1, 4, -1]
    assert pick(np.ones(5), [1.0, 2.0])[0].tolist() == [-1, -1]
    assert pick(np.arange(10.0), [4.0], 0.0)[0].tolist() == [-1]
