"""Read a file in parts. The model says what each column holds, so nothing is guessed."""

import itertools
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._values import spell
from skmice._readers import Options, data_rows, parse_column, read_file, sniff, unpacked
from skmice._readers._cells import RawCells, Typed
from skmice._readers._columns import without_codes
from skmice._readers._limits import limit_name, unsigned
from skmice._readers._numbers import decimal_mark
from skmice._readers._options import ColumnOptions, flag, split_setting
from skmice._readers._texts import Texts
from skmice._table import Column, Schema
from skmice._table._families import NUMBERS
from skmice._utils._checks import suggest, warn
from skmice._utils._files import optional
from skmice.cli._batches._conventions import YEAR_LAST, options_for

PART_CELLS = 2**18
PARQUET = (".parquet", ".pq")
_READ_WHOLE = (".xlsx", ".xlsm", ".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt")
_KINDS = {
    **dict.fromkeys([*NUMBERS, "floating", "mixed-integer-float"], "numbers"),
    **dict.fromkeys(["datetime", "date"], "dates"),
    "duration": "durations",
    "boolean": "flags",
}


@dataclass
class Part:
    """Some rows of a file."""

    cells: dict[str, Any]  # every column as the file has it: an array of text, or an Arrow array
    known: dict[str, pd.Series]  # the columns that the model fills
    lines: Any  # by row, its line in a text file, or its number from 1
    decimal: str | None = None  # None unless the file is text
    limits: dict[str, pd.Series] = field(default_factory=dict)  # from cells such as <0.5


def read_parts(args: Namespace, schema: Schema, conventions: dict[str, Any]) -> Iterator[Part]:
    """Yield at least one part, which may have no rows."""
    options, path = options_for(args, conventions), Path(args.file).expanduser()
    path.open("rb").close()
    with unpacked(path) as path:
        suffix = path.suffix.lower()
        reader = _Reader(schema, options, conventions)
        if suffix in PARQUET:
            yield from reader.from_arrow(_parquet_batches(path))
        elif suffix in _READ_WHOLE:
            yield from reader.from_arrow([_whole(path, options, schema)])
        else:
            yield from reader.from_text(path)


def _parquet_batches(path: Path) -> Iterator[Any]:
    arrow, parquet = (optional(m, "Reading Parquet") for m in ("pyarrow", "pyarrow.parquet"))
    try:
        # Unbuffered, a whole row group would be read at once, and a file may have only one.
        with parquet.ParquetFile(path, buffer_size=2**16, pre_buffer=False) as file:
            if not file.metadata.num_rows:
                yield file.schema_arrow.empty_table()
            rows = max(PART_CELLS // len(file.schema_arrow), 256)
            yield from file.iter_batches(rows, use_threads=False)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(
            f"This is not a readable Parquet file ({error}). Save it again."
        ) from error


def _whole(path: Path, options: Options, schema: Schema) -> Any:
    """Read a workbook or a statistics file, whose cells have types of their own."""
    known = {str(column.label) for column in schema.columns if column.modelled}
    frame = read_file(path, replace(options, missing=(), needed=known.__contains__)).frame
    return optional("pyarrow", "skmice apply").Table.from_pandas(frame, preserve_index=False)


def _kind_of(column: Column) -> str:
    family = pd.api.types.infer_dtype(column.levels) if column.categorical else column.family
    return _KINDS.get(family, "text")


class _Reader:
    def __init__(self, schema: Schema, options: Options, conventions: dict[str, Any]) -> None:
        self.columns = {str(column.label): column for column in schema.columns if column.modelled}
        self.signs: dict[str, list[str]] = conventions.get("limits", {})
        for name in (limit_name(name, x) for name, signs in self.signs.items() for x in signs):
            self.columns.pop(name, None)
        self.given_decimal = options.decimal
        self.options = replace(options, decimal=options.decimal or conventions.get("decimal", "."))
        self.day_first = {} if options.date_format else conventions.get("day_first", {})

    def _check_names(self, names: list[str]) -> None:
        if len(set(names)) < len(names):
            raise ValueError("Two columns of the file have the same name. Rename one.")
        for name in (name for name in self.columns if name not in names):
            hint = suggest(name, [other for other in names if other not in self.columns])
            raise ValueError(
                f"The model needs the column {name!r}, which the file lacks. "
                f"{hint if hint.endswith('?') else 'Add it, empty if need be.'}"
            )

    def from_text(self, path: Path) -> Iterator[Part]:
        layout = sniff(path, self.options)
        self._check_names(names := layout.names)
        rows = data_rows(path, layout, self.options)
        size = max(PART_CELLS // len(names), 256)
        for count in itertools.count():
            part = list(itertools.islice(rows, size))
            if count and not part:
                return
            lines = [line for line, _ in part]
            grid = np.array([row for _, row in part], dtype=object).reshape(len(part), len(names))
            if (blank := (grid == "").all(axis=1)).any() and len(names) > 1:
                warn(f"Empty rows are filled too, first on line {lines[blank.argmax()]}.")
            cells = dict(zip(names, grid.T, strict=True))
            if not count and not self.given_decimal:
                self.options = replace(self.options, decimal=self._mark(cells, layout.delimiter))
            yield self._part(cells, lines, self._parsed, self.options.decimal)

    def _part(self, cells: dict[str, Any], lines: Any, read: Any, decimal: str | None) -> Part:
        part = Part(cells, {}, lines, decimal)
        for name in self.columns:
            signs = np.full(len(lines), "")
            if name in self.signs:
                bare, signs = unsigned(cells[name] if decimal else cells[name].to_pylist())
            if (signs != "").any():
                numbers = self._parsed([cell or "" for cell in bare], name, lines).astype(float)
                part.known[name] = numbers.where(signs == "")
            else:
                numbers = part.known[name] = read(cells[name], name, lines)
            for sign in self.signs.get(name, ()):
                part.limits[limit_name(name, sign)] = numbers.astype(float).where(signs == sign)
            for row in np.flatnonzero(~np.isin(signs, ["", *self.signs.get(name, ())]))[:1]:
                place = f"{'on line' if decimal else 'in row'} {lines[row]}"
                raise ValueError(
                    f"Column {name!r} has a cell with {signs[row]} {place}, but the training file "
                    "had none. Fit to a file that has some."
                )
        return part

    def _mark(self, cells: dict[str, Any], delimiter: str) -> str | None:
        """Take the decimal mark that the first rows prove, or else that of the training file."""
        numeric = [name for name, column in self.columns.items() if _kind_of(column) == "numbers"]
        typed = {name: Typed(*Texts(cells[name]).factorize()) for name in numeric}
        if not any(each.text.fit(r".*(\d[.,]|[.,]\d).*").any() for each in typed.values()):
            return "." if delimiter == "," else self.options.decimal
        try:
            columns = [RawCells.of(each, ColumnOptions(name), ()) for name, each in typed.items()]
            return decimal_mark(columns, delimiter)
        except ValueError:
            warn(
                f"The numbers leave the decimal mark in doubt, so {self.options.decimal!r} is "
                f"taken, as in training. Otherwise pass {flag('decimal')}."
            )
            return self.options.decimal

    def from_arrow(self, batches: Any) -> Iterator[Part]:
        start = 1
        for batch in batches:
            self._check_names(batch.column_names)
            cells = dict(zip(batch.column_names, batch.columns, strict=True))
            lines = range(start, start := start + batch.num_rows)
            yield self._part(cells, lines, self._converted, None)

    def _codes(self, name: str) -> list[str]:
        settings = (split_setting(text, [name]) for text in self.options.missing)
        return [code for to, code in settings if to in (name, None)]

    def _parsed(self, cells: Any, name: str, lines: Any) -> pd.Series:
        column = self.columns[name]
        if not len(cells):
            return pd.Series([], dtype=object)
        if name in self.day_first:
            order, codes = r"\3-\2-\1" if self.day_first[name] else r"\3-\1-\2", self._codes(name)
            cells = [cell if cell in codes else YEAR_LAST.sub(order, cell) for cell in cells]
        # What was a level in training, such as "None", is no gap now.
        levels = [level for level in column.levels if isinstance(level, str)]
        options = replace(self.options, keep=[*self.options.keep, *levels])
        try:
            series = parse_column(cells, name, _kind_of(column), options, lines)
        except ValueError as error:  # the kind of a column can no longer be changed
            message = str(error).replace(f", or {flag('categorical', name)}", "")
            raise ValueError(message.replace("pass --censored", "fit with --censored")) from None
        return _as_known(series, column)

    def _converted(self, array: Any, name: str, lines: Any) -> pd.Series:
        import pyarrow as pa

        column, kind = self.columns[name], array.type
        if pa.types.is_dictionary(kind):
            array = array.cast(kind := kind.value_type)
        words = pa.types.is_string(kind) or pa.types.is_large_string(kind)
        if words and _kind_of(column) != "text":
            return self._parsed([cell or "" for cell in array.to_pylist()], name, lines)
        if pa.types.is_time(kind):
            array = array.cast("time64[ns]").cast("int64").cast("duration[ns]")
        elif pa.types.is_decimal(kind) and column.family != "decimal":
            array = array.cast("float64")
        exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        series = array.to_pandas(date_as_object=False, types_mapper=exact.get)
        series = without_codes(series, ColumnOptions(name, self._codes(name)))
        if not words and pd.api.types.infer_dtype(column.levels) == "string":
            series = series.astype(object).map(spell, na_action="ignore")
        return _as_known(series, column)


def _as_known(series: pd.Series, column: Column) -> pd.Series:
    """Give periods and days the types that they had in Python."""
    if column.family == "period" and series.dtype == object:
        return pd.Series(pd.PeriodIndex(series, freq=column.unit))
    days = column.family == "date" or pd.api.types.infer_dtype(column.levels) == "date"
    if days and series.dtype.kind == "M" and series.dropna().dt.normalize().equals(series.dropna()):
        return series.dt.date
    return series
