"""How SPSS, Stata and SAS count time. Only a column's display format says that it does."""

import re
from dataclasses import dataclass

import numpy as np

from skmice._utils._types import Array

SECOND, DAY = 1e6, 86_400e6  # in microseconds, the unit of all times here
_FROM_1582, _FROM_1960 = 141_428 * DAY, 3653 * DAY
_YEAR_1, _YEAR_10000 = -719_162 * DAY, 2_932_897 * DAY
# The months that began after a leap second, which Stata's %tC counts.
_LEAP_MONTHS = """1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07
1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01
2006-01 2009-01 2012-07 2015-07 2017-01"""
_LEAPS = np.array(_LEAP_MONTHS.split(), "M8[us]").astype("int64")


@dataclass(frozen=True)
class Clock:
    """A way to count time: in steps of ``unit``, from ``origin`` before 1970."""

    kind: str  # date, datetime or duration
    origin: float
    unit: float
    per_year: int = 0  # for weeks, months, quarters and half-years, which differ in length
    leaps: bool = False

    def is_beyond(self, numbers: Array) -> Array:
        """Mark the numbers that are no time of the years 1 to 9999."""
        ticks = numbers * self.unit - self.origin
        return (ticks < _YEAR_1) | (ticks >= _YEAR_10000)

    def to_times(self, numbers: Array) -> Array:
        """Convert a file's numbers. A period becomes its first day."""
        gaps, numbers = np.isnan(numbers), np.nan_to_num(numbers)
        if self.per_year:
            years, part = np.divmod(np.floor(numbers).astype("int64"), self.per_year)
            months = (years - 10) * 12 + part * (12 // self.per_year)
            weeks = (part * (self.per_year == 52)).astype("m8[W]")
            times = months.astype("M8[M]").astype("M8[us]") + weeks
        else:
            ticks = (numbers - self.origin / self.unit) * self.unit
            # Seconds since 1582 are too coarse to hold 0.123 exactly.
            near = np.rint(ticks / 1000) * 1000
            ticks = np.where(abs(ticks - near) <= np.spacing(abs(numbers)) * self.unit, near, ticks)
            if self.leaps:
                counted = _LEAPS + SECOND * np.arange(len(_LEAPS))
                ticks -= SECOND * np.searchsorted(counted, ticks, "right")
            code = "m8[us]" if self.kind == "duration" else "M8[us]"
            times = np.rint(ticks).astype("int64").view(code)
        times[gaps] = "NaT"
        return times

    def to_numbers(self, ticks: Array) -> Array:
        """Convert microseconds, since 1970 unless they are durations."""
        if self.leaps:
            ticks = ticks + SECOND * np.searchsorted(_LEAPS, ticks, "right")
        if not self.per_year:
            return ticks / self.unit + self.origin / self.unit
        days = np.floor(np.nan_to_num(ticks) / DAY).astype("int64").view("M8[D]")
        years = days.astype("M8[Y]")
        part = (days.astype("M8[M]") - years).astype("int64") * self.per_year // 12
        if self.per_year == 52:  # the last week of a year has eight or nine days
            part = np.minimum((days - years).astype("int64") // 7, 51)
        return np.where(
            np.isnan(ticks), np.nan, (years.astype("int64") + 10) * self.per_year + part
        )


def _periods(count: int) -> Clock:
    return Clock("date", _FROM_1960, 365.2425 * DAY / count, count)


_CLOCKS = {
    "spss": {
        "(DATETIME|YMDHMS)[0-9.]*": Clock("datetime", _FROM_1582, SECOND),
        "([AEJS]?DATE|QYR|MOYR|WKYR)[0-9.]*": Clock("date", _FROM_1582, SECOND),
        "[DM]?TIME[0-9.]*": Clock("duration", 0, SECOND),
    },
    "stata": {
        "%-?t?d.*": Clock("date", _FROM_1960, DAY),
        "%-?tc.*": Clock("datetime", _FROM_1960, SECOND / 1000),
        "%-?tC.*": Clock("datetime", _FROM_1960, SECOND / 1000, leaps=True),
        "%-?tw.*": _periods(52),
        "%-?tm.*": _periods(12),
        "%-?tq.*": _periods(4),
        "%-?th.*": _periods(2),
    },
    "sas": {
        "(DATETIME|DATEAMPM|MDYAMPM|EURDFDT|NLDATM[A-Z]*|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|"
        "(E|B|IS)8601(D[TNXZ]|LX))[0-9.]*": Clock("datetime", _FROM_1960, SECOND),
        "(TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|NLTIM[A-Z]*|(E|B|IS)8601(T[MXZ]|LZ))[0-9.]*": Clock(
            "duration", 0, SECOND
        ),
        "(DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONTH|MONNAME|"
        "DOWNAME|JULDAY|JULIAN|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|NLDATE[A-Z]*|"
        "EURDF[A-Z]+|(E|B|IS)8601DA)[0-9.]*": Clock("date", _FROM_1960, DAY),
    },
}


def clock_of(program: str, display: str, numbers: Array | None = None) -> Clock | None:
    """Return what a display format makes of a column's numbers; None if they are no times."""
    known = _CLOCKS[program].items()
    clock = next((own for shape, own in known if re.fullmatch(shape, display)), None)
    if clock and numbers is not None and re.fullmatch(r"%-?tc[Hh][HhMSs:._apAP!]*|TOD.*", display):
        # A clock alone may be shown of a duration, or of a date and time.
        short = not (abs(numbers) * clock.unit > 366 * DAY).any()
        return (
            Clock("duration", 0, clock.unit) if short else Clock("datetime", _FROM_1960, clock.unit)
        )
    return clock


def spell_duration(microseconds: float) -> str:
    """Write a duration or a time of day as 26:00:00."""
    seconds, fraction = divmod(round(abs(microseconds)), 10**6)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "-" * (microseconds < 0) + clock + f".{fraction:06}".rstrip("0").rstrip(".")
