"""Models are nested when one design spans the other, whatever their terms are called."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from skmice.pooling import anova, d1, d2, d3
from tests.pooling.analyses import MODELS, fits, lifelines, tables, with_lifelines

TREND = "I(g.cat.codes + 1)"
# The larger model, the smaller, and the larger again as the smaller plus named terms.
CASES = {
    "order": ("x * z + g", "z * x", "z * x + g"),
    "trend": ("x + g", f"x + {TREND}", f"x + {TREND} + I(g == 'b')"),
    "equal slopes": ("x + z", "I(x + z)", "I(x + z) + x"),
    "units": ("I(1e6 * x) + I(z / 1e3)", "I(x + z)", "I(x + z) + x"),
    "coding": ("C(g, Sum) + x", "g", "g + x"),
    "square": ("I(x**2) + I((x + 1)**2)", "x", "x + I(x**2)"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", ["linear", "logistic", "cox", "multinomial"])
def test_another_coding_gives_the_same_test(model, case):
    large, small, plain = (fits(model, right) for right in CASES[case])
    for test in (lambda *pair: d1(*pair, dfcom=np.inf), d2, d3):
        found, expected = test(large, small), test(plain, small)
        assert found.df1 == expected.df1
        assert found.statistic == pytest.approx(expected.statistic, rel=1e-5)
        assert found.p_value == pytest.approx(expected.p_value, rel=1e-4)


def test_the_added_terms_are_named():
    assert d1(fits("linear", "x * z + g"), fits("linear", "z * x")).terms == ["g[T.b]", "g[T.c]"]


@pytest.mark.parametrize("spline", ["bs(x, df=5)", "cr(x, df=4, constraints='center')"])
def test_a_line_within_a_spline_is_the_f_test(spline):
    large, small = (MODELS["linear"](right, tables()[0]) for right in (spline, "x"))
    statistic, _, df = large.compare_f_test(small)
    test = d1([large] * 3, [small] * 3)
    assert (test.statistic, test.df1) == (pytest.approx(statistic), df)


def test_each_table_may_have_its_own_knots():
    large, small = fits("linear", "bs(x, df=4)"), fits("linear", "x")
    statistics = [3 * one.compare_f_test(other)[0] for one, other in zip(large, small, strict=True)]
    assert d2(large, small).statistic == pytest.approx(d2(statistics, df=3).statistic)
    assert anova(fits("linear", "1"), small, large, method="d3")["df1"].tolist() == [3, 1]


def test_arrays_are_nested_by_their_values():
    def fit(columns):
        return [sm.OLS(t["y"], sm.add_constant(t[columns].to_numpy())).fit() for t in tables()]

    expected = d3(fits("linear", "x + z"), fits("linear", "z"))
    assert d3(fit(["x", "z"]), fit(["z"])).statistic == pytest.approx(expected.statistic)


def test_a_far_origin_hides_no_difference():
    small = [smf.ols("y ~ I(1e7 + count)", table).fit() for table in tables()]
    with pytest.raises(ValueError, match="only the null model has"):
        d1(fits("linear", "x + z"), small)


@pytest.mark.slow
@with_lifelines
def test_without_a_design_the_order_of_an_interaction_is_still_free():
    def fit(right):
        return [lifelines().CoxPHFitter().fit(t, "time", "event", formula=right) for t in tables()]

    assert d2(fit("x * z + count"), fit("z * x")).terms == ["count"]
