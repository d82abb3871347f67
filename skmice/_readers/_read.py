"""Choose a reader by a file's suffix, and apply the flags that concern columns."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports import Stored
from skmice._exports._values import is_nested, spell
from skmice._readers import _gaps, _labelled
from skmice._readers._cells import RawCells, Typed
from skmice._readers._columns import ReadColumn, convert_columns, report_text, without_codes
from skmice._readers._delimited import read_delimited
from skmice._readers._excel import read_excel
from skmice._readers._layout import Body
from skmice._readers._limits import take_limits, unsigned_cells, unsigned_series
from skmice._readers._options import ColumnOptions, Options, by_column, censored_columns, flag
from skmice._readers._parquet import read_parquet
from skmice._readers._texts import Texts
from skmice._readers._unpacking import unpacked
from skmice._table._combine import frame_of
from skmice._utils._checks import suggest

_WORKBOOKS, _PARQUET = (".xlsx", ".xlsm"), (".parquet", ".pq")
_UNREAD = (".xls", ".xlsb", ".ods", ".json", ".rds", ".rda", ".rdata", ".skmice")
_UNREAD_ARCHIVES = (".gz", ".zip", ".tar", ".tgz", ".zst", ".7z")


@dataclass
class Dataset:
    """A file's table, and its labels and missing codes as the exports expect them in ``attrs``."""

    frame: pd.DataFrame
    codebook: dict[str, Any] = field(default_factory=dict)
    decimal: str = "."
    originals: dict[str, Any] = field(default_factory=dict)  # columns as the file has them
    # By censored column and sign, the limits in the cells that ``frame`` has as gaps.
    limits: dict[str, dict[str, pd.Series]] = field(default_factory=dict)

    def stored(self, passed: Collection[str]) -> dict[str, Stored]:
        """Return the file's own cells, for the exports. ``passed`` columns are kept whole."""
        source, found = self.codebook["source"], {}
        for name, column in self.originals.items():
            if isinstance(column, ReadColumn):
                kept = column.standard_rows(self.decimal) & self.frame[name].notna().to_numpy()
                found[name] = Stored(source, column.cells.typed.by_row(), kept | (name in passed))
            else:
                found[name] = Stored(source, column, self.frame[name].notna().to_numpy())
        return found

    def verbatim(self, passed: Collection[str]) -> pd.DataFrame:
        """Return the table with the text of the ``passed`` columns as typed, padding and all."""
        frame = self.frame.copy(deep=False)
        for name in passed:
            column = self.originals.get(name)
            if isinstance(column, ReadColumn) and frame[name].dtype == object:
                typed = column.cells.typed
                frame[name] = frame[name].mask(
                    frame[name].notna(), typed.text.objects()[typed.codes]
                )
        return frame


def read_file(path: Path, options: Options) -> Dataset:
    """Read a file. Any suffix that names no other format stands for delimited text."""
    path.open("rb").close()  # so that every format reports an absent file alike
    with unpacked(path) as path:
        suffix = path.suffix.lower()
        if suffix in _UNREAD + _UNREAD_ARCHIVES:
            remedy = "Save the table as .csv or .xlsx." if suffix in _UNREAD else "Unpack it."
            raise ValueError(f"{suffix} files cannot be read here. {remedy}")
        _refuse_idle_flags(suffix, options)
        if suffix in _labelled.READERS:
            return _from_typed(*_labelled.read_labelled(path, options), options)
        if suffix in _PARQUET:
            return _from_typed(*read_parquet(path), options)
        return _from_body(
            (read_excel if suffix in _WORKBOOKS else read_delimited)(path, options), options
        )


def _refuse_idle_flags(suffix: str, options: Options) -> None:
    idle = ["encoding", "delimiter"] if suffix in _WORKBOOKS else ["sheet"]
    if suffix in (*_PARQUET, *_labelled.READERS):
        idle += ["delimiter", "header", "skip", "date_format", "zone"]
        idle += ["encoding"] if suffix in (*_PARQUET, ".por") else []
    for name in idle:
        if getattr(options, name) not in (None, (), []):
            raise ValueError(f"{flag(name)} does not apply to this kind of file.")


def _from_body(body: Body, options: Options) -> Dataset:
    settings = by_column(options, body.names)
    typed, signs = dict(zip(body.names, body.columns, strict=True)), {}
    for name in censored_columns(options.censored, body.names):
        typed[name], signs[name] = unsigned_cells(typed[name])
    cells = [RawCells.of(typed[each.name], each, body.lines) for each in settings]
    columns, mark = convert_columns(cells, options, body.delimiter)
    series = [
        _as_asked(without_codes(column.series, each), each)
        for column, each in zip(columns, settings, strict=True)
    ]
    originals = dict(zip(body.names, columns, strict=True))
    displays = {
        name: column.cells.typed.display
        for name, column in originals.items()
        if column.cells.typed.display or column.kind in ("dates", "durations")
    }
    codebook = {"source": "text" if body.delimiter else "excel", "display_formats": displays}
    frame = frame_of(series, body.names)
    return Dataset(frame, codebook, mark, originals, take_limits(frame, signs))


def _from_typed(
    frame: pd.DataFrame, codebook: dict[str, Any], originals: dict[str, Any], options: Options
) -> Dataset:
    if frame.empty:
        raise ValueError("The file has no rows of data.")
    columns, signs, censored = [], {}, censored_columns(options.censored, frame.columns.tolist())
    for each in by_column(options, frame.columns.tolist()):
        series = given = frame[each.name]
        if each.name in censored:
            series, signs[each.name] = unsigned_series(series)
        if not is_nested(series):
            labels = codebook.get("value_labels", {}).get(each.name, {})
            ordered = codebook.get("measures", {}).get(each.name) == "ordinal"
            series = _labelled.with_labels(
                without_codes(series, each, labels), labels, ordered, each
            )
            if pd.api.types.infer_dtype(series) == "string":
                series = _stored_text(series, each, options)
            series = _as_asked(series, each)
        if series.dtype != given.dtype or series.count() != given.count():  # a flag changed it
            originals.pop(each.name, None)
        columns.append(series)
    frame = frame_of(columns, frame.columns)
    return Dataset(frame, codebook, ".", originals, take_limits(frame, signs))


def _stored_text(series: pd.Series, settings: ColumnOptions, options: Options) -> pd.Series:
    """A column stored as text stays so, unless the user asks for numbers."""
    if settings.kind != "numeric" and settings.excluded:
        return series
    texts = series if settings.kind == "numeric" else series.dropna()
    typed = Typed(*Texts(texts.fillna("").to_numpy(object)).factorize())
    cells = RawCells.of(typed, settings, range(1, len(series) + 1))
    if settings.kind == "numeric":
        return without_codes(convert_columns([cells], options, ",")[0][0].series, settings)
    report_text(cells, options, merged=False)
    return series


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
    if series.dtype.kind == "m":
        return series.dt.total_seconds()
    try:
        if series.dtype.kind != "M":
            return series.astype(object).where(series.notna(), np.nan).astype(float)
    except (ValueError, TypeError):
        pass
    raise ValueError(f"{flag('numeric')} names column {name!r}, whose values are not numbers.")


def _levels(series: pd.Series, settings: ColumnOptions) -> list[Any]:
    seen = series.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    if not settings.levels:
        return seen
    by_text = {spell(level): level for level in seen}
    for text in by_text:
        if text not in settings.levels:
            raise ValueError(
                f"Column {settings.name!r} has the level {text!r}, which {flag('ordinal')} does "
                f"not list. {suggest(text, settings.levels)}"
            )
    return [by_text[text] for text in dict.fromkeys(settings.levels) if text in by_text]
