"""pyarrow tables to pandas and back, without loss."""

import re
from typing import Any

import pandas as pd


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
    wrap = pd.arrays.ArrowExtensionArray
    columns = {name: as_categorical(pd.Series(wrap(table[name]))) for name in table.column_names}
    return pd.DataFrame(columns, copy=False)


def arrow_from_frame(frame: pd.DataFrame, like: Any) -> Any:
    """Build a table, keeping the dictionary types and the metadata of ``like``."""
    import pyarrow as pa

    arrays, fields = [], []
    for name, series in frame.items():
        array = pa.array(series)
        known = like.schema.field(name) if name in like.column_names else None
        if known is not None and all(map(pa.types.is_dictionary, (known.type, array.type))):
            array = array.cast(known.type)
        same = known is not None and known.type == array.type
        fields.append(known if same and not array.null_count else pa.field(name, array.type))
        arrays.append(array)
    metadata = like.schema.metadata if list(frame.columns) == like.column_names else None
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields, metadata=metadata))


def dtype_named(name: str) -> Any:
    """Return the dtype that prints as ``name``; pandas cannot read Arrow's decimals back."""
    decimal = re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)\[pyarrow\]", name)
    if decimal is None:
        return pd.api.types.pandas_dtype(name)
    import pyarrow as pa

    return pd.ArrowDtype(getattr(pa, decimal[1])(int(decimal[2]), int(decimal[3])))
