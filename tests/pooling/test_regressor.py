"""PoolingRegressor against statsmodels on the same tables, and against simulated truth."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression

from skmice import ChainedImputer, PoolingRegressor, pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import d1, pool_r_squared
from tests.pooling.analyses import TERMS, incomplete, side_by_side, simulated, tables
from tests.support import reference

LOG = sm.families.links.Log()
X_WIDE = side_by_side(["x", "z", "g"])


def quick(**settings):
    return ChainedImputer(**{"m": 3, "max_iter": 2, "random_state": 0, **settings})


def assert_same_table(model, results, rtol=1e-6):
    table = model.summary()
    assert_allclose(table, pool(results).summary().loc[table.index], rtol=rtol)


def test_matches_r_on_the_same_tables():
    model = PoolingRegressor(formula="y ~ x + z + g").fit(side_by_side(["x", "z", "g", "y"]))
    table, expected = model.summary(), reference("pooling")
    assert list(table.index) == ["Intercept", *model.terms_] == TERMS
    for column in table:
        assert_allclose(table[column], expected["pool"]["linear"][column], rtol=1e-6)
    assert_allclose([model.intercept_, *model.coef_], table["estimate"])
    test = d1(model.pooled_, terms=TERMS[2:])
    assert test.p_value == pytest.approx(expected["joint"]["linear"]["d1"]["p_value"])
    for name, values in expected["r_squared"].items():
        assert_allclose(model.r_squared(adjusted=name == "adjusted"), values, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "family", "outcome"),
    [
        ("binomial", sm.families.Binomial(), "hit"),
        ("poisson", sm.families.Poisson(), "count"),
        ("gamma", sm.families.Gamma(LOG), "I(count + 0.5)"),
        ("inverse_gaussian", sm.families.InverseGaussian(LOG), "I(count + 0.5)"),
        (None, sm.families.NegativeBinomial(alpha=0.5), "count"),
    ],
)
def test_generalised_models(model, family, outcome):
    options = {"tol_criterion": "params", "atol": 1e-11}
    results = [smf.glm(f"{outcome} ~ x + z + g", t, family=family).fit(**options) for t in tables()]
    fitted = PoolingRegressor(model or family).fit(X_WIDE, results[0].model.endog)
    assert_same_table(fitted, results)
    assert_allclose(fitted.predict(X_WIDE), np.mean([r.mu for r in results], axis=0), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HC2", "HC3", "cluster"])
def test_robust_covariances(cov_type):
    data = incomplete()
    groups = {"groups": data["id"]} if cov_type == "cluster" else {}
    options = {"cov_type": cov_type, "cov_kwds": groups or None}
    model = PoolingRegressor(cov_type=cov_type).fit(X_WIDE, data["time"], **groups)
    assert_same_table(model, [smf.ols("time ~ x + z + g", t).fit(**options) for t in tables()])


def test_clusters_named_by_a_column_are_no_predictor():
    data, family = incomplete(), sm.families.Poisson()
    model = PoolingRegressor("poisson", cov_type="cluster")
    model.fit(side_by_side(["x", "id"]), data["count"], groups="id")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data["id"]}, "tol": 1e-13}
    assert_same_table(
        model, [smf.glm("count ~ x", t, family=family).fit(**options) for t in tables()]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "right", ["x * g", "x + I(x ** 2)", "0 + g + x", "0 + x", "1", "np.exp(x):z"]
)
def test_formulas(right):
    model = PoolingRegressor(formula=f"y ~ {right}").fit(side_by_side(["x", "z", "g", "y"]))
    results = [smf.ols(f"y ~ {right}", table).fit() for table in tables()]
    expected = pool(results).summary().sort_values("estimate")
    assert_allclose(model.summary().sort_values("estimate"), expected, rtol=1e-6)
    assert_allclose(model.predict(X_WIDE), np.mean([r.fittedvalues for r in results], axis=0))
    if right != "1":
        assert_allclose(model.r_squared(), pool_r_squared(results))


def test_a_spline_has_the_same_knots_in_every_table_and_batch():
    X, y = simulated()
    model = PoolingRegressor(imputer=quick(), formula="y ~ bs(x, df=4) + center(z)").fit(X, y)
    assert_allclose(model.predict(X[:3]), model.predict(X)[:3], rtol=1e-12)
    assert model.score(X, y) > 0.5


def test_rows_without_an_outcome_are_left_out():
    y = incomplete()["y"]
    model = PoolingRegressor().fit(X_WIDE, y)
    assert_same_table(model, [smf.ols("y ~ x + z + g", t.assign(y=y)).fit() for t in tables()])


def test_an_outcome_among_the_columns_is_imputed_and_never_read_in_predict():
    data = incomplete()[["x", "y", "z", "g"]]
    model = PoolingRegressor(imputer=quick(), formula="y ~ x + g").fit(data)
    assert_same_table(model, [smf.ols("y ~ x + g", t).fit() for t in model.imputer_.imputations_])
    assert_array_equal(model.predict(data), model.predict(data.drop(columns="y")))


def test_finished_imputations():
    imputations = quick().fit(incomplete()[["x", "y", "z"]]).imputations_
    model = PoolingRegressor(formula="y ~ .").fit(imputations)
    assert_same_table(model, [smf.ols("y ~ x + z", table).fit() for table in imputations])
    complete = tables()[0][["x", "z"]]
    assert_allclose(model.predict(complete), model.intercept_ + complete @ model.coef_)


def test_a_table_without_gaps_gives_the_plain_fit():
    table = tables()[0]
    X, plain = table[["x", "z", "g"]], smf.ols("y ~ x + z + g", table).fit()
    model = PoolingRegressor().fit(X, table["y"])
    with pytest.warns(ImputationWarning, match="too narrow"):
        summary = model.summary()
    assert_allclose(summary[["conf_low", "conf_high"]], plain.conf_int().loc[TERMS])
    assert_allclose(summary["p_value"], plain.pvalues[TERMS])
    prediction = plain.get_prediction(X)
    assert_allclose(model.predict_interval(X, 0.9), prediction.conf_int(obs=True, alpha=0.1))
    assert_allclose(model.predict_interval(X, kind="mean"), prediction.conf_int())


def test_the_outcome_joins_the_imputation_model():
    X, y = simulated(3000, noise=0.3)
    model = PoolingRegressor(imputer=quick(method="norm")).fit(X, y)
    assert_allclose(model.coef_, [2, -1], atol=0.03)  # without y the slope of x is 1.4


def test_prediction_intervals_allow_for_a_rows_own_gaps():
    model = PoolingRegressor(imputer=quick(method="norm", m=20)).fit(*simulated(2000, noise=0.3))
    X, y = simulated(4000, seed=1, noise=0.3)
    low, high = model.predict_interval(X).T
    for rows, sd in ((X["x"].isna(), np.hypot(2, 0.3)), (X["x"].notna(), 0.3)):
        assert ((low < y) & (y < high))[rows].mean() == pytest.approx(0.95, abs=0.02)
        assert (high - low)[rows].mean() == pytest.approx(2 * 1.96 * sd, rel=0.12)


@pytest.mark.parametrize(
    ("family", "distribution"),
    [
        ("poisson", stats.poisson),
        ("gamma", lambda mean: stats.gamma(4, scale=mean / 4)),
        ("inverse_gaussian", lambda mean: stats.invgauss(mean / 50, scale=50)),
        ("binomial", lambda mean: stats.bernoulli(mean**6 / (mean**6 + np.exp(12)))),
    ],
)
def test_outcome_intervals_approach_the_true_quantiles(family, distribution):
    rng = np.random.default_rng(0)
    x, new = rng.uniform(-1, 1, size=(20000, 1)), np.array([[-0.9], [0.0], [0.9]])
    y = distribution(np.exp(2 + x[:, 0])).rvs(random_state=rng)
    limits = PoolingRegressor(family, imputer=quick(m=2)).fit(x, y).predict_interval(new, 0.9)
    truth = distribution(np.exp(2 + new))
    assert (truth.ppf([0.04, 0.94]) <= limits).all()
    assert (limits <= truth.ppf([0.06, 0.96])).all()


def test_a_prediction_depends_on_its_row_alone():
    X, y = simulated()
    model = PoolingRegressor(imputer=quick()).fit(X, y)
    rows = X[X["x"].isna()].iloc[[0, 1, 0]]
    for predict in (model.predict, model.predict_interval):
        assert_array_equal(
            predict(rows), np.concatenate([predict(rows[i : i + 1]) for i in range(3)])
        )


def test_a_scikit_learn_model_predicts_only():
    y = incomplete()["time"]
    model = PoolingRegressor(LinearRegression()).fit(X_WIDE, y)
    assert_allclose(model.predict(X_WIDE), PoolingRegressor().fit(X_WIDE, y).predict(X_WIDE))
    assert not hasattr(model, "coef_")
    for call in (model.summary, lambda: model.predict_interval(X_WIDE)):
        with pytest.raises(ValueError, match="predictions only"):
            call()


def test_the_seed_reaches_imputer_and_model_for_any_n_jobs():
    X, y = simulated(60)

    def predictions(**settings):
        model = PoolingRegressor(
            ExtraTreesRegressor(2), imputer=quick(random_state=None), **settings
        )
        return model.fit(X, y).predict(X + 0.1)

    with parallel_config("threading"):
        assert_array_equal(predictions(random_state=1), predictions(random_state=1, n_jobs=2))
    assert (predictions(random_state=1) != predictions(random_state=2)).any()


@pytest.mark.parametrize(
    "convert",
    [pl.from_pandas, pa.Table.from_pandas, pd.DataFrame.to_numpy, pd.DataFrame.convert_dtypes],
)
def test_containers(convert):
    X, y = simulated(60)
    expected, model = (PoolingRegressor(imputer=quick()).fit(t, y) for t in (X, convert(X)))
    assert_allclose(model.summary(), expected.summary())
    assert_allclose(model.predict(convert(X)), expected.predict(X))


def test_the_index_and_odd_labels_do_not_matter():
    X, y = simulated(60)
    expected = PoolingRegressor(imputer=quick()).fit(X, y).coef_
    odd = X.set_axis(["a b~'é", 3], axis=1).set_axis([7] * 60)
    assert_allclose(PoolingRegressor(imputer=quick()).fit(odd, y).coef_, expected)
    model = PoolingRegressor(imputer=quick(), formula="y ~ `a b~'é` + `3`").fit(odd, y)
    assert_allclose(model.coef_, expected)
    named_y = X.set_axis(["y", "z"], axis=1)
    assert_allclose(PoolingRegressor(imputer=quick()).fit(named_y, y).coef_, expected)


def test_units_and_origins_do_not_matter():
    y, moved = incomplete()["time"], side_by_side(["x", "z"])
    expected = PoolingRegressor().fit(moved, y).summary()["statistic"]
    moved = moved * ([1e-9, 1e12] * 5) + [0, 1e18] * 5
    statistics = PoolingRegressor().fit(moved, y * 1e-6).summary()["statistic"]
    assert_allclose(statistics[1:], expected[1:], rtol=1e-7)


def test_kinds_of_predictors():
    rng = np.random.default_rng(0)
    size = pd.Categorical.from_codes(
        rng.integers(0, 3, 300), ["low", "mid", "high", "unused"], True
    )
    X = pd.DataFrame(
        {"size": size, "town": rng.choice(["b", "a"], 300), "flag": rng.random(300) < 0.5}
    )
    X["code"], X["day"] = rng.choice([10, 20, 30], 300), pd.date_range("2020", periods=300)
    y = (
        size.codes
        + 3 * (X["town"] == "b")
        - X["flag"]
        + (X["code"] == 20)
        + rng.normal(0, 0.01, 300)
    )
    X.loc[:2, "town"] = None
    model = PoolingRegressor(imputer=quick(categorical_features=["code"], method="pmm")).fit(X, y)
    expected = {"size[T.mid]": 1, "size[T.high]": 2, "town[T.b]": 3, "flag": -1, "code[T.20]": 1}
    expected |= {"code[T.30]": 0, "day": 0}
    assert dict(zip(model.terms_, model.coef_, strict=True)) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("formula", [None, "y ~ day + stay"])
def test_times_count_in_days(formula):
    rng = np.random.default_rng(0)
    days, hours = rng.integers(0, 900, size=(2, 50))
    start = pd.Timestamp("2020", tz="UTC")
    X = pd.DataFrame(
        {"day": start + pd.to_timedelta(days, "D"), "stay": pd.to_timedelta(hours, "h")}
    )
    model = PoolingRegressor(imputer=quick(), formula=formula).fit(X, 2.0 * days + hours)
    assert_allclose(model.coef_, [2, 24])
    assert_allclose(model.predict(X), 2 * days + hours)


def test_whole_numbers_as_levels_are_named_as_in_statsmodels():
    model = PoolingRegressor(formula="y ~ C(grade) * x").fit(side_by_side(["x", "grade", "y"]))
    assert_same_table(model, [smf.ols("y ~ C(grade) * x", table).fit() for table in tables()])


@pytest.mark.parametrize("formula", [None, "y ~ x + g"])
def test_an_unseen_level_is_a_mix_of_the_seen(formula):
    data = incomplete()
    model = PoolingRegressor(imputer=quick(m=5), formula=formula).fit(
        data[["x", "g"]], data["time"]
    )
    new = pd.DataFrame({"x": 0.0, "g": ["a", "b", "c", "d"]})
    with pytest.warns(ImputationWarning, match="'g'"):
        *seen, unseen = model.predict(new)
    assert min(seen) < unseen < max(seen)


def test_collinear_terms_are_left_out_with_a_warning():
    y = incomplete()["time"]
    with pytest.warns(ImputationWarning, match=r"\['twice', 'one'\] are constant, or collinear"):
        model = PoolingRegressor().fit(X_WIDE.assign(twice=2 * incomplete()["z"], one=0.1), y)
    assert_array_equal(model.coef_[-2:], 0)
    assert model.summary()["estimate"].iloc[-2:].isna().all()
    assert_allclose(model.summary()[:-2], PoolingRegressor().fit(X_WIDE, y).summary())


def test_empty_columns_and_identifiers_are_left_out_with_a_warning():
    X, y = simulated(60)
    X = X.assign(empty=np.nan, id=[f"row {i}" for i in range(60)])
    with pytest.warns(ImputationWarning) as caught:
        model = PoolingRegressor(imputer=quick()).fit(X, y)
    assert sum("left out of the model" in str(each.message) for each in caught) == 2
    assert list(model.terms_) == ["x", "z"]


def test_dropping_rows_beside_auxiliary_columns_warns():
    with pytest.warns(ImputationWarning, match=r"\['z', 'g'\] explain why"):
        PoolingRegressor(formula="y ~ x").fit(X_WIDE, incomplete()["y"])


def test_separation_warns():
    X, _ = simulated(60)
    with pytest.warns(ImputationWarning, match="did not converge"):
        PoolingRegressor("binomial", imputer=quick()).fit(X, X["z"] > 0)


@pytest.mark.parametrize(("family", "power"), [("gamma", 1), ("inverse_gaussian", 2)])
def test_a_very_skewed_outcome_reaches_the_maximum(family, power):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1))
    y = np.exp(2 * X[:, 0] + 2 * rng.normal(size=200))
    mean = PoolingRegressor(family, imputer=quick()).fit(X, y).predict(X)
    terms = sm.add_constant(X) * ((y - mean) / mean**power)[:, None]
    assert_allclose(terms.sum(axis=0) / np.abs(terms).sum(axis=0), 0, atol=1e-7)


def test_a_model_that_cannot_be_fitted():
    with pytest.raises(ValueError, match="Poisson model cannot be fitted"):
        PoolingRegressor("poisson").fit(X_WIDE, np.zeros(90))


def test_a_level_without_events_warns():
    data = incomplete()
    X = X_WIDE.assign(last=data["id"] == 15)
    with pytest.warns(ImputationWarning, match="did not converge"):
        PoolingRegressor("poisson").fit(X, data["count"] * ~X["last"])


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"model": "poison"}, ValueError, "Did you mean 'poisson'"),
        ({"model": LogisticRegression()}, ValueError, "scikit-learn regressor"),
        ({"model": sm.families.Poisson}, ValueError, "model must be"),
        ({"model": "poisson"}, ValueError, "must be at least 0"),
        ({"model": "gamma", "cov_type": "HC3"}, ValueError, "cov_type for model='gamma'"),
        ({"cov_type": "cluster"}, ValueError, "go together"),
        ({"imputer": SimpleImputer()}, TypeError, "ChainedImputer or an AregImputer"),
        ({"imputer": ChainedImputer(m=1)}, ValueError, "at least 2 imputations"),
        ({"imputer": quick(method={"x": ""})}, ValueError, "'x' still has gaps"),
        ({"formula": "y ~ xx"}, ValueError, "Did you mean 'x'"),
        ({"formula": "y ~ log(xx)"}, ValueError, "xx"),
        ({"formula": "log(y) ~ x"}, ValueError, "one plain name"),
        ({"formula": "z ~ x"}, ValueError, "given twice"),
        ({"formula": "y ~ log(x)"}, ValueError, "undefined or infinite"),
        ({"formula": "y ~ I(x - x.mean())"}, ValueError, "depends on other rows"),
        ({"formula": "y ~ 0"}, ValueError, "no terms"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
    ],
)
def test_bad_settings(settings, error, message):
    with pytest.raises(error, match=message):
        PoolingRegressor(**{"imputer": quick(), **settings}).fit(*simulated(40))


@pytest.mark.parametrize(
    ("y", "message"),
    [(["a"] * 90, "PoolingClassifier"), ([1.0] * 89, "y"), ([1, 2, 3] + [np.nan] * 87, "too few")],
)
def test_bad_outcomes(y, message):
    with pytest.raises(ValueError, match=message):
        PoolingRegressor().fit(X_WIDE, y)
