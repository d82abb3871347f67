"""The same completed tables, analysed and pooled here and in R."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skmice import pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import anova, d1, d2, d3, pool_r_squared
from tests.pooling.analyses import ALL, TERMS, fits, lifelines, tables, with_lifelines
from tests.support import reference

R = reference("pooling")


def assert_pooled(result, name, rtol=1e-6, rows=slice(None)):
    expected = R["pool"][name]
    assert result.dfcom == expected["dfcom"]
    for column, values in result.summary().items():
        wanted = np.array(expected[column], dtype=float)
        assert_allclose(values.to_numpy()[rows], wanted[rows], rtol=rtol, err_msg=column)


def assert_tested(test, expected, rtol=1e-6):
    for name, value in expected.items():
        assert getattr(test, name) == pytest.approx(value, rel=rtol), name


def lifelines_fits(right=ALL):
    options = {"formula": right, "fit_options": {"precision": 1e-12, "r_precision": 1e-15}}
    return [lifelines().CoxPHFitter().fit(table, "time", "event", **options) for table in tables()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("linear", "linear"),
        ("gaussian", "linear"),
        ("weighted", "weighted"),
        ("logistic", "logistic"),
        ("logit", "logistic"),
        ("poisson", "poisson"),
        ("cox", "cox"),
    ],
)
def test_pool(model, name):
    result = pool(fits(model))
    terms = [term for term in TERMS if term in result.terms]
    assert len(terms) == len(result.terms)
    assert_pooled(result.contrast({term: {term: 1} for term in terms}), name)


def in_r_order(**options):
    return pool(fits("linear"), **options).contrast({term: {term: 1} for term in TERMS})


def test_given_dfcom():
    assert_pooled(in_r_order(dfcom=12), "dfcom")


def test_synthetic_rule():
    assert_pooled(in_r_order(rule="reiter2003"), "synthetic")


def test_custom_total_variance():
    result = in_r_order(total_variance=lambda m, qbar, ubar, b: ubar / 2 + (1 + 1 / m) * b)
    assert_pooled(result, "custom")


@pytest.mark.slow
@with_lifelines
def test_lifelines_cox():
    large = lifelines_fits()
    assert_pooled(pool(large), "cox", rtol=1e-5)
    small = lifelines_fits("x")
    assert_tested(d1(large, small), R["joint"]["cox"]["d1"], 1e-5)
    assert_tested(d2(large, small, use="likelihood"), R["joint"]["cox"]["d2_likelihood"], 1e-5)


@pytest.mark.slow
def test_mixed_model():
    # statsmodels inverts the information of all parameters, lme4 that of the fixed effects.
    table, expected = pool(fits("reml")).summary().loc[TERMS], R["pool"]["mixed"]
    assert table.attrs["dfcom"] == expected["dfcom"]
    assert_allclose(table["estimate"], expected["estimate"], rtol=1e-4)
    assert_allclose(table["b"], expected["b"], rtol=1e-4)
    assert_allclose(table["std_error"], expected["std_error"], rtol=0.01)


def test_multinomial():
    result = pool(fits("multinomial", "x + z"))
    assert result.terms == [f"{level}:{term}" for level in (1, 2) for term in TERMS[:3]]
    assert_pooled(result, "multinomial", rtol=1e-5)


def test_ordinal():
    models = (OrderedModel.from_formula(f"grade ~ {ALL}", t, distr="logit") for t in tables())
    result = pool(model.fit(method="newton", disp=0) for model in models)
    # statsmodels gives the later thresholds as logarithms of increments.
    shared = result.contrast({term: {term: 1} for term in [*TERMS[1:], result.terms[4]]})
    assert_pooled(shared, "ordinal", rtol=1e-3, rows=slice(5))


@pytest.mark.parametrize("name", ["plain", "adjusted"])
def test_r_squared(name):
    result = pool_r_squared(fits("linear"), adjusted=name == "adjusted")
    # R rounds the normal quantile to 1.96.
    assert_allclose(result, R["r_squared"][name], rtol=1e-4)
    assert_allclose(result[["estimate", "fmi"]], R["r_squared"][name][::3], rtol=1e-6)


TESTS = {
    "d1": d1,
    "d2": d2,
    "d2_likelihood": lambda *models, **options: d2(*models, use="likelihood", **options),
    "d3": d3,
}
MODELS = {"linear": "linear", "gaussian": "linear", "logistic": "logistic", "logit": "logistic"}
MODELS |= {"poisson": "poisson", "cox": "cox"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "test"), [(m, t) for m in MODELS for t in TESTS if t in R["joint"][MODELS[m]]]
)
def test_joint_tests(model, test):
    expected = R["joint"][MODELS[model]][test]
    by_null = TESTS[test](fits(model), fits(model, "x"))
    assert set(by_null.terms) == set(TERMS[2:])
    assert_tested(by_null, expected)
    assert_tested(TESTS[test](fits(model), terms=TERMS[2:]), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("test", "rtol"), [("d1", 0.03), ("d2_likelihood", 1e-4), ("d3", 1e-4)])
def test_joint_tests_of_mixed_models(test, rtol):
    expected = R["joint"]["mixed"][test]
    assert_tested(TESTS[test](fits("mixed"), fits("mixed", "x")), expected, rtol)


def test_d3_fits_the_smaller_mixed_model():
    assert_tested(d3(fits("mixed"), terms=TERMS[2:]), R["joint"]["mixed"]["d3"], 1e-3)


@pytest.mark.parametrize("test", ["d1", "d3"])
def test_all_slopes_by_default(test):
    assert_tested(TESTS[test](fits("linear")), R["joint"]["linear"][f"{test}_slopes"])


@pytest.mark.parametrize("method", ["d1", "d2", "d3"])
def test_anova_sorts_the_models(method):
    models = fits("linear", "x"), fits("linear"), fits("linear", "1")
    with pytest.warns(ImputationWarning, match="raise m") if method == "d1" else nullcontext():
        table = anova(*models, method=method)
    assert table["terms"].to_dict() == {"1 vs 0": "g[T.b], g[T.c], z", "0 vs 2": "x"}
    assert_tested(table.iloc[0], R["joint"]["linear"][method])
