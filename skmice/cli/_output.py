"""Print tables and messages."""

import ast
import re
import sys
from typing import Any

import pandas as pd

from skmice._readers._options import flag
from skmice.pooling._display import _number

# The library's messages name its parameters.
_FLAGS = {
    "categorical_features": "--categorical",
    "max_iter": "--sweeps",
    "random_state": "--seed",
    "n_jobs": "--jobs",
    "single_psu": "--single-psu",
    "replicate_type": "--replicate-type",
}
_PARAMETER = re.compile(rf"(?<!')\b({'|'.join(_FLAGS)})\b(?!')")
_APPLIES = re.compile(r"(?<=If it does not apply to them, pass )applies=(\{.*\})")


def printable(text: Any) -> str:
    """Escape control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def tell(kind: str, message: str) -> None:
    """Write one line to standard error."""
    print(f"skmice: {kind}: {printable(in_flags(message))}", file=sys.stderr)


def in_flags(message: str) -> str:
    """Reword a message of the library for the command line."""
    line = " ".join(message.splitlines()).replace("max_iter='auto'", "--sweeps auto")
    line = line.replace("Set censored to", "Set --no-event to")
    line = line.replace("Set log=False", "Leave out =log")
    line = _APPLIES.sub(_applies_flag, line)
    return _PARAMETER.sub(lambda found: _FLAGS[found[0]], line)


def _applies_flag(found: re.Match[str]) -> str:
    [(column, condition)] = ast.literal_eval(found[1]).items()
    return flag("applies", f"{column}={condition}")


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    """Stand in for ``warnings.showwarning``."""
    tell("note", str(message))


def print_table(table: pd.DataFrame) -> None:
    """Print every row and column, with text on the left and numbers on the right."""
    columns = []
    for name, series in table.items():
        spell = _number if series.dtype.kind == "f" else printable
        cells = [str(name), *map(spell, series)]
        align = str.rjust if series.dtype.kind in "iuf" else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())
