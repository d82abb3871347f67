"""What every imputer must do, on every container."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skmice.exceptions import ImputationWarning
from tests.discovery import imputers, name_of
from tests.tables import CONTAINERS, cells, dtypes, mixed, normal, with_gaps

every_container = pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
pytestmark = pytest.mark.parametrize("imputer", imputers(), ids=name_of)


def timed(n=90, seed=0):
    table = mixed(n, seed)
    hours = pd.to_timedelta(np.rint(50 * table.x + 10 * table.y), unit="h")
    start = pd.Timestamp("2020-03-01", tz="Europe/Amsterdam")
    return table.assign(when=start + hours, span=pd.to_timedelta(np.rint(table.y**2), unit="s"))


def assert_completes(filled, table):
    assert type(filled) is type(table)
    assert dtypes(filled) == dtypes(table)
    for got, given in zip(cells(filled), cells(table), strict=True):
        assert None not in got
        assert [None if b is None else a for a, b in zip(got, given, strict=True)] == given


@pytest.mark.slow
@every_container
def test_a_table_comes_back_as_it_went_in(imputer, convert):
    table = convert(with_gaps(timed()))
    before = cells(table)
    imputer = clone(imputer).fit(table)
    for filled in (*imputer.imputations_, imputer.transform(table), *imputer.impute(table)):
        assert_completes(filled, table)
    assert cells(table) == before


@pytest.mark.slow
@every_container
def test_a_row_is_filled_alone_as_in_a_batch(imputer, convert):
    imputer = clone(imputer).fit(convert(with_gaps(mixed(), columns=["y", "grade"])))
    new = with_gaps(mixed(12, seed=4), 0.4)
    new.loc[0] = new.loc[0].mask(np.ones(6, dtype=bool))
    new = convert(new.astype(mixed().dtypes))
    batch, stored = cells(imputer.transform(new)), pickle.loads(pickle.dumps(imputer))
    assert [cells(stored.transform(new[i : i + 1]))[0] for i in range(12)] == batch
    assert not any(None in row for row in batch)


@pytest.mark.slow
@every_container
def test_the_container_changes_no_number(imputer, convert):
    table = with_gaps(normal())
    expected = cells(clone(imputer).fit_transform(table))
    assert cells(clone(imputer).fit(convert(table)).transform(convert(table))) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", [lambda: 3, lambda: np.random.default_rng(3)], ids=["int", "rng"])
def test_a_second_fit_and_other_workers_change_nothing(imputer, seed):
    def run(**settings):
        fitted = clone(imputer).set_params(random_state=seed(), **settings).fit(with_gaps(mixed()))
        return cells(fitted.imputations_.complete("long"))

    assert run() == run() == run(n_jobs=2)


@pytest.mark.parametrize(
    "labels", [["a b", 'q"uote', "é'"], [2, 0, 1], ["1/0", "exit()", "x ~ y"]], ids=str
)
def test_labels_and_index_are_only_names(imputer, labels):
    plain = with_gaps(normal(60))
    table = plain.set_axis(labels, axis=1).set_axis([7, 7, 3] * 20)
    filled = clone(imputer).fit_transform(table)
    assert filled.columns.tolist() == labels
    assert filled.index.equals(table.index)
    assert cells(filled) == cells(clone(imputer).fit_transform(plain))


@pytest.mark.slow
@every_container
@pytest.mark.parametrize("columns", ["x", "xy"])
def test_one_or_two_columns_with_one_gap(imputer, convert, columns):
    table = normal(30, columns=columns)
    table.loc[3, "x"] = np.nan
    table = convert(table)
    assert_completes(clone(imputer).fit_transform(table), table)


@every_container
def test_two_observed_values_are_the_donors_and_a_warning_names_the_column(imputer, convert):
    table = normal(30)
    table.loc[2:, "y"] = np.nan
    with pytest.warns(ImputationWarning, match="Column ('y'|1)"):
        filled = clone(imputer).fit(convert(table)).imputations_[0]
    assert {row[1] for row in cells(filled)} == set(table.y[:2])
