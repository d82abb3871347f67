"""A large automatic run starts from pilot runs, and must end where a long one does."""

import numpy as np
import pytest

from skmice import ChainedImputer


def table_of(n):
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(n, 4)) + 1.5 * rng.normal(size=(n, 1))
    gaps = rng.random((n, 4)) < 0.2 + 0.4 * (whole[:, :1] > 0)
    return whole, np.where(gaps & (np.arange(4) > 0), np.nan, whole)


@pytest.mark.slow
def test_few_sweeps_recover_the_covariances():
    whole, table = table_of(60_000)
    imputer = ChainedImputer(max_iter="auto", random_state=0).fit(table)
    assert imputer.n_iter_ < 10
    found = np.mean([np.cov(done.T) for done in imputer.imputations_], axis=0)
    np.testing.assert_allclose(found, np.cov(whole.T), atol=0.03)
    more = ChainedImputer(6, max_iter="auto", n_jobs=2, random_state=0).fit(table)
    np.testing.assert_array_equal(more.imputations_[4], imputer.imputations_[4])


@pytest.mark.slow
def test_given_start_values_need_the_usual_sweeps():
    table = table_of(50_000)[1]
    imputer = ChainedImputer(1, max_iter="auto", random_state=0)
    assert imputer.fit(table, init=np.nan_to_num(table)).n_iter_ >= 10
