"""Turn columns into the numbers and text that statistical packages know."""

import numbers

import numpy as np
import pandas as pd

from skmice._checks import warn
from skmice._exports._source import Variable
from skmice._table._families import NUMBERS, TIMES, numbers_of
from skmice._types import Array

SECOND, DAY = 1e6, 86_400e6  # in microseconds, the unit of numbers_of


def as_text(variable: Variable) -> Variable:
    """Spell out each value; gaps become None."""
    gaps = variable.values.isna().tolist()
    pairs = zip(variable.values.tolist(), gaps, strict=True)
    return variable.holding(np.array([None if gap else str(x) for x, gap in pairs], dtype=object))


def is_text(variable: Variable) -> bool:
    """Whether a column is neither numbers, times, Booleans nor categories."""
    return variable.family not in (*NUMBERS, *TIMES, "boolean", "category", "empty")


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
    if variable.family != "category" and not is_text(variable):
        return variable.holding(floats(variable), value_labels=known)
    values = pd.Categorical(as_text(variable).values if is_text(variable) else variable.values)
    levels, code_of = values.categories.tolist(), {text: code for code, text in known.items()}
    codes = [level if _is_number(level) else code_of.get(level) for level in levels]
    if None in codes or len(set(codes)) < len(codes):
        codes = list(range(1, len(levels) + 1))
        known = dict(zip(codes, map(str, levels), strict=True))
        variable = variable.holding(values, missing_ranges=[], missing_codes={})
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
