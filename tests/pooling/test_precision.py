"""Monte Carlo errors, and adding imputations until they are small."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestRegressor

from skmice import AregImputer, ChainedImputer, PoolingRegressor, pool
from skmice.exceptions import ImputationWarning
from skmice.pooling import impute_until, pool_scalar
from tests.pooling.analyses import fits, simulated

ERRORS = ["mc_std_error", "mc_p_value", "mc_conf_low", "mc_conf_high"]


def test_the_jackknife_finds_the_spread_from_seed_to_seed():
    rng = np.random.default_rng(0)
    # Each column is the same analysis under another seed.
    result = pool_scalar(rng.normal(2, 0.7, (50, 4000)), rng.gamma(20, 0.05, (50, 4000)), dfcom=80)
    seen = result.summary(0.9)[[name.removeprefix("mc_") for name in ERRORS]].std()
    claimed = (result.monte_carlo(level=0.9)[ERRORS] ** 2).mean() ** 0.5
    assert_allclose(claimed, seen, rtol=0.05)


def test_contrasts_and_pickles_keep_their_errors():
    result = pool(fits("linear"))
    expected = result.monte_carlo().loc[["x"], ERRORS].to_numpy()
    assert (expected > 0).all()
    assert_allclose(result.contrast({"x": 1}).monte_carlo()[ERRORS], expected)
    assert_allclose(pickle.loads(pickle.dumps(result)).monte_carlo().loc[["x"], ERRORS], expected)


def test_two_imputations_allow_no_jackknife():
    assert pool_scalar([1, 2], [1, 1]).monte_carlo()[ERRORS].isna().all(axis=None)


def means(table):
    return dict(table.mean()), dict(table.sem() ** 2), len(table) - 1


@pytest.mark.slow
@pytest.mark.parametrize("imputer", [ChainedImputer(method="norm", max_iter=1), AregImputer()])
def test_streams_are_added_until_the_precision_is_reached(imputer):
    X, seen = simulated()[0], []
    imputer.set_params(random_state=0)
    tables, result = impute_until(imputer, X, lambda t: seen.append(t) or means(t), cv=0.04)
    assert 20 < len(tables) == result.m == len(seen)
    assert result.monte_carlo(0.04)["m_needed"].max() <= result.m
    assert_allclose(result.summary(), pool(tables, extract=means).summary())
    assert not hasattr(imputer, "imputations_")


@pytest.mark.slow
def test_what_must_be_precise():
    X, imputer = simulated()[0], ChainedImputer(method="norm", max_iter=1, random_state=0)
    assert impute_until(imputer, X, means, cv=0.001, terms="z")[1].m == 20
    result = impute_until(imputer, X, means, cv=1, mc_error=0.006)[1]
    assert result.m > 20
    assert result.mc_error.max() <= 0.006
    assert impute_until(imputer, X, means, cv=1, mc_error=0.006)[1].b[0] == result.b[0]
    with pytest.warns(ImputationWarning, match="but max_m is 25"):
        assert impute_until(imputer, X, means, cv=0.001, max_m=25)[1].m == 25
    with pytest.raises(ValueError, match="no term 'w'"):
        impute_until(imputer, X, means, terms="w")


@pytest.mark.slow
def test_without_a_seed_the_estimators_follow_numpy():
    def predicted(seed):
        np.random.seed(seed)  # noqa: NPY002
        model = PoolingRegressor(RandomForestRegressor(3), n_jobs=2)
        with joblib.parallel_config("threading"):
            return model.fit(*simulated(50)).predict(simulated(50)[0])

    assert (predicted(0) == predicted(0)).all()
    assert (predicted(0) != predicted(1)).any()


def test_a_result_stored_without_each_fits_variance_opens():
    result = pool(fits("linear"))
    state = result.__getstate__()
    del state["attributes"]["covariances"], state["attributes"]["term_dfcom"]
    older = object.__new__(type(result))
    older.__setstate__(state | {"format_version": 1})
    assert_allclose(older.summary(), result.summary())
    assert older.monte_carlo()[ERRORS].isna().all(axis=None)
