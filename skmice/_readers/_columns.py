"""Decide what each column of cells holds, and convert it. All work is on distinct cells."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from skmice._checks import warn
from skmice._readers import _dates, _gaps, _numbers
from skmice._readers._layout import tidy
from skmice._readers._options import ColumnOptions, Options, flag
from skmice._types import Array

_WITH_UNIT = re.compile(r"[<>~≤≥]? ?-?\d+([.,]\d+)? ?[^\W\d][^\d]{0,6}|[<>~≤≥] ?[\d.,]+")


@dataclass
class Cells:
    """A column as its distinct cells, apart from gaps."""

    options: ColumnOptions
    distinct: list[Any]
    codes: Array  # by row, into ``distinct``; -1 in a gap
    lines: Sequence[int]

    @classmethod
    def of(cls, cells: Array, options: ColumnOptions, lines: Sequence[int]) -> "Cells":
        """Tidy a column, and blank the missing codes that the user named."""
        codes, raw = pd.factorize(cells)
        merged, distinct = pd.factorize(np.array([tidy(cell) for cell in raw], dtype=object))
        column = cls(options, distinct.tolist(), np.append(merged, -1)[codes], lines)
        return column.without([cell in options.missing for cell in distinct if options.missing])

    @functools.cached_property
    def plain(self) -> bool:
        """Whether the checks of single cells can be skipped, which are slow on a large file."""
        return _numbers.all_plain(self.distinct)

    def without(self, gaps: Sequence[bool]) -> "Cells":
        """Turn some of the distinct cells into gaps."""
        if not any(gaps):
            return self
        recode = np.append(np.where(gaps, -1, np.cumsum(np.logical_not(gaps)) - 1), -1)
        kept = [cell for cell, gap in zip(self.distinct, gaps, strict=True) if not gap]
        return Cells(self.options, kept, recode[self.codes], self.lines)

    def share(self, marks: Sequence[bool]) -> float:
        """Return the share of the filled rows whose cell is marked."""
        rows = self.codes[self.codes >= 0]
        return float(np.array(marks, bool)[rows].mean()) if len(rows) else 0.0

    def series(self, values: Any) -> pd.Series:
        """Spread one value per distinct cell over the rows."""
        spread = pd.api.extensions.take(values, self.codes, allow_fill=True)
        return pd.Series(spread, dtype=spread.dtype)


def convert_columns(columns: list[Cells], options: Options, delimiter: str | None) -> list[Any]:
    """Return a Series per column."""
    values = [_without_gaps(column, options) for column in columns]
    kinds = [_kind(column, options) for column in values]
    numeric = [c for c, kind in zip(values, kinds, strict=True) if kind == "numbers"]
    mark = options.decimal or _decimal_mark(numeric, delimiter)
    return [_convert(*each, mark, options) for each in zip(columns, values, kinds, strict=True)]


def _without_gaps(column: Cells, options: Options) -> Cells:
    """Blank what would be a gap among numbers. Keeping NA as a country must not undo that."""
    filled = column.without([cell in ("", "NA") for cell in column.distinct])
    if filled.plain and "NA" not in options.keep:
        return filled
    coded = column.options.kind in ("categorical", "ordinal")
    kept = [text for text in options.keep if coded or not _gaps.is_gap(text)]
    return column.without(
        [_gaps.is_gap_among_numbers(x) and x not in kept for x in column.distinct]
    )


def _kind(column: Cells, options: Options) -> str:
    """Go by the majority, so that a stray word is an error and not a change of kind."""
    cells, asked = column.distinct, column.options.kind
    if asked == "numeric" or not cells or (column.plain and not asked):
        return "numbers"
    if {str(cell).lower() for cell in cells} <= {"true", "false"}:
        return "flags"
    numbers = [_numbers.looks_numeric(cell) for cell in cells]
    if asked:
        whole = all(type(c) is float or re.fullmatch(r"-?\d+([.,]0)?", c) for c in cells)
        codes = not (whole or (asked == "ordinal" and all(numbers)))
        return "text" if codes or any(map(_numbers.is_code, cells)) else "numbers"
    if options.date_format or not all(numbers):
        dates = [_dates.looks_like_date(cell, options.date_format) for cell in cells]
        if column.share(dates) >= 0.5:
            return "dates"
    return "text" if column.share(numbers) < 0.5 or any(map(_numbers.is_code, cells)) else "numbers"


def _decimal_mark(columns: list[Cells], delimiter: str | None) -> str:
    """Find the one decimal mark of a file."""
    columns = [column for column in columns if not column.options.excluded]
    proofs = {}
    for column in columns:
        if proof := _numbers.shown_mark(column.distinct):
            proofs[proof[0]] = f"{proof[1]!r} in column {column.options.name!r}"
    if len(proofs) > 1:
        raise ValueError(
            f"The file has a decimal point ({proofs['.']}) and a decimal comma ({proofs[',']}). "
            "Name the right one with --decimal, and a column of codes with --categorical."
        )
    if "," in proofs and delimiter != ";":
        warn(f"{proofs[',']} was read with a decimal comma. If it is a code, use --categorical.")
    if proofs:
        return next(iter(proofs))
    for column in columns:
        for sign in "," if delimiter == "," else ",.":
            if cell := _numbers.two_readings(column.distinct, sign):
                raise ValueError(
                    f"In column {column.options.name!r}, the {sign!r} of {cell!r} may mark "
                    "decimals or thousands. Name the decimal mark: --decimal . or --decimal ,"
                )
    return "."


def _convert(whole: Cells, values: Cells, kind: str, mark: str, options: Options) -> pd.Series:
    if kind == "text":
        return _text(whole, options)
    if whole.options.excluded:
        return _passed_through(whole, values, kind, mark, options)
    series = _typed(values, kind, mark, options)
    read = set(values.distinct)
    spellings = [cell for cell in whole.distinct if cell not in read]
    _gaps.report_spellings(whole.options.name, spellings)
    return series


def _passed_through(
    whole: Cells, values: Cells, kind: str, mark: str, options: Options
) -> pd.Series:
    """Keep an excluded column as text wherever its meaning is in doubt."""
    ambiguous = any(
        _numbers.two_readings(values.distinct, s) for s in (",." if mark == "," else ",")
    )
    doubtful = ambiguous or _numbers.signs_in(values.distinct)
    try:
        return _text(whole, options) if doubtful else _typed(values, kind, mark, options)
    except ValueError:
        return _text(whole, options)


def _typed(column: Cells, kind: str, mark: str, options: Options) -> pd.Series:
    if kind == "flags":
        flags = [cell.lower() == "true" for cell in column.distinct]
        return column.series(pd.array(flags, dtype="boolean"))
    return _as_numbers(column, mark) if kind == "numbers" else _as_dates(column, options)


def _as_numbers(column: Cells, mark: str) -> pd.Series:
    name, spelled = column.options.name, column.distinct
    if mark != "." or not column.plain:
        spelled = [_numbers.plain_number(cell, mark) for cell in spelled]
    if None in spelled:
        _refuse_stray(column, [text is None for text in spelled], "numbers")
    signs = _numbers.signs_in(column.distinct)
    if len(signs) > 1:
        raise ValueError(f"Column {name!r} mixes {' and '.join(signs)}. Convert it to one unit.")
    if signs:
        warn(f"Column {name!r} was read as numbers, without the sign {signs[0]}.")
    numbers = _numbers.to_array([text for text in spelled if text is not None])
    if np.isinf(numbers).any():
        _refuse_stray(column, np.isinf(numbers).tolist(), "numbers")
    whole = numbers.dtype.kind == "i" and len(numbers)
    if whole and (column.codes < 0).any():
        return column.series(pd.array(numbers, dtype="Int64"))
    return column.series(numbers if whole else numbers.astype(float))


def _as_dates(column: Cells, options: Options) -> pd.Series:
    strays = [not _dates.looks_like_date(cell, options.date_format) for cell in column.distinct]
    if not any(strays):
        stamps = _dates.read_dates(column.options.name, column.distinct, options.date_format)
        strays = [stamp is None or not 1677 < stamp.year < 2262 for stamp in stamps]
    if any(strays):
        _refuse_stray(column, strays, "dates")
    return column.series(pd.DatetimeIndex(stamps).array)


def _refuse_stray(column: Cells, strays: list[bool], what: str) -> NoReturn:
    rows = np.flatnonzero(np.append(strays, False)[column.codes])
    name, line = column.options.name, column.lines[rows[0]]
    cell = column.distinct[column.codes[rows[0]]]
    more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
    units = f" If the line is no case, pass --skip {line}." if rows[0] == 0 else ""
    raise ValueError(
        f"Column {name!r} holds {what}, but line {line} has {cell!r}{more}. Correct it, or pass "
        f"{flag('missing', cell)} if it marks a gap, or {flag('categorical', name)}.{units}"
    )


def _text(column: Cells, options: Options) -> pd.Series:
    gaps = [_gaps.is_gap(cell) and cell not in options.keep for cell in column.distinct]
    filled, name = column.without(gaps), column.options.name
    levels = [str(cell) for cell in filled.distinct]
    if not column.options.excluded:
        spellings = [cell for cell, gap in zip(column.distinct, gaps, strict=True) if gap]
        _gaps.report_spellings(name, spellings, levels)
        _gaps.report_doubtful_levels(name, levels, options.keep)
        _report_near_twins(name, levels)
        if column.options.kind is None:
            report_numbers_in_text(filled)
    return filled.series(np.array(levels, dtype=object))


def _report_near_twins(name: str, levels: list[str]) -> None:
    first: dict[str, str] = {}
    for level in levels:
        if (twin := first.setdefault(level.casefold(), level)) != level:
            warn(f"Column {name!r} has both {twin!r} and {level!r}, which count as two levels.")
            return


def report_numbers_in_text(column: Cells) -> None:
    """Announce that a column with numbers in it is read as categories."""
    name, cells = column.options.name, column.distinct
    numbers = [_numbers.looks_numeric(cell) for cell in cells]
    measured = [n or bool(_WITH_UNIT.fullmatch(c)) for c, n in zip(cells, numbers, strict=True)]
    if all(numbers) and cells:
        code = next((cell for cell in cells if _numbers.is_code(cell)), cells[0])
        warn(
            f"Column {name!r} was kept as text, for values such as {code!r}. If they are "
            f"amounts, pass {flag('numeric', name)}."
        )
    elif any(numbers) or column.share(measured) >= 0.5:
        word = cells[numbers.index(False)]
        warn(
            f"Column {name!r} was read as categories, because of text such as {word!r}. If it "
            "holds amounts, remove the text or name it with --missing."
        )
