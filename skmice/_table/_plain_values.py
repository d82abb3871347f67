"""Single values (cells, labels, levels) as JSON, and back. docs/saved-format.rst is the contract.

A value that has no entry here is wrapped as ``{"type": "object"}``, which a pickle
can hold and a saved file cannot.
"""

import base64
import datetime as dt
import math
import uuid
import zoneinfo
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd


def value_to_plain(value: Any) -> Any:
    """Describe one value. Subclasses, such as enums, are not taken for their base."""
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if isinstance(value, np.generic) and value.dtype.kind != "V":
        return {"type": "numpy", "value": [value.dtype.str, _to_base64(value.tobytes())]}
    if kind not in _WRITERS:
        return {"type": "object", "value": value}
    name, write = _WRITERS[kind]
    return {"type": name, "value": write(value)}


def value_from_plain(plain: Any) -> Any:
    """Reverse ``value_to_plain``."""
    return _READERS[plain["type"]](plain["value"]) if type(plain) is dict else plain


def zone_to_plain(zone: dt.tzinfo | None) -> Any:
    """Describe a time zone by its name or its fixed offset."""
    if zone is None:
        return None
    if isinstance(zone, zoneinfo.ZoneInfo) and zone.key:
        return {"type": "zone", "value": zone.key}
    if type(zone).__module__.startswith("pytz") and getattr(zone, "zone", None):
        return {"type": "pandas_zone", "value": str(zone)}
    offset = zone.utcoffset(None)
    if offset is None:
        return {"type": "object", "value": zone}
    return {"type": "offset", "value": offset.total_seconds()}


def _to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode("ascii")


def _each_to_plain(values: Any) -> list[Any]:
    return [value_to_plain(value) for value in values]


def _each_from_plain(plains: list[Any]) -> list[Any]:
    return [value_from_plain(plain) for plain in plains]


def _write_clock(value: dt.datetime | dt.time) -> list[Any]:
    return [value.replace(tzinfo=None).isoformat(), zone_to_plain(value.tzinfo), value.fold]


def _read_clock(kind: Any, text: str, zone: Any, fold: int) -> Any:
    naive, zone = kind.fromisoformat(text).replace(fold=fold), value_from_plain(zone)
    if kind is dt.datetime and hasattr(zone, "localize"):  # pytz cannot be attached by replace
        return zone.localize(naive, is_dst=not fold)
    return naive.replace(tzinfo=zone)


def _write_datetime(value: dt.datetime) -> list[Any]:
    if hasattr(value.tzinfo, "localize"):  # pytz marks the repeated hour by dst(), not by fold
        value = value.replace(fold=int(not value.dst()))
    return _write_clock(value)


def _read_timestamp(ticks: int, unit: Any, zone: Any) -> pd.Timestamp:
    stamp = pd.Timestamp(np.datetime64(ticks, unit))
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(value_from_plain(zone))


def _read_numpy(name: str, data: str) -> Any:
    dtype = np.dtype(name)
    return np.frombuffer(base64.b64decode(data), dtype)[0] if dtype.itemsize else dtype.type()


def _ticks(value: pd.Timestamp | pd.Timedelta) -> list[Any]:
    return [int(value.asm8.view("i8")), value.unit]


_WRITERS: dict[type, tuple[str, Callable[[Any], Any]]] = {
    float: ("float", repr),
    type(pd.NA): ("NA", lambda v: None),
    type(pd.NaT): ("NaT", lambda v: None),
    bytes: ("bytes", _to_base64),
    Decimal: ("decimal", str),
    uuid.UUID: ("uuid", str),
    tuple: ("tuple", _each_to_plain),
    list: ("list", _each_to_plain),
    dict: ("dict", lambda v: [_each_to_plain(item) for item in v.items()]),
    dt.date: ("date", dt.date.isoformat),
    dt.time: ("time", _write_clock),
    dt.datetime: ("datetime", _write_datetime),
    dt.timedelta: ("timedelta", lambda v: [v.days, v.seconds, v.microseconds]),
    pd.Timestamp: ("Timestamp", lambda v: [*_ticks(v), zone_to_plain(v.tzinfo)]),
    pd.Timedelta: ("Timedelta", _ticks),
    pd.Period: ("Period", lambda v: [int(v.ordinal), v.freqstr]),
    pd.Interval: ("Interval", lambda v: _each_to_plain([v.left, v.right, v.closed])),
}

# Those that JSON, and so a model file, cannot hold as they are.
VALUE_TYPES = [kind for kind in _WRITERS if kind not in (float, bytes, tuple, list, dict)]

_READERS: dict[str, Callable[[Any], Any]] = {
    "object": lambda v: v,
    "numpy": lambda v: _read_numpy(*v),
    "float": float,
    "NA": lambda v: pd.NA,
    "NaT": lambda v: pd.NaT,
    "bytes": base64.b64decode,
    "decimal": Decimal,
    "uuid": uuid.UUID,
    "tuple": lambda v: tuple(_each_from_plain(v)),
    "list": _each_from_plain,
    "dict": lambda v: dict(map(_each_from_plain, v)),
    "date": dt.date.fromisoformat,
    "time": lambda v: _read_clock(dt.time, *v),
    "datetime": lambda v: _read_clock(dt.datetime, *v),
    "timedelta": lambda v: dt.timedelta(*v),
    "Timestamp": lambda v: _read_timestamp(*v),
    "Timedelta": lambda v: pd.Timedelta(np.timedelta64(v[0], v[1])),
    "Period": lambda v: pd.Period(ordinal=v[0], freq=v[1]),
    "Interval": lambda v: pd.Interval(*_each_from_plain(v)),
    "zone": zoneinfo.ZoneInfo,
    "pandas_zone": lambda v: pd.Timestamp(0, tz="UTC").tz_convert(v).tzinfo,
    "offset": lambda v: dt.timezone(dt.timedelta(seconds=v)),
}
