"""How a training file wrote its values. A model stores this as ``file_conventions_``."""

import dataclasses
import re
from argparse import Namespace
from typing import Any

from skmice._readers import Dataset, Options

REPEATED = ("missing", "keep", "date_format", "zone")
YEAR_LAST = re.compile(r"(?<![\d/.-])(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?!\d)")


def conventions_of(data: Dataset, args: Namespace) -> dict[str, Any]:
    """Return the flags for values, and what a few new rows could not show by themselves."""
    orders = {name: _day_first(data, name) for name in data.frame.columns}
    return {
        **{name: list(getattr(args, name)) for name in REPEATED},
        "decimal": data.decimal,
        "limits": {name: list(sides) for name, sides in data.limits.items()},
        "day_first": {name: first for name, first in orders.items() if first is not None},
    }


def _day_first(data: Dataset, name: str) -> bool | None:
    column = data.originals.get(name)
    if getattr(column, "kind", None) != "dates" or column is None:
        return None
    for cell, time in zip(column.cells.typed.by_row(), data.frame[name], strict=True):
        found = YEAR_LAST.search(cell) if isinstance(cell, str) else None
        if found and int(found[1]) != int(found[2]) and time.day in map(int, found.groups()):
            return bool(time.day == int(found[1]))
    return None


def options_for(args: Namespace, conventions: dict[str, Any]) -> Options:
    """Add the training file's flags to those given for a new one."""
    names = {field.name for field in dataclasses.fields(Options)}
    given = {name: value for name, value in vars(args).items() if name in names}
    return Options(**given | {name: given[name] + conventions.get(name, []) for name in REPEATED})
