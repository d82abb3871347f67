"""Make gaps in a copy of a table."""

import numpy as np
import pandas as pd

from skmice._table._containers import container_of, from_frame, to_frame
from skmice._utils._types import Array, Table


def blank_table(table: Table, gaps: Array, nullable: Array) -> Table:
    """Return a copy of a table without the cells that ``gaps`` marks.

    The columns that ``nullable`` marks get a dtype that can hold a gap even if
    they get none, so that dtypes do not vary between batches.
    """
    if container_of(table) == "numpy":
        return _blank_array(table, gaps)
    frame = to_frame(table)
    columns = {}
    for j, (_, series) in enumerate(frame.items()):
        column = series.reset_index(drop=True)
        columns[j] = _blank_series(column, gaps[:, j]) if nullable[j] else column
    blanked = pd.DataFrame(columns)
    blanked.index, blanked.columns = frame.index.copy(), frame.columns.copy()
    blanked.attrs = dict(frame.attrs)
    return from_frame(blanked, table)


def _blank_array(array: Array, gaps: Array) -> Array:
    kind = array.dtype.kind
    blanked = np.array(array, dtype=float if kind in "iub" else object if kind in "US" else None)
    blanked[gaps] = "NaT" if kind in "mM" else np.nan
    return blanked


def _blank_series(series: pd.Series, gaps: Array) -> pd.Series:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iub":
        series = pd.Series(pd.array(series.to_numpy()))
    # Taking position -1 gives each dtype's own gap, and never infers another dtype.
    values = series.array.take(np.where(gaps, -1, np.arange(len(gaps))), allow_fill=True)
    return pd.Series(values, dtype=series.dtype)
