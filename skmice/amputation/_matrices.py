"""Read the settings that have a row for each pattern: patterns, weights and odds."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import container_of, to_frame
from skmice._utils._checks import as_list, position_of
from skmice._utils._types import Array, Label


def as_numbers(value: Any, setting: str) -> Array:
    """Return a setting as an array of floats."""
    try:
        return np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(
            f"{setting} must hold numbers, in rows of equal length; got {value!r}."
        ) from None


def read_patterns(patterns: Any, labels: list[Label]) -> Array:
    """Return a matrix with 0 for the columns that a pattern loses and 1 for the others."""
    if patterns is None:
        return 1 - np.eye(len(labels), dtype=np.int8)
    if isinstance(patterns, str | Set):
        patterns = [patterns]
    if isinstance(patterns, list | tuple):
        patterns = [dict.fromkeys(as_list(row), 0) if _names(row) else row for row in patterns]
    matrix = _read_matrix(patterns, labels, "patterns", default=1.0)
    odd = matrix[(matrix != 0) & (matrix != 1)]
    if len(odd):
        raise ValueError(f"patterns must hold 0 (make missing) or 1 (keep); got {odd[0]:g}.")
    return matrix.astype(np.int8)


def _names(row: Any) -> bool:
    """Whether a pattern is given by the labels it loses. A list of numbers never is."""
    if isinstance(row, Mapping | pd.Series):
        return False
    values = as_list(row)
    return isinstance(row, Set) or not values or any(isinstance(v, str | tuple) for v in values)


def read_weights(weights: Any, labels: list[Label], n_patterns: int) -> Array:
    """Return a row of weights for each pattern."""
    matrix = _read_matrix(weights, labels, "weights", default=0.0)
    if not np.isfinite(matrix).all():
        raise ValueError("weights must be finite; give 0 to a column that plays no part.")
    return np.array(for_each_pattern(list(matrix), n_patterns, "weights"))


def read_odds(odds: Any, n_patterns: int) -> list[Array]:
    """Return the odds of each pattern, whose numbers of groups may differ."""
    given = [1, 2, 3, 4] if odds is None else odds
    rows = as_list(given.to_numpy() if isinstance(given, pd.DataFrame) else given)
    rows = rows if rows and all(np.iterable(row) for row in rows) else [rows]
    padded = [as_numbers(row, "odds") for row in rows]
    read = [row[~np.isnan(row)] for row in padded]
    for row in read:
        if not np.isfinite(row).all() or (row < 0).any() or not row.any():
            raise ValueError(
                "odds must be finite numbers of at least 0, and not all 0 for a pattern; "
                f"got {row.tolist()}."
            )
    return for_each_pattern(read, n_patterns, "odds")


def for_each_pattern(entries: list[Any], n_patterns: int, setting: str) -> list[Any]:
    """Repeat a single entry, or require one for each pattern."""
    if len(entries) not in (1, n_patterns):
        raise ValueError(
            f"{setting} must be given once for all patterns or once for each of the "
            f"{n_patterns}; got {len(entries)}."
        )
    return entries * (n_patterns // len(entries))


def _read_matrix(value: Any, labels: list[Label], setting: str, default: float) -> Array:
    rows = _labelled_rows(value, setting)
    if rows is None:
        return _read_unlabelled(value, len(labels), setting)
    matrix = np.full((len(rows), len(labels)), default)
    for k, row in enumerate(rows):
        at = [position_of(label, labels, setting) for label in row]
        matrix[k, at] = as_numbers(list(row.values()), setting)
    return matrix


def _labelled_rows(value: Any, setting: str) -> list[dict[Label, Any]] | None:
    if isinstance(value, Mapping) and any(np.iterable(cell) for cell in value.values()):
        try:
            value = pd.DataFrame(value)
        except ValueError:
            raise ValueError(f"The columns of {setting} must be of equal length.") from None
    if container_of(value) != "numpy":
        rows = [row for _, row in to_frame(value).iterrows()]
    else:
        rows = list(value) if isinstance(value, list | tuple) else [value]
    if rows and all(isinstance(row, Mapping | pd.Series) for row in rows):
        return [dict(row.items()) for row in rows]
    return None


def _read_unlabelled(value: Any, width: int, setting: str) -> Array:
    matrix = as_numbers(value, setting)
    flat = matrix.ndim == 1 and len(matrix) % width == 0
    if not matrix.size or not (flat or matrix.shape[1:] == (width,)):
        raise ValueError(
            f"{setting} needs rows of {width} entries, one for each column, or column labels; "
            f"got shape {matrix.shape}."
        )
    return matrix.reshape(-1, width)
