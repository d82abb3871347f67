"""Tables as NumPy arrays in plain containers, and back. docs/saved-format.rst is the contract.

Nothing here names a class of pandas, polars or pyarrow, whose pickles do not outlive
their versions. NumPy arrays are passed on without a copy.
"""

import contextlib
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._arrow import is_arrow
from skmice._table._combine import as_series, frame_of
from skmice._table._containers import container_of
from skmice._table._plain_values import value_from_plain, value_to_plain, zone_to_plain
from skmice._utils._types import Array, Table

Plain = dict[str, Any]

_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def table_to_plain(table: Table) -> Plain:
    """Describe a table in any of the four containers."""
    container = container_of(table)
    if container == "numpy":
        return array_to_plain(table)
    if container == "pyarrow":
        plain = {"type": "pyarrow", "ipc": _write_ipc(table)}
        return plain | {"batch": True} if is_arrow(table, "RecordBatch") else plain
    if container == "polars":
        return _polars_to_plain(table)
    return {
        "type": "pandas",
        "labels": index_to_plain(table.columns),
        "index": index_to_plain(table.index),
        "columns": [array_to_plain(series.array) for _, series in table.items()],
        "attrs": value_to_plain(dict(table.attrs)),
    }


def array_to_plain(values: Any) -> Plain:
    """Describe a NumPy or pandas array."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype) or type(values) is pd.arrays.NumpyExtensionArray:
        values = values if isinstance(values, np.ndarray) else np.asarray(values)
        if values.dtype.kind in "OT":
            return _objects_to_plain(values)
        return {"type": "array", "values": values}
    if isinstance(values, _MASKED):
        filled = values.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return {"type": "masked", "values": filled, "mask": values.isna()}
    if isinstance(dtype, pd.StringDtype):
        return {
            "type": "string",
            "storage": "python" if dtype.storage == "python" else "pyarrow",
            "gap": "NA" if dtype.na_value is pd.NA else "nan",
            "values": _objects_to_plain(values.to_numpy(object, na_value=None)),
        }
    if isinstance(dtype, pd.CategoricalDtype):
        levels, ordered = index_to_plain(dtype.categories), bool(dtype.ordered)
        return {"type": "category", "codes": values.codes, "levels": levels, "ordered": ordered}
    return _rarer_to_plain(values, dtype)


def _rarer_to_plain(values: Any, dtype: Any) -> Plain:
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow as pa

        return {"type": "arrow", "ipc": _write_ipc(pa.table({"values": pa.array(values)}))}
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = np.asarray(values.tz_convert(None))
        return {"type": "zoned", "values": utc, "zone": zone_to_plain(dtype.tz)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"type": "period", "values": values.asi8, "dtype": str(dtype)}
    if isinstance(dtype, pd.IntervalDtype):
        left, right = array_to_plain(values.left.array), array_to_plain(values.right.array)
        return {"type": "interval", "left": left, "right": right, "closed": dtype.closed}
    if isinstance(dtype, pd.SparseDtype):
        dense, fill = array_to_plain(values.to_dense()), value_to_plain(dtype.fill_value)
        return {"type": "sparse", "values": dense, "fill": fill}
    return {"type": "object", "value": values}


def _objects_to_plain(values: Array) -> Plain:
    """List each distinct object once. Equality would confuse 1, 1.0 and True, so keys are reprs."""
    code_of: dict[Any, int] = {}
    distinct: list[Any] = []
    codes = []
    for value in values.ravel().tolist():
        key = value if type(value) is str else _key_of(value)
        if key not in code_of:
            code_of[key] = len(distinct)
            distinct.append(value_to_plain(value))
        codes.append(code_of[key])
    array = np.array(codes, np.min_scalar_type(len(distinct))).reshape(values.shape)
    return {"type": "objects", "codes": array, "distinct": distinct}


def _key_of(value: Any) -> tuple[Any, ...]:
    if type(value).__module__ in ("builtins", "datetime", "decimal") and not isinstance(
        value, list | tuple | dict | set | frozenset
    ):
        return type(value), repr(value)
    return (id(value),)


def index_to_plain(index: pd.Index) -> Plain:
    names = [value_to_plain(name) for name in index.names]
    if isinstance(index, pd.RangeIndex):
        return {"type": "range", "range": [index.start, index.stop, index.step], "names": names}
    if isinstance(index, pd.MultiIndex):
        levels, codes = map(index_to_plain, index.levels), map(np.asarray, index.codes)
        return {"type": "multi", "levels": list(levels), "codes": list(codes), "names": names}
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    values, freq = array_to_plain(index.array), index.freqstr if timed else None
    return {"type": "index", "values": values, "freq": freq, "names": names}


def _polars_to_plain(table: Any) -> Plain:
    import polars as pl

    objects = {s.name: s.to_list() for s in table if s.dtype == pl.Object}
    buffer = io.BytesIO()
    table.with_columns(pl.lit(None).alias(name) for name in objects).write_ipc_stream(buffer)
    return {
        "type": "polars",
        "ipc": np.frombuffer(buffer.getbuffer(), np.uint8),
        "objects": [[name, value_to_plain(values)] for name, values in objects.items()],
    }


def _write_ipc(table: Any) -> Array:
    import pyarrow as pa

    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def from_plain(plain: Plain) -> Any:
    """Rebuild a table, an array or an index."""
    return _READERS[plain["type"]](plain)


def _read_ipc(plain: Plain) -> Any:
    import pyarrow as pa

    stream = pa.ipc.open_stream(plain["ipc"].tobytes())
    table = stream.read_next_batch() if plain.get("batch") else stream.read_all()
    table.validate(full=True)
    return table


def _read_polars(plain: Plain) -> Any:
    import polars as pl

    table = pl.read_ipc_stream(io.BytesIO(plain["ipc"].tobytes()))
    return table.with_columns(
        pl.Series(name, value_from_plain(values), dtype=pl.Object)
        for name, values in plain["objects"]
    )


def _read_pandas(plain: Plain) -> pd.DataFrame:
    columns = [from_plain(column) for column in plain["columns"]]
    frame = frame_of(columns, from_plain(plain["labels"]), from_plain(plain["index"]))
    frame.attrs = value_from_plain(plain["attrs"])
    return frame


def _read_objects(plain: Plain) -> Array:
    distinct = np.fromiter(map(value_from_plain, plain["distinct"]), object, len(plain["distinct"]))
    return distinct[plain["codes"]]


def _read_masked(plain: Plain) -> Any:
    values = plain["values"]
    return _MASKED[{"f": 1, "b": 2}.get(values.dtype.kind, 0)](values, plain["mask"])


def _read_string(plain: Plain) -> Any:
    values = from_plain(plain["values"])
    gap = {} if plain["gap"] == "NA" else {"na_value": np.nan}
    for storage in (plain["storage"], "python"):
        with contextlib.suppress(ImportError, TypeError):
            return pd.array(values, dtype=pd.StringDtype(storage, **gap))
    return values  # pandas 2.2 keeps such text as objects


def _read_category(plain: Plain) -> pd.Categorical:
    dtype = pd.CategoricalDtype(from_plain(plain["levels"]), plain["ordered"])
    return pd.Categorical.from_codes(plain["codes"], dtype=dtype)


def _read_zoned(plain: Plain) -> Any:
    utc = pd.DatetimeIndex(plain["values"]).tz_localize("UTC")
    return utc.tz_convert(value_from_plain(plain["zone"])).array


def _read_index(plain: Plain) -> pd.Index:
    series, name = as_series(from_plain(plain["values"])), value_from_plain(plain["names"][0])
    index = pd.Index(series, dtype=series.dtype, name=name, tupleize_cols=False)
    if plain["freq"]:
        with contextlib.suppress(ValueError):  # a calendar with holidays has no full name
            index.freq = plain["freq"]
    return index


def _read_multi(plain: Plain) -> pd.MultiIndex:
    levels, names = map(from_plain, plain["levels"]), map(value_from_plain, plain["names"])
    return pd.MultiIndex(list(levels), plain["codes"], names=list(names))


_READERS: dict[str, Callable[[Plain], Any]] = {
    "pandas": _read_pandas,
    "polars": _read_polars,
    "pyarrow": _read_ipc,
    "array": lambda p: p["values"],
    "objects": _read_objects,
    "masked": _read_masked,
    "string": _read_string,
    "category": _read_category,
    "arrow": lambda p: pd.arrays.ArrowExtensionArray(_read_ipc(p)[0]),
    "zoned": _read_zoned,
    "period": lambda p: pd.arrays.PeriodArray(p["values"], dtype=p["dtype"]),
    "interval": lambda p: pd.arrays.IntervalArray.from_arrays(
        from_plain(p["left"]), from_plain(p["right"]), p["closed"]
    ),
    "sparse": lambda p: pd.arrays.SparseArray(
        from_plain(p["values"]), fill_value=value_from_plain(p["fill"])
    ),
    "object": lambda p: p["value"],
    "range": lambda p: pd.RangeIndex(*p["range"], name=value_from_plain(p["names"][0])),
    "multi": _read_multi,
    "index": _read_index,
}
