"""Decide what each column of cells holds, and convert it."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from skmice._readers import _dates, _gaps, _numbers
from skmice._readers._cells import RawCells, Typed
from skmice._readers._options import ColumnOptions, Options, flag, limit_remedy, split_setting
from skmice._readers._texts import Texts
from skmice._utils._checks import warn
from skmice._utils._types import Array

_WITH_UNIT = r"[<>~≤≥]? ?-?\d+(?:[.,]\d+)? ?[^ -@\[-`{-~][^0-9]{0,6}|[<>~≤≥] ?[0-9.,]+"
_FLAG = "(?i:true|false)"
_MOST_LEVELS = 10_000  # more are names or free text, and are not compared with each other
# The spellings that other programs read as we do, and that can therefore be written back.
_STANDARD = {
    "numbers": _numbers.STANDARD,
    "dates": _dates.ISO,
    "durations": ".*",
    "flags": "true|false|True|False|TRUE|FALSE",
}


@dataclass
class ReadColumn:
    """A converted column, with the cells that it came from."""

    series: pd.Series
    kind: str
    cells: RawCells

    def standard_rows(self, mark: str) -> Array:
        """Mark the rows whose cell other programs would read as we did."""
        typed, places = self.cells.typed.text[self.cells.places], self.cells.places
        if self.kind == "text":
            kept = typed.objects() == self.cells.text.objects()
        elif self.cells.typed.values is None:
            kept = typed.fit(_STANDARD[self.kind])
            kept &= self.kind != "dates" or kept.all()
            kept &= self.kind != "numbers" or mark == "." or ~typed.fit(r".*\..*")
        else:
            kept = np.zeros(len(places), bool)
        return self.cells.rows(kept | self.cells.stored)


def convert_columns(
    columns: list[RawCells], options: Options, delimiter: str | None
) -> tuple[list[ReadColumn], str]:
    """Return the converted columns, and the file's decimal mark."""
    gaps = [_gaps_among_numbers(cells, options) for cells in columns]
    values = [cells.without(own) for cells, own in zip(columns, gaps, strict=True)]
    kinds = [_kind(cells, options) for cells in values]
    numeric = [c for c, kind in zip(values, kinds, strict=True) if kind == "numbers"]
    numeric = [cells for cells in numeric if not cells.options.excluded]
    mark = options.decimal or _numbers.decimal_mark(numeric, delimiter)
    each = zip(columns, values, gaps, kinds, strict=True)
    return [_convert(*column, mark, options) for column in each], mark


def parse_column(
    cells: Any, name: str, kind: str, options: Options, lines: Sequence[int] | Array
) -> pd.Series:
    """Read texts as a known kind (numbers, dates, durations, flags or text), without notes."""
    settings = (split_setting(text, [name]) for text in options.missing)
    own = ColumnOptions(name, [code for to, code in settings if to in (name, None)])
    column = RawCells.of(Typed(*Texts(cells).factorize()), own, lines)
    if kind == "text":
        column = column.without(column.others(_gaps.GAP) & ~column.text.among(options.keep))
        return column.series(column.text.objects())
    column = column.without(_gaps_among_numbers(column, options))
    series = _typed(column, kind, options.decimal or ".", options, lambda note: None)
    return without_codes(series, own)


def without_codes(
    series: pd.Series, settings: ColumnOptions, labels: dict[Any, str] | None = None
) -> pd.Series:
    """Blank the missing codes that the user named, by value or by label."""
    if not settings.missing or series.dtype.kind in "bm":
        return series
    if series.dtype.kind == "M":
        return series.mask(series.astype(str).str.removesuffix(" 00:00:00").isin(settings.missing))
    codes = [*settings.missing, *_gaps.numeric_codes(settings.missing)]
    codes += [code for code, text in (labels or {}).items() if text in settings.missing]
    if series.dtype == "float32":  # Stata's float holds 99.9 only roughly
        codes += [float(np.float32(code)) for code in codes if isinstance(code, float)]
    gaps = series.astype(object).isin(codes)
    if not gaps.any():
        return series
    return (series.convert_dtypes() if series.dtype.kind in "iu" else series).mask(gaps)


def _gaps_among_numbers(cells: RawCells, options: Options) -> Array:
    """Mark what would be a gap among numbers. Keeping NA as a country must not undo that."""
    gaps = cells.others(_gaps.AMONG_NUMBERS)
    if options.keep:
        coded = cells.options.kind in ("categorical", "ordinal")
        gaps &= ~(cells.text.among(options.keep) & (coded | ~cells.others(_gaps.GAP)))
    return gaps


def _kind(cells: RawCells, options: Options) -> str:
    """Go by the majority, so that a stray word is an error and not a change of kind."""
    asked, formats = cells.options.kind, options.date_format
    if asked == "numeric" or not len(cells.text) or (cells.plain.all() and not (asked or formats)):
        return "numbers"
    if not cells.plain.any() and not cells.text.fit(f"{_FLAG}|.*[^ -/:-~].*").any():
        return "text"  # no digit anywhere
    if cells.others(_FLAG).all():
        return "flags"
    numbers = _numbers.numeric_cells(cells)
    codes = cells.others(_numbers.CODE).any() or (
        numbers.any() and _numbers.are_bands(cells, numbers)
    )
    if asked:
        whole = (cells.text.fit(r"-?\d+(?:[.,]0)?") | (cells.stored & numbers)).all()
        return (
            "numbers" if (whole or (asked == "ordinal" and numbers.all())) and not codes else "text"
        )
    if cells.mostly(_dates.date_cells(cells, formats)):
        return "dates"
    # Among other text, 6:10 may be a range or a score; a workbook's stored times are certain.
    spans = _dates.duration_cells(cells, formats)
    if spans.all() or (cells.mostly(spans) and (spans & cells.stored).any()):
        return "durations"
    return "numbers" if cells.mostly(numbers) and not codes else "text"


def _convert(
    whole: RawCells, values: RawCells, gaps: Array, kind: str, mark: str, options: Options
) -> ReadColumn:
    if whole.options.excluded:
        return _passed_through(whole, values, kind, mark, options)
    if kind == "text":
        return _text(whole, options)
    series = _typed(values, kind, mark, options, warn)
    _gaps.report_spellings(whole, gaps, among_words=False)
    return ReadColumn(series, kind, values)


def _doubt(note: str) -> NoReturn:
    raise ValueError(note)


def _passed_through(
    whole: RawCells, values: RawCells, kind: str, mark: str, options: Options
) -> ReadColumn:
    """Keep an excluded column as text wherever its meaning is in doubt."""
    try:
        if kind != "text":
            series = _typed(values, kind, mark, options, _doubt)
            if kind != "numbers" or not _numbers.may_be_codes(values, series, mark):
                return ReadColumn(series, kind, values)
    except ValueError:
        pass
    filled = whole.without(whole.others("|NA") & ~whole.text.among(options.keep))
    return ReadColumn(filled.series(filled.text.objects()), "text", filled)


def _typed(cells: RawCells, kind: str, mark: str, options: Options, note: _dates.Note) -> pd.Series:
    if kind == "numbers":
        return _numbers.read_numbers(cells, mark, note)
    if kind != "flags":
        return (_dates.read_dates if kind == "dates" else _dates.read_durations)(
            cells, options, note
        )
    if (strays := ~cells.others(_FLAG)).any():
        cells.refuse(strays, "true and false")
    return cells.series(pd.array(cells.text.fit("[tT].*"), dtype="boolean"))


def _text(cells: RawCells, options: Options) -> ReadColumn:
    gaps = cells.others(_gaps.GAP) & ~cells.text.among(options.keep)
    _gaps.report_spellings(cells, gaps, among_words=True)
    filled = cells.without(gaps)
    report_text(filled, options, merged=True)
    return ReadColumn(filled.series(filled.text.objects()), "text", filled)


def report_text(cells: RawCells, options: Options, merged: bool) -> None:
    """Point out what is doubtful in a column of words. ``merged``: its padding was removed."""
    _gaps.report_doubtful_levels(cells, options.keep)
    if len(cells.text) <= _MOST_LEVELS:
        _report_near_twins(cells, merged)
    if cells.options.kind is None:
        _report_numbers_in_text(cells)


def _report_near_twins(cells: RawCells, merged: bool) -> None:
    first: dict[str, tuple[str, str]] = {}
    twins: dict[bool, tuple[str, str]] = {}
    for typed, level in zip(
        cells.typed.text[cells.places].objects(), cells.text.objects(), strict=True
    ):
        key = "".join(unicodedata.normalize("NFKC", level).casefold().split()).removesuffix(".")
        twin_typed, twin = first.setdefault(key, (typed, level))
        if twin_typed != typed:
            twins.setdefault(merged and twin == level, (twin_typed, typed))
    for same, (one, other) in twins.items():
        count = "one level" if same else "two levels. If they are one, spell them alike"
        warn(
            f"Column {cells.options.name!r} has both {one!r} and {other!r}, which count as {count}."
        )


def _report_numbers_in_text(cells: RawCells) -> None:
    name, numbers = cells.options.name, _numbers.numeric_cells(cells)
    spans = _dates.duration_cells(cells, ())
    if numbers.all() and len(numbers):
        code = cells.text.first(cells.others(_numbers.CODE)) or cells.text.first(numbers)
        warn(
            f"Column {name!r} was kept as text, for values such as {code!r}. If they are "
            f"amounts, pass {flag('numeric', name)}."
        )
    elif numbers.any() or cells.mostly(spans | cells.others(_WITH_UNIT)):
        word = cells.text.first(~numbers & (spans.all() | ~spans))
        remedy = limit_remedy(name, word or "") or (
            f"If it holds amounts, remove the text or name it with {flag('missing')}"
        )
        warn(
            f"Column {name!r} was read as categories, because of text such as {word!r:.60}. "
            f"{remedy}; {flag('categorical', name)} confirms the categories."
        )
