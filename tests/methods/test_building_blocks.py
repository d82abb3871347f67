"""The public donor search and regression draw."""

import numpy as np
import pytest

from skmice._protocol._view import _columns_of
from skmice.exceptions import ImputationWarning
from skmice.methods import draw_regression, match_donors
from tests.support import reference

R = reference("core")
X, Y = np.array(R["x"]), np.where(np.arange(60) < 40, R["y"], np.nan)


def test_each_of_the_nearest_donors_is_equally_likely():
    scores = np.random.default_rng(0).normal(size=50)
    chosen = match_donors(scores, np.full(6000, 0.3), donors=3, random_state=0)
    found, counts = np.unique(chosen, return_counts=True)
    assert set(found) == set(np.abs(scores - 0.3).argsort()[:3])
    np.testing.assert_allclose(counts, 2000, rtol=0.07)


def test_given_uniform_numbers_decide_alone():
    scores, uniform = np.repeat([0.0, 5.0], 10), (np.arange(1000) + 0.5) / 1000
    chosen = match_donors(scores, np.zeros(1000), uniform=uniform)
    assert np.bincount(chosen).tolist() == [100] * 10
    assert match_donors(scores, [0.0], uniform=uniform[77:78]) == chosen[77]


def test_few_donors_and_no_recipients():
    assert set(match_donors([1.0, 9.0], np.zeros(50), random_state=0)) == {0, 1}
    assert match_donors([1.0, 9.0], []).shape == (0,)


def test_the_fit_matches_r():
    fit = draw_regression(X, Y, ridge=0)
    np.testing.assert_allclose(fit.coef, R["coef"], rtol=1e-10)
    np.testing.assert_allclose(fit.cov_unscaled, R["inverse"], rtol=1e-9)
    assert (fit.sigma**2 * fit.df, fit.df) == (pytest.approx(R["rss"], rel=1e-10), R["df"])


@pytest.mark.slow
def test_the_draw_has_the_posterior_moments():
    rng = np.random.default_rng(0)
    fits = [draw_regression(X, Y, random_state=rng) for _ in range(2000)]
    variance = R["rss"] / (R["df"] - 2)
    assert np.mean([fit.drawn_sigma**2 for fit in fits]) == pytest.approx(variance, rel=0.02)
    whiten = np.linalg.inv(np.linalg.cholesky(variance * np.array(R["inverse"])))
    z = (np.array([fit.drawn_coef for fit in fits]) - R["coef"]) @ whiten.T
    np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.08)
    np.testing.assert_allclose(np.cov(z.T), np.eye(4), atol=0.11)


def test_constant_and_repeated_predictors_get_zero():
    fit = draw_regression(np.column_stack([X, np.full(60, 0.1), 2 * X[:, 0]]), Y, ridge=0)
    np.testing.assert_allclose(fit.coef, [*R["coef"], 0, 0], rtol=1e-9)
    assert fit.drawn_coef[4:].tolist() == [0, 0]


def test_too_few_rows_are_announced():
    with pytest.warns(ImputationWarning, match="4 rows are too few for 3 predictors"):
        assert np.count_nonzero(draw_regression(X[:4], Y[:4]).coef) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: match_donors([], [1.0]), "at least one donor"),
        (lambda: match_donors([np.nan], [1.0]), "donor_scores contains NaN"),
        (lambda: match_donors([1.0], [[1.0]]), "recipient_scores must be 1-dimensional"),
        (lambda: match_donors([1.0], [1.0], donors=0), "donors must be"),
        (lambda: match_donors([1.0], [1.0], uniform=[1.0]), r"in \[0, 1\)"),
        (lambda: draw_regression([["a"]], [1.0]), "X must hold numbers"),
        (lambda: draw_regression(X, Y[:5]), "same number"),
        (lambda: draw_regression(X, Y * np.nan), "no observed value"),
        (lambda: draw_regression(X, Y, ridge=-1), "ridge"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("tail", [[], [0] * 9, [199, 199, 3, 4, 4], [5, 4]])
def test_runs_of_columns_are_copied_as_single_ones_are(tail):
    matrix, columns = np.arange(600.0).reshape(3, 200), np.r_[0:77, 78:200, tail].astype(int)
    np.testing.assert_array_equal(_columns_of(matrix, columns), matrix[:, columns])
