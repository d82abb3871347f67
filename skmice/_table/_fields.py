"""One value of a record: read as its column's kind, and written as JSON can hold it."""

import datetime as dt
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._encode import encode_series
from skmice._table._families import NUMBERS
from skmice._table._restore import restore
from skmice._table._schema import Column
from skmice._utils._types import Array

_WHOLE = re.compile(r"[-+]?\d+", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d.*)?")
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}


def is_gap(value: Any) -> bool:
    """Whether a value is None, blank text, or any library's NaN."""
    kind = type(value)
    if kind is float:
        return value != value
    if isinstance(value, str):
        return not value or value.isspace()
    return value is None or (kind is not int and pd.isna(value) is True)


def as_json(value: Any) -> Any:
    """Return a cell as a number, a Boolean, text or None."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if value.dtype.kind == "M" else pd.Timedelta(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return value
    if is_gap(value):
        return None
    if isinstance(value, int | float):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, dt.timedelta):
        return pd.Timedelta(value).isoformat()
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def _number(value: Any) -> int | float:
    if isinstance(value, str):
        text = value.strip()
        if not _NUMBER.fullmatch(text):
            raise ValueError
        value = int(text) if _WHOLE.fullmatch(text) else float(text)
    elif not isinstance(value, int | float | Decimal | np.integer | np.floating | np.bool_):
        raise TypeError
    if not math.isfinite(value):
        raise ValueError
    return int(value) if isinstance(value, int | np.integer | np.bool_) else float(value)


def _truth(value: Any) -> bool:
    truth = _TRUTHS.get(str(value).strip().lower())
    if truth is None:
        raise ValueError
    return truth


def _time(value: Any, family: str) -> Any:
    if family == "duration":
        # pandas would take a bare number for nanoseconds.
        if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()):
            return pd.Timedelta(value)
        if isinstance(value, dt.timedelta | np.timedelta64):
            return pd.Timedelta(value)
    elif isinstance(value, dt.date | np.datetime64):
        return pd.Timestamp(value)
    elif isinstance(value, str) and _ISO_DATE.fullmatch(value.strip()):
        return pd.to_datetime(value.strip(), format="ISO8601")
    raise TypeError


class Field:
    """A column that is not modelled, whose values pass through."""

    wanted = "a single value"

    def __init__(self, column: Column) -> None:
        self.column = column

    def read(self, value: Any) -> tuple[Any, float]:
        """Return a value that is no gap as JSON holds it, and its number, which may be NaN."""
        if isinstance(value, list | dict | set | np.ndarray):
            raise TypeError
        return as_json(value), math.nan

    def write(self, numbers: Array) -> list[Any]:
        """Return encoded fills as JSON holds them."""
        values = restore(numbers, self.column, pd.Series([], dtype=object))
        return [as_json(value) for value in values]


class _NumberField(Field):
    wanted = "a finite number"

    def __init__(self, column: Column) -> None:
        super().__init__(column)
        self._single = column.dtype.lower().startswith(("float32", "float["))
        self._double = column.family == "float" and not self._single
        self._whole = column.family == "integer" and not column.to_float

    def read(self, value: Any) -> tuple[Any, float]:
        if type(value) is not float or not math.isfinite(value):
            value = _number(value)
        # In a table of this dtype the value would have been rounded.
        return value, float(np.float32(value) if self._single else value)

    def write(self, numbers: Array) -> list[Any]:
        if self._double or self.column.to_float:
            return [None if x != x else x for x in numbers.tolist()]
        if self._whole and self.column.exact is None:
            return [None if x != x else int(x) for x in numbers.tolist()]
        return super().write(numbers)


class _TimeField(Field):
    def __init__(self, column: Column) -> None:
        super().__init__(column)
        zone = "with" if column.zoned else "without"
        self.wanted = {
            "duration": "a duration such as 'P1DT2H' or '26h'",
            "date": "a date such as '2024-03-31'",
        }.get(column.family, f"an ISO 8601 date or time {zone} a time zone")

    def read(self, value: Any) -> tuple[Any, float]:
        time = _time(value, self.column.family)
        if time is pd.NaT:
            raise ValueError
        number = float(encode_series(pd.Series([time]), self.column)[0])
        day = self.column.family == "date" and time == time.normalize()
        return as_json(time.date() if day else time), number


class _PeriodField(Field):
    def __init__(self, column: Column) -> None:
        super().__init__(column)
        self.wanted = f"a period such as '{pd.Period('2024-03-31', column.unit)}'"

    def read(self, value: Any) -> tuple[Any, float]:
        if isinstance(value, str) and not re.match(r"\s*\d{4}", value):  # the year comes first
            raise ValueError
        if not isinstance(value, pd.Period):
            value = pd.Period(str(value).strip(), self.column.unit)
        return str(value), float(encode_series(pd.Series([value]), self.column)[0])


class _LevelField(Field):
    def __init__(self, column: Column) -> None:
        super().__init__(column)
        levels = column.coded_levels
        self._plain = [as_json(level) for level in levels]
        # As in a table, a dict matches by value, so that 1, 1.0 and True are one level.
        self._codes = {
            level: code for each in (self._plain, levels) for code, level in enumerate(each)
        }
        self._parse: Any = None
        if all(isinstance(level, bool | np.bool_) for level in levels):
            self._parse, self.wanted = _truth, "true or false"
        elif all(isinstance(level, int | float) for level in self._plain):
            self._parse, self.wanted = _number, "a number, as the levels in fit were"
        elif all(isinstance(level, dt.date) for level in levels):
            self._parse, self.wanted = self._day_or_time, "an ISO 8601 date"

    def _day_or_time(self, value: Any) -> Any:
        time = _time(value, "datetime")
        return time if isinstance(self.column.levels[0], dt.datetime) else time.date()

    def read(self, value: Any) -> tuple[Any, float]:
        code = self._codes.get(value)
        if code is None:
            if self._parse is not None:
                value = self._parse(value)
            code = next((self._codes[s] for s in _spellings(value) if s in self._codes), None)
        return (as_json(value), math.nan) if code is None else (self._plain[code], float(code))

    def write(self, numbers: Array) -> list[Any]:
        return [None if x != x else self._plain[int(x)] for x in numbers.tolist()]


def _spellings(value: Any) -> list[Any]:
    """List the levels that a value may stand for: JSON's 7 is the text level "7"."""
    if isinstance(value, bool):
        return [value, str(value), str(value).lower(), str(value).upper()]
    if isinstance(value, float) and value.is_integer():
        return [value, str(value), str(int(value))]
    return [value, str(value).strip()]


def field_of(column: Column) -> Field:
    """Return the reader and writer of a column's values."""
    if not column.modelled:
        return Field(column)
    if column.categorical:
        return _LevelField(column)
    if column.family == "period":
        return _PeriodField(column)
    return _NumberField(column) if column.family in NUMBERS else _TimeField(column)
