"""The pooling estimators among scikit-learn's tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.metrics import accuracy_score, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from skmice import AregImputer, ChainedImputer, PoolingClassifier, PoolingRegressor
from skmice.exceptions import ImputationWarning
from tests.pooling.analyses import incomplete, side_by_side, simulated

IMPUTERS = {
    "chained": lambda **more: ChainedImputer(m=3, max_iter=2, random_state=0, **more),
    "areg": lambda **more: AregImputer(m=3, burnin=1, random_state=0, **more),
}
chained = IMPUTERS["chained"]


FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": (
        "sample_weight holds sampling weights, and the check demands frequency weights"
    )
}


# The checks use tiny tables whose classes are separable.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")
@parametrize_with_checks(
    [PoolingRegressor(), PoolingClassifier()], expected_failed_checks=lambda _: FAILURES
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")
@pytest.mark.parametrize("kind", [PoolingRegressor, PoolingClassifier])
def test_column_names_are_checked(kind):
    check_dataframe_column_names_consistency(kind.__name__, kind(imputer=chained()))


@pytest.mark.parametrize("name", IMPUTERS)
@pytest.mark.parametrize("kind", [PoolingRegressor, PoolingClassifier])
def test_both_ways_in_agree(kind, name):
    X, y = simulated(noise=2)
    y = y if kind is PoolingRegressor else np.where(y > 0, "yes", "no")
    own = kind(imputer=IMPUTERS[name]()).fit(X, y)
    pipe = make_pipeline(IMPUTERS[name](output="pooling"), kind()).fit(X, y)
    pd.testing.assert_frame_equal(own.summary(), pipe[-1].summary())
    assert_allclose(own.predict_interval(X), pipe[-1].predict_interval(pipe[0].transform(X)))
    assert own.score(X, y) == pipe.score(X, y)


def test_areg_recovers_the_slopes():
    model = PoolingRegressor(imputer=AregImputer(), random_state=0).fit(*simulated(1000))
    assert_allclose(model.coef_, [2, -1], atol=0.12)


def test_cross_validation():
    X, y = simulated(600)
    # Where x is missing, its part of the variance, 4 of 6, cannot be predicted.
    best = 1 - (1 + 4 * X["x"].isna().mean() * (1 + 1 / 3)) / 6
    pipe = make_pipeline(chained(output="pooling"), PoolingRegressor())
    for model in (PoolingRegressor(imputer=chained()), pipe):
        assert cross_val_score(model, X, y, cv=2).mean() == pytest.approx(best, abs=0.08)


@pytest.mark.parametrize("kind", [PoolingRegressor, PoolingClassifier])
def test_grid_search_reaches_the_default_imputer(kind):
    X, y = simulated(noise=2)
    search = GridSearchCV(kind(random_state=0), {"imputer__donors": [2, 60]}, cv=2)
    search.fit(X, y if kind is PoolingRegressor else y > 0)
    assert np.ptp(search.cv_results_["mean_test_score"]) > 0
    assert search.best_estimator_.imputer_.donors == search.best_params_["imputer__donors"]


@pytest.mark.parametrize("kind", [PoolingRegressor, PoolingClassifier])
def test_rows_without_an_outcome_are_not_scored(kind):
    X, y = simulated(80, noise=3)
    y = pd.Series(y if kind is PoolingRegressor else np.where(y > 0, "yes", "no"))
    gappy, weights = y.mask(y.index < 20), np.arange(80)
    model = kind(imputer=chained()).fit(X, gappy)
    metric = r2_score if kind is PoolingRegressor else accuracy_score
    expected = metric(y[20:], model.predict(X[20:]), sample_weight=weights[20:])
    assert model.score(X, gappy, weights) == pytest.approx(expected)


def test_clusters_are_routed_in_cross_validation():
    X, y = simulated()
    with config_context(enable_metadata_routing=True):
        model = PoolingRegressor(imputer=chained(), cov_type="cluster").set_fit_request(groups=True)
        params = {"groups": np.arange(200) // 5}
        run = cross_validate(model, X, y, cv=GroupKFold(2), params=params, return_estimator=True)
    assert [each.pooled_.dfcom for each in run["estimator"]] == [19, 19]


def test_indicators_become_terms():
    X, y = simulated()
    own = PoolingRegressor(imputer=chained(add_indicator=True)).fit(X, y)
    pipe = make_pipeline(chained(add_indicator=True, output="pooling"), PoolingRegressor())
    assert list(own.terms_) == ["x", "z", "missingindicator_x"]
    assert_allclose(own.predict(X), pipe.fit(X, y).predict(X))


def test_steps_in_between_that_keep_the_names():
    data = incomplete()
    X, y = data[["x", "z", "g"]], data["time"]
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), make_column_selector("^g")),
        remainder="passthrough",
    )
    pipe = make_pipeline(chained(output="pooling"), encoder, PoolingRegressor())
    pipe.set_output(transform="pandas").fit(X, y)
    plain = PoolingRegressor(imputer=chained()).fit(X, y)
    assert_allclose(pipe[-1].summary(), plain.summary().iloc[[0, 3, 4, 1, 2]])


@pytest.mark.parametrize(("columns", "m"), [(["x"], 3), (["x", "z"], 2), (["x", "z"], 10)])
def test_a_step_that_loses_the_names_is_told(columns, m):
    X, y = simulated()
    imputer = chained(output="pooling").set_params(m=m)
    pipe = make_pipeline(imputer, StandardScaler(), PoolingRegressor())
    with pytest.warns(ImputationWarning) as told:
        pipe.fit(X[columns], y)
    assert "set_output" in str(told[0].message)
    assert list(pipe.set_output(transform="pandas").fit(X[columns], y)[-1].terms_) == columns


def test_binary_columns_that_lost_their_names_are_told():
    rng = np.random.default_rng(0)
    X = np.where(rng.random((300, 4)) < 0.2, np.nan, rng.random((300, 4)) < 0.4)
    pipe = make_pipeline(chained(output="pooling"), StandardScaler(), PoolingRegressor())
    with pytest.warns(ImputationWarning, match="set_output"):
        pipe.fit(X, rng.normal(size=300))


@pytest.mark.parametrize("bend", [lambda x: np.maximum(x, 0), lambda x: np.clip(x, -1, 1)])
def test_hinges_and_caps_are_no_repeats(bend):
    x = np.random.default_rng(0).normal(size=(300, 2))
    model = PoolingRegressor().fit(np.c_[x, bend(x)], x.sum(axis=1))
    assert_allclose(model.coef_, [1, 1, 0, 0], atol=1e-9)


@pytest.mark.parametrize("levels", [2, 5, 1000])
def test_ordinary_correlated_columns_are_no_repeats(levels):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, 6))
    X = np.digitize(scores, np.linspace(-2, 2, levels + 1)[1:-1])
    model = PoolingRegressor(imputer=chained()).fit(X, X[:, 0] + rng.normal(0, 0.01, 300))
    assert_allclose(model.coef_, np.eye(6)[0], atol=0.02)


def test_a_step_that_combines_imputations_is_refused():
    steps = chained(output="pooling"), PolynomialFeatures(), PoolingRegressor()
    with pytest.raises(ValueError, match="never combine two"):
        make_pipeline(*steps).set_output(transform="pandas").fit(*simulated(60))


def test_tables_that_do_not_fit():
    X, y = side_by_side(["x", "z"]), incomplete()["time"]
    with pytest.raises(ValueError, match="already imputed"):
        PoolingRegressor(imputer=chained()).fit(X, y)
    with pytest.raises(ValueError, match="at least 2 imputations"):
        PoolingRegressor().fit(X.iloc[:, :2], y)
    model = PoolingRegressor().fit(X, y)
    assert_allclose(model.predict(X.iloc[:, ::-1]), model.predict(X))
    with pytest.raises(ValueError, match="holds 4 imputations, but fit saw 5"):
        model.predict(X.iloc[:, :8])
    with pytest.raises(ValueError, match="set_output"):
        model.predict(X.to_numpy())
    with pytest.raises(ValueError, match="still has gaps"):
        model.predict(incomplete())
