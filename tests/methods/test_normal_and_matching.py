"""The normal and matching methods against R mice, closed forms and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from skmice import ChainedImputer
from skmice._numerics._regression import (
    DOUBLE_NOISE,
    canonical_weights,
    factorize,
    least_squares,
)
from skmice.exceptions import ImputationWarning
from skmice.methods import LRD, PMM, Mean, Norm, NormBoot, NormNob, NormPredict, PMMBoot, Sample
from tests.support import reference

R = reference("core")
X, Y = np.array(R["x"]), np.array(R["y"])
GAPPY = np.where(np.arange(60) < 40, Y, np.nan)


def draws_of(method, X, y, m):
    """Draws for the gaps of y: one row per recipient, one column per stream."""
    table = np.column_stack([X, y])
    method = {**dict.fromkeys(range(X.shape[1]), "sample"), X.shape[1]: method}
    imputer = ChainedImputer(m, max_iter=1, method=method, random_state=0).fit(table)
    return imputer.imputations_.imputed(X.shape[1]).to_numpy()


def solved(columns, p):
    design = np.column_stack([np.ones(len(columns)), columns])
    cross = design.T @ design
    return cross, factorize(cross, p, 0.0, 1e-5, DOUBLE_NOISE)


def test_least_squares_matches_r():
    cross, factor = solved(np.column_stack([X, Y])[:40], 3)
    fit = least_squares(cross, factor)
    np.testing.assert_allclose(fit.coef, R["coef"], rtol=1e-10)
    np.testing.assert_allclose(
        np.linalg.inv(factor.lower @ factor.lower.T), R["inverse"], rtol=1e-9
    )
    assert (fit.rss, fit.df) == (pytest.approx(R["rss"], rel=1e-10), R["df"])


def test_canonical_scores_match_r():
    cross, factor = solved(np.column_stack([X, np.eye(5)[R["group"]][:, 2:]]), 3)
    weights = canonical_weights(cross, factor, DOUBLE_NOISE)
    fit = least_squares(cross, factor, weights)
    assert 1 - fit.rss / fit.tss == pytest.approx(R["canonical_r"] ** 2, rel=1e-10)
    np.testing.assert_allclose(np.abs(weights), np.abs(R["canonical_scores"][1:]) * 60**0.5)


def test_deterministic_methods():
    predicted = NormPredict(ridge=0).fit(X, GAPPY).transform(X[40:])
    np.testing.assert_allclose(predicted[:, 0], R["predict"], rtol=1e-10)
    assert Mean().fit(X, GAPPY).transform(X[:1]).item() == pytest.approx(Y[:40].mean())


def test_ridge_shrinks_centred_slopes_by_the_closed_form():
    x = 100 + X[:, :1]
    slope = np.polyfit(x[:, 0], Y, 1)[0] / (1 + 0.5)
    predicted = NormPredict(ridge=0.5).fit(x, Y).transform(x)[:, 0]
    np.testing.assert_allclose(predicted, Y.mean() + slope * (x[:, 0] - x.mean()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("norm", Norm()),
        ("norm.boot", NormBoot()),
        ("norm.nob", NormNob()),
        ("sample", Sample()),
        ("pmm0", PMM(matchtype=0)),
        ("pmm1", PMM(matchtype=1)),
        ("pmm2", PMM(matchtype=2)),
    ],
)
def test_draws_follow_the_law_of_r(name, method):
    draws, r = draws_of(method, X, GAPPY, 1500), R["draws"][name]
    # R divides by one degree of freedom too few in these two.
    unbias = np.sqrt(35 / 36) if name in ("norm.boot", "norm.nob") else 1
    sd = np.array(r["sd"]) * unbias
    assert np.abs((draws.mean(axis=1) - r["mean"]) / sd).max() < 4 * np.sqrt(1 / 1500 + 1 / 4000)
    assert (draws.std(axis=1) / sd).mean() == pytest.approx(1, abs=0.02)
    assert draws.mean(axis=0).std() == pytest.approx(r["between"] * unbias, rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("method", [PMM(), PMMBoot(), LRD()], ids=str)
def test_tied_donors_give_the_posterior_variance_of_a_mean(method):
    rng = np.random.default_rng(0)
    x = np.tile([0.0, 1.0], 300)[:, None]
    y = np.where(np.arange(600) < 300, x[:, 0] + rng.normal(size=600), np.nan)
    draws = draws_of(method, x, y, 400)
    within = np.mean([y[:300:2].var(), y[1:300:2].var()])
    # One part each from 300 donors and 300 recipients. lrd adds the drawn prediction and
    # takes it away again, so it has the same.
    assert draws.mean(axis=0).var() == pytest.approx(2 * within / 300, rel=0.2)
    assert len(np.unique(draws[:, 0])) > 100


def test_an_ordinal_target_is_matched_on_its_first_canonical_score():
    x = np.linspace(-3, 3, 300)[:, None]
    labels = np.array(["b", "a", "c", "e", "d"], dtype=object)[np.digitize(x[:, 0], [-2, -1, 0, 1])]
    # A decoy that follows the alphabetical codes loosely would win under those codes.
    decoy = np.unique(labels, return_inverse=True)[1] + np.random.default_rng(0).normal(size=300)
    both = np.column_stack([x, decoy])
    ordered = pd.Series(pd.Categorical(labels[::2], ordered=True))
    method = PMM(donors=2, matchtype=0, ridge=0, random_state=0).fit(both[::2], ordered)
    # The best scores are predicted by the first linear discriminant.
    scores = LinearDiscriminantAnalysis().fit(both[::2], labels[::2]).transform(both)[:, 0]
    nearest = np.abs(scores[1::2, None] - scores[::2]).argsort(axis=1)[:, :2]
    assert (method.transform(both[1::2]) == labels[::2][nearest]).any(axis=1).all()


def test_excluded_values_neither_fit_nor_donate():
    y = np.where(np.arange(60) % 4 == 0, -99.0, Y)
    with_codes = PMM(matchtype=0, donors=2, exclude=[-99], random_state=0).fit(X, y)
    slope = np.linalg.lstsq(np.c_[np.ones(45), X[y != -99]], y[y != -99])[0]
    scores, donors = X @ slope[1:], np.flatnonzero(y != -99)
    nearest = y[donors[np.abs(scores[:, None] - scores[donors]).argsort(axis=1)[:, :2]]]
    assert (with_codes.transform(X) == nearest).any(axis=1).all()
    with pytest.raises(ValueError, match="without donors"):
        PMM(exclude=[1.0]).fit(X, np.ones(60))


def test_lrd_extrapolates_where_pmm_cannot_and_pmm_says_so():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, 400)
    truth = 2 * x + rng.normal(size=400)
    df = pd.DataFrame({"x": x, "y": np.where(x > 7, np.nan, truth)})
    with pytest.warns(ImputationWarning, match="method='auto'"):
        plain = ChainedImputer(random_state=0).fit(df)
    assert plain.imputations_[0].y.max() == df.y.max()
    errors = ChainedImputer(20, method="lrd", random_state=0).fit(df).imputations_.imputed("y")
    errors = errors.to_numpy() - 2 * x[x > 7, None]
    assert abs(errors.mean()) < 0.6
    assert (
        ChainedImputer(random_state=0)
        .fit(df.assign(y=np.where(rng.random(400) < 0.3, np.nan, truth)))
        .events_.empty
    )


def test_one_donor_warns():
    with pytest.warns(ImputationWarning, match="too narrow"):
        PMM(donors=1).fit(X, Y)


@pytest.mark.parametrize(
    ("method", "match"),
    [(PMM(donors=0), "donors"), (PMM(matchtype=3), "matchtype"), (Norm(ridge=-1), "ridge")],
)
def test_bad_parameters(method, match):
    with pytest.raises(ValueError, match=match):
        method.fit(X, Y)


def test_a_lone_method_needs_complete_predictors():
    with pytest.raises(ValueError, match=r"Predictor 0 contains NaN.*ChainedImputer"):
        PMM().fit(GAPPY[:, None], Y)
