"""Sort the many dtypes into a few families, and read each family's values as numbers."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._table._arrow import as_categorical
from skmice._utils._types import Array

NUMBERS = ("float", "integer", "decimal")
TIMES = ("datetime", "date", "duration")

_BY_KIND = {"f": "float", "i": "integer", "u": "integer", "b": "boolean", "m": "duration"}
_BY_CONTENT = {
    "floating": "float",
    "mixed-integer-float": "float",
    "integer": "integer",
    "integer-na": "integer",
    "decimal": "decimal",
    "boolean": "boolean",
    "datetime": "datetime",
    "datetime64": "datetime",
    "date": "date",
    "timedelta": "duration",
    "timedelta64": "duration",
    "empty": "empty",
    "complex": "complex",
    "mixed": "mixed",
    "mixed-integer": "mixed",
}
_PER_MICROSECOND = {"s": 1e-6, "ms": 1e-3, "us": 1.0, "ns": 1e3}


def family_of(series: pd.Series) -> str:
    """Name the family of a column: by dtype, or by content where the dtype says nothing."""
    dtype = as_categorical(series).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "category"
    if dtype.kind in _BY_KIND:
        return _BY_KIND[dtype.kind]
    if dtype.kind == "M":
        return "date" if str(dtype).startswith("date32") or "date64" in str(dtype) else "datetime"
    content = pd.api.types.infer_dtype(series.dropna().to_numpy(dtype=object))
    return _BY_CONTENT.get(content, "text")


def periods_of(series: pd.Series) -> pd.PeriodIndex | None:
    """Return a column of periods of one frequency, or None for any other column."""
    if not isinstance(series.dtype, pd.PeriodDtype):
        seen = series.dropna()
        if series.dtype != object or pd.api.types.infer_dtype(seen) != "period":
            return None
        if len({value.freqstr for value in seen}) > 1:
            return None
        series = series.where(series.notna(), None)
    return pd.PeriodIndex(series)


def is_zoned(series: pd.Series) -> bool:
    """Whether a column of timestamps has a time zone."""
    return any(getattr(value, "tzinfo", None) is not None for value in series.dropna().iloc[:1])


def ticks_of(series: pd.Series, family: str) -> Array:
    """Return times as NumPy times, in UTC where they have a zone."""
    if isinstance(series.dtype, pd.ArrowDtype):
        import pyarrow as pa

        return np.asarray(pa.array(series).to_numpy(zero_copy_only=False))
    if series.dtype.kind == "O":
        objects = series.where(series.notna(), None).tolist()
        if family == "duration":
            return pd.to_timedelta(objects).to_numpy()
        if family == "date":
            return np.array(objects, dtype="datetime64[D]")
        series = pd.Series(pd.to_datetime(objects, utc=True))
    zoned = isinstance(series.dtype, pd.DatetimeTZDtype)
    return (series.dt.tz_convert(None) if zoned else series).to_numpy()


def numbers_of(series: pd.Series, family: str) -> Array:
    """Return a numeric or time column as floats. All times are in microseconds."""
    if family not in TIMES:
        if series.dtype.kind == "O":
            series = series.where(series.notna(), np.nan)
        if isinstance(series.dtype, np.dtype):
            return series.to_numpy(dtype=np.float64)
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    ticks = ticks_of(series, family)
    if np.datetime_data(ticks.dtype)[0] != "ns":
        return np.where(
            np.isnat(ticks), np.nan, ticks.astype(f"{ticks.dtype.kind}8[us]").view("i8")
        )
    whole, rest = np.divmod(ticks.view("i8"), 1000)
    return np.where(np.isnat(ticks), np.nan, whole + rest / 1000)


def times_of(microseconds: Array, family: str, unit: str) -> Any:
    """Reverse ``numbers_of`` for times, to the nearest tick."""
    if family == "date":
        ticks, unit = np.rint(microseconds / 86_400e6), "D"
    elif unit == "ns":
        whole = np.floor(np.nan_to_num(microseconds))
        rest = np.rint((np.nan_to_num(microseconds) - whole) * 1000)
        ticks = whole.astype("i8") * 1000 + rest.astype("i8")
    else:
        ticks = np.rint(microseconds * _PER_MICROSECOND[unit])
    code = "m" if family == "duration" else "M"
    times = np.nan_to_num(ticks).astype("i8").view(f"{code}8[{unit}]")
    times[np.isnan(microseconds)] = "NaT"
    return times
