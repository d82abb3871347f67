"""Rubin's rules on bare numbers, their limits, and what a result offers."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from skmice import pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import d1, pool_r_squared, pool_scalar
from tests.pooling.analyses import fits, rubin

Q, U = [1.0, 1.2, 0.8, 1.1, 0.9], [0.04, 0.05, 0.04, 0.06, 0.05]


def row(*args, **options):
    return pool_scalar(*args, **options).summary().iloc[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"dfcom": 23}, {"t": 0.078, "df": 8.8088572, "fmi": 0.4888396}),
        ({}, {"t": 0.078, "df": 27.04, "fmi": 0.4255864}),
        ({"rule": "reiter2003", "dfcom": 5}, {"t": 0.053, "df": 449.44, "fmi": np.nan}),
    ],
)
def test_values_of_r_pool_scalar(options, expected):
    expected = {"estimate": 1, "ubar": 0.048, "b": 0.025, "riv": 0.625, **expected}
    assert_allclose(row(Q, U, **options)[list(expected)], list(expected.values()), rtol=1e-7)


def test_summary_layout():
    table = pool_scalar(Q, U, terms=["mean"]).summary()
    assert table.index.name == "term"
    assert " ".join(table.columns) == (
        "estimate std_error statistic df p_value conf_low conf_high riv lambda fmi ubar b t"
    )


@pytest.mark.parametrize(("dfcom", "df"), [(23, 23 * 24 / 26), (math.inf, math.inf)])
def test_no_variance_between(dfcom, df):
    result = row([0.1] * 7, [0.04] * 7, dfcom=dfcom)
    assert (result["b"], result["riv"], result["lambda"]) == (0, 0, 0)
    assert result["df"] == pytest.approx(df, rel=1e-14)
    assert result["conf_high"] == pytest.approx(0.1 + 0.2 * stats.t.ppf(0.975, df))
    assert result["p_value"] == pytest.approx(2 * stats.t.sf(0.5, df))


@pytest.mark.parametrize(("dfcom", "df"), [(23, 0), (math.inf, 4)])
def test_no_variance_within(dfcom, df):
    result = row(Q, [0] * 5, dfcom=dfcom)
    assert result[["lambda", "riv", "fmi", "df"]].tolist() == [1, math.inf, 1, df]
    assert (result["conf_high"] == math.inf) == (result["p_value"] == 1) == (df == 0)


def test_no_variance_at_all():
    result = row([2, 2], [0, 0])
    assert result[["conf_low", "conf_high"]].tolist() == [2, 2]
    assert result[["riv", "lambda", "fmi", "df"]].isna().all()


def test_a_missing_number_spoils_its_own_term_only():
    table = pool_scalar(np.c_[Q, [np.nan, *Q[1:]]], np.c_[U, U]).summary()
    assert_allclose(table.iloc[0], row(Q, U))
    assert table.iloc[1].drop("ubar").isna().all()


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(unit):
    free = ["statistic", "df", "p_value", "riv", "fmi"]
    scaled = row(np.multiply(Q, unit), np.multiply(U, unit**2), dfcom=9)
    assert_allclose(scaled[free], row(Q, U, dfcom=9)[free])


def test_dfcom_is_at_least_one():
    assert pool_scalar(Q, U, dfcom=-3).dfcom == 1


def test_exponentiate_changes_the_estimate_and_limits_only():
    result = pool_scalar(Q, U)
    expected = result.summary(0.9)
    assert expected.loc[0, "conf_low"] == pytest.approx(1 - stats.t.ppf(0.95, 27.04) * 0.078**0.5)
    changed = ["estimate", "conf_low", "conf_high"]
    expected[changed] = np.exp(expected[changed])
    pd.testing.assert_frame_equal(result.summary(0.9, exponentiate=True), expected)


def test_variances_follow_the_columns_of_the_estimates():
    estimates, variances = pd.DataFrame({"a": Q, "b": Q}), pd.DataFrame({"b": [1] * 5, "a": U})
    assert pool_scalar(estimates, variances).summary()["ubar"].to_dict() == pytest.approx(
        {"a": 0.048, "b": 1}
    )


def test_full_covariances():
    linear = fits("linear")
    result = pool(linear)
    _, total = rubin([f.params for f in linear], [f.cov_params() for f in linear])
    assert_allclose(result.total, total)
    assert_allclose(result.within + 1.2 * result.between, total)
    custom = pool(linear, total_variance=lambda m, qbar, ubar, b: ubar + 1.2 * b)
    assert_allclose(custom.total, total)


@pytest.mark.parametrize(
    "weights",
    [
        {"x": 1, "z": -2},
        {"gap": {"z": -2, "x": 1}},
        pd.Series({"z": -2, "x": 1}),
        pd.DataFrame({"z": [-2], "x": [1]}),
        [0, 0, 0, 1, -2],
    ],
)
def test_a_contrast_is_pooled_like_any_estimate(weights):
    tests = [fit.t_test("x - 2 * z") for fit in fits("linear")]
    expected = row([t.effect.item() for t in tests], [t.sd.item() ** 2 for t in tests], dfcom=85)
    assert_allclose(pool(fits("linear")).contrast(weights).summary().iloc[0], expected)


def test_bad_contrasts():
    result = pool_scalar(np.c_[Q, Q], np.c_[U, U], terms=["age", "bmi"])
    with pytest.raises(ValueError, match="needs their covariances"):
        result.contrast([1, -1])
    with pytest.raises(ValueError, match="Did you mean 'bmi'"):
        result.contrast({"bmx": 1})
    for weights in ([1, 2, 3], "age - bmi", {}, [1, np.nan]):
        with pytest.raises(ValueError, match="weights must be"):
            result.contrast(weights)
    assert result.contrast({"age": 2}).t == pytest.approx(4 * 0.078)


def test_monte_carlo_errors_are_those_from_seed_to_seed():
    # Each of 4,000 terms is the same analysis with another seed.
    estimates = np.random.default_rng(0).normal(size=(40, 4000))
    result = pool_scalar(estimates, np.ones_like(estimates))
    report = result.monte_carlo()
    assert report["mc_error"].mean() == pytest.approx(result.estimate.std(), rel=0.04)
    assert report["std_error_cv"].mean() == pytest.approx(stats.variation(result.std_error), 0.04)
    enough = 1 + (0.5 / 0.05) ** 2 / 2
    assert 0.95 < (report["m_needed"] >= enough).mean() < 0.995


def test_monte_carlo_limits():
    assert pool_scalar([1, 1], [1, 1]).monte_carlo()["m_needed"].tolist() == [2]
    assert pool_scalar(Q, [0] * 5).monte_carlo(cv=0.125)["m_needed"].tolist() == [33]
    with pytest.raises(ValueError, match="Rubin's rules only"):
        pool_scalar(Q, U, rule="reiter2003").monte_carlo()


def test_r_squared_near_zero():
    rng = np.random.default_rng(1)
    y, noise = rng.normal(size=40), rng.normal(size=(5, 40))
    weak = [sm.OLS(y, sm.add_constant(x - 0.9 * y * (x @ y) / (y @ y))).fit() for x in noise]
    assert pool_r_squared(weak)["conf_low"] == 0
    adjusted = [fit.rsquared_adj for fit in weak]
    assert min(adjusted) < pool_r_squared(weak, adjusted=True)["estimate"] < max(adjusted) < 0
    with pytest.raises(TypeError, match="needs linear models"):
        pool_r_squared(fits("logistic"))


def test_display():
    name = "<script>$a$ & b</script>"
    result = pool_scalar(Q, U, dfcom=23, terms=[name])
    for shown in (result, d1(result, dfcom=math.inf)):
        assert name in repr(shown)
        assert "<script>" not in shown._repr_html_()
        assert "&lt;script&gt;$a$ &amp; b" in shown._repr_html_()
    assert "dfcom = 23" in repr(result)
    assert "0.2793" in result._repr_html_()


def test_display_shows_long_names_whole():
    name = "C(region, Treatment(reference='north'))[T.a place with a very long name indeed]:age"
    result = pool_scalar(Q, U, terms=[name])
    assert name in repr(result)
    assert "long name indeed]:age" in result._repr_html_()


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        (([1], [1]), {}, "at least 2 estimates.*m=2"),
        ((Q, U[:4]), {}, r"got \(5,\) and \(4,\)"),
        ((Q, [-1] * 5), {}, "must not be negative"),
        (([1, np.inf], [1, 1]), {}, "must not be infinite"),
        ((Q, U), {"dfcom": np.nan}, "dfcom must be a number"),
        ((Q, U), {"rule": "rubin"}, "rule must be one of"),
        ((Q, U), {"terms": ["a", "b"]}, "terms must list 1"),
        ((np.c_[Q, Q], np.c_[U, U]), {"terms": ["a", "a"]}, "terms must list 2 distinct"),
        ((Q, U), {"total_variance": "b"}, "must be a function"),
        ((Q, U), {"total_variance": lambda m, q, u, b: -b}, "negative variance"),
        ((Q, U), {"total_variance": max, "rule": "reiter2003"}, "its own total"),
    ],
)
def test_bad_numbers(args, options, message):
    with pytest.raises(ValueError, match=message):
        pool_scalar(*args, **options)


def test_a_level_in_percent_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        pool_scalar(Q, U).summary(95)


def test_unknown_dfcom_is_infinite_with_a_warning():
    with pytest.warns(ImputationWarning, match="Pass dfcom"):
        assert pool(zip(Q, U, strict=True)).df == pytest.approx(27.04)
