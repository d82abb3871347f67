"""Read dates as people write them."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from skmice._readers._options import flag

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = r"(?P<time>[T ]\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(?P<year>\d{{4}}|\d\d){_TIME}")
_NAMED = re.compile(
    rf"(?:\d\d?[-. /]*{_MONTH}[-., /]*|{_MONTH}\.? \d\d?,? )(?P<year>\d{{4}}|\d\d){_TIME}",
    re.IGNORECASE,
)


def looks_like_date(cell: Any, formats: Sequence[str]) -> bool:
    """Whether a cell has the shape of a date."""
    if type(cell) is not str:
        return False
    shaped = any(shape.fullmatch(cell) for shape in (_YEAR_FIRST, _YEAR_LAST, _NAMED))
    return shaped or _by_format(cell, formats) is not None


def read_dates(name: str, cells: Sequence[str], formats: Sequence[str]) -> list[Any]:
    """Return a Timestamp per cell, or None for a day that does not exist."""
    given = [_by_format(cell, formats) for cell in cells]
    rest = [cell for cell, stamp in zip(cells, given, strict=True) if stamp is None]
    _refuse_short_years(name, rest)
    day_first = _day_first(name, rest)
    stamps = [s or _by_shape(cell, day_first) for cell, s in zip(cells, given, strict=True)]
    zoned = {s.tzinfo is not None: c for c, s in zip(cells, stamps, strict=True) if s is not None}
    if len(zoned) > 1:
        raise ValueError(
            f"Column {name!r} has times with a zone ({zoned[True]!r}) and without one "
            f"({zoned[False]!r}). Write them alike, or pass {flag('exclude', name)}."
        )
    return [s.tz_convert("UTC") if s is not None and s.tzinfo else s for s in stamps]


def _by_format(cell: str, formats: Sequence[str]) -> pd.Timestamp | None:
    for spelling in formats:
        try:
            return pd.Timestamp(dt.datetime.strptime(cell, spelling))
        except ValueError:
            continue
    return None


def _by_shape(cell: str, day_first: bool) -> pd.Timestamp | None:
    if found := _YEAR_FIRST.fullmatch(cell):
        year, month, day = found.group(1, 2, 3)
    elif found := _YEAR_LAST.fullmatch(cell):
        year, month, day = found.group(4, 3, 1) if day_first else found.group(4, 1, 3)
    if found:
        if int(month) > 12:  # pandas would swap it with the day
            return None
        cell = f"{year}-{month:0>2}-{day:0>2}{found['time'] or ''}"
    try:
        return pd.Timestamp(cell)
    except ValueError:
        return None


def _refuse_short_years(name: str, cells: Sequence[str]) -> None:
    for cell in cells:
        found = _YEAR_LAST.fullmatch(cell) or _NAMED.fullmatch(cell)
        if found and len(found["year"]) == 2:
            raise ValueError(
                f"Column {name!r} has dates without a century, such as {cell!r}. Spell them out "
                "as in --date-format %d/%m/%y (69 to 99 then mean 1969 to 1999), or pass "
                f"{flag('categorical', name)}."
            )


def _day_first(name: str, cells: Sequence[str]) -> bool:
    found = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    days_first = sum(int(match[1]) > 12 for match in found)
    months_first = sum(int(match[3]) > 12 for match in found)
    if days_first or months_first:
        return days_first >= months_first
    for match in found:
        if match[2] != "." and int(match[1]) != int(match[3]):  # nobody writes 12.31.2024
            time = " and the time's codes" if match["time"] else ""
            raise ValueError(
                f"In column {name!r}, {match[0]!r} may have the day or the month first. Pass "
                f"--date-format {match[2].join(['%d', '%m', '%Y'])} or "
                f"--date-format {match[2].join(['%m', '%d', '%Y'])}{time}."
            )
    return True
