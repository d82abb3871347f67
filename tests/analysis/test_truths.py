"""Whole runs recover the coefficients that made the data."""

import numpy as np
import pandas as pd
import pytest

from skmice import Analysis, ChainedImputer, pool
from skmice.exceptions import ImputationWarning
from skmice.methods import Censored

pytestmark = pytest.mark.slow


def hidden(rng, values, share):
    return pd.Series(values).mask(rng.random(len(values)) < share)


def estimates(table, analysis, **settings):
    settings = {"max_iter": 10, "random_state": 0, **settings}
    return pool(ChainedImputer(2, analysis=analysis, **settings).fit(pd.DataFrame(table))).estimate


def square(n, seed=0):
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, n))
    return rng, x, x + x**2 + noise


def test_a_square_which_passive_imputation_shrinks():
    rng, x, y = square(50_000)
    table = pd.DataFrame({"x": hidden(rng, x, 0.3), "y": y})
    assert estimates(table, "y ~ x + I(x**2)") == pytest.approx([0, 1, 1], abs=0.03)
    passive = ChainedImputer(1, method="norm", random_state=0).fit(table).imputations_[0]
    assert np.polyfit(passive.x, y, 2)[0] == pytest.approx(0.78, abs=0.03)


def test_a_hazard_ratio():
    rng = np.random.default_rng(1)
    x, (death, end) = rng.normal(size=50_000), rng.exponential(size=(2, 50_000))
    death /= np.exp(x)
    table = {"t": np.minimum(death, end), "dead": death < end, "x": hidden(rng, x, 0.5)}
    assert estimates(table, Analysis("t ~ x", "cox", event="dead")) == pytest.approx([1], abs=0.03)


@pytest.mark.parametrize("family", ["cox", "weibull"])
def test_competing_causes_with_strata_and_late_entry(family):
    rng, n = np.random.default_rng(2), 16_000
    x, site, entry = rng.normal(size=n), rng.integers(2, size=n), rng.uniform(0, 0.3, n)
    rates = np.array([np.full(n, 0.5), np.exp(x + 1.5 * site - 1), np.exp(-0.5 * x - 1)])
    times = (rng.exponential(size=(3, n)) / rates) ** (1 / 1.5)
    table = pd.DataFrame({"t": times.min(0), "end": times.argmin(0), "site": site, "entry": entry})
    table["x"] = hidden(rng, x, 0.25 + 0.3 * (table.end == 1))
    analysis = Analysis("t ~ x", family, event="end", strata="site", entry="entry")
    found = estimates(table[table.t > entry], analysis).reshape(2, -1)
    assert found[:, 0] == pytest.approx([1, -0.5], abs=0.05)
    if family == "weibull":
        assert np.exp(found[:, -2:]) == pytest.approx(1.5, abs=0.08)


def test_every_kind_of_covariate_and_gaps_in_a_binary_outcome():
    rng, n = np.random.default_rng(13), 20_000
    x, flag, grade, side = rng.normal(size=n), *(rng.integers(k, size=n) for k in (2, 3, 3))
    ill = (
        -0.5 + 1.5 * x * flag - 0.5 * x + (grade == 2) + x * (side == 1) + rng.logistic(size=n) > 0
    )
    table = {
        "ill": np.where(ill, "yes", "no"),
        "x": x,
        "flag": flag,
        "grade": pd.Categorical(grade, ordered=True),
        "side": np.array(list("abc"))[side],
    }
    analysis = Analysis("ill ~ x * flag + grade + x * side", "binomial")
    complete = estimates(table, analysis, max_iter=1)
    gappy = {label: hidden(rng, values, 0.2) for label, values in table.items()}
    # The differences have standard errors of up to 0.05.
    assert estimates(gappy, analysis) == pytest.approx(complete, abs=0.15)


def test_counts_with_gaps_and_an_exposure():
    rng, n = np.random.default_rng(4), 10_000
    (x, z), years = rng.normal(size=(2, n)), rng.uniform(0.5, 3, n)
    visits = rng.poisson(years * np.exp(0.4 * x * z))
    table = {"visits": hidden(rng, visits, 0.2), "x": hidden(rng, x, 0.4), "z": z, "years": years}
    found = estimates(table, Analysis("visits ~ x * z", "poisson", exposure="years"))
    assert found == pytest.approx([0, 0, 0, 0.4], abs=0.025)


@pytest.mark.parametrize("shape", ["skewed", "bounded"])
def test_a_covariate_that_is_far_from_normal(shape):
    rng, n = np.random.default_rng(5), 10_000
    x = rng.gamma(1.5, 0.8, n) if shape == "skewed" else 4 * rng.beta(0.8, 1.2, n)
    y = 2 * x - 0.5 * x**2 + rng.normal(size=n)
    table = pd.DataFrame({"x": hidden(rng, x, 0.2 + 0.4 * (y > 1)), "y": y})
    bounds = {"x": (0, 4)} if shape == "bounded" else None
    imputer = ChainedImputer(2, max_iter=20, analysis="y ~ x + I(x**2)", bounds=bounds)
    found = pool(imputer.set_params(random_state=0).fit(table)).estimate
    assert found[1:] == pytest.approx(np.polyfit(x, y, 2)[1::-1], rel=0.04)
    fills = imputer.imputations_[0].x
    assert (fills.mean(), fills.std()) == pytest.approx((x.mean(), x.std()), abs=0.04)
    assert shape == "skewed" or fills.between(0, 4).all()


@pytest.mark.parametrize("formula", ["y ~ np.log(a) + np.log(b) * np.log(c)", "y ~ np.log(a)"])
def test_skewed_covariates_and_auxiliaries_keep_their_relation(formula):
    rng, n = np.random.default_rng(8), 6000
    logs = 0.6**0.5 * rng.normal(size=n) + 0.4**0.5 * rng.normal(size=(3, n))
    table = {k: hidden(rng, np.exp(1.3 * x), 0.3) for k, x in zip("abc", logs, strict=True)}
    table = pd.DataFrame(table).assign(y=0.3 * logs[0] + rng.normal(size=n))
    imputer = ChainedImputer(1, max_iter=10, analysis=formula, random_state=0).fit(table)
    gaps = table.a.isna() & table.b.notna()
    for done in (imputer.imputations_[0], imputer.transform(table)):
        assert np.log(done.a[gaps]).corr(np.log(done.b)) == pytest.approx(0.6, abs=0.06)
        assert np.log(done.a[gaps]).std() == pytest.approx(1.3, abs=0.1)


@pytest.mark.parametrize("bounds", [None, {"x": (0, 3)}])
def test_a_covariate_with_a_floor_and_a_ceiling(bounds):
    rng, n = np.random.default_rng(9), 10_000
    z, noise = rng.normal(size=(2, n))
    x = np.clip(np.exp(0.6 * z + 0.8 * noise) - 1, 0, 3)
    y = 2 * (x > 0) + 0.5 * x + z + rng.normal(size=n)
    table = pd.DataFrame({"x": hidden(rng, x, 0.2 + 0.4 * (y > 1)), "z": z, "y": y})
    settings = {"analysis": "y ~ I(x > 0) + x + z", "bounds": bounds, "random_state": 0}
    imputer = ChainedImputer(2, max_iter=10, **settings).fit(table)
    assert pool(imputer).estimate == pytest.approx([0, 2, 0.5, 1], abs=0.07)
    for done in (imputer.imputations_[0].x, imputer.transform(table.assign(x=np.nan)).x):
        assert done.between(0, 3).all()
        found = [(done == 0).mean(), (done == 3).mean()]
        assert found == pytest.approx([(x == 0).mean(), (x == 3).mean()], abs=0.015)


def test_auxiliaries_explain_the_gaps_whether_they_cause_the_outcome_or_follow_it():
    rng, n = np.random.default_rng(6), 12_000
    x, cause, noise, other = rng.normal(size=(4, n))
    y, proxy = x + x**2 + cause, x + 0.7 * noise
    table = pd.DataFrame({"x": hidden(rng, x, 0.1 + 0.6 * (proxy > 0)), "y": y, "proxy": proxy})
    table = table.assign(cause=hidden(rng, cause + other, 0.3), copy=np.tanh(y), twin=2 * table.x)
    imputer = ChainedImputer(2, max_iter=10, analysis="y ~ x + I(x**2)", random_state=0).fit(table)
    assert pool(imputer).estimate == pytest.approx([0, 1, 1], abs=0.04)
    done = imputer.imputations_[0]
    assert done.x.mean() == pytest.approx(x.mean(), abs=0.015)
    assert done.cause.corr(y - done.x - done.x**2) == pytest.approx(0.5**0.5, abs=0.025)
    assert done.twin.corr(done.x) > 0.99


def test_a_passive_covariate_follows_its_inputs():
    rng, n = np.random.default_rng(7), 8000
    weight, height = rng.normal(75, 12, n), rng.normal(1.7, 0.1, n)
    y = 0.05 * (weight / height**2 - 25) ** 2 + rng.normal(size=n)
    table = {"y": y, "weight": hidden(rng, weight, 0.3), "height": hidden(rng, height, 0.2)}
    method = {"bmi": "~ weight / height**2"}
    found = estimates({**table, "bmi": np.nan}, "y ~ I((bmi - 25)**2)", method=method)
    assert found[1] == pytest.approx(0.05, rel=0.03)


def test_a_censored_covariate():
    _, x, y = square(10_000)
    table = {"x": np.where(x > -0.5, x, np.nan), "y": y}
    settings = {"method": {"x": "censored"}, "bounds": {"x": (None, -0.5)}, "max_iter": 20}
    assert estimates(table, "y ~ x + I(x**2)", **settings) == pytest.approx([0, 1, 1], abs=0.05)


def test_auto_follows_the_coefficients():
    """With a symmetric square, no mean or correlation shows how slowly they settle."""
    rng, x, _ = square(2000)
    y = x**2 + 0.1 * rng.normal(size=2000)
    table = pd.DataFrame({"x": hidden(rng, x, 0.8), "y": y})
    imputer = ChainedImputer(analysis="y ~ I(x**2)", max_iter="auto", random_state=0)
    assert pool(imputer.fit(table)).estimate == pytest.approx([0, 1], abs=0.02)
    assert imputer.n_iter_ >= 20


def test_rows_that_seldom_move_are_reported_with_a_remedy():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    table = pd.DataFrame({"x": hidden(rng, x, 0.3), "y": x + 0.005 * rng.normal(size=500)})
    with pytest.warns(ImputationWarning) as told:
        imputer = ChainedImputer(2, analysis="y ~ x", random_state=0).fit(table)
    assert any("'x': Its fills seldom move" in str(warning.message) for warning in told)
    assert "Set max_iter to" in imputer.summary().loc["x", "advice"]


def test_a_censored_outcome():
    rng, x, y = square(10_000)
    table = {"x": hidden(rng, x, 0.3), "y": np.where(y > 0, y, np.nan)}
    settings = {"method": {"y": "censored"}, "bounds": {"y": (None, 0)}}
    assert estimates(table, "y ~ x + I(x**2)", **settings) == pytest.approx([0, 1, 1], abs=0.05)
    settings = {"method": {"y": Censored(log=True)}, "bounds": {"y": (None, 0.1)}}
    with pytest.raises(ValueError, match=r"'y' .* Take the logs"):
        estimates(table, "y ~ x", **settings)
