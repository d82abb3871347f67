"""Periods are dates, and an identifier is known by its values."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skmice import AregImputer, ChainedImputer
from skmice.exceptions import ImputationWarning
from tests.tables import normal, with_gaps

imputers = pytest.mark.parametrize("cls", [ChainedImputer, AregImputer])


def sales(freq="M", repeats=1):
    periods = pd.period_range("2010-01-01", periods=120, freq=freq).repeat(repeats)
    trend = np.arange(120).repeat(repeats)
    noise = np.random.default_rng(0).normal(size=len(trend))
    return pd.DataFrame({"when": periods, "sales": trend + noise})


@pytest.mark.slow
@imputers
@pytest.mark.parametrize("dtype", [None, object])
@pytest.mark.parametrize(("freq", "repeats"), [("M", 1), ("Q", 3), ("D", 1), ("Y", 2)])
def test_periods_are_filled_near_the_truth(cls, dtype, freq, repeats):
    whole = sales(freq, repeats)
    table = with_gaps(whole.astype({"when": dtype or whole.when.dtype}), columns=["when"])
    imputer = pickle.loads(pickle.dumps(cls(2, random_state=0).fit(table)))
    for filled in (imputer.imputations_[0], imputer.transform(table)):
        assert filled.when.dtype == table.when.dtype
        errors = pd.PeriodIndex(filled.when).asi8 - pd.PeriodIndex(whole.when).asi8
        assert not errors[table.when.notna()].any()
        assert np.abs(errors).max() < 15


def test_periods_take_bounds_and_continuous_draws():
    table = with_gaps(sales(), columns=["when"])
    imputer = ChainedImputer(method="norm", bounds={"when": ("2012-01", None)}, random_state=0)
    fills = imputer.fit_transform(table).when[table.when.isna()]
    assert fills.min() == pd.Period("2012-01") < pd.Period("2018-01") < fills.max()


def test_new_periods_of_another_frequency_are_refused():
    with pytest.raises(ValueError, match="'when' holds period values of frequency M"):
        ChainedImputer(1).fit(sales("M")).transform(sales("Q"))


@pytest.mark.slow
@imputers
@pytest.mark.parametrize("dtype", [object, "string", "category", "numbers", "ordered"])
def test_an_identifier_of_any_dtype_changes_no_fill(cls, dtype):
    table, names = with_gaps(normal()), [f"p{i}" for i in range(300)]
    special = {"numbers": pd.Categorical(range(300)), "ordered": pd.Categorical(names, None, True)}
    ids = pd.Series(special[dtype]) if dtype in special else pd.Series(names, dtype=dtype)
    imputer = cls(1, random_state=0).fit(table.assign(id=ids))
    alone = cls(1, random_state=0).fit(table).imputations_[0]
    pd.testing.assert_frame_equal(imputer.imputations_[0], alone.assign(id=ids))
    pd.testing.assert_series_equal(imputer.transform(table.assign(id=ids)).id, ids.rename("id"))


def test_the_gaps_of_a_categorical_identifier_are_told():
    table = with_gaps(normal().assign(id=pd.Categorical(range(300))))
    with pytest.warns(ImputationWarning, match="'id'.*identifier"):
        ChainedImputer(1).fit(table)
