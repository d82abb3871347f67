"""The statistics of the additive method, on tables with a known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmice import AregImputer, ChainedImputer
from skmice._protocol._alone import learn_problem
from skmice._protocol._view import View
from skmice.methods import Areg, FitContext
from skmice.methods._additive._resampling import Resampler
from tests.tables import normal, with_gaps


def fills(imputer, table, label):
    """The imputed cells of a column, one row per stream."""
    return np.array([done[label][table[label].isna()] for done in imputer.imputations_])


def parabola(n=600):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, n)
    return with_gaps(pd.DataFrame({"x": x, "y": x**2 + rng.normal(0, 0.2, n)}), 0.3, columns="y")


@pytest.mark.slow
def test_it_recovers_a_curve_that_linear_matching_misses():
    table = parabola()
    truth = table.x[table.y.isna()].to_numpy() ** 2

    def error(imputer):
        fitted = imputer.set_params(m=20, random_state=0).fit(table)
        return np.sqrt(np.mean((fills(fitted, table, "y") - truth) ** 2))

    assert error(AregImputer()) < 0.3  # the noise alone gives 0.2
    assert error(ChainedImputer(method={"y": "areg"})) < 0.3
    assert error(ChainedImputer(method="pmm")) > 1
    assert error(AregImputer(nk=0)) > 1
    assert error(AregImputer(linear="x")) > 1


def test_a_recipient_out_of_reach_takes_one_of_the_closest_donors():
    x = np.append(np.linspace(0, 1, 50), np.linspace(5, 6, 60))
    table = pd.DataFrame({"x": x, "y": np.where(x < 2, x, np.nan)})
    imputer = AregImputer(2, kclosest=4, random_state=0).fit(table)
    assert set(fills(imputer, table, "y").ravel()) == set(x[46:50])
    assert imputer.events_.message.str.contains("60 of 60 recipients had no donor").any()


@pytest.mark.slow
@pytest.mark.parametrize("pmmtype", [1, 3])
def test_the_fits_of_donors_and_recipients_agree_in_sign(pmmtype):
    # Levels a and b have the same score, so the sign of a's contrast with b is left to chance.
    rng = np.random.default_rng(0)
    truth = rng.choice(list("abc"), 300)
    x = 6.0 * (truth == "c") + rng.normal(size=300)
    x[truth == "b"] -= x[truth == "b"].mean() - x[truth == "a"].mean()
    table = with_gaps(pd.DataFrame({"x": x, "y": truth}), columns="y")
    imputer = AregImputer(30, burnin=0, pmmtype=pmmtype, random_state=0).fit(table)
    agreement = (fills(imputer, table, "y") == "c") == (truth[table.y.isna()] == "c")
    assert agreement.mean(axis=1).min() > 0.9


@pytest.mark.parametrize("tlinear", [True, False])
def test_regression_keeps_the_variance_and_the_correlation(tlinear):
    table = with_gaps(normal(6000, 0.5, "xy"), 0.5, columns="y")
    imputer = AregImputer(3, burnin=0, type="regression", tlinear=tlinear, random_state=0)
    draws = fills(imputer.fit(table), table, "y")
    assert draws.var() == pytest.approx(1, abs=0.1)
    x = np.tile(table.x[table.y.isna()], 3)
    assert np.corrcoef(x, draws.ravel())[0, 1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("tlinear", [True, False])
def test_regression_extrapolates_unless_curtailed(tlinear):
    x = np.append(np.linspace(0, 10, 300), np.full(20, 15))
    y = np.where(x < 11, x + np.random.default_rng(0).normal(0, 0.1, 320), np.nan)
    table = pd.DataFrame({"x": x, "y": y})
    imputer = AregImputer(type="regression", tlinear=tlinear, random_state=0)
    assert (fills(imputer.fit(table), table, "y") == table.y.max()).all()
    assert_allclose(fills(imputer.set_params(curtail=False).fit(table), table, "y"), 15, atol=0.7)


def test_regression_uses_each_residual_once():
    table = pd.DataFrame({"y": np.append(np.arange(40.0), np.full(40, np.nan))})
    imputer = AregImputer(1, type="regression", random_state=0).fit(table)
    fit = imputer._server.models[0][0][0]
    residuals = np.sort(fit["residuals"]) * np.arange(40).std()
    draws = np.sort(fills(imputer, table, "y")[0])
    assert_allclose(draws - draws.mean(), residuals, atol=1e-9)


def test_a_transformed_target_follows_a_skewed_truth():
    z = normal(3000, 0.9, "xy")
    table = with_gaps(z.assign(y=np.exp(z.y)), 0.4, columns="y")
    imputer = AregImputer(2, nk=6, burnin=0, type="regression", tlinear=False, random_state=0)
    draws = np.log(fills(imputer.fit(table), table, "y"))
    low = table.x[table.y.isna()] < -0.5
    assert draws[:, low].mean() == pytest.approx(z.y[table.y.isna()][low].mean(), abs=0.15)
    assert imputer.rsq_["y"] == pytest.approx(0.81, abs=0.03)


def test_regression_gives_a_category_the_level_with_the_nearest_score():
    x = np.repeat([0.0, 20.0, 10.0], 50) + np.random.default_rng(0).normal(0, 0.5, 150)
    truth = np.repeat(list("abc"), 50)
    table = with_gaps(pd.DataFrame({"x": x, "y": truth}), columns="y")
    imputer = AregImputer(2, type="regression", random_state=0).fit(table)
    assert (fills(imputer, table, "y") == truth[table.y.isna()]).all()


@pytest.mark.slow
@pytest.mark.parametrize("match", ["weighted", "closest", "kclosest"])
def test_tied_donors_give_the_variance_of_the_bayesian_bootstrap(match):
    y = np.append(np.random.default_rng(0).normal(size=40), np.full(400, np.nan))
    X, spread = (np.arange(440) % 2)[:, None], y[:40:2].var()
    y += 10 * X[:, 0]
    means = [
        Areg(match=match, random_state=seed).fit(X, y).transform(X[40::2]).mean()
        for seed in range(150)
    ]
    assert np.var(means) == pytest.approx(spread / 21 + spread / 210, rel=0.35)


def resampler(X, y, group=None):
    problem, space = learn_problem(Areg(), X, y, None)
    rng = np.random.default_rng(0)
    return Resampler(FitContext(View.observed(space, problem.task), rng, lambda *_: None), group)


def test_groups_keep_their_sizes_and_a_lone_row_is_its_own_sample():
    groups = np.array([5.0, 1, 1, 9, 9, 9, 1, 9, 9, 1])
    source = resampler(pd.DataFrame({"g": groups}), np.arange(10.0), "g")
    samples = np.array([source.draw(np.arange(10)) for _ in range(400)])
    assert (np.sort(groups[samples]) == np.sort(groups)).all()
    assert_allclose(np.bincount(samples.ravel()) / 400, 1, atol=0.15)


def test_no_resample_loses_a_level():
    levels = np.append(np.arange(1, 13), np.zeros(2000, dtype=int))
    source = resampler(pd.DataFrame({"k": pd.Categorical(levels)}), np.arange(2012.0))
    for _ in range(30):
        assert set(levels[source.draw(source.draw(np.arange(2012)))]) == set(range(13))


def test_bounds_hold_in_a_chain():
    table = parabola(200)
    imputer = ChainedImputer(method="areg", bounds={"y": (1, 2)}, m=2, random_state=0).fit(table)
    draws, x = fills(imputer, table, "y"), table.x[table.y.isna()].abs().to_numpy()
    assert np.isin(draws, table.y[table.y.between(1, 2)]).all()
    # A blind choice among the donors within bounds would not follow x.
    assert stats.ttest_ind(draws[:, x > 1.6].ravel(), draws[:, x < 0.8].ravel()).statistic > 3


@pytest.mark.slow
def test_a_table_large_enough_for_single_precision():
    table = normal(21_000, 0.5, "abcdefghi")
    truth = table.a**2
    table = with_gaps(table.assign(y=truth + 0.3 * normal(21_000, 0, "e", 1).e), columns="y")
    imputer = AregImputer(1, nk=7, burnin=0, random_state=0).fit(table)
    for done in imputer.imputations_[0], imputer.transform(table):
        assert (done.y - truth)[table.y.isna()].abs().median() < 0.25  # the noise gives 0.2
