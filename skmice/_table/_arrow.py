"""pyarrow tables to pandas and back, without loss."""

import re
from typing import Any

import numpy as np
import pandas as pd


def is_arrow(value: Any, *names: str) -> bool:
    """Whether a value is of one of pyarrow's classes, without importing it."""
    return type(value) is not np.ndarray and any(
        kind.__name__ in names and kind.__module__.startswith("pyarrow")
        for kind in type(value).__mro__
    )


def _plain_type(kind: Any) -> Any:
    """Return the type to work in: few of Arrow's functions take views or runs."""
    import pyarrow as pa

    if pa.types.is_run_end_encoded(kind):
        return _plain_type(kind.value_type)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _plain_type(kind.value_type), kind.ordered)
    return {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(
        kind, kind
    )


def _cast(array: Any, kind: Any) -> Any:
    """Cast between a type and its plain type."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if array.type == kind:
        return array
    if pa.types.is_run_end_encoded(array.type):
        return _cast(pc.run_end_decode(array), kind)
    if pa.types.is_run_end_encoded(kind):
        return pc.run_end_encode(array, run_end_type=kind.run_end_type)
    return array.cast(kind)


def _view_types(frame: pd.DataFrame) -> dict[int, Any]:
    dtypes = frame.dtypes.tolist()
    kinds = {j: d.pyarrow_dtype for j, d in enumerate(dtypes) if isinstance(d, pd.ArrowDtype)}
    return {j: kind for j, kind in kinds.items() if _plain_type(kind) != kind}


def _with_types(frame: pd.DataFrame, kinds: dict[int, Any]) -> pd.DataFrame:
    if not kinds:
        return frame
    import pyarrow as pa

    frame = frame.copy(deep=False)
    for j, kind in kinds.items():
        frame.isetitem(j, pd.arrays.ArrowExtensionArray(_cast(pa.array(frame.iloc[:, j]), kind)))
    return frame


def without_views(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a DataFrame's Arrow columns their plain types."""
    return _with_types(frame, {j: _plain_type(kind) for j, kind in _view_types(frame).items()})


def with_views(frame: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """Reverse ``without_views`` for the columns that ``like`` has too."""
    known = {like.columns[j]: kind for j, kind in _view_types(like).items()}
    if not known:
        return frame
    kinds = {
        j: known[label]
        for j, (label, dtype) in enumerate(frame.dtypes.items())
        if label in known and dtype == pd.ArrowDtype(_plain_type(known[label]))
    }
    return _with_types(frame, kinds)


def is_arrow_dictionary(dtype: Any) -> bool:
    """Whether a pandas dtype wraps an Arrow dictionary."""
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def as_categorical(series: pd.Series) -> pd.Series:
    """Turn an Arrow dictionary into a pandas categorical; leave other columns alone."""
    if not is_arrow_dictionary(series.dtype):
        return series
    import pyarrow as pa

    return pd.Series(pa.array(series).to_pandas().array, index=series.index, name=series.name)


def as_dictionary(values: Any, dtype: pd.ArrowDtype) -> Any:
    """Reverse ``as_categorical``."""
    import pyarrow as pa

    return pd.arrays.ArrowExtensionArray(pa.array(values).cast(dtype.pyarrow_dtype))


def arrow_to_frame(table: Any) -> pd.DataFrame:
    """Wrap each column; pandas metadata is ignored so that no column becomes an index."""
    columns = {}
    for name, array in zip(table.column_names, table.columns, strict=True):
        plain = pd.arrays.ArrowExtensionArray(_cast(array, _plain_type(array.type)))
        columns[name] = as_categorical(pd.Series(plain))
    return pd.DataFrame(columns, copy=False)


def arrow_from_frame(frame: pd.DataFrame, like: Any) -> Any:
    """Build a table or batch with the dictionary and view types and the metadata of ``like``."""
    import pyarrow as pa

    arrays, fields = [], []
    for name, series in frame.items():
        array = pa.array(series)
        known = like.schema.field(name) if name in like.column_names else None
        if known is not None and all(map(pa.types.is_dictionary, (known.type, array.type))):
            array = array.cast(_plain_type(known.type))
        if known is not None and array.type == _plain_type(known.type):
            array = _cast(array, known.type)
        same = known is not None and known.type == array.type
        fields.append(known if same and not array.null_count else pa.field(name, array.type))
        arrays.append(array)
    metadata = like.schema.metadata if list(frame.columns) == like.column_names else None
    if isinstance(like, pa.RecordBatch):
        arrays = [a.combine_chunks() if isinstance(a, pa.ChunkedArray) else a for a in arrays]
    return type(like).from_arrays(arrays, schema=pa.schema(fields, metadata=metadata))


def dtype_named(name: str) -> Any:
    """Return the dtype that prints as ``name``; pandas cannot read Arrow's decimals back."""
    decimal = re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)\[pyarrow\]", name)
    if decimal is None:
        return pd.api.types.pandas_dtype(name)
    import pyarrow as pa

    return pd.ArrowDtype(getattr(pa, decimal[1])(int(decimal[2]), int(decimal[3])))
