"""EstimatorMatching and boost against simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from skmice import ChainedImputer
from skmice.methods import Boost, EstimatorMatching
from tests.methods.streams import stream_draws
from tests.methods.trees_reference import between_ratio

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(2, 4000, 2))
NOISE, UNIFORM = RNG.normal(size=4000), RNG.random(4000)


def drawn(estimator, y, x=X, new=NEW):
    return EstimatorMatching(estimator, random_state=0).fit(x, y).transform(new)[:, 0]


def test_a_regressor_that_memorises_cannot_invent_a_relation():
    # Matched on its training rows, it would hand every recipient its neighbour's noise.
    imputed = drawn(KNeighborsRegressor(1), NOISE, new=X)
    assert abs(np.corrcoef(imputed, NOISE)[0, 1]) < 0.06
    assert imputed.std() == pytest.approx(1, abs=0.08)


def test_boost_finds_a_curve_and_keeps_the_noise():
    def truth(x):
        return x[:, 0] ** 2 + 2 * (x[:, 0] > 0) * np.sign(x[:, 1])

    errors = Boost(random_state=0).fit(X, truth(X) + NOISE).transform(NEW)[:, 0] - truth(NEW)
    assert errors.mean() == pytest.approx(0, abs=0.1)
    assert errors.std() == pytest.approx(1, abs=0.12)


def test_boost_draws_levels_with_their_probabilities():
    def truth(x):
        return np.where(np.abs(x[:, 0]) > 1, 0.8, 0.1)

    y = np.where(truth(X) > UNIFORM, "far", np.where(NOISE > 0, "up", "down"))
    far = Boost(n_estimators=20, random_state=0).fit(X, y).transform(NEW)[:, 0] == "far"
    shares = [far[truth(NEW) == share].mean() for share in (0.1, 0.8)]
    np.testing.assert_allclose(shares, [0.1, 0.8], atol=0.06)


def test_an_overconfident_classifier_is_corrected():
    # Naive Bayes counts six copies of one predictor as six pieces of evidence.
    x, new = X[:, [0] * 6], NEW[:, [0] * 6]
    imputed = drawn(GaussianNB(), expit(x[:, 0] - 1) > UNIFORM, x, new)
    fit = LogisticRegression().fit(new[:, :1], imputed)
    np.testing.assert_allclose([fit.intercept_.item(), fit.coef_.item()], [-1, 1], atol=0.2)


def test_class_weights_do_not_change_the_shares():
    y = expit(X[:, 0] - 2.5) > UNIFORM
    imputed = drawn(LogisticRegression(class_weight="balanced"), y)
    assert imputed.mean() == pytest.approx(y.mean(), abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [LogisticRegression(), DecisionTreeClassifier()])
def test_levels_with_one_row_keep_their_share(estimator):
    y = (expit(3 * X[:1300, 0]) > UNIFORM[:1300]).astype(float)
    y[:6], y[300:] = np.arange(2, 8), np.nan
    codes = stream_draws(EstimatorMatching(estimator), X[:1300, :1], pd.Categorical(y), 60)
    codes = codes.to_numpy(dtype=float)
    assert (codes > 1).mean() == pytest.approx(6 / 300, rel=0.3)
    if isinstance(estimator, LogisticRegression):  # nor do they blunt the other probabilities
        agree = (codes == (X[300:1300, :1] > 0)).mean()
        assert agree == pytest.approx((y[:300] == (X[:300, 0] > 0)).mean(), abs=0.03)


def test_a_classifier_without_probabilities_matches_on_its_prediction():
    y = np.where(X[:, 0] > 0, 0.9, 0.2) > UNIFORM
    imputed = drawn(RidgeClassifier(), y, np.sign(X[:, :1]), np.sign(NEW[:, :1]))
    shares = imputed[NEW[:, 0] > 0].mean(), imputed[NEW[:, 0] < 0].mean()
    np.testing.assert_allclose(shares, [0.9, 0.2], atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [Ridge(), LogisticRegression()])
def test_the_mean_has_at_least_its_posterior_variance(estimator):
    # The mean of a random 37% of the rows varies (1 - 0.37) / 0.37 times as much as it must.
    binary = isinstance(estimator, LogisticRegression)
    assert 1.1 < between_ratio(EstimatorMatching(estimator), 150, binary=binary) < 2.6


def test_a_poisson_regressor_gets_a_target_that_is_not_negative():
    y = np.random.default_rng(0).poisson(np.exp(1 + 0.5 * X[:, 0]))
    imputed = drawn(PoissonRegressor(alpha=0), y)
    assert PoissonRegressor(alpha=0).fit(NEW, imputed).coef_[0] == pytest.approx(0.5, abs=0.06)


def test_nested_estimators_are_seeded_and_the_given_one_is_untouched():
    pipeline = make_pipeline(StandardScaler(), ExtraTreesRegressor(2))
    first, second = (drawn(pipeline, NOISE[:200], X[:200]) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert pipeline[-1].random_state is None
    assert not hasattr(pipeline[-1], "estimators_")


def test_new_rows_at_a_tied_value_fall_on_the_same_side_as_in_a_large_training_table():
    # Such a table trains in single precision, and boosting puts a split exactly at zero.
    for seed in range(4):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.normal(size=(40_000, 4)), columns=list("xzwy"))
        table["x"] = table["x"].clip(0)
        table["y"] += 10 * (table["x"] > 0)
        method = {**dict.fromkeys("xzw", "sample"), "y": Boost(n_estimators=3)}
        imputer = ChainedImputer(1, max_iter=1, method=method, random_state=0).fit(table)
        served = imputer.transform(table[table["x"] == 0][:200].assign(y=np.nan))
        assert abs(served["y"].mean()) < 0.5


def test_bounds_bar_levels_and_donors():
    y = np.where(np.arange(4000) < 500, np.digitize(X[:, 0] + NOISE, [-1, 1]), np.nan)
    for estimator in (Ridge(), LogisticRegression()):
        column = pd.Categorical(y, ordered=True)
        codes = stream_draws(EstimatorMatching(estimator), X, column, 1, bounds={"y": (1, None)})
        assert set(codes[0]) == {1, 2}


def test_an_error_of_the_estimator_ends_the_run():
    y = np.append(NOISE[:30], np.nan)
    with pytest.raises(ValueError, match=r"'EstimatorMatching' failed for column 'y'.*n_neighbors"):
        stream_draws(EstimatorMatching(KNeighborsRegressor(99)), X[:31], y, 1)


@pytest.mark.parametrize("estimator", [Ridge, StandardScaler(), "ridge", None])
def test_what_is_no_regressor_or_classifier_is_refused(estimator):
    with pytest.raises(ValueError, match="estimator must be an instance"):
        EstimatorMatching(estimator).fit(X, NOISE)


@pytest.mark.parametrize(
    ("estimator", "y"), [(Ridge(), list("abc") * 10), (LogisticRegression(), NOISE[:30])]
)
def test_the_wrong_kind_of_column_is_refused_with_the_methods_that_suit(estimator, y):
    with pytest.raises(ValueError, match=r"'y'.*cart"):
        stream_draws(EstimatorMatching(estimator), X[:30], y, 1)


@pytest.mark.parametrize("setting", ["donors", "n_estimators", "learning_rate", "max_leaf_nodes"])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        Boost(**{setting: 0}).fit(X, NOISE)
