"""Move between a user's container and pandas, in which all dtype work is done."""

import sys
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from skmice._table._arrow import (
    arrow_from_frame,
    arrow_to_frame,
    is_arrow,
    with_views,
    without_views,
)
from skmice._table._polars import polars_from_frame, polars_to_frame
from skmice._utils._types import Label, Table


def container_of(table: Any) -> str:
    """Return "pandas", "polars", "pyarrow" or, for anything else, "numpy"."""
    if isinstance(table, np.ndarray):
        return "numpy"
    if isinstance(table, pd.DataFrame):
        return "pandas"
    if _is(table, "polars", "DataFrame"):
        return "polars"
    return "pyarrow" if is_arrow(table, "Table", "RecordBatch") else "numpy"


def _is(value: Any, module: str, kind: str) -> bool:
    """Test a type without importing its library, which has no instances until it is imported."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def labels_of(table: Table) -> list[Label]:
    """Return the column labels, which are positions for an array."""
    container = container_of(table)
    if container == "numpy":
        return list(range(table.shape[1]))
    if container == "pandas":
        return table.columns.tolist()
    return list(table.column_names if container == "pyarrow" else table.columns)


def as_table(data: Any, *, least_rows: int = 1) -> Table:
    """Check user input and return it as a supported container, without copying.

    An Arrow reader can be read only once, so pass on the result and not the argument.
    """
    if is_arrow(data, "RecordBatchReader"):
        data = _read_all(data)
    if container_of(data) == "numpy":
        return _as_array(data, least_rows)
    if data.shape[0] < least_rows or not data.shape[1]:
        raise ValueError(f"The table needs at least one row and column; got shape {data.shape}.")
    labels = labels_of(data)
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise ValueError(f"Column labels must be distinct; rename the duplicates {repeated}.")
    return data


def _read_all(reader: Any) -> Table:
    table = reader.read_all()
    if not table.num_rows:  # it may have held rows, so an empty result could mislead
        raise ValueError(
            "The Arrow reader has no rows left, and can be read only once. Pass reader.read_all()."
        )
    return table


def _as_array(data: Any, least_rows: int) -> Table:
    if type(data) is np.ndarray and data.ndim == 2 and data.size and data.dtype.kind in "fiub":
        return data
    if sparse.issparse(data):
        raise TypeError("Sparse input is not supported; pass dense data, such as X.toarray().")
    if _is(data, "polars", "LazyFrame") or _is(data, "dask.dataframe", "DataFrame"):
        raise TypeError("A lazy table is not supported; call collect() or compute() on it first.")
    if is_arrow(data, "Dataset", "Scanner"):
        raise TypeError("A lazy table is not supported; pass to_table(), or each of to_batches().")
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float if data.dtype.kind in "iub" else data.dtype), np.nan)
    elif isinstance(data, list | tuple) and np.asarray(data).dtype.kind in "US":
        data = np.array(data, dtype=object)  # NumPy would turn the numbers and NaN into text
    return check_array(
        data, dtype=None, ensure_all_finite=False, ensure_min_samples=least_rows, input_name="X"
    )


def copy_table(table: Table) -> Table:
    """Return a table that later changes to the user's own cannot reach."""
    container = container_of(table)
    if container == "pyarrow":
        return table
    return table.clone() if container == "polars" else table.copy()


def to_frame(table: Table) -> pd.DataFrame:
    """View a table as a DataFrame. It may share memory with the table, so never write to it."""
    container = container_of(table)
    if container == "pandas":
        return without_views(table)
    if container == "numpy":
        dtype = object if table.dtype.kind in "OUS" else None
        return pd.DataFrame(table, dtype=dtype, copy=False)
    return polars_to_frame(table) if container == "polars" else arrow_to_frame(table)


def from_frame(frame: pd.DataFrame, like: Table) -> Table:
    """Put a DataFrame into the container of ``like``, with its dtypes where labels agree."""
    container = container_of(like)
    if container == "pandas":
        return with_views(frame, like)
    if container == "numpy":
        return _array_from_frame(frame, like)
    convert = polars_from_frame if container == "polars" else arrow_from_frame
    return convert(frame.rename(columns=str), like)


def _array_from_frame(frame: pd.DataFrame, like: Table) -> Table:
    if like.dtype.kind in "OUS":
        return frame.to_numpy(dtype=object, copy=True)
    if like.dtype.kind in "mM" or all(isinstance(dtype, np.dtype) for dtype in frame.dtypes):
        return frame.to_numpy(copy=True)
    dtype = like.dtype if like.dtype.kind == "f" else np.float64
    return frame.to_numpy(dtype=dtype, na_value=np.nan, copy=True)


def as_frame(data: Any, n_rows: int, name: str) -> pd.DataFrame:
    """Read one or more columns that go with a table by position, such as ``y``."""
    if is_arrow(data, "RecordBatchReader"):
        data = as_table(data)
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        series = pd.Series(data)
        frame = to_frame(series.to_frame(name if series.name is None else series.name))
    elif _is(data, "polars", "Series"):
        frame = to_frame(data.alias(data.name or name).to_frame())
    elif type(data).__module__.startswith("pyarrow") and container_of(data) == "numpy":
        frame = to_frame(pd.DataFrame({name: pd.arrays.ArrowExtensionArray(data)}))
    elif container_of(data) != "numpy":
        frame = to_frame(as_table(data))
    else:
        array = np.array(data, dtype=object if isinstance(data, list | tuple) else None, ndmin=1)
        frame = to_frame(array.reshape(len(array), -1)).infer_objects()
        frame.columns = [name] if frame.shape[1] == 1 else [f"{name}{k}" for k in frame.columns]
    if len(frame) != n_rows:
        raise ValueError(f"{name} has {len(frame)} rows, but the table has {n_rows}.")
    return frame.reset_index(drop=True)


def take_rows(table: Table, rows: Any) -> Table:
    """Return the rows at some positions."""
    if container_of(table) in ("numpy", "polars"):
        return table[rows]
    try:
        return table.take(rows)
    except NotImplementedError:  # Arrow cannot take from a view type
        return from_frame(to_frame(table).take(rows), table)
