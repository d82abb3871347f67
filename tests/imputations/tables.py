"""Tables and comparisons that the tests of Imputations share."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa

from skmice import ChainedImputer, Imputations

CONTAINERS = ["pandas", "floats", "arrow-backed", "numpy", "objects", "polars", "pyarrow"]


def mixed(n=24, seed=0):
    """Return a frame with gaps in most kinds of column."""
    rng = np.random.default_rng(seed)
    days = pd.to_timedelta(rng.integers(0, 900, n), "D")
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "size": rng.normal(size=n).astype("float32"),
            "count": pd.array(rng.integers(0, 50, n), "Int16"),
            "flag": pd.array(rng.random(n) < 0.5, "boolean"),
            "grade": pd.Categorical.from_codes(np.arange(n) % 3, ["low", "mid", "high"], True),
            "town": pd.Series(rng.choice(["Zürich", "Bern"], n), dtype=object),
            "seen": (pd.Timestamp("2020-01-01", tz="UTC") + days).tz_convert("Europe/Paris"),
            "wait": days,
            "day": [dt.date(2021, 1, 1 + k % 28) for k in range(n)],
            "price": [Decimal(int(k)) / 4 + Decimal("0.00") for k in rng.integers(0, 99, n)],
        }
    )
    for label in frame.columns[1:]:
        frame.loc[rng.choice(n, 4, replace=False), label] = None
    return frame


def table_in(container, n=24, seed=0):
    frame = mixed(n, seed)
    floats = frame[["x", "size", "count"]].astype(float)
    arrow = pa.Table.from_pandas(frame).replace_schema_metadata(None)
    return {
        "pandas": lambda: frame.set_axis(pd.Index([f"r{k // 2}" for k in range(n)], name="who")),
        "floats": lambda: floats,
        "arrow-backed": lambda: arrow.to_pandas(types_mapper=pd.ArrowDtype),
        "numpy": floats.to_numpy,
        "objects": lambda: frame[["x", "size", "town"]].to_numpy(dtype=object),
        "polars": lambda: pl.from_arrow(arrow).cast({"grade": pl.Enum(["low", "mid", "high"])}),
        "pyarrow": lambda: arrow,
    }[container]()


def impute(table, m=3, seed=0, max_iter=1, **settings):
    settings.setdefault("method", "sample")
    return (
        ChainedImputer(m, max_iter=max_iter, random_state=seed, **settings).fit(table).imputations_
    )


def by_hand():
    """Return two imputations of three rows, with known values."""
    long = pd.DataFrame(
        {
            ".imp": [0, 0, 0, 1, 1, 1, 2, 2, 2],
            "a": [1, None, 3, 1, 20, 3, 1, 21, 3],
            "b": [None, 5, None, 40, 5, 60, 41, 5, 61],
        }
    )
    return Imputations.from_long(long)


def assert_same_table(left, right):
    assert type(left) is type(right)
    if isinstance(left, pd.DataFrame):
        pd.testing.assert_frame_equal(left, right, check_exact=True)
    elif isinstance(left, np.ndarray):
        assert left.dtype == right.dtype
        pd.testing.assert_frame_equal(pd.DataFrame(left), pd.DataFrame(right), check_exact=True)
    elif isinstance(left, pl.DataFrame):
        polars.testing.assert_frame_equal(left, right, check_exact=True)
    else:
        assert left.schema == right.schema
        assert left.to_pydict() == right.to_pydict()


def assert_same(left, right):
    for one, two in zip(left.complete("all", True), right.complete("all", True), strict=True):
        assert_same_table(one, two)
    pd.testing.assert_frame_equal(left.where, right.where)
