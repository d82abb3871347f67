"""Store the tables and cell values inside an estimator as arrays and plain containers."""

from typing import Any

import pandas as pd

from skmice._table._combine import frame_of
from skmice._table._plain_tables import from_plain, index_to_plain, table_to_plain
from skmice._table._plain_values import VALUE_TYPES, value_from_plain, value_to_plain
from skmice._utils._storage import store_as


def _series_to_plain(series: pd.Series) -> Any:
    return table_to_plain(frame_of([series], [0], series.index)), value_to_plain(series.name)


def _series_from_plain(plain: Any) -> pd.Series:
    series = from_plain(plain[0]).iloc[:, 0].copy()
    series.name = value_from_plain(plain[1])
    return series


def register_tables() -> None:
    """Tell the storage how to write them."""
    store_as("value", VALUE_TYPES, value_to_plain, value_from_plain)
    store_as("frame", [pd.DataFrame], table_to_plain, from_plain)
    store_as("series", [pd.Series], _series_to_plain, _series_from_plain)
    store_as("index", [pd.Index, pd.RangeIndex, pd.MultiIndex], index_to_plain, from_plain)
