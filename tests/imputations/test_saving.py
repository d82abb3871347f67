"""The saved file and the pickle."""

import datetime as dt
import enum
import io
import json
import pickle
import pickletools
import uuid
import zipfile
import zoneinfo
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skmice import ChainedImputer, Imputations
from skmice._table import to_frame
from skmice.imputations._cells import Contents
from skmice.imputations._imputations import contents_of, from_contents
from tests.imputations.tables import (
    CONTAINERS,
    assert_same,
    assert_same_table,
    by_hand,
    impute,
    mixed,
    table_in,
)

PARIS = zoneinfo.ZoneInfo("Europe/Paris")
VALUES = [
    *(None, np.nan, pd.NA, pd.NaT, 1, 1.0, True, "1", "", "a\0b", "a\0c", "\ud800", 0.0, -0.0),
    *(2**70, -np.inf, b"\xff", Decimal("1.0"), Decimal("1.00"), uuid.UUID(int=5), (1, ("a", None))),
    *([1], {"type": "npy", 2: 3}, np.float32(0.1), np.str_(""), np.datetime64("2020-01-01")),
    *(dt.date(1, 1, 1), dt.time(3, 4), dt.datetime(2020, 10, 25, 2, 30, fold=1, tzinfo=PARIS)),
    *(dt.timedelta(-1, 2, 3), pd.Timedelta(7), pd.Period("2020Q1"), pd.Interval(0, 1, "left")),
    *(pd.Timestamp("2020-01-01 00:00:00.000000001+05:30"), pd.Timestamp(0, tz="Asia/Tokyo")),
]
ARRAYS = [
    pd.array(["a", None, "b"], "string[python]"),
    pd.array(["a", None, "b"], "string[pyarrow]"),
    pd.array([2**64 - 1, None, 0], "UInt64"),
    pd.array([0.5, None, 0], "Float32"),
    pd.cut([1, 5, 9], [0, 3, 6]),
    pd.period_range("2020-01", periods=3, freq="M"),
    pd.interval_range(0, 3),
    pd.date_range("2020-01-01", periods=3, tz=PARIS, unit="s"),
    pd.timedelta_range("1D", periods=3),
    pd.Index([(1, 2), (3,), "c"], tupleize_cols=False),
    pd.MultiIndex.from_tuples([("a", 1), ("a", None), ("b", 1)], names=["k", None]),
    pd.RangeIndex(9, 0, -3, name=("a", 1)),
]


class Colour(enum.Enum):
    RED = 1


def reloaded(result, folder):
    result.save(folder / "x.skmice")
    return Imputations.load(folder / "x.skmice")


def unimputed(table):
    return from_contents(Contents(table, {}, 1))


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_file_and_pickle_keep_everything(container, tmp_path):
    result = impute(table_in(container), method="pmm")
    stored = pickle.dumps(result)
    for back in (reloaded(result, tmp_path), pickle.loads(stored)):
        assert_same(back, result)
        np.testing.assert_array_equal(back.chain_mean, result.chain_mean)
        np.testing.assert_array_equal(back.chain_var, result.chain_var)
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    assert not [
        w
        for w in words
        if w.startswith(("pandas.", "polars.", "pyarrow.")) or "._c" in w.replace("numpy._core", "")
    ]


def test_odd_values_keep_their_types(tmp_path):
    column = np.fromiter(VALUES * 2, object)
    frame = pd.DataFrame({"v": pd.Series(column, dtype=object)})
    frame.attrs = {"note": ["x", 1.5]}
    back = reloaded(unimputed(frame), tmp_path).original
    assert [repr(v) for v in back["v"]] == [repr(v) for v in column]
    assert back.attrs == frame.attrs


@pytest.mark.parametrize("values", ARRAYS, ids=lambda values: str(values.dtype))
def test_dtypes_survive_as_columns_and_as_labels(values, tmp_path):
    column = values.get_level_values(1) if isinstance(values, pd.MultiIndex) else values
    frame = pd.DataFrame({0: column, 1: pd.arrays.SparseArray([0, 0, 1]), 2: 1.0})
    frame.index = frame.columns = values
    assert_same_table(reloaded(unimputed(frame), tmp_path).original, frame)


def test_polars_keeps_nan_apart_from_null_and_its_objects(tmp_path):
    table = pl.DataFrame([pl.Series("o", [(1, 2), "a"], pl.Object), pl.Series("x", [np.nan, None])])
    back = reloaded(unimputed(table), tmp_path).original
    assert (back.schema, repr(back.rows())) == (table.schema, repr(table.rows()))


def test_pickle_shares_the_draws_with_the_imputer():
    imputer = ChainedImputer(2, random_state=0).fit(table_in("floats"))
    back = pickle.loads(pickle.dumps(imputer))
    assert contents_of(back.imputations_).cells[1].draws[0] is back._chains[0].fills[1]


def test_a_users_objects_pickle_but_are_not_saved(tmp_path):
    path = tmp_path / "x.skmice"
    by_hand().save(path)
    result = by_hand().join_columns({"colour": Colour.RED})
    assert_same(pickle.loads(pickle.dumps(result)), result)
    with pytest.raises(TypeError, match="'colour' holds a Colour"):
        result.save(path)
    assert_same(Imputations.load(path), by_hand())


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = tmp_path / "x.skmice"
    path.write_text("old")
    path.chmod(0o600)

    def full(*args, **kwargs):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(zipfile.ZipFile, "writestr", full)
        by_hand().save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    by_hand().save(path)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_truncation_or_a_changed_byte_never_gives_other_data(tmp_path):
    path = tmp_path / "x.skmice"
    by_hand().save(path)
    data = path.read_bytes()
    for size in range(4, len(data), 97):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match="truncated or damaged"):
            Imputations.load(path)
    for at in range(0, len(data), 37):
        path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        try:
            back = Imputations.load(path)
        except ValueError as error:
            assert "x.skmice" in str(error)
        else:
            assert back.complete("long", True).equals(by_hand().complete("long", True))


def rewritten(folder, edit):
    by_hand().save(folder / "x.skmice")
    with zipfile.ZipFile(folder / "x.skmice") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    edit(manifest, members)
    with zipfile.ZipFile(folder / "y.skmice", "w") as archive:
        for name, data in {**members, "manifest.json": json.dumps(manifest)}.items():
            archive.writestr(name, data)
    return folder / "y.skmice"


def test_foreign_newer_and_inconsistent_files(tmp_path):
    mixed().to_pickle(tmp_path / "frame.pkl")
    np.savez(tmp_path / "arrays.npz", a=[1])
    (tmp_path / "empty").touch()
    for name in ("frame.pkl", "arrays.npz", "empty"):
        with pytest.raises(ValueError, match=r"not written by Imputations\.save"):
            Imputations.load(tmp_path / name)
    with pytest.raises(ValueError, match=r"format 2.*Upgrade skmice"):
        Imputations.load(rewritten(tmp_path, lambda manifest, _: manifest.update(version=2)))
    with pytest.raises(ValueError, match="do not fit the table"):
        Imputations.load(rewritten(tmp_path, lambda manifest, _: manifest.update(m=3)))


def test_a_pickled_array_is_refused(tmp_path):
    buffer = io.BytesIO()
    np.save(buffer, np.array(["a", "b"], dtype=object), allow_pickle=True)
    path = rewritten(tmp_path, lambda _, files: files.update({"arrays/0.npy": buffer.getvalue()}))
    with pytest.raises(ValueError, match="allow_pickle=False"):
        Imputations.load(path)


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_files_of_format_1_still_open(container):
    """Never write these files again: they stand for the files that users hold."""
    folder = Path(__file__).parent / "format-1"
    result = Imputations.load(folder / f"{container}.skmice")
    assert type(result[0]) is type(table_in(container))
    expected = json.loads((folder / "expected.json").read_text())[container]
    assert [cells_as_text(table) for table in result.complete("all", True)] == expected
    assert result.chain_mean.shape == (result.original.shape[1], 1, 2)
    if container == "pandas":
        assert result[0]["grade"].dtype == mixed()["grade"].dtype
        assert result[0].index.name == "who"


def test_a_pickle_of_format_1_still_opens():
    folder = Path(__file__).parent / "format-1"
    result = pickle.loads((folder / "pandas.pickle").read_bytes())
    assert_same(result, Imputations.load(folder / "pandas.skmice"))


def cells_as_text(table):
    return [
        "|".join("" if pd.isna(value) else str(value) for value in series.tolist())
        for _, series in to_frame(table).items()
    ]
