"""Joint tests: closed forms, limits and refusals. R's values are in test_against_r."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skmice import PoolingRegressor, pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import anova, d1, d2, d3
from tests.pooling.analyses import MODELS, fits, tables

ESTIMATES = [(1.0, 0.5), (1.2, 0.3), (0.8, 0.6), (1.1, 0.4), (0.9, 0.7)]
COVARIANCE = np.array([[0.05, 0.01], [0.01, 0.04]])
PAIRS = [(q, COVARIANCE) for q in ESTIMATES]


@pytest.mark.parametrize(("dfcom", "df2"), [(50, 10.2934304), (math.inf, 18.1320302)])
def test_d1_values(dfcom, df2):
    test = d1(PAIRS, dfcom=dfcom)
    assert (test.riv, test.statistic, test.df2) == pytest.approx((0.8526316, 6.0369318, df2))
    assert test.p_value == pytest.approx(stats.f.sf(6.0369318, 2, df2))


def test_d1_is_free_of_units():
    units = np.array([1e-9, 1e12])
    scaled = [(q * units, u * np.outer(units, units)) for q, u in PAIRS]
    assert d1(scaled, dfcom=50).statistic == pytest.approx(6.0369318)


@pytest.mark.parametrize("m", [2, 3])
def test_d1_with_too_few_imputations_for_reiter(m):
    with pytest.warns(ImputationWarning, match="raise m"):
        test = d1(PAIRS[:m], dfcom=500)
    assert test.df2 == pytest.approx(2 * (m - 1) * 1.5 * (1 + 1 / test.riv) ** 2 / 2)


def test_d1_with_too_few_rows_for_reiter():
    with pytest.warns(ImputationWarning, match="dfcom is too small"):
        assert d1(PAIRS, dfcom=6).df2 == pytest.approx(6 * 7 / 9)


def test_d1_of_one_term_is_the_t_test():
    result = pool(fits("linear"), dfcom=math.inf)
    test, row = d1(result, terms="x"), result.summary().loc["x"]
    assert (test.statistic, test.df2) == pytest.approx((row["statistic"] ** 2, row["df"]))


def test_d1_of_contrasts():
    # Two differences among three levels say the same as the two coefficients.
    rows = {"b - a": {"g[T.b]": 1}, "c - b": {"g[T.c]": 1, "g[T.b]": -1}}
    test, expected = (
        d1(pool(fits("linear")).contrast(rows)),
        d1(fits("linear"), fits("linear", "x + z")),
    )
    assert (test.statistic, test.df2) == pytest.approx((expected.statistic, expected.df2))


def test_d2_values():
    test = d2([4, 6, 9, 5, 7], df=2)
    assert (test.riv, test.statistic, test.df2) == pytest.approx((0.1763291, 2.4104704, 117.44969))


def test_a_negative_d2_has_p_one():
    test = d2([0, 0, 9], df=3)
    assert test.statistic < 0
    assert test.p_value == 1


def skewed(table):
    return table.assign(count=table["count"] * (table["id"] % 4), y=np.exp(table["y"] / 2))


LIKELIHOODS = {
    **{
        name: MODELS[name]
        for name in ("linear", "weighted", "logit", "multinomial", "cox", "mixed")
    },
    "negbin": lambda right, t: smf.negativebinomial(f"count ~ {right}", skewed(t)).fit(
        disp=0, gtol=1e-8
    ),
    "ordinal": lambda right, t: OrderedModel.from_formula(f"grade ~ {right}", t).fit(
        method="newton", disp=0
    ),
    "exposure": lambda right, t: smf.poisson(f"count ~ {right}", t, exposure=t["id"]).fit(disp=0),
    "offset": lambda right, t: smf.glm(
        f"count ~ {right}", t, family=sm.families.Poisson(), offset=t["id"] / 9
    ).fit(),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_identical_tables_give_the_ordinary_likelihood_ratio(name):
    large, small = (LIKELIHOODS[name](right, tables()[0]) for right in ("x + z", "x"))
    ratio = 2 * (large.llf - small.llf)
    test = d3([large] * 3, [small] * 3)
    assert (test.riv, test.df2) == (0, math.inf)
    assert test.p_value == pytest.approx(stats.chi2.sf(ratio, test.df1), rel=1e-5)
    assert d3([large] * 3, terms=test.terms).statistic == pytest.approx(test.statistic, rel=1e-4)
    assert d2([large] * 3, [small] * 3, use="likelihood").p_value == pytest.approx(test.p_value)


def test_a_gamma_likelihood_is_maximised_over_its_shape():
    table, family = skewed(tables()[0]), sm.families.Gamma(sm.families.links.Log())
    large, small = (smf.glm(f"y ~ {right}", table, family=family).fit() for right in ("x + z", "x"))

    def height(fit):
        shapes = np.linspace(0.5, 6, 3000)[:, None]
        return stats.gamma.logpdf(table["y"], shapes, scale=fit.mu / shapes).sum(axis=1).max()

    expected = 2 * (height(large) - height(small))
    assert d3([large] * 2, [small] * 2).statistic == pytest.approx(expected, rel=1e-4)


def test_d3_matches_terms_by_name():
    shuffled = [smf.ols("y ~ z + g + x", tables()[0]).fit(), *fits("linear")[1:]]
    assert d3(shuffled).statistic == pytest.approx(d3(fits("linear")).statistic)


@pytest.mark.slow
@pytest.mark.parametrize("test", [d1, d2, d3])
@pytest.mark.parametrize(
    ("null", "message"),
    [
        (lambda: fits("linear", "x + count"), r"only the null model has \['count'\]"),
        (lambda: fits("linear"), "Pass the larger model first"),
        (lambda: fits("linear", "x + z"), "same coefficients"),
        (lambda: fits("linear", "x")[:4], "5 fits of one model and 4"),
        (lambda: fits("linear", "x")[::-1], "outcomes differ"),
        (lambda: fits("poisson", "x"), "one is OLS, the other GLM Poisson"),
        (lambda: [smf.ols("y ~ x", t.assign(x=t["id"])).fit() for t in tables()], "other values"),
        (lambda: fits("linear", "I(x + z) + I(x - z)"), "fit alike"),
    ],
)
def test_models_that_are_not_nested(test, null, message):
    with pytest.raises(ValueError, match=message):
        test(fits("linear", "x + z"), null())


def test_mixed_models_with_other_groups_are_not_nested():
    others = [MODELS["mixed"]("x", t.assign(id=t["id"].replace(1, 2))) for t in tables()[:2]]
    with pytest.raises(ValueError, match="their groups differ"):
        d3(fits("mixed")[:2], others)


def test_fits_without_a_usable_likelihood():
    with pytest.raises(ValueError, match="reml=False"):
        d3(fits("reml"))
    with pytest.raises(TypeError, match="Use d1"):
        d3(PAIRS)
    with pytest.raises(TypeError, match=r"GEE.*Use d1"):
        d3([smf.gee("y ~ x", "id", table).fit() for table in tables()[:2]])
    with pytest.warns(ImputationWarning, match="ignores the robust covariance"):
        d3([smf.ols("y ~ x", table).fit(cov_type="HC1") for table in tables()[:2]])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: d1(f, f, terms=["x"]), ValueError, "Give one of them"),
        (lambda f: d1(f, terms=["g[b]"]), ValueError, r"Did you mean 'g\[T.b\]'"),
        (lambda f: d1(f, terms=[]), ValueError, "no term to test"),
        (lambda f: d1(f[:1]), ValueError, "at least 2"),
        (lambda f: d1([(q, np.ones((2, 2)), 9) for q in ESTIMATES]), ValueError, "singular"),
        (lambda f: d1([(q, [1, 1], 9) for q in ESTIMATES]), ValueError, "only standard errors"),
        (lambda f: d1(pool(f, rule="reiter2003")), ValueError, "Rubin's rules"),
        (lambda f: d3(pool(f)), TypeError, "Only d1 takes a pooled result"),
        (lambda f: d1(PoolingRegressor()), TypeError, "pass its pooled_ to d1"),
        (lambda f: d2([1.0, 2.0]), TypeError, "with their df"),
        (lambda f: d2([1.0], df=1), ValueError, "at least 2 statistics"),
        (lambda f: d2([1.0, -2.0], df=1), ValueError, "none of them negative"),
        (lambda f: d2(f, df=1), TypeError, "as numbers"),
        (lambda f: anova(f), ValueError, "two or more analyses"),
        (lambda f: anova(f, f, method="d4"), ValueError, "method must be"),
    ],
)
def test_bad_calls(call, error, message):
    with pytest.raises(error, match=message):
        call(fits("linear"))
