"""Read dates, times of day and durations as people write them."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmice._readers._cells import RawCells
from skmice._readers._options import Options, flag
from skmice._utils._types import Array

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR, _NTH = r"(?:\d{4}|\d\d)", r"\d\d?(?:st|nd|rd|th)?"
_YEAR_LAST = "|".join(rf"\d\d?[{sign}]\d\d?[{sign}]{_YEAR}" for sign in "-/.")
_DAY = (
    rf"\d{{4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d\d?|{_YEAR_LAST}|"
    rf"{_NTH}[-. /]*{_MONTH}[-., /]*{_YEAR}|{_MONTH}\.? {_NTH},? {_YEAR}"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?"
_WEEKDAY = "(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_DATE = rf"(?i:(?:{_WEEKDAY})?({_DAY})(?:(?:T|:|,? +)({_CLOCK})(.*))?)"
_DURATION = (
    r"(?i:(?:(-?\d{1,5}) days?,? \+?)?(-)?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.?m\.?)?)"
)
ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?"
_OFFSET = re.compile(r"(?:UTC?|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?(?: ?[\[(].*[\])]| [A-Z]+)?")
# Hours east of Greenwich. Names that several zones share, such as CST and IST, are left out.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_ZONES |= {"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "JST": 9}
_ZONES |= {"KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5}
_ZONES |= {"EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8}
_ZONES |= {"HST": -10}

Note = Callable[[str], None]


def date_cells(cells: RawCells, formats: Sequence[str]) -> Array:
    """Mark the cells that have the shape of a date."""
    return cells.others(_DATE) | pd.notna(_by_format(cells, formats, dated=True))


def duration_cells(cells: RawCells, formats: Sequence[str]) -> Array:
    """Mark the cells that have the shape of a time of day or a duration."""
    return cells.others(_DURATION) | pd.notna(_by_format(cells, formats, dated=False))


def _by_format(cells: RawCells, formats: Sequence[str], dated: bool) -> Array:
    """Read the cells by those of the user's formats that have a date, or by the others."""
    found = np.full(len(cells.text), None)
    for spelling in (f for f in formats if bool(re.search("%[dmyYjbBcxG]", f)) == dated):
        for i, cell in enumerate(cells.text.objects()):
            try:
                found[i] = found[i] or dt.datetime.strptime(cell, spelling)
            except (ValueError, re.error):
                continue
    return found


def read_durations(cells: RawCells, options: Options, note: Note) -> pd.Series:
    """Convert a column. A time of day is the time since midnight."""
    given, name = _by_format(cells, options.date_format, dated=False), cells.options.name
    spans = [
        _duration(cell) if at is None else at.replace(tzinfo=None) - dt.datetime(1900, 1, 1)
        for cell, at in zip(cells.text.objects(), given, strict=True)
    ]
    if None in spans:
        cells.refuse(pd.isna(spans), "times")
    if cell := cells.text.first(cells.text.fit(r"-?\d+:\d\d") & pd.isna(given)):
        note(
            f"In column {name!r}, {cell!r} was read as hours and minutes. Otherwise pass "
            f"{flag('date_format', '%M:%S')} or {flag('categorical', name)}."
        )
    return cells.series(np.array(spans, "m8[us]"))


def _duration(cell: str) -> dt.timedelta | None:
    if not (found := re.fullmatch(_DURATION, cell, re.ASCII)):
        return None
    days, minus, hours, minutes, seconds, half = found.groups("")
    if half and int(hours) > 12:
        return None
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    span = dt.timedelta(
        hours=hour, minutes=int(minutes), seconds=float(seconds.replace(",", ".") or 0)
    )
    return dt.timedelta(int(days or 0)) + (-span if minus else span)


def read_dates(cells: RawCells, options: Options, note: Note) -> pd.Series:
    """Convert a column. Times with a zone become UTC."""
    if not options.date_format and (stamps := _all_iso(cells)) is not None:
        return cells.series(stamps.array)
    found = _by_format(cells, options.date_format, dated=True)
    rest, name = pd.isna(found), cells.options.name
    if (strays := rest & ~cells.others(_DATE)).any():
        cells.refuse(strays, "dates")
    shape = re.compile(_DATE, re.ASCII | re.DOTALL)
    parts = [
        match.groups("") for match in map(shape.fullmatch, cells.text[rest].objects()) if match
    ]
    days = _days(name, {day: bool(clock) for day, clock, _ in parts}, note)
    clocks = {clock: _duration(clock or "0:00") for clock in {part[1] for part in parts}}
    zones = {zone: _zone(name, zone.strip(), options.zone) for zone in {part[2] for part in parts}}
    found[rest] = [_moment(name, days[d], clocks[c], zones[z]) for d, c, z in parts]
    # Databases write the first and the last year for "unknown" and "never".
    if (strays := np.array([at is None or not 1 < at.year < 9999 for at in found], bool)).any():
        cells.refuse(strays, "dates")
    zoned = np.array([at.tzinfo is not None for at in found], bool)
    if zoned.any() and not zoned.all():
        raise ValueError(
            f"Column {name!r} has times with a zone ({cells.text.first(zoned)!r}) and without one "
            f"({cells.text.first(~zoned)!r}). Write them alike, or pass {flag('exclude', name)}."
        )
    dtype = "datetime64[us, UTC]" if zoned.any() else "datetime64[us]"
    return cells.series(pd.array(found, dtype=dtype))


def _all_iso(cells: RawCells) -> pd.DatetimeIndex | None:
    """Let pandas read the column, if it is sure to be right."""
    zoned = cells.text.fit(r".{16,}(?:Z|[+-][0-9:]+)")
    if not len(zoned) or zoned.any() != zoned.all() or not cells.text.fit(ISO).all():
        return None
    stamps = pd.to_datetime(cells.text.objects(), "coerce", utc=zoned.any(), format="ISO8601")
    if stamps.hasnans or stamps.min().year == 1 or stamps.max().year == 9999:
        return None
    return stamps if stamps.nanosecond.any() else stamps.as_unit("us")


def _moment(name: str, day: Any, clock: Any, zone: dt.tzinfo | None) -> dt.datetime | None:
    if day is None or clock is None or clock > dt.timedelta(1) or day.year == 9999:
        return None
    at = (day + clock).replace(tzinfo=zone)
    if zone is not None and at.utcoffset() != at.replace(fold=1).utcoffset():
        raise ValueError(
            f"In column {name!r}, {day + clock} falls in a change of the clocks in {zone}. "
            f"Write its offset, or pass {flag('exclude', name)}."
        )
    return at


def _zone(name: str, text: str, given: Sequence[str]) -> dt.tzinfo | None:
    """Read a zone. UTC+2 lies east of Greenwich, although dateutil and POSIX put it west."""
    if not text:
        return None
    meant = dict(setting.partition("=")[::2] for setting in given).get(text, text)
    if meant.upper().strip("()") in _ZONES:
        return dt.timezone(dt.timedelta(hours=_ZONES[meant.upper().strip("()")]))
    if found := _OFFSET.fullmatch(meant.replace("\u2212", "-")):
        offset = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return dt.timezone(-offset if found[1] == "-" else offset)
    try:
        if "/" in meant:
            return zoneinfo.ZoneInfo(meant.strip("[]()"))
    except (KeyError, ValueError, OSError):
        pass
    raise ValueError(
        f"In column {name!r}, the time zone {text[:40]!r} is unknown or has several meanings. Give "
        f"its offset, as in {flag('zone', f'{text[:40]}=-06:00')}, or pass {flag('exclude', name)}."
    )


def _days(name: str, timed: dict[str, bool], note: Note) -> dict[str, dt.datetime | None]:
    """Read each distinct day; None for one that does not exist."""
    numbers = {day: re.findall(r"\d+", day) for day in timed}
    for day in (day for day, own in numbers.items() if max(map(len, own)) < 4):
        raise ValueError(
            f"Column {name!r} has dates without a century, such as {day!r}. Spell them out as in "
            f"{flag('date_format', '%d/%m/%y')} (69 to 99 then mean 1969 to 1999), or pass "
            f"{flag('categorical', name)}."
        )
    pairs = {d: (int(n[0]), int(n[1])) for d, n in numbers.items() if re.fullmatch(_YEAR_LAST, d)}
    day_first = _day_first(name, pairs, any(timed.values()), note)
    return {day: _day(day, own, day_first) for day, own in numbers.items()}


def _day(text: str, numbers: list[str], day_first: bool) -> dt.datetime | None:
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    if named := re.search(_MONTH, text.lower()):
        month, day = _MONTHS.index(named[0][:3]) + 1, int(numbers[0])
    else:
        month, day = map(int, numbers[:: -1 if day_first and not text.startswith(year) else 1])
    try:
        return dt.datetime(int(year), month, day)
    except ValueError:
        return None


def _day_first(name: str, pairs: dict[str, tuple[int, int]], timed: bool, note: Note) -> bool:
    days_first, months_first = (sum(pair[k] > 12 for pair in pairs.values()) for k in (0, 1))
    doubts = [day for day, (first, second) in pairs.items() if first != second]
    if days_first or months_first or not doubts:
        return days_first >= months_first
    day = min(doubts, key=lambda day: "." in day)
    sign, codes = day.strip("0123456789")[0], " and the time's codes" if timed else ""
    first, second = (flag("date_format", f"%{a}{sign}%{b}{sign}%Y") for a, b in ("dm", "md"))
    if sign != ".":  # hardly anybody writes 12.31.2024
        raise ValueError(
            f"In column {name!r}, {day!r} may have the day or the month first. Pass {first} or "
            f"{second}{codes}."
        )
    note(
        f"In column {name!r}, {day!r} was read with the day first. Otherwise pass {second}{codes}."
    )
    return True
