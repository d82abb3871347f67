"""The long table that R's ``as.mids`` reads, as delimited text or Parquet."""

from pathlib import Path
from typing import Any

import numpy as np

from skmice._exports._clocks import SECOND, spell_duration
from skmice._exports._source import ID, IMP, Source, Variable
from skmice._exports._values import as_text, floats, is_text, time_kind
from skmice._utils._checks import warn

_GAP = "NA"  # R would read an empty cell of text as one more level


def write_csv(source: Source, path: Path, separator: str = ",") -> None:
    """Write UTF-8 text, one table at a time."""
    variables = source.key_columns(IMP, ID) + [
        _for_text(v).restored("text") for v in source.variables
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        for k in range(source.m + 1):
            # With both characters in the line end, a cell that holds either one is quoted.
            source.cut(variables, [k]).to_csv(
                file, sep=separator, na_rep=_GAP, header=not k, index=False, lineterminator="\r\n"
            )


def write_tsv(source: Source, path: Path) -> None:
    """Write UTF-8 text with tabs."""
    write_csv(source, path, "\t")


def _for_text(variable: Variable) -> Variable:
    family, values = variable.family, variable.values
    if family == "boolean":
        codes = np.nan_to_num(floats(variable), nan=2).astype(int)
        return variable.holding(np.array(["FALSE", "TRUE", None])[codes])
    if family == "duration" and time_kind(variable) == "clock":
        spans = [None if np.isnan(x) else spell_duration(x) for x in floats(variable).tolist()]
        return variable.holding(np.array(spans, dtype=object))
    if family == "duration":
        return variable.holding(floats(variable) / SECOND)
    if family == "float":
        # A float32 would print as its shortest spelling, which is another double.
        return variable.holding(floats(variable))
    if family == "datetime":  # spelled at once, since pandas picks a precision by the values
        return variable.holding(values.astype(str).astype(object).where(values.notna(), None))
    if family != "category" and not is_text(variable):
        return variable
    variable = as_text(variable)
    if variable.source != "text" and (variable.values == _GAP).any():
        warn(
            f"Column {variable.name!r} holds the text {_GAP!r}, which will be read back as a gap. "
            "Rename that value, or write Parquet."
        )
    return variable


def write_parquet(source: Source, path: Path) -> None:
    """Write a row group per table, with the columns' own types."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    variables = source.key_columns(IMP, ID) + source.variables
    columns = [_for_parquet(variable) for variable in variables]
    schema = pa.schema([(v.name, c.type) for v, c in zip(variables, columns, strict=True)])
    with pq.ParquetWriter(path, schema) as writer:
        for k in range(source.m + 1):
            pairs = zip(variables, columns, strict=True)
            writer.write_table(
                pa.table([c.take(source.positions(v, k)) for v, c in pairs], schema=schema)
            )


def _for_parquet(variable: Variable) -> Any:
    import pyarrow as pa

    own = variable.stored.cells if variable.stored and variable.source == "parquet" else None
    if own is not None and not len(variable.rows):
        return own
    try:
        column = pa.array(variable.values, from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise ValueError(
            f"Parquet cannot hold column {variable.name!r}: {error}. Convert it to one type."
        ) from error
    if own is not None and pa.types.is_time(own.type):
        if ((column.to_pandas().dt.days.dropna()) != 0).any():
            return column  # a draw that is no time of day
        return (
            column.cast("duration[ns]").cast("int64").cast("time64[ns]").cast(own.type, safe=False)
        )
    try:
        return column if own is None else column.cast(own.type)
    except pa.ArrowException:  # draws that the stored type cannot hold
        return column
