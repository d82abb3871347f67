"""A table comes back as it went in."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from tests.tables import CONTAINERS, cells, dtypes, mixed, normal, with_gaps

N = 40
STEP = np.arange(N)
WORDS = np.array(["low", "mid", "high"], dtype=object)[STEP * 3 // N]
NANOS = pd.Timestamp("2021-03-27 12:00:00.123456789") + pd.to_timedelta(STEP * 3_600_000_000_007)
COLUMNS = {
    "float32": pd.Series(STEP / 7, dtype="float32"),
    "Float64": pd.Series(STEP / 7, dtype="Float64"),
    "Int8": pd.Series(STEP, dtype="Int8"),
    "huge": pd.Series(2**62 + STEP * 10**15 + 1, dtype="Int64"),
    "UInt64": pd.Series([2**64 - 1 - 10**15 * int(i) for i in STEP], dtype="UInt64"),
    "boolean": pd.Series(STEP > 15, dtype="boolean"),
    "object-bool": pd.Series(STEP > 15, dtype=object),
    "object-int": pd.Series(STEP, dtype=object),
    "text": pd.Series(WORDS, dtype=object),
    "string": pd.Series(WORDS, dtype="string"),
    "category": pd.Series(pd.Categorical(WORDS, ["mid", "never", "low", "high"])),
    "ordered": pd.Series(pd.Categorical(WORDS, ["low", "mid", "high"], ordered=True)),
    "intervals": pd.Series(pd.cut(STEP, 3)),
    "nanoseconds": pd.Series(NANOS),
    "zoned": pd.Series(NANOS.tz_localize("UTC").tz_convert("Europe/Paris")),
    "seconds": pd.Series(NANOS.floor("s").as_unit("s")),
    "duration": pd.Series(pd.to_timedelta(STEP, unit="h")),
    "date": pd.Series([dt.date(1999, 12, 1) + dt.timedelta(int(i)) for i in STEP], dtype=object),
    "decimal": pd.Series([Decimal(int(i)) / 100 for i in STEP], dtype=object),
}
COLUMNS |= {
    f"arrow-{name}": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(COLUMNS[name])))
    for name in (
        "float32",
        "huge",
        "boolean",
        "text",
        "ordered",
        "zoned",
        "duration",
        "date",
        "decimal",
    )
}
GAPS = [3, 20, 21, 38]


def gappy(name):
    column = COLUMNS[name].array.take(np.where(np.isin(STEP, GAPS), -1, STEP), allow_fill=True)
    return pd.DataFrame(
        {"x": STEP + np.sin(STEP), "v": pd.Series(column, dtype=COLUMNS[name].dtype)}
    )


def assert_filled_from_observed(table, result):
    assert type(result) is type(table)
    assert dtypes(result) == dtypes(table)
    before, after = ([row[1] for row in cells(t)] for t in (table, result))
    assert [v for i, v in enumerate(after) if i not in GAPS] == [v for v in before if v is not None]
    assert all(after[i] is not None and after[i] in before for i in GAPS)


@pytest.mark.slow
@pytest.mark.parametrize("name", COLUMNS)
def test_pandas_dtypes_and_values_survive(name):
    df = gappy(name)
    imputer = ChainedImputer(2, random_state=0).fit(df)
    for result in (imputer.imputations_[1], imputer.transform(df), imputer.impute(df)[1]):
        assert_filled_from_observed(df, result)
    pd.testing.assert_frame_equal(df, gappy(name))
    lone = imputer.transform(pd.DataFrame({"x": [df.x[3]], "v": [None]}))
    assert cells(lone)[0] == cells(imputer.transform(df))[3]
    if name != "arrow-ordered":  # an Arrow dictionary's type cannot be told from a lone None
        assert lone.v.dtype == df.v.dtype


@pytest.mark.slow
@pytest.mark.parametrize("container", ["polars", "pyarrow"])
@pytest.mark.parametrize(
    "name", [n for n in COLUMNS if not n.startswith("arrow") and n != "intervals"]
)
def test_other_containers(container, name):
    table = CONTAINERS[container](gappy(name))
    if (container, name) == ("polars", "ordered"):
        table = table.with_columns(
            pl.col("v").cast(pl.String).cast(pl.Enum(["low", "mid", "high"]))
        )
    imputer = ChainedImputer(2, random_state=0).fit(table)
    assert_filled_from_observed(table, imputer.imputations_[1])
    assert_filled_from_observed(table, imputer.transform(table))


@pytest.mark.parametrize(
    "name", ["zoned", "seconds", "duration", "date", "arrow-date", "arrow-zoned"]
)
def test_times_are_modelled_as_numbers(name):
    df = gappy(name).assign(x=STEP)
    result = ChainedImputer(method="norm.predict", ridge=0).fit_transform(df)
    assert result.v.dtype == df.v.dtype
    assert all(abs(result.v[i] - COLUMNS[name][i]) <= dt.timedelta(seconds=1) for i in GAPS)


def test_index_and_labels_of_any_kind_survive():
    labels = ["a b", 7, ("t", 1), "é'\"", "__import__('os').exit()", None]
    df = with_gaps(mixed()).set_axis(pd.Index(labels, tupleize_cols=False), axis=1)
    df.index = pd.Index(np.arange(len(df))[::-1] // 2, name="twice")
    df.iloc[5] = None
    imputer = ChainedImputer(2, method={7: "norm"}, random_state=0).fit(df)
    for result in (imputer.imputations_[0], imputer.transform(df)):
        assert result.notna().all(axis=None)
        pd.testing.assert_frame_equal(result.mask(df.isna().to_numpy()).isna(), df.isna())
        assert dtypes(result) == dtypes(df)


def test_results_share_no_memory_with_the_input():
    df = with_gaps(normal()).assign(k=1.5 * np.arange(300))
    imputer, before = ChainedImputer(1, random_state=0).fit(df), df.copy()
    first = imputer.imputations_[0]
    for result in (imputer.transform(df), imputer.imputations_[0]):
        result.iloc[:, :] = 0.0
    pd.testing.assert_frame_equal(df, before)
    df.iloc[:, :] = 1.0
    pd.testing.assert_frame_equal(imputer.imputations_[0], first)


@pytest.mark.parametrize(
    ("dtype", "out"), [("Int64", "Float64"), ("int64[pyarrow]", "double[pyarrow]")]
)
def test_integers_with_continuous_draws_come_back_as_float(dtype, out):
    df = gappy("Int8").astype({"v": dtype})
    imputer = ChainedImputer(method={"v": "norm"}, random_state=0).fit(df)
    assert (imputer.imputations_[0].v[GAPS].to_numpy(float) % 1 != 0).all()
    assert imputer.events_.message.str.contains("as float").any()
    assert imputer.imputations_[0].v.dtype == imputer.transform(df.dropna()).v.dtype == out


def test_output_dtypes_are_those_of_fit_unless_a_value_would_change():
    df = pd.DataFrame({"x": STEP / 2, "n": STEP, "b": STEP % 3 == 0})
    imputer = ChainedImputer(random_state=0).fit(df)
    new = pd.DataFrame({"x": [1, 2], "n": [np.nan, 4.0], "b": [None, True]})
    assert dtypes(imputer.transform(new)) == dtypes(df)
    assert imputer.transform(new.assign(n=[np.nan, 4.5])).n[1] == 4.5


@pytest.mark.parametrize("dtype", [np.float32, np.float64, object])
def test_arrays_keep_their_dtype(dtype):
    array = with_gaps(normal()).to_numpy().astype(dtype)
    imputer = ChainedImputer(random_state=0).fit(array)
    for result in (imputer.imputations_[0], imputer.transform(array)):
        assert result.dtype == dtype
        assert not pd.isna(result).any()
        np.testing.assert_array_equal(result[~pd.isna(array)], array[~pd.isna(array)])


def test_masked_cells_are_gaps():
    array = np.ma.masked_equal(np.column_stack([STEP, np.where(STEP == 9, -1, STEP)]), -1)
    assert 5 < ChainedImputer(random_state=0).fit_transform(array)[9, 1] < 13


def test_kinds():
    df = mixed().assign(
        code=lambda d: np.arange(len(d)) % 3, id=lambda d: d.index.map("r{}".format), no=np.nan
    )
    kinds = ChainedImputer(categorical_features=["code"]).get_setup(df).kinds.tolist()
    assert kinds == [
        *["numeric"] * 3,
        "binary",
        "ordinal",
        "nominal",
        "nominal",
        "identifier",
        "empty",
    ]


@pytest.mark.parametrize(
    ("table", "error", "match"),
    [
        (normal().assign(y=np.inf), ValueError, "'y' contains infinity"),
        (mixed().assign(y=-np.inf), ValueError, "'y' contains infinity"),
        (normal().set_axis(list("xyx"), axis=1), ValueError, r"duplicates \['x'\]"),
        (
            normal().assign(y=[1.5, "n/a", 2] * 100),
            ValueError,
            "'y' mixes numbers with text.*'n/a'",
        ),
        (normal().assign(y=1j), ValueError, "Complex.*'y'"),
        (normal().iloc[:0], ValueError, "at least one row"),
        (sparse.eye(3).tocsr(), TypeError, "Sparse"),
        (pl.from_pandas(normal()).lazy(), TypeError, "collect"),
    ],
)
def test_bad_tables(table, error, match):
    with pytest.raises(error, match=match):
        ChainedImputer().fit(table)


@pytest.mark.parametrize("container", CONTAINERS)
def test_an_empty_column_keeps_its_place(container):
    table = CONTAINERS[container](with_gaps(normal()).assign(y=np.nan))
    with pytest.warns(ImputationWarning, match="stays empty"):
        result = cells(ChainedImputer(1).fit(table).imputations_[0])
    assert all(x is not None and y is None and z is not None for x, y, z in result)
    assert {row[1] for row in cells(ChainedImputer(empty_fill=0).fit_transform(table))} == {0}


def test_empty_fill_by_column():
    df = normal().assign(y=None, z=pd.Categorical([None] * 300, ["a", "b"]))
    result = ChainedImputer(empty_fill={"y": "unknown", "z": "b"}).fit(df).imputations_[0]
    assert (set(result.y), set(result.z), result.z.dtype) == ({"unknown"}, {"b"}, df.z.dtype)
