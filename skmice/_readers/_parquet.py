"""Read Parquet files."""

from pathlib import Path
from typing import Any

import pandas as pd

from skmice._readers._unpacking import check_size
from skmice._utils._files import optional


def read_parquet(path: Path) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Any]]:
    """Return the table, its codebook, and each column as the file stores it."""
    arrow, parquet = (optional(m, "Reading Parquet") for m in ("pyarrow", "pyarrow.parquet"))
    try:
        with path.open("rb") as file:
            source = parquet.ParquetFile(file)
            rows, columns = source.metadata.num_rows, len(source.schema_arrow)
            check_size(rows * columns, path, f"it declares {rows:,} rows and {columns:,} columns")
            table = source.read()
        if len(set(table.column_names)) < columns:
            raise ValueError("Two columns of the file have the same name. Rename one.")
        frame = table.to_pandas(types_mapper=lambda kind: _dtype(arrow, kind))
    except (arrow.ArrowException, OSError, OverflowError) as error:
        raise ValueError(
            f"This is not a readable Parquet file ({error}). Save it again."
        ) from error
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    frame.attrs = {}
    frame = frame.reset_index(drop=not named).rename(columns=str)
    stored = {name: table[name] for name in table.column_names if name in frame.columns}
    clocks = {name: "" for name, column in stored.items() if arrow.types.is_time(column.type)}
    for name, column in stored.items():
        if name in clocks:  # an amount: the time since midnight
            frame[name] = column.cast("time64[ns]").cast("int64").cast("duration[ns]").to_pandas()
        elif arrow.types.is_integer(column.type) and not column.null_count:
            frame[name] = column.to_numpy()
    return frame, {"source": "parquet", "display_formats": clocks}, stored


def _dtype(arrow: Any, kind: Any) -> Any:
    """As floats, integers with gaps would lose their last digits."""
    if arrow.types.is_integer(kind):
        return pd.api.types.pandas_dtype(str(kind).replace("int", "Int").replace("u", "U"))
    if arrow.types.is_nested(kind) or "fixed_shape_tensor" in str(kind):
        return pd.ArrowDtype(kind)
    return pd.BooleanDtype() if arrow.types.is_boolean(kind) else None
