"""Cells such as ``<0.5`` and ``>100``, in the columns that the user declares to hold them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from skmice._readers._cells import Typed
from skmice._readers._texts import Texts
from skmice._utils._types import Array

BELOW, ABOVE = "<", ">"
_MARKED = re.compile(r"\s*(?:([<≤])|[>≥])=?\s*(\S.*)", re.DOTALL)


def unsigned(cells: Array) -> tuple[Array, Array]:
    """Return the cells without their signs, and the signs."""
    found = [_MARKED.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    bare = [match[2] if match else cell for match, cell in zip(found, cells, strict=True)]
    signs = [(BELOW if match[1] else ABOVE) if match else "" for match in found]
    return np.array(bare, dtype=object), np.array(signs)


def unsigned_cells(typed: Typed) -> tuple[Typed, Array]:
    """Return a column whose limits read as numbers, and each row's sign."""
    bare, signs = unsigned(typed.text.objects())
    values = None if typed.values is None else np.where(signs == "", typed.values, bare)
    return replace(typed, text=Texts(bare), values=values), signs[typed.codes]


def unsigned_series(series: pd.Series) -> tuple[pd.Series, Array]:
    """As ``unsigned_cells``, for a file that stores types."""
    bare, signs = unsigned(series.to_numpy(object))
    return pd.Series(bare) if (signs != "").any() else series, signs


def limit_name(name: str, sign: str) -> str:
    """Return the label of the column that holds a column's limits on one side."""
    return f"{name} ({sign} limit)"


def take_limits(frame: pd.DataFrame, signs: dict[str, Array]) -> dict[str, dict[str, pd.Series]]:
    """Blank the signed cells of a table in place, and return their numbers by column and sign."""
    limits = {}
    for name, own in signs.items():
        numbers = frame[name].astype(float)
        limits[name] = {x: numbers.where(own == x) for x in (ABOVE, BELOW) if (own == x).any()}
        frame[name] = numbers.where(own == "")
    return limits
