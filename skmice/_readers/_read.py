"""Choose a reader by a file's suffix, and apply the flags that concern columns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._checks import suggest
from skmice._readers import _gaps, _labelled
from skmice._readers._columns import Cells, convert_columns, report_numbers_in_text
from skmice._readers._delimited import read_delimited
from skmice._readers._excel import read_excel
from skmice._readers._layout import Grid, find_body
from skmice._readers._options import ColumnOptions, Options, by_column, flag
from skmice._table._combine import frame_of
from skmice._utils._files import optional

_WORKBOOKS, _PARQUET = (".xlsx", ".xlsm"), (".parquet", ".pq")
_UNREAD = (".xls", ".xlsb", ".ods", ".json", ".rds", ".rda", ".rdata", ".gz", ".zip", ".skmice")


@dataclass
class Dataset:
    """A file's table, and its labels and missing codes as the exports expect them in ``attrs``."""

    frame: pd.DataFrame
    codebook: dict[str, Any] = field(default_factory=dict)


def read_file(path: Path, options: Options) -> Dataset:
    """Read a file. Any suffix that names no other format stands for delimited text."""
    suffix = path.suffix.lower()
    path.open("rb").close()  # so that every format reports an absent file alike
    if suffix in _UNREAD:
        raise ValueError(f"{suffix} files cannot be read here. Save the table as .csv or .xlsx.")
    _refuse_idle_flags(suffix, options)
    if suffix in _labelled.READERS:
        return _from_typed(*_labelled.read_labelled(path, options), options)
    if suffix in _PARQUET:
        return _from_typed(_read_parquet(path), {}, set(), options)
    return _from_grid(
        (read_excel if suffix in _WORKBOOKS else read_delimited)(path, options), options
    )


def _refuse_idle_flags(suffix: str, options: Options) -> None:
    idle = ["encoding", "delimiter"] if suffix in _WORKBOOKS else ["sheet"]
    if suffix in (*_PARQUET, *_labelled.READERS):
        idle += ["delimiter", "header", "skip", "date_format"]
        idle += ["encoding"] if suffix in (*_PARQUET, ".por") else []
    for name in idle:
        if getattr(options, name) not in (None, (), []):
            raise ValueError(f"--{name.replace('_', '-')} does not apply to this kind of file.")


def _from_grid(grid: Grid, options: Options) -> Dataset:
    body = find_body(grid, options)
    settings = by_column(options, body.names)
    cells = [Cells.of(body.cells[:, j], each, body.lines) for j, each in enumerate(settings)]
    converted = convert_columns(cells, options, grid.delimiter)
    columns = [
        _as_asked(_without_codes(series, each), each)
        for series, each in zip(converted, settings, strict=True)
    ]
    return Dataset(frame_of(columns, body.names))


def _read_parquet(path: Path) -> pd.DataFrame:
    arrow, parquet = (optional(m, "Reading Parquet") for m in ("pyarrow", "pyarrow.parquet"))
    # As floats, integers with gaps would lose their last digits.
    exact = {arrow.int64(): pd.Int64Dtype(), arrow.uint64(): pd.UInt64Dtype()}
    try:
        with path.open("rb") as file:
            frame = parquet.ParquetFile(file).read().to_pandas(types_mapper=exact.get)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(
            f"This is not a readable Parquet file ({error}). Save it again."
        ) from error
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    frame.attrs = {}
    return frame.reset_index(drop=not named).rename(columns=str)


def _from_typed(
    frame: pd.DataFrame, codebook: dict[str, Any], ordinal: set[str], options: Options
) -> Dataset:
    if frame.empty:
        raise ValueError("The file has no rows of data.")
    columns = []
    for each in by_column(options, frame.columns.tolist()):
        labels = codebook.get("value_labels", {}).get(each.name, {})
        series = _without_codes(frame[each.name], each, labels)
        series = _labelled.with_labels(series, labels, each.name in ordinal, each)
        if pd.api.types.infer_dtype(series) == "string":
            series = _stored_text(series, each, options)
        columns.append(_as_asked(series, each))
    return Dataset(frame_of(columns, frame.columns), codebook)


def _stored_text(series: pd.Series, settings: ColumnOptions, options: Options) -> pd.Series:
    """A column stored as text stays so, unless the user asks for numbers."""
    cells = Cells.of(series.to_numpy(object), settings, range(1, len(series) + 1))
    if settings.kind == "numeric":
        return _without_codes(convert_columns([cells], options, ",")[0], settings)
    if settings.kind is None and not settings.excluded:
        report_numbers_in_text(cells)
        _gaps.report_doubtful_levels(settings.name, cells.distinct, options.keep)
    return series


def _without_codes(
    series: pd.Series, settings: ColumnOptions, labels: dict[Any, str] | None = None
) -> pd.Series:
    """Blank the missing codes that the user named, by value or by label."""
    if not settings.missing or series.dtype.kind in "bmM":
        return series
    codes = [*settings.missing, *_gaps.numeric_codes(settings.missing)]
    codes += [code for code, text in (labels or {}).items() if text in settings.missing]
    gaps = series.astype(object).isin(codes)
    if not gaps.any():
        return series
    return (series.convert_dtypes() if series.dtype.kind in "iu" else series).mask(gaps)


def _as_asked(series: pd.Series, settings: ColumnOptions) -> pd.Series:
    name, numbers = settings.name, series.dtype.kind in "iuf"
    if numbers and settings.kind is None and not settings.excluded:
        _gaps.report_doubtful_codes(name, series)
    if settings.kind == "numeric" and not numbers:
        return _as_numbers(series, name)
    if settings.kind not in ("categorical", "ordinal"):
        return series
    unordered = series.dtype.kind == "O" and series.dtype != "category"
    if settings.kind == "ordinal" and unordered and not settings.levels:
        raise ValueError(
            f"The order of column {name!r} is unknown. List its levels from low to high, as in "
            f"{flag('ordinal', f'{name}=low,middle,high')}."
        )
    levels = _levels(series, settings)
    values = series.astype(object).where(series.notna(), None)
    return pd.Series(pd.Categorical(values, levels, ordered=settings.kind == "ordinal"))


def _as_numbers(series: pd.Series, name: str) -> pd.Series:
    try:
        if series.dtype.kind not in "mM":
            return series.astype(object).where(series.notna(), np.nan).astype(float)
    except (ValueError, TypeError):
        pass
    raise ValueError(f"--numeric names column {name!r}, whose values are not numbers.")


def _levels(series: pd.Series, settings: ColumnOptions) -> list[Any]:
    seen = series.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    if not settings.levels:
        return seen
    by_text = {_labelled.spell(level): level for level in seen}
    for text in by_text:
        if text not in settings.levels:
            raise ValueError(
                f"Column {settings.name!r} has the level {text!r}, which --ordinal does not list. "
                + suggest(text, settings.levels)
            )
    return [by_text[text] for text in dict.fromkeys(settings.levels) if text in by_text]
