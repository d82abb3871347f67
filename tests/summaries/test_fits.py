"""Summaries of fits: without gaps they equal statsmodels or a closed form."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skmice import pool
from skmice import summaries as s
from skmice.exceptions import ImputationWarning
from tests.pooling.analyses import fits, incomplete, tables

T = tables()[0]
FIGURES, LIMITS = ["estimate", "std_error"], ["conf_low", "conf_high"]


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    options = getattr(__import__("statsmodels.formula").formula, "options", None)
    if options is not None:
        monkeypatch.setattr(options, "formula_engine", request.param)
    elif request.param == "formulaic":
        pytest.skip("needs statsmodels 0.15")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["linear", "weighted", "mixed"])
def test_in_an_additive_linear_model_effects_are_the_coefficients(model):
    result = s.marginal_effects(fits(model))
    order = ["x", "z", "g[b] - g[a]", "g[c] - g[a]"]
    expected = pool(fits(model)).summary().loc[["x", "z", "g[T.b]", "g[T.c]"]]
    assert_allclose(result.loc[order], expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.logit("hit ~ x + event", T).fit(disp=0),
        lambda: smf.probit("hit ~ x + event", T).fit(disp=0, cov_type="HC0"),
        lambda: smf.poisson("count ~ x + event", T).fit(disp=0),
        lambda: smf.negativebinomial("I(count * (id % 4)) ~ x + event", T).fit(disp=0),
    ],
)
def test_effects_without_gaps(make, engine):
    fit = make()
    expected = fit.get_margeff(dummy=True)
    result = s.marginal_effects([fit, fit])
    assert result.index.tolist() == ["x", "event[1] - event[0]"]
    assert_allclose(result["estimate"], expected.margeff, rtol=1e-6)
    assert_allclose(result[LIMITS], expected.conf_int(), rtol=1e-5)


def test_several_classes():
    fit = smf.mnlogit("grade ~ x + z", T).fit(disp=0)
    result, expected = s.marginal_effects([fit, fit]), fit.get_margeff()
    assert result.index[:3].tolist() == ["0:x", "1:x", "2:x"]
    assert_allclose(
        result[FIGURES].T, [expected.margeff.ravel(), expected.margeff_se.ravel()], 1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda t: smf.mnlogit("grade ~ x + g", t).fit(disp=0),
        lambda t: OrderedModel.from_formula("grade ~ x + g", t).fit(method="newton", disp=0),
        lambda t: sm.ZeroInflatedPoisson.from_formula("I(count * (id % 4)) ~ x + g", t).fit(disp=0),
        lambda t: smf.glm(
            "time ~ x + g", t, family=sm.families.Gamma(sm.families.links.Log())
        ).fit(),
        lambda t: smf.gee("hit ~ x + g", "id", t, family=sm.families.Binomial()).fit(),
    ],
)
def test_predictions_and_differences_are_the_models_own(make):
    fit = make(T)
    assert_allclose(s.predict([fit, fit], T[:3])["estimate"], np.ravel(fit.predict(T[:3])))
    b, c = (np.asarray(fit.predict(T.assign(g=x))).mean(axis=0) for x in "bc")
    result = s.marginal_effects([fit, fit], "g", contrast="pairwise").filter(
        like="c] - g[b", axis=0
    )
    assert_allclose(result["estimate"], c - b)


def test_squares_and_interactions_move_with_the_variable(engine):
    fit = smf.ols("y ~ x * z + I(x**2)", T).fit()
    weights = {"x": 1, "x:z": T["z"].mean(), "I(x ** 2)": 2 * T["x"].mean()}
    expected = fit.t_test([weights.get(term, 0) for term in fit.params.index])
    row = s.marginal_effects([fit, fit], "x").iloc[0]
    assert_allclose(row[["p_value", *LIMITS]], [expected.pvalue, *expected.conf_int()[0]], 1e-6)


def test_a_spline_and_a_logarithm_recover_known_slopes(engine):
    table = T.assign(y=T["x"] ** 3 + np.log(T["time"]))
    fit = smf.ols("y ~ bs(x, df=5) + np.log(time)", table).fit()
    expected = [3 * (T["x"] ** 2).mean(), (1 / T["time"]).mean()]
    assert_allclose(s.marginal_effects([fit, fit], ["x", "time"])["estimate"], expected, 1e-5)


def test_odd_names_codes_and_dropped_rows(engine):
    table = incomplete().rename(columns={"x": "my x"}).set_axis([0] * 90)
    fit = smf.ols("y ~ Q('my x') + C(grade)", table.reset_index(drop=True)).fit()
    result = s.marginal_effects([fit, fit])
    assert set(result.index) == {"my x", "grade[1] - grade[0]", "grade[2] - grade[0]"}
    assert_allclose(np.sort(result["estimate"]), np.sort(fit.params.iloc[1:]))


def test_exposure_and_frequency_weights():
    options = {"family": sm.families.Poisson(), "exposure": T["id"], "freq_weights": 1 + T["hit"]}
    fit = smf.glm("count ~ x", T, **options).fit()
    slope = fit.params["x"] * np.average(fit.mu, weights=1 + T["hit"])
    assert s.marginal_effects([fit, fit])["estimate"].item() == pytest.approx(slope)
    new = pd.DataFrame({"x": [0.0, 1.0]}, index=["p", "q"])
    expected = fit.get_prediction(new, exposure=np.array([2, 3])).summary_frame()
    result = s.predict([fit, fit], new, offset=np.log([2, 3]))
    assert result.index.tolist() == ["p", "q"]
    assert_allclose(result[FIGURES + LIMITS], expected)


def test_a_boolean_outcome_that_statsmodels_reverses_is_told():
    fit = smf.glm("hit ~ x", T.astype({"hit": bool}), family=sm.families.Binomial()).fit()
    with pytest.warns(ImputationWarning, match=r"probability of hit\[False\]"):
        assert s.marginal_effects([fit, fit])["estimate"].item() < 0


def test_means_within_groups_are_predictions():
    large = fits("logistic", "g * event + x")
    result = s.marginal_means(large, "g", by="event", at={"x": 0.5})
    expected = s.predict(large, {"g": "c", "event": 1, "x": 0.5})
    assert_allclose(result.loc[[(1, "g[c]")]], expected)


def test_two_values_of_an_amount_are_contrasted():
    result = s.marginal_means(fits("linear"), "x", at={"x": [0, 2]}, contrast="reference")
    assert result.index.tolist() == ["x[2] - x[0]"]
    assert_allclose(result, pool(fits("linear")).contrast({"x": 2}).summary())


def test_variances_of_a_balanced_design_have_closed_forms():
    fit = smf.mixedlm("y ~ 1", T, groups="id").fit(gtol=1e-8)
    between, within = 6 * T.groupby("id")["y"].mean().var(), T.groupby("id")["y"].var().mean()
    group = (between - within) / 6
    icc = group / (group + within)
    variances = [
        2 * (between**2 / 14 + within**2 / 75) / 36,
        2 * within**2 / 75,
        2 * ((1 - icc) * (1 + 5 * icc) / 6) ** 2 * (1 / 14 + 1 / 75),
    ]
    result = s.variance_components([fit, fit])
    assert_allclose(result[FIGURES].T, [[group, within, icc], np.sqrt(variances)], rtol=1e-4)


def clustered(n=600):
    rng = np.random.default_rng(0)
    school, room, x = np.arange(n) // 20, np.arange(n) // 5, rng.normal(size=n)
    y = (
        rng.normal(size=(2, n))[:, school].T @ [1, 0]
        + rng.normal(size=n)[room]
        + rng.normal(size=n)
    )
    return pd.DataFrame(
        {"school": school, "room": room, "x": x, "y": y + x * rng.normal(size=n)[school]}
    )


@pytest.mark.slow
def test_random_slopes_and_nested_effects():
    fit = smf.mixedlm("y ~ x", clustered(), groups="school", re_formula="~x").fit()
    result = s.variance_components([fit, fit])
    assert result.index.tolist() == ["var(school)", "cov(school, x)", "var(x)", "var(residual)"]
    assert_allclose(result["estimate"], [*fit.cov_re.to_numpy()[np.tril_indices(2)], fit.scale])
    rooms = {"re_formula": "1", "vc_formula": {"room": "0 + C(room)"}}
    fit = smf.mixedlm("y ~ x", clustered(), groups="school", **rooms).fit()
    school, room = fit.cov_re.iloc[0, 0], fit.vcomp[0]
    found = s.variance_components([fit, fit]).loc[["icc(school)", "icc(room)"], "estimate"]
    assert_allclose(found, np.array([school, school + room]) / (school + room + fit.scale))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_variance_of_zero_is_told():
    table = T.assign(y=T["y"] - T.groupby("id")["y"].transform("mean"))
    fit = smf.mixedlm("y ~ 1", table, groups="id").fit()
    with pytest.warns(ImputationWarning) as told:
        result = s.variance_components([fit, fit])
    assert "var(id)" in str(told[-1].message)
    assert result.loc["var(id)", LIMITS].isna().all()


def twice(formula, table=T):
    return [smf.ols(formula, table).fit()] * 2


LINEAR = twice("y ~ x + g")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: s.marginal_effects(LINEAR, "z"), ValueError, "'z', which is no predictor"),
        (lambda: s.marginal_effects(LINEAR, by="gg"), ValueError, "by names the column 'gg'"),
        (lambda: s.marginal_effects(LINEAR, at={"g": "d"}), ValueError, "no level 'd'"),
        (lambda: s.marginal_effects(LINEAR, at={"x": "a"}), ValueError, "finite numbers for 'x'"),
        (lambda: s.marginal_effects(LINEAR[:1]), ValueError, "at least 2"),
        (lambda: s.marginal_effects(twice("y ~ 1")), ValueError, "no predictor"),
        (lambda: s.marginal_effects(twice("y ~ I(x > 0)")), ValueError, "cuts 'x'"),
        (lambda: s.marginal_effects(twice("y ~ I(1 * (x > 0))")), ValueError, "cuts 'x'"),
        (lambda: s.marginal_effects(twice("y ~ I(x - x.mean())")), ValueError, r"center\(x\)"),
        (lambda: s.marginal_effects(fits("cox")), TypeError, "PHReg"),
        (lambda: s.marginal_effects([sm.OLS(T["y"], T["x"]).fit()] * 2), TypeError, "formula"),
        (lambda: s.marginal_means(LINEAR, "x"), ValueError, "'x' is an amount"),
        (lambda: s.marginal_means(LINEAR, "g", by="g"), ValueError, "none that is in by"),
        (lambda: s.predict(LINEAR, {"x": 1}), ValueError, "lacks the predictor 'g'"),
        (lambda: s.predict(LINEAR, {"x": np.nan, "g": "a"}), ValueError, "gap in 'x'"),
        (lambda: s.predict(LINEAR, T, offset=[1, 2]), ValueError, "offset must"),
        (lambda: s.predict(twice("y ~ bs(x, df=4)"), {"x": 99}), ValueError, "for splines"),
        (lambda: s.variance_components(LINEAR), TypeError, "MixedLM"),
        (
            lambda: s.marginal_means(
                [LINEAR[0], twice("y ~ x + g", T[T["g"] != "c"].astype({"g": str}))[0]], "g"
            ),
            ValueError,
            r"lacks \['g\[T.c\]'\]",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
