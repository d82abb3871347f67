"""The sampler against quadrature, and the fits against R."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from skmice import Analysis, ChainedImputer, pool
from skmice._numerics._glm._outcomes import Weibull
from skmice._numerics._tilting import near_step, wide_step
from skmice.analysis._outcomes import Outcome
from skmice.analysis._terms import Values
from skmice.chained._base import server_of
from skmice.datasets import load_airquality
from tests.support import reference

R = reference("analysis")
DATA = pd.DataFrame(R["data"]).drop(columns=["low", "high"])
COX = {"hazard": np.array([0, 0.5]), "spared": np.zeros(2)}
EVENT = {"cause": np.ones(1), "first": 0, "stop": 1}


def chain(tilt, step, low=-np.inf, high=np.inf, n=20_000):
    rng = np.random.default_rng(0)
    z, limits = rng.normal(size=n), (np.full(n, low), np.full(n, high))
    for _ in range(12):
        z = step(z, *limits, tilt, lambda width: rng.random((n, width)))[0]
    return z


@pytest.mark.slow
@pytest.mark.parametrize("step", [wide_step, lambda *given: near_step(*given, 4.0)])
@pytest.mark.parametrize(
    ("outcome", "model", "rows", "square", "moments"),
    [
        (Outcome("gaussian", 0), {"sigma": 1}, {"y": 2}, 1, (0.170, 1.058)),
        (Outcome("binomial", 0), {}, {"y": 1, "offset": 0}, 0, (0.413, 0.911)),
        (Outcome("poisson", 0), {}, {"y": 3, "offset": 0}, 0, (0.687, 0.568)),
        (Outcome("cox", 0, event=1, causes=[1]), COX, EVENT, 0, (0.200, 0.763)),
    ],
)
def test_each_step_has_the_moments_that_quadrature_gives(
    outcome, model, rows, square, moments, step
):
    log_likelihood = outcome.log_likelihood(model, rows, 0)
    z = chain(lambda x: log_likelihood(x + square * x**2), step)
    assert (z.mean(), z.std()) == pytest.approx(moments, abs=0.02)


def test_limits_truncate_the_law():
    z = chain(lambda x: 0 * x, wide_step, high=-0.5244)
    assert z.max() <= -0.5244
    assert z.mean() == pytest.approx(-1.159, abs=0.01)


def result(analysis, table=DATA):
    return pool(ChainedImputer(2, max_iter=1, analysis=analysis, random_state=0).fit(table))


@pytest.mark.parametrize(
    ("name", "analysis"),
    [
        ("cox", Analysis("t ~ x * z", "cox", event="dead")),
        ("late", Analysis("t ~ x + z", "cox", event="dead", entry="entry", strata="s")),
        ("causes", Analysis("t ~ x + z", "cox", event="end")),
        ("weibull", Analysis("t ~ x + z", "weibull", event="dead")),
    ],
)
def test_survival_fits_equal_rs(name, analysis):
    found = result(analysis)
    assert found.estimate == pytest.approx(R[name]["estimate"], rel=1e-5)
    assert found.std_error == pytest.approx(R[name]["std_error"], rel=1e-5)


def test_causes_are_named_by_their_values():
    table = DATA.assign(end=DATA.end.map({0: "alive", 1: "cancer", 2: "heart"}))
    found = result(Analysis("t ~ x + z", "cox", event="end", censored="alive"), table)
    assert found.terms == ["cancer:x", "cancer:z", "heart:x", "heart:z"]
    assert found.estimate == pytest.approx(R["causes"]["estimate"], rel=1e-5)


def test_weibull_derivatives_with_strata_and_late_entry():
    Xt, stratum = np.array([DATA.x / 50 - 1, DATA.z]), (DATA.s == "a").to_numpy(int)
    times = (DATA[name].to_numpy(float) for name in ("t", "entry", "dead"))
    likelihood, theta = Weibull(Xt, *times, stratum, 2), np.array([0.3, 0.2, -3, -2, 1.1, 0.9])
    gradient, information = likelihood.evaluate(theta)[1], likelihood.information()
    for k, step in enumerate(1e-6 * np.eye(6)):
        up, down = likelihood.evaluate(theta + step), likelihood.evaluate(theta - step)
        assert (up[0] - down[0]) / 2e-6 == pytest.approx(gradient[k], rel=1e-5)
        assert (down[1] - up[1]) / 2e-6 == pytest.approx(information[k], rel=1e-5, abs=1e-5)


@pytest.mark.slow
def test_the_pooled_result_is_that_of_the_formula():
    formula, table = "t ~ np.log(x) * s", DATA.assign(x=DATA.x.mask(DATA.index % 4 == 0))
    analysis = Analysis(formula, "poisson", exposure="span")
    imputer = ChainedImputer(3, max_iter=10, analysis=analysis, random_state=0)
    tables = imputer.fit(table.assign(span=1 + DATA.entry)).imputations_
    expected = pool(smf.poisson(formula, t, exposure=t.span).fit(disp=0) for t in tables).summary()
    found = pool(imputer).summary().loc[expected.index]
    pd.testing.assert_frame_equal(found.iloc[:, :2], expected.iloc[:, :2], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "right",
    [
        "x * s + I(x**2):z",
        "s:C(end) + `x 2`:s",
        "bs(x, df=5) + cr(`x 2`, df=4):s",
        "bs(x, df=4, degree=1) + cc(`x 2`, df=4, constraints='center')",
        "poly(x, 3) + center(`x 2`):scale(x)",
        "I(s == 'a'):np.log(Q('x 2')) + C(s, contr.sum) + I(x > 50)",
    ],
)
def test_the_quick_terms_span_what_formulaic_gives(right):
    table = DATA.assign(**{"x 2": np.exp(np.sin(DATA.index))})
    plan = server_of(ChainedImputer(1, max_iter=0, analysis=f"t ~ {right}").fit(table)).plan
    table = table.assign(x=50 + 1.5 * (table.x - 50))[30:]  # beyond the knots, and other means
    codes = table.assign(s=table.s == "b").to_numpy(float)
    quick = plan.analysis.matrix(Values(plan.columns, lambda j: codes[:, j])).T
    quick = np.column_stack([np.ones(len(table)), quick])
    inputs = table.iloc[:, list(plan.analysis.predictors.places.values())]
    exact = np.asarray(plan.analysis.predictors.basis.matrix(inputs), dtype=float)
    for a, b in ((quick, exact), (exact, quick)):
        assert a @ np.linalg.lstsq(a, b, rcond=1e-11)[0] == pytest.approx(b, abs=1e-6)


@pytest.mark.slow
def test_agreement_with_jomo_on_the_air_quality_table():
    table = load_airquality()[["Temp", "Ozone", "Solar.R", "Wind"]]
    formula = "Temp ~ Ozone + I(Ozone**2) + Solar.R + Wind"
    imputer = ChainedImputer(40, max_iter=10, analysis=formula, method="norm", random_state=0)
    found, errors = pool(imputer.fit(table)), np.array(R["jomo"]["std_error"])
    assert np.abs((found.estimate - R["jomo"]["estimate"]) / errors).max() < 0.25
    assert found.std_error == pytest.approx(errors, rel=0.1)
