"""Recover the imputed cells from a table in long form."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._checks import position_of
from skmice._table import as_table, container_of, from_frame, to_frame
from skmice._table._combine import differs, is_positional
from skmice._types import Array, Label, Table
from skmice.imputations._cells import Cells
from skmice.imputations._forms import ID


def split_long(
    long: Table, imp: Label, row: Label | None, where: Any
) -> tuple[Table, dict[int, Cells], int]:
    """Return the incomplete table, its imputed cells and m."""
    long = as_table(long)
    if container_of(long) == "numpy":
        raise TypeError("from_long needs a table with named columns, not an array.")
    frame = to_frame(long)
    labels = frame.columns.tolist()
    keys = [position_of(imp, labels, "imp")]
    if row is not None and (row != ID or ID in labels):
        keys.append(position_of(row, labels, "id"))
    data = frame.iloc[:, [j for j in range(len(labels)) if j not in keys]]
    if not data.shape[1]:
        raise ValueError(f"The long table has no column besides {labels}.")
    blocks = _blocks(frame.iloc[:, keys[0]])
    ids = frame.iloc[:, keys[1]] if len(keys) > 1 else None
    blocks = blocks if ids is None else _aligned(blocks, ids)
    original = data.take(blocks[0])
    original.index = _row_labels(frame.index, blocks[0], ids)
    marked = None if where is None else _marks(where, original)
    cells = {}
    for j, (_, series) in enumerate(data.items()):
        rows = _imputed_rows(series, blocks, None if marked is None else marked[:, j])
        if len(rows):
            cells[j] = Cells(rows, [series.array.take(block[rows]) for block in blocks[1:]])
    return from_frame(original, long), cells, len(blocks) - 1


def _blocks(imp: pd.Series) -> list[Array]:
    """Return the row positions of each imputation, the incomplete table first."""
    numbers = pd.to_numeric(imp.astype(object), errors="coerce").to_numpy(float)
    bad = ~(np.isfinite(numbers) & (numbers >= 0) & (numbers == np.floor(numbers)))
    if bad.any():
        raise ValueError(
            f"Column {imp.name!r} must number the imputations 0, 1, 2, ...; "
            f"row {bad.argmax() + 1} holds {imp.tolist()[bad.argmax()]!r}."
        )
    distinct, counts = np.unique(numbers, return_counts=True)
    if distinct[0] != 0:
        raise ValueError(
            f"The long table lacks the incomplete data, which have 0 in {imp.name!r}. "
            'Make it with complete("long", include=True).'
        )
    if len(distinct) == 1:
        raise ValueError(f"The long table holds no imputation: {imp.name!r} is 0 in every row.")
    for number, count in zip(distinct, counts, strict=True):
        if count != counts[0]:
            raise ValueError(
                f"Imputation {number:.0f} has {count} rows, but the incomplete data have "
                f"{counts[0]}. Every imputation must hold every row."
            )
    return list(np.argsort(numbers, kind="stable").reshape(len(distinct), -1))


def _aligned(blocks: list[Array], ids: pd.Series) -> list[Array]:
    """Bring each imputation's rows into the order of the incomplete table."""
    codes = pd.factorize(ids)[0]
    first = codes[blocks[0]]
    if all(np.array_equal(codes[block], first) for block in blocks):
        return blocks
    if len(np.unique(first)) < len(first) or any(
        not np.array_equal(np.sort(codes[block]), np.sort(first)) for block in blocks
    ):
        raise ValueError(
            f"Column {ids.name!r} does not name the same rows once in every imputation. "
            "Correct it, or drop it to match rows by position."
        )
    rank = np.argsort(np.argsort(first))
    return [block[np.argsort(codes[block])][rank] for block in blocks]


def _row_labels(index: pd.Index, rows: Array, ids: pd.Series | None) -> pd.Index:
    if ids is not None and differs(ids.iloc[rows], np.arange(1, len(rows) + 1)).any():
        return pd.Index(ids.array.take(rows), name=None if ids.name == ID else ids.name)
    own = index.take(rows)
    return pd.RangeIndex(len(rows)) if is_positional(index) or is_positional(own) else own


def _marks(where: Any, original: pd.DataFrame) -> Array:
    if isinstance(where, pd.DataFrame) and set(where.columns) == set(original.columns):
        where = where[original.columns]
    marks = np.asarray(where)
    if marks.shape != original.shape or marks.dtype != bool:
        raise ValueError(
            f"where must be a Boolean table of shape {original.shape}; "
            f"got {marks.dtype} of shape {marks.shape}."
        )
    return marks


def _imputed_rows(series: pd.Series, blocks: list[Array], marked: Array | None) -> Array:
    before = series.array.take(blocks[0])
    changed = np.logical_or.reduce([differs(before, series.array.take(b)) for b in blocks[1:]])
    if marked is not None and (changed & ~marked).any():
        raise ValueError(
            f"Column {series.name!r} differs between imputations in row "
            f"{(changed & ~marked).argmax() + 1}, which where does not mark. "
            "Mark that cell, or leave where out."
        )
    return np.flatnonzero(changed if marked is None else marked)
