"""Place a column's values on an axis, whatever its dtype."""

from dataclasses import dataclass
from typing import Any, Self

import matplotlib.dates as mdates
import numpy as np
import pandas as pd

from skmice._table import Column, encode_series, learn_column
from skmice._table._families import NUMBERS, TIMES, family_of
from skmice._utils._types import Array, Label
from skmice.plot._canvas import name_ticks

_MICROSECONDS = {"days": 86_400e6, "hours": 3_600e6, "seconds": 1e6}


@dataclass
class AxisScale:
    """Numbers stay, levels become codes, and times become Matplotlib's days or a plain unit."""

    column: Column
    unit: str = ""

    @classmethod
    def of(cls, label: Label, series: pd.Series, coded: bool = False) -> tuple[Self, Array]:
        """Return the scale of some values, and their places on it."""
        coded = coded or family_of(series) not in NUMBERS + TIMES
        column = learn_column(label, series, coded=coded)
        if not column.modelled:
            raise ValueError(f"Column {label!r} has no values to plot. Choose other columns.")
        numbers, scale = encode_series(series, column), cls(column)
        if scale.dated:
            scale.unit = "days"
        elif column.family == "duration" and not column.categorical:
            longest = np.nanmax(np.abs(numbers))
            scale.unit = next((u for u, n in _MICROSECONDS.items() if longest > 3 * n), "seconds")
        return scale, scale.place(numbers)

    @property
    def dated(self) -> bool:
        return self.column.family in ("datetime", "date") and not self.column.categorical

    @property
    def name(self) -> str:
        """The column's label, with the unit of a duration."""
        unit = f" ({self.unit})" if self.unit and not self.dated else ""
        return f"{self.column.label}{unit}"

    def length(self, numbers: Array) -> Array:
        """Convert differences of encoded values."""
        return numbers / _MICROSECONDS[self.unit] if self.unit else numbers

    def place(self, numbers: Array) -> Array:
        """Convert encoded values."""
        if self.dated:
            return self.length(numbers) + mdates.date2num(np.datetime64(0, "s"))
        return self.length(numbers)

    def show(self, place: float) -> str:
        """Write a place on a numeric scale as a value."""
        if self.dated:
            return mdates.num2date(place, "UTC").strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")
        return number(place)

    def mark(self, axis: Any) -> None:
        """Give an axis ticks that read as the column's values."""
        if self.column.categorical:
            name_ticks(axis, self.column.levels)
        elif self.dated:
            locator = mdates.AutoDateLocator(minticks=2, maxticks=6)
            axis.set_major_locator(locator)
            axis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        else:
            axis.get_major_locator().set_params(nbins=5)


def number(value: float, digits: int = 4) -> str:
    """Write a number with a few significant digits, in full if it is merely large."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"
