"""Turn columns into the numbers and text that statistical packages know."""

import json
import numbers
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._clocks import DAY
from skmice._exports._source import Variable
from skmice._table._families import NUMBERS, TIMES, numbers_of
from skmice._utils._checks import warn
from skmice._utils._types import Array


def spell(value: Any) -> str:
    """Write a code or level as a user would type it."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def level_names(labels: dict[Any, str]) -> dict[Any, str]:
    """Name the level of each labelled code. Two codes with one label must stay two levels."""
    counts = Counter(labels.values())
    return {
        code: text if counts[text] == 1 and text else f"{text} ({spell(code)})".strip()
        for code, text in labels.items()
    }


def is_nested(series: pd.Series) -> bool:
    """Whether a column holds Arrow's lists, structs or maps."""
    if not isinstance(series.dtype, pd.ArrowDtype):
        return False
    kind = series.dtype.pyarrow_dtype
    return bool(getattr(kind, "storage_type", kind).num_fields)


def as_text(variable: Variable) -> Variable:
    """Spell out each value; gaps become None."""
    pairs = zip(variable.values.tolist(), variable.values.isna().tolist(), strict=True)
    return variable.holding(np.array([None if gap else _text(x) for x, gap in pairs], dtype=object))


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=_text)
    return value.hex() if isinstance(value, bytes) else str(value)


def as_c_text(variable: Variable, program: str) -> list[str]:
    """Spell out each value for SPSS or Stata, in which a gap is empty and NUL ends a text."""
    texts = [text or "" for text in as_text(variable).values.tolist()]
    if any("\0" in text for text in texts):
        raise ValueError(
            f"Column {variable.name!r} holds a NUL character, at which {program} would cut the "
            "text. Remove it, or write CSV or Parquet."
        )
    return texts


def time_kind(variable: Variable) -> str:
    """Say how to show a column of times: as a date, datetime, clock, or duration in seconds."""
    family = variable.family
    if variable.display is None or family == "date":
        return family
    if family == "duration":
        return "clock"
    return "datetime" if np.nansum(floats(variable) % DAY) else "date"


def is_text(variable: Variable) -> bool:
    """Whether a column is neither numbers, times, Booleans nor categories."""
    if (family := variable.family) == "empty":
        return shows_text(variable.display or "")
    return family not in (*NUMBERS, *TIMES, "boolean", "category")


def shows_text(display: str) -> bool:
    """Whether a display format of SPSS or Stata is one for text."""
    return re.fullmatch(r"A(HEX)?\d+|%[-~]?\d+s", display) is not None


def loses_digits(variable: Variable, limit: int = 2**53) -> bool:
    """Whether a column has whole numbers that a format's floats would change, with a warning."""
    if variable.family != "integer" or not (np.abs(floats(variable)) >= limit).any():
        return False
    warn(f"Column {variable.name!r} is written as text: this format would round its long numbers.")
    return True


def floats(variable: Variable) -> Array:
    """Read numbers or Booleans as they are, and times as microseconds since 1970 in UTC."""
    return numbers_of(variable.values, variable.family)


def as_numbers(variable: Variable) -> Variable:
    """Give any column but times as floats, with a label for each code.

    Levels keep the codes of the file they came from. Otherwise levels that are numbers
    are their own codes, and the rest count from 1.
    """
    if variable.family == "boolean":
        return variable.holding(floats(variable), value_labels={0: "False", 1: "True"})
    known = {code: text for code, text in variable.value_labels.items() if _is_number(code)}
    named = level_names(variable.value_labels)
    if variable.family != "category" and not is_text(variable):
        return variable.holding(floats(variable), value_labels=known)
    values = pd.Categorical(as_text(variable).values if is_text(variable) else variable.values)
    levels, code_of = values.categories.tolist(), {named[code]: code for code in known}
    codes = [level if _is_number(level) else code_of.get(level) for level in levels]
    if None in codes or len(set(codes)) < len(codes):
        codes = list(range(1, len(levels) + 1))
        known = dict(zip(codes, map(str, levels), strict=True))
        variable = variable.holding(values, missing_ranges=[], missing_codes={}, display=None)
    coded = np.array([*codes, np.nan], dtype=float)[values.codes]
    return variable.holding(coded, value_labels=known)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and float(value) == value


def shortened(text: str, limit: int, column: str) -> str:
    """Cut a label to a format's limit in bytes, between characters."""
    if len(text.encode()) <= limit:
        return text
    warn(f"A label of column {column!r} is cut to the {limit} bytes that this format holds.")
    return text.encode()[:limit].decode(errors="ignore")
