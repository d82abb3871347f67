"""Design-based estimates against closed forms, and weighted pooling estimators."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from skmice import ChainedImputer, PoolingClassifier, PoolingRegressor, SurveyDesign, summaries
from skmice.exceptions import ImputationWarning
from tests.surveys.test_imputing import NESTED, nested, two_strata

# Weighted PSU totals are 3 and 8 in stratum a, and 20 in b, which has one PSU.
TINY = pd.DataFrame({"s": list("aaab"), "p": [1, 1, 2, 1], "w": [1, 1, 2, 4], "y": [1, 2, 4, 5]})


def classes(n=600):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    scores = np.column_stack([0 * x, x, -x]) + rng.gumbel(size=(n, 3))
    kind = pd.Categorical.from_codes(scores.argmax(axis=1), ["none", "high", "low"])
    return pd.DataFrame(
        {"x": x, "kind": kind, "w": rng.integers(1, 5, n), "y": rng.gamma(2, np.exp(x / 2))}
    )


@pytest.mark.parametrize(("rule", "extra"), [("certainty", 0), ("center", (20 - 31 / 3) ** 2)])
def test_a_single_psu_adds_what_its_rule_says(rule, extra):
    row = SurveyDesign("w", "s", "p", single_psu=rule).total([TINY] * 2, "y").iloc[0]
    assert [row.estimate, row.t, row.df] == pytest.approx([31, (8 - 3) ** 2 + extra, 1])


@pytest.mark.parametrize(
    ("settings", "variance"),
    [
        ({"replicate_type": "sdr"}, 2 * 17),
        ({"replicate_type": "bootstrap"}, 17),
        ({"replicate_scale": np.array([1, 0.5])}, 9),
    ],
)
def test_replicates_are_scaled_by_their_type(settings, variance):
    table = TINY.assign(a=[2, 1, 2, 4], b=[1, 1, 1, 4])  # totals of 32 and 27
    design = SurveyDesign("w", replicates=table.columns[-2:], df=9, **settings)
    row = design.total([table] * 2, "y").iloc[0]
    assert [row.t, row.df] == pytest.approx([variance, 9])


def test_rows_with_gaps_or_without_weight_lie_outside_the_domain():
    whole = nested()[0].assign(x=lambda d: np.sin(d.index))
    inside = (whole.s > 0) | (whole.p > 0)
    expected = NESTED.mean([whole] * 2, "y", domain="s > 0 | p > 0")
    assert expected["df"].item() == 23
    weightless = [whole.assign(w=whole.w * inside, y=whole.y.where(inside))] * 2
    pd.testing.assert_frame_equal(NESTED.mean(weightless, "y"), expected)
    gappy = [whole.assign(y=whole.y.where(inside))] * 2
    with pytest.warns(ImputationWarning, match="'y' still has gaps"):
        fit = NESTED.glm(gappy, "y ~ 1")
    assert_allclose([fit.estimate, fit.t], expected[["estimate", "t"]].T)


def test_a_domain_within_one_psu_has_no_error_rather_than_one_of_zero():
    tables, domain = [nested()[0]] * 2, "s == 0 & p == 0"
    with pytest.warns(ImputationWarning, match="within one PSU"):
        assert NESTED.mean(tables, "y", domain=domain)["std_error"].isna().all()
    with pytest.raises(ValueError, match="one PSU"):
        NESTED.glm(tables, "y ~ w", domain=domain)


def test_a_saturated_multinomial_model_gives_the_log_odds_of_the_shares():
    table, design = classes(), SurveyDesign("w")
    fit = design.glm([table] * 2, "kind ~ 1", family="binomial")
    assert fit.terms == ["high:Intercept", "low:Intercept"]
    marks = pd.get_dummies(table.kind).to_numpy(float)
    totals = table.w @ marks
    influence = (marks[:, 1:] / totals[1:] - marks[:, :1] / totals[0]) * table.w.to_numpy()[:, None]
    assert_allclose(fit.estimate, np.log(totals[1:] / totals[0]))
    assert_allclose(fit.total, np.cov(influence.T) * len(table))


def test_weighted_coefficients_equal_those_of_repeated_rows():
    table = classes()
    repeated = table.loc[table.index.repeat(table.w)]
    X = sm.add_constant(repeated[["x"]])
    gamma = sm.GLM(repeated.y, X, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-13)
    fit = SurveyDesign("w").glm([table] * 2, "y ~ x", family="gamma")
    assert_allclose(fit.estimate, gamma.params, rtol=1e-6)
    model = PoolingClassifier().fit(table[["x"]], table.kind, sample_weight=table.w / 1000)
    logit = sm.MNLogit(repeated.kind.astype(str), X).fit(disp=False)
    assert_allclose(model.predict_proba(repeated[["x"]]), logit.predict(X), rtol=1e-6)
    assert model.pooled_.dfcom == len(table) - 1


def test_a_pooling_estimator_follows_its_imputers_design():
    whole, gaps = nested(size=8)
    table = whole.assign(y=whole.y.mask(gaps), x=np.sin(whole.index))
    imputer = ChainedImputer(3, max_iter=1, design=NESTED, random_state=0)
    model = PoolingRegressor(imputer=imputer, formula="y ~ .").fit(table)
    expected = NESTED.glm(model.imputer_.imputations_, "y ~ x")
    pd.testing.assert_frame_equal(model.summary(), expected.summary())
    assert expected.dfcom == 24


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ols", Ridge()], ids=str)
def test_weights_reach_the_imputer_and_the_fits_alone_or_routed(model):
    table = two_strata(n=4000)
    X, y, w = table[["y"]].set_axis(["z"], axis=1), table.x + 5 * table.s, table.w
    alone = PoolingRegressor(model, random_state=0).fit(X, y, sample_weight=w)
    completed = alone.imputer_.imputations_
    assert np.average(completed[0].z, weights=w) == pytest.approx(0.4, abs=0.08)
    assert np.average(alone.predict(X), weights=w) == pytest.approx(1.0, abs=0.1)
    scaled = PoolingRegressor(model, random_state=0).fit(X, y, sample_weight=w * 1e4)
    assert_allclose(scaled.predict(X), alone.predict(X))
    with config_context(enable_metadata_routing=True):
        steps = (
            ChainedImputer(output="pooling", duplicates="same", random_state=0),
            PoolingRegressor(model),
        )
        pipeline = make_pipeline(*(step.set_fit_request(sample_weight=True) for step in steps))
        assert_allclose(pipeline.fit(X, y, sample_weight=w).predict(X), alone.predict(X))


def test_describe_weights_its_figures_but_not_its_counts():
    table = pd.concat([TINY, TINY.assign(p=3, w=0)]).assign(k=list("uuvvuuuu"))
    found = summaries.describe([table] * 2, design=SurveyDesign("w", "s", "p"), formatted=False)
    assert found.index.unique("variable").tolist() == ["", "y", "k"]
    assert found.loc["y", "", "all", "imputed"][["n", "mean", "median"]].tolist() == [4, 31 / 8, 4]
    assert found.loc["k", "v", "all", "imputed"][["count", "share"]].tolist() == [2, 0.75]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: SurveyDesign(), "needs a column"),
        (lambda t: SurveyDesign(t.w), "label of one column"),
        (lambda t: SurveyDesign("w", replicates="r.*"), "replicate_type"),
        (lambda t: SurveyDesign("w", fay=0.5), "fay belongs"),
        (lambda t: SurveyDesign("w", fpc="y").mean([t, t], "y"), "its fpc 'y'"),
        (lambda t: NESTED.mean([t, t[::-1]], "y"), "differs between tables 0 and 1"),
        (lambda t: NESTED.mean([t, t], "y", domain="y > 99"), "has no rows"),
        (lambda t: NESTED.mean([t, t], "y", domain="y + 1"), "True or False"),
        (lambda t: NESTED.mean([t, t], "y", domain="yy > 1"), "cannot be evaluated"),
        (lambda t: NESTED.glm([t, t], "yy ~ w"), "Did you mean 'y'"),
        (lambda t: NESTED.glm([t, t], "y ~ w", family=Ridge()), "family must be"),
        (lambda t: PoolingRegressor(cov_type="HC3").fit(t[["p"]], t.y, sample_weight=t.w), "HC3"),
        (
            lambda t: PoolingRegressor(KNeighborsRegressor()).fit(t[["p"]], t.y, sample_weight=t.w),
            "takes no sample_weight",
        ),
        (
            lambda t: SurveyDesign("w", replicates="a|b", replicate_type="brr").mean(
                [t.assign(w=t.w * 99, a=1, b=1)] * 2, "y"
            ),
            "whole weight",
        ),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(nested()[0])
