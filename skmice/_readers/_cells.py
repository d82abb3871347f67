"""A column as its distinct cells, on which all decisions are made."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from skmice._exports._clocks import spell_duration
from skmice._exports._values import spell
from skmice._readers._options import ColumnOptions, flag, limit_remedy
from skmice._readers._texts import Texts
from skmice._utils._types import Array

# A number as programs write it, which needs none of the checks of other cells.
PLAIN = r"-?(?:0|[1-9]\d{0,17})(?:\.\d+)?(?:e[+-]?\d{1,3})?"
_TIDY = r"(?:[!-~](?:[ -~]*[!-~])?)?"
_PADDING = re.compile(r"^[\s\0\u200b\ufeff]+|(?<![\s\0\u200b\ufeff])[\s\0\u200b\ufeff]+$")


def tidy(cell: str) -> str:
    """Remove the differences between texts that nobody can see."""
    if cell.isascii():
        return cell.strip(" \t\r\n\0\x1a")
    return unicodedata.normalize("NFC", _PADDING.sub("", cell)).replace("\xa0", " ")


def spelled(cell: Any, display: str = "") -> str:
    """Write the stored value of a workbook's cell as text."""
    if isinstance(cell, dt.date | dt.time):
        return cell.isoformat()
    if isinstance(cell, dt.timedelta):
        return spell_duration(cell / dt.timedelta(microseconds=1))
    if type(cell) is float and cell.is_integer() and re.fullmatch("00+", display):
        return spell(cell).zfill(len(display))  # an identifier, shown with its zeros
    return repr(cell) if type(cell) is float and abs(cell) >= 2**53 else spell(cell)


@dataclass
class Typed:
    """A column as the file has it."""

    codes: Array  # by row, into ``text``
    text: Texts
    values: Array | None = None  # what a workbook stores for each text
    display: str = ""  # a workbook's number format

    @classmethod
    def of_values(cls, cells: Sequence[Any], display: str) -> "Typed":
        """Collect a workbook's cells, among which True is not 1."""
        seen: dict[tuple[type, Any], int] = {}
        codes = np.array([seen.setdefault((type(x), x), len(seen)) for x in cells], np.int32)
        values = np.array([value for _, value in seen], dtype=object)
        return cls(codes, Texts([spelled(value, display) for value in values]), values, display)

    def rows(self, kept: Array) -> "Typed":
        """Keep some rows, and only the texts that they use."""
        codes, used = pd.factorize(self.codes[kept])
        values = None if self.values is None else self.values[used]
        return Typed(codes, self.text[used], values, self.display)

    def is_blank(self, rows: Array) -> Array:
        """Mark which of some rows show nothing."""
        text = self.text if len(rows) == len(self.codes) else self.text[self.codes[rows]]
        blank = ~text.fit(".*[!-~].*")
        blank[blank] = [not tidy(cell) for cell in text[blank].objects()]
        return blank[self.codes] if len(rows) == len(self.codes) else blank

    def at(self, row: int) -> str:
        """Return one row's text, tidied."""
        return tidy(self.text[self.codes[[row]]].objects()[0])

    def by_row(self) -> Array:
        """Return every row's cell."""
        return (self.text.objects() if self.values is None else self.values)[self.codes]


@dataclass
class RawCells:
    """Those distinct cells of a column that are not gaps, tidied."""

    options: ColumnOptions
    typed: Typed
    lines: Sequence[int] | Array
    text: Texts
    places: Array  # of each cell among the typed texts
    plain: Array  # whether it is a number as programs write it
    stored: Array  # whether it is a workbook's value, and not text

    @classmethod
    def of(cls, typed: Typed, options: ColumnOptions, lines: Sequence[int] | Array) -> "RawCells":
        """Tidy a column, and blank the missing codes that the user named."""
        text, plain = typed.text, typed.text.fit(PLAIN)
        untidy = ~plain
        untidy[untidy] = ~text[untidy].fit(_TIDY)
        text = text.changed(untidy, tidy)
        plain[untidy] = text[untidy].fit(PLAIN)
        stored = np.zeros(len(text), bool)
        if typed.values is not None:
            stored[:] = [type(value) is not str for value in typed.values]
        cells = cls(options, typed, lines, text, np.arange(len(text)), plain, stored)
        return cells.without(text.among(options.missing))

    def without(self, gaps: Array) -> "RawCells":
        """Turn some of the cells into gaps."""
        if not gaps.any():
            return self
        parts = ("text", "places", "plain", "stored")
        return replace(self, **{part: getattr(self, part)[~gaps] for part in parts})

    def others(self, pattern: str) -> Array:
        """Mark the cells that are not plain numbers and match a pattern."""
        marks = ~self.plain
        marks[marks] = self.text[marks].fit(pattern)
        return marks

    def rows(self, marks: Array) -> Array:
        """Mark the rows that hold a marked cell."""
        spread = np.zeros(len(self.typed.text), bool)
        spread[self.places] = marks
        return spread[self.typed.codes]

    def mostly(self, marks: Array) -> bool:
        """Whether at least half the filled rows hold a marked cell."""
        if marks.all() or not marks.any():
            return bool(marks.any())
        return bool(self.rows(marks).sum() >= self.rows(~marks).sum())

    def series(self, values: Any) -> pd.Series:
        """Spread one value per cell over the rows."""
        index = np.full(len(self.typed.text), -1)
        index[self.places] = np.arange(len(self.places))
        spread = pd.api.extensions.take(values, index, allow_fill=True).take(self.typed.codes)
        return pd.Series(spread, dtype=spread.dtype, copy=False)

    def refuse(self, strays: Array, what: str) -> NoReturn:
        """Name the first line whose cell is not of the column's kind."""
        rows = np.flatnonzero(self.rows(strays))
        name, line, cell = self.options.name, self.lines[rows[0]], self.typed.at(rows[0])[:200]
        more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
        units = f" If the line is no case, pass {flag('skip', int(line))}." if rows[0] == 0 else ""
        remedy = (what == "numbers" and limit_remedy(name, cell)) or (
            f"Correct it, or pass {flag('missing', cell)} if it marks a gap"
        )
        raise ValueError(
            f"Column {name!r} holds {what}, but line {line} has {cell!r}{more}. {remedy}, or "
            f"{flag('categorical', name)}.{units}"
        )
