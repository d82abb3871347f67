"""The same imputed tables, summarised and pooled here and in R (reference/summaries.R)."""

import functools

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmice import summaries
from tests.pooling.analyses import fits, tables
from tests.support import reference

R = reference("summaries")


@functools.cache
def linear():
    return fits("linear", "g * x + I(x**2) + z + hit")


def logistic():
    return fits("logistic", "g + x * z")


POOLED = {
    "mean": lambda: summaries.mean(tables(), "y"),
    "ttest": lambda: summaries.ttest(tables(), "y", by="hit"),
    "correlation": lambda: summaries.correlation(tables(), "x", "y"),
    "kaplan_meier": lambda: summaries.kaplan_meier(
        tables(), "time", "event", by="g", times=[0.5, 1]
    ),
    "linear_means": lambda: summaries.marginal_means(linear(), "g"),
    "linear_pairs": lambda: summaries.marginal_means(linear(), "g", contrast="pairwise"),
    "proportional_means": lambda: summaries.marginal_means(linear(), "g", weights="proportional"),
    "logistic_means": lambda: summaries.marginal_means(logistic(), "g"),
    "odds_ratios": lambda: summaries.marginal_means(logistic(), "g", contrast="reference"),
    "slopes": lambda: summaries.marginal_effects(linear(), "x", by="g", at={"x": 1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", POOLED)
def test_estimates_limits_and_variances(name):
    result = POOLED[name]()
    for column, expected in R[name].items():
        assert_allclose(result[column], expected, rtol=1e-6, atol=1e-6, err_msg=column)


def test_auc():
    # survival's variance divides by n where DeLong's divides by n - 1.
    result = summaries.auc(tables(), "hit", "x").iloc[0]
    assert result["estimate"] == pytest.approx(R["auc"]["estimate"])
    assert result["t"] == pytest.approx(R["auc"]["t"], rel=0.025)


def test_log_rank():
    found = summaries.log_rank(tables(), "time", "event", by="g").iloc[0]
    assert dict(found[list(R["log_rank"])]) == pytest.approx(R["log_rank"])
    curves = summaries.kaplan_meier(tables(), "time", "event", by="g")
    assert curves.attrs["log_rank"] == dict(found)


def test_chi2_is_near_the_wald_test_of_a_log_linear_model():
    found = summaries.chi2(tables(), "g", "hit").iloc[0]
    assert found["df1"] == R["log_linear"]["df1"]
    assert found["statistic"] == pytest.approx(R["log_linear"]["statistic"], rel=0.1)


def test_variance_components():
    result = summaries.variance_components(fits("reml", "x + z"))
    assert result.index.tolist() == ["var(id)", "var(residual)", "icc(id)"]
    assert_allclose(result["estimate"], R["mixed"], rtol=1e-4)


def test_without_gaps_a_curve_is_that_of_survfit():
    expected = pd.DataFrame(R["first_curve"]).set_index(["g", "time"]).astype(float)
    result = summaries.kaplan_meier(tables()[:1] * 2, "time", "event", by="g")
    left = expected[expected["estimate"] > 0]
    assert_allclose(result.loc[left.index, left.columns], left, rtol=1e-8)
    assert_allclose(result.loc[expected.index, "estimate"], expected["estimate"])
    assert result.attrs["log_rank"]["chi2"] == pytest.approx(R["first_log_rank"])
