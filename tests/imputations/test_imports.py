"""Imputations made elsewhere, which come without the incomplete table."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from skmice import Imputations
from skmice.exceptions import ImputationWarning

FLAGS = pd.DataFrame({"income": [0, 1, 0, 1], "owner": [1, 0, 0, 0]})


def completed(k):
    columns = {
        "income": [10.0, 20.0 + k, 30.0, 40.0],
        "owner": [k > 1, True, False, True],
        "serial": [2**60 + 1, 2, 3, 4],
        "region": pd.Categorical(["n", "s", "n", None]),
    }
    return pd.DataFrame(columns)


TABLES = [completed(k) for k in (1, 2, 3)]
LONG = pd.concat([t.assign(**{".imp": k, ".id": [1, 2, 3, 4]}) for k, t in enumerate(TABLES, 1)])
WITH_FLAGS = LONG.assign(a=FLAGS["income"], b=FLAGS["owner"])
WAYS = {
    "table": lambda: Imputations.from_long(LONG, where=FLAGS),
    "columns": lambda: Imputations.from_long(WITH_FLAGS, where={"income": "a", "owner": "b"}),
    "shuffled": lambda: Imputations.from_long(
        WITH_FLAGS.iloc[[0, 1, 2, 3, 11, 6, 9, 4, 7, 10, 5, 8]], where={"income": "a", "owner": "b"}
    ),
    "list with columns": lambda: Imputations.from_tables(
        [t.assign(a=FLAGS["income"], b=FLAGS["owner"]) for t in TABLES],
        where={"income": "a", "owner": "b"},
    ),
    "list": lambda: Imputations.from_tables(iter(TABLES), where=FLAGS == 1),
}


@pytest.mark.parametrize("way", WAYS)
def test_flags_give_back_the_incomplete_table(way, tmp_path):
    WAYS[way]().save(tmp_path / "run.skmice")
    found = Imputations.load(tmp_path / "run.skmice")
    for table, expected in zip(found, TABLES, strict=True):
        assert_frame_equal(table, expected)
    assert_frame_equal(found.original[["income", "owner"]].isna(), FLAGS == 1)
    assert found.where.sum().tolist() == [2, 1, 0, 0]


def test_without_flags_the_cells_that_differ_are_the_imputed_ones():
    with pytest.warns(ImputationWarning, match=r"In \['owner'\], an imputed cell may have"):
        found = Imputations.from_long(LONG)
    assert found.original.isna().sum().tolist() == [1, 1, 0, 1]
    assert_frame_equal(found[2], TABLES[2])


@pytest.mark.parametrize(
    ("make", "first"),
    [
        (np.array, 0.5),
        (pd.DataFrame, 2**60 + 1),
        (lambda x: pl.DataFrame(x, orient="row"), 2**60 + 1),
    ],
)
def test_containers_and_digits_are_kept(make, first):
    tables = [make(np.array([[first, 1], [k, 2]])) for k in range(3)]
    found = Imputations.from_tables(tables)
    assert found.where.to_numpy().tolist() == [[False, False], [True, False]]
    assert type(found[1]) is type(tables[1])
    assert np.asarray(found[1]).tolist() == np.asarray(tables[1]).tolist()


def test_tables_numbered_from_zero_are_told():
    with pytest.warns(ImputationWarning, match="number the tables from 1"):
        Imputations.from_long(LONG.assign(**{".imp": LONG[".imp"] - 1}))


@pytest.mark.parametrize(
    ("tables", "where", "message"),
    [
        (TABLES, FLAGS[["income"]], "'owner' differs between imputations in row 1"),
        (TABLES, FLAGS.rename(columns={"owner": "ownr"}), "Did you mean 'owner'"),
        (TABLES, FLAGS * 2, "True or 1"),
        (TABLES, {"income": "flag"}, "column 'flag'"),
        (TABLES[:1], None, "One table"),
        ([], None, "empty list"),
        ([TABLES[0], TABLES[1][::-1]], None, "another order"),
        ([TABLES[0], TABLES[1].drop(columns="owner")], None, r"has \['owner'\]"),
    ],
)
def test_bad_input(tables, where, message):
    with pytest.raises(ValueError, match=message):
        Imputations.from_tables(tables, where=where)
