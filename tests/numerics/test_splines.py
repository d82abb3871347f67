import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmice._numerics._splines import curved_terms, invert, place_knots, terms_of
from tests.support import reference

R = reference("areg")


@pytest.mark.parametrize("name", R["knots"])
def test_knots_match_hmisc(name):
    case = R["knots"][name]
    ordered = np.repeat(case["values"], case["counts"]).astype(float)
    for nk, expected in zip([3, 4, 5, 7], case["knots"], strict=True):
        assert_allclose(place_knots(ordered, nk), expected, atol=1e-8)


@pytest.mark.parametrize(
    "values", [[1, 2, 3, 4, 5], [7] * 50, [0, 1] * 25, [1, 2, 3] * 20, [1, 2, 3, 4] * 20]
)
def test_too_few_values_give_no_knots(values):
    assert not len(place_knots(np.sort(values).astype(float), 3))


def test_knots_follow_the_units_of_any_tied_sample():
    rng = np.random.default_rng(0)
    for _ in range(300):
        x = np.sort(np.rint(rng.normal(size=rng.integers(6, 150)) * rng.uniform(0.5, 6)).clip(-2))
        nk = int(rng.integers(3, 8))
        knots = place_knots(x, nk)
        assert (np.diff(knots) > 1e-6).all()
        assert_allclose(place_knots(0.1 * x + 7, nk), 0.1 * knots + 7)


def test_basis_matches_hmisc():
    x, knots, columns = (np.array(R["basis"][key]) for key in ("x", "knots", "columns"))
    assert_allclose(curved_terms(x, terms_of(knots)).T, columns[:, 1:], atol=1e-8)


def test_the_tails_stay_straight_however_far_out():
    # Knots 0, 1, 2: beyond the last, (x^3 - 2 (x - 1)^3 + (x - 2)^3) / 4 = 1.5 (x - 1).
    x = np.array([-1e12, 3.0, 1e6, 1e12])
    assert_allclose(curved_terms(x, terms_of(np.arange(3.0)))[0], [0, *1.5 * (x[1:] - 1)], 1e-14)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_monotone_curve_is_inverted_and_its_tails_followed(sign):
    grid = np.linspace(0, 2, 201)
    curve = sign * np.where(grid < 1, grid, 3 * grid - 2)
    found = invert(grid, curve, sign * np.array([-2, 0, 0.5, 2.5, 4, 7]), np.full(6, 0.9))
    assert_allclose(found, [-2, 0, 0.5, 1.5, 2, 3], atol=1e-9)


def test_several_solutions_share_the_chance_and_none_gives_the_turning_point():
    grid = np.linspace(-2, 2, 401)
    found = invert(grid, grid**2, np.array([1, 1, -1.0]), np.array([0.49, 0.51, 0.3]))
    assert_allclose(found, [-1, 1, 0], atol=1e-9)
