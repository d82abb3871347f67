"""Read sampling weights."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._table import as_frame
from skmice._table._families import NUMBERS, family_of, numbers_of
from skmice._utils._types import Array, Table


def finite_numbers(series: pd.Series, name: str) -> Array:
    """Require a number in every row."""
    family = family_of(series)
    if family not in (*NUMBERS, "boolean", "empty"):
        raise ValueError(f"{name} must hold numbers, but its dtype is {series.dtype}. Convert it.")
    values = numbers_of(series, "float")
    if not np.isfinite(values).all():
        raise ValueError(
            f"{name} is missing or infinite in row {np.isfinite(values).argmin()}. Give every "
            "row a number; a weight of 0 keeps a row out of the estimates."
        )
    return values


def checked_weights(series: pd.Series, name: str) -> Array:
    """Require weights that are known, not negative, and not all zero."""
    weights = finite_numbers(series, name)
    if (weights < 0).any():
        raise ValueError(
            f"{name} is negative in row {(weights < 0).argmax()}. Correct it, or set it to 0 "
            "to keep that row out of the estimates."
        )
    if not weights.any():
        raise ValueError(f"{name} has only zero weights. Give some rows a positive weight.")
    return weights


def read_sample_weight(given: Any, table: Table) -> Array | None:
    """Return ``sample_weight`` on a scale of its own, on which the positive weights average 1."""
    if given is None:
        return None
    if isinstance(given, str):
        raise ValueError(
            f"sample_weight takes a weight per row, not the label {given!r}. For a column of the "
            f"table, use ChainedImputer(design=SurveyDesign(weights={given!r}))."
        )
    indexed = isinstance(given, pd.Series | pd.DataFrame) and isinstance(table, pd.DataFrame)
    if indexed and len(given) == len(table):
        indexes = table.index, pd.RangeIndex(len(table))
        # An earlier step of a pipeline may have dropped the table's index.
        if not (any(map(given.index.equals, indexes)) or _renumbered(table.index, given.index)):
            raise ValueError(
                "sample_weight and the table have different indexes, and rows are matched by "
                "position. Reindex sample_weight, or pass its values alone."
            )
    given = np.full(len(table), given) if np.isscalar(given) else given
    frame = as_frame(given, len(table), "sample_weight")
    if frame.shape[1] != 1:
        raise ValueError(f"sample_weight must be one column; got {frame.shape[1]}.")
    weights = checked_weights(frame.iloc[:, 0], "sample_weight")
    weights = weights / weights.max()
    weights /= weights[weights > 0].mean()
    # Without their last bits, weights are the same numbers on whatever scale they came.
    fractions, exponents = np.frexp(weights)
    return np.ldexp(np.round(fractions * 2.0**36) / 2.0**36, exponents)


def _renumbered(index: pd.Index, other: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index))) and not other.isin(index).all()
