"""PoolingClassifier against R and statsmodels on the same tables."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from skmice import ChainedImputer, PoolingClassifier, pool
from skmice.exceptions import ImputationWarning
from tests.pooling.analyses import fits, incomplete, side_by_side, simulated, tables
from tests.support import reference


@pytest.mark.parametrize(
    ("name", "outcome", "columns", "rtol"),
    [("logistic", "hit", ["x", "z", "g"], 1e-6), ("multinomial", "grade", ["x", "z"], 1e-5)],
)
def test_matches_r(name, outcome, columns, rtol):
    table = PoolingClassifier().fit(side_by_side(columns), incomplete()[outcome]).summary()
    for column in table:
        assert_allclose(table[column], reference("pooling")["pool"][name][column], rtol=rtol)


def test_probabilities_are_averaged():
    X, y = side_by_side(["x", "z"]), np.array(["a", "b", "c"])[incomplete()["grade"]]
    expected = np.mean([fit.predict() for fit in fits("multinomial", "x + z")], axis=0)
    for model in ("logit", LogisticRegression(C=1e12, tol=1e-10)):
        fitted = PoolingClassifier(model).fit(X, y)
        assert_allclose(fitted.predict_proba(X), expected, rtol=1e-5)
        assert_array_equal(fitted.predict(X), fitted.classes_[expected.argmax(axis=1)])


@pytest.mark.parametrize(("outcome", "model"), [("hit", smf.logit), ("grade", smf.mnlogit)])
@pytest.mark.parametrize("cov_type", ["HC0", "cluster"])
def test_robust_covariances(outcome, model, cov_type):
    data = incomplete()
    groups = {"groups": data["id"]} if cov_type == "cluster" else {}
    options = {"cov_type": cov_type, "disp": 0} | ({"cov_kwds": groups} if groups else {})
    expected = pool(model(f"{outcome} ~ x + z", table).fit(**options) for table in tables())
    fitted = PoolingClassifier(cov_type=cov_type)
    fitted.fit(side_by_side(["x", "z"]), data[outcome], **groups)
    assert_allclose(fitted.summary(), expected.summary(), rtol=1e-6)


def test_a_table_without_gaps_gives_the_plain_fit():
    table, plain = tables()[0], fits("logistic", "x + z")[0]
    model = PoolingClassifier().fit(table[["x", "z"]], table["hit"] == 1)
    assert_allclose(model.pooled_.conf_int(), plain.conf_int(), rtol=1e-6)
    assert_allclose(model.predict_interval(table[["x", "z"]]), plain.get_prediction().conf_int())
    assert model.predict(table[["x", "z"]]).dtype == bool


def test_multinomial_coefficients_and_intervals():
    table = tables()[0]
    model = PoolingClassifier().fit(table[["x"]], table["grade"])
    scores = model.intercept_ + table[["x"]].to_numpy() @ model.coef_.T
    assert_allclose(model.predict_proba(table[["x"]]), special.softmax(scores, axis=1))
    # Without predictors, the log odds of a share p have the variance 1 / (n p (1 - p)).
    model = PoolingClassifier(formula="y ~ 1").fit(table[["x"]], table["grade"])
    p = np.bincount(table["grade"])[:, None] / 90
    half = special.ndtri([0.025, 0.975]) / np.sqrt(90 * p * (1 - p))
    assert_allclose(model.predict_interval(table[["x"]])[0], special.expit(special.logit(p) + half))


def test_the_outcome_joins_the_imputation_model_as_classes():
    rng = np.random.default_rng(0)
    y = rng.integers(0, 3, 3000)
    x = np.where(rng.random(3000) < 0.4, np.nan, rng.normal(size=3000) + (y == 1))
    imputer = ChainedImputer(max_iter=1, method="norm")
    model = PoolingClassifier(imputer=imputer, random_state=0).fit(x[:, None], y)
    assert_allclose(model.coef_[:, 0], [0, 1, 0], atol=0.15)  # as a number, y would give 0.6


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_gaps_in_the_outcome(dtype):
    X, y = simulated(80, noise=3)
    labels = pd.Series(np.where(y > 0, "yes", "no"), dtype=dtype).mask(np.arange(80) < 9)
    model = PoolingClassifier(imputer=ChainedImputer(m=2, random_state=0))
    assert model.fit(X, labels).pooled_.dfcom == 71 - 3
    assert list(model.classes_) == ["no", "yes"]
    assert model.set_params(formula="ill ~ .").fit(X.assign(ill=labels)).pooled_.dfcom == 80 - 3
    assert set(model.predict(X)) == {"no", "yes"}


def test_separation_warns_and_still_predicts():
    X, _ = simulated(60)
    with pytest.warns(ImputationWarning, match="did not converge"):
        model = PoolingClassifier(random_state=0).fit(X, X["z"] > 0)
    assert model.score(X, X["z"] > 0) == 1


def test_bad_input():
    X, y = simulated(30)
    with pytest.raises(ValueError, match="with predict_proba"):
        PoolingClassifier(LinearSVC()).fit(X, y > 0)
    with pytest.raises(ValueError, match="at least 2 classes"):
        PoolingClassifier().fit(X, y > 99)
    with pytest.raises(ValueError, match="continuous"):
        PoolingClassifier().fit(X, y)


@pytest.mark.filterwarnings("ignore:X had no gaps")
@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_table_gets_its_errors_from_every_row(weighted):
    rng, n = np.random.default_rng(0), 12_000
    table = pd.DataFrame({"x": rng.lognormal(size=n), "y": rng.integers(3, size=n)})
    model = PoolingClassifier(imputer=ChainedImputer(2, max_iter=0), formula="y ~ x")
    model.fit(table, sample_weight=np.ones(n) if weighted else None)
    fit = smf.mnlogit("y ~ x", table).fit(disp=0, cov_type="HC0" if weighted else "nonrobust")
    assert_allclose(model.summary()["std_error"], np.ravel(fit.bse.T), rtol=1e-4)
