"""The log of what a run decided on its own."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from skmice._utils._checks import warn
from skmice._utils._types import Label

# (column, method, message without its numbers) -> [message, stream, sweep, count, loud].
# Repeats only raise the count, so the log does not grow with the run.
Events = dict[tuple[Any, str, str], list[Any]]


def note(
    events: Events,
    column: Label,
    method: str,
    message: str,
    *,
    loud: bool = False,
    stream: int | None = None,
    sweep: int | None = None,
) -> None:
    """Record an event. A loud one also becomes a warning when the run ends."""
    key = (column, method, re.sub(r"(?<![\w.])\d[\d.e+-]*", "#", message))
    entry = events.setdefault(key, [message, stream, sweep, 0, loud])
    entry[3] += 1
    entry[4] |= loud


def merge(logs: Iterable[Events]) -> Events:
    """Join logs, keeping where each event first occurred."""
    merged: Events = {}
    for log in logs:
        for key, entry in log.items():
            total = merged.setdefault(key, [*entry[:3], 0, False])
            total[3] += entry[3]
            total[4] |= entry[4]
    return merged


def warnings_of(events: Events) -> list[str]:
    """Return the text of each loud event."""
    return [f"Column {key[0]!r}: {entry[0]}" for key, entry in events.items() if entry[4]]


def issue_warnings(events: Events) -> None:
    """Warn once for each loud event."""
    for message in warnings_of(events):
        warn(message)


def as_frame(events: Events) -> pd.DataFrame:
    """Return the table that users see."""
    rows = [(column, method, *entry[:4]) for (column, method, _), entry in events.items()]
    frame = pd.DataFrame(
        rows, columns=["column", "method", "message", "stream", "sweep", "count"], dtype=object
    )
    return frame.astype({"stream": "Int64", "sweep": "Int64", "count": "int64"})
