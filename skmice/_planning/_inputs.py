"""Read the table and the settings that go by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import (
    Column,
    Encoded,
    Schema,
    as_frame,
    as_table,
    container_of,
    encode,
    labels_of,
    learn_column,
    to_frame,
)
from skmice._utils._checks import check_choice, position_of, warn
from skmice._utils._types import Array, Label, Table

# An integer y with at most this many values, ten rows to each, is taken for class labels.
_MOST_CLASSES = 10


@dataclass
class RowSettings:
    """The arguments of ``fit`` other than the table."""

    y: Any = None
    where: Any = None
    ignore: Any = None
    init: Any = None
    unknown: tuple[int, ...] = ()  # columns of the table that new rows will never have
    sample_weight: Any = None


def training_rows(ignore: Any, table: Table) -> Array | None:
    """Return the rows that are not ignored, or None for all."""
    if ignore is None:
        return None
    _check_alignment(ignore, table, "ignore")
    flags = _booleans(as_frame(ignore, len(table), "ignore"), "ignore")
    if flags.shape[1] != 1 or flags.all():
        raise ValueError("ignore needs one Boolean per row, and at least one row that is False.")
    rows = np.flatnonzero(~flags[:, 0])
    if len(rows) == len(table):
        return None
    if len(rows) < 10:
        warn(f"ignore leaves only {len(rows)} rows to learn from.")
    return rows


def _booleans(frame: pd.DataFrame, name: str) -> Array:
    if not all(dtype == np.dtype(bool) for dtype in frame.dtypes):
        cells = frame.astype(object)
        if cells.isna().any(axis=None) or not ((cells == 0) | (cells == 1)).all(axis=None):
            raise ValueError(f"{name} must hold only True and False.")
    return frame.to_numpy(dtype=bool)


def _check_alignment(setting: Any, table: Table, name: str) -> None:
    indexed = isinstance(setting, pd.Series | pd.DataFrame) and isinstance(table, pd.DataFrame)
    if not indexed or len(setting) != len(table) or setting.index.equals(table.index):
        return
    if not setting.index.equals(pd.RangeIndex(len(table))):
        raise ValueError(
            f"{name} and the table have different indexes, and rows are matched by position. "
            f"Reindex {name}, or pass its values alone."
        )


def marked_cells(where: Any, table: Table, missing: Array) -> Array:
    """Return the cells to impute."""
    if where is None:
        return missing
    if isinstance(where, str):
        check_choice("where", where, ("missing", "all", "observed", "none"))
        return np.where(missing, where in ("missing", "all"), where in ("observed", "all"))
    _check_alignment(where, table, "where")
    frame = as_frame(where, len(missing), "where")
    if container_of(where) == "numpy":
        if frame.shape != missing.shape:
            raise ValueError(
                f"where must have the table's shape {missing.shape}; got {frame.shape}."
            )
        return _booleans(frame, "where")
    labels, marked = labels_of(table), missing.copy()
    marked[:, [position_of(x, labels, "where") for x in frame.columns]] = _booleans(frame, "where")
    return marked


def start_values(init: Any, table: Table, schema: Schema, missing: Array) -> Array | None:
    """Encode the user's start values."""
    if init is None:
        return None
    _check_alignment(init, table, "init")
    given = as_table(init)
    relabelled = (
        container_of(given) != "numpy" and schema.named and labels_of(given) != schema.labels
    )
    if tuple(given.shape) != missing.shape or relabelled:
        raise ValueError("init must have the same rows and columns as the table.")
    values = encode(given, schema).values
    for j, column in enumerate(schema.columns):
        if column.modelled and np.isnan(values[missing[:, j], j]).any():
            raise ValueError(
                f"init has a gap or an unknown level in column {column.label!r}; "
                "it must be complete."
            )
    return values


def read_outcomes(y: Any, table: Table, rows: Array | None) -> tuple[list[Column], Encoded]:
    """Describe and encode ``y``."""
    frame = as_frame(y, len(table), "y")
    columns = [
        _learn_outcome(label, series if rows is None else series.iloc[rows])
        for label, series in to_frame(frame).items()
    ]
    return columns, encode(frame, Schema(columns, named=True))


def _learn_outcome(label: Label, series: pd.Series) -> Column:
    column = learn_column(label, series)
    if column.kind == "empty":
        raise ValueError("y is all NaN, so it cannot join the imputation model. Pass y=None.")
    classes = column.family == "integer" and 2 < series.nunique() <= min(
        _MOST_CLASSES, len(series) / 10
    )
    return learn_column(label, series, coded=True) if classes or not column.modelled else column
