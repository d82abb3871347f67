"""Recover the imputed cells from a table in long form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._source import ID, IMP
from skmice._table import as_table, container_of, from_frame, to_frame
from skmice._table._combine import differs, is_positional
from skmice._utils._checks import position_of, warn
from skmice._utils._types import Array, Label, Table
from skmice.imputations._cells import Cells
from skmice.imputations._forms import long_frame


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
    flags = _flag_columns(where, labels)
    data = frame.iloc[:, [j for j in range(len(labels)) if j not in [*keys, *flags.values()]]]
    if not data.shape[1]:
        raise ValueError(f"The long table has no column besides {labels}.")
    blocks, has_original = _blocks(frame.iloc[:, keys[0]])
    ids = frame.iloc[:, keys[1]] if len(keys) > 1 else None
    blocks = blocks if ids is None else _aligned(blocks, ids)
    original = data.take(blocks[0])
    original.index = _row_labels(frame.index, blocks[0], ids)
    if flags:
        where = pd.DataFrame({name: frame.iloc[blocks[-1], j].array for name, j in flags.items()})
    marked = None if where is None else _marks(where, original)
    completed, cells = blocks[has_original:], {}
    for j, (_, series) in enumerate(data.items()):
        rows = _imputed_rows(series, blocks, None if marked is None else marked[:, j])
        if len(rows):
            cells[j] = Cells(rows, [series.array.take(block[rows]) for block in completed])
    if not has_original:
        _blank(original, cells)
    if marked is None:
        _warn_of_doubts(original, cells, has_original, len(completed))
    return from_frame(original, long), cells, len(completed)


def split_tables(tables: Any, where: Any) -> tuple[Table, dict[int, Cells], int]:
    """Do the same for a list of completed tables."""
    if container_of(tables) != "numpy":
        raise TypeError("from_tables needs a list of tables. For one stacked table, use from_long.")
    given = [as_table(table) for table in tables]
    if not given:
        raise ValueError("from_tables needs the completed tables; got an empty list.")
    frames = [to_frame(table) for table in given]
    for i, frame in enumerate(frames):
        if odd := set(frame.columns) ^ set(frames[0].columns):
            raise ValueError(f"Only one of the tables 0 and {i} has {sorted(odd, key=str)}.")
        if not frame.index.equals(frames[0].index):
            raise ValueError(
                f"Table {i} has other rows than table 0, or has them in another order. Sort the "
                "tables alike, or stack them and match the rows by from_long's id."
            )
    frames = [frame[frames[0].columns] for frame in frames]
    long = long_frame(frames, range(1, len(frames) + 1), row=None)
    original, cells, m = split_long(long, IMP, None, where)
    original.index = frames[0].index
    original.columns = frames[0].columns[frames[0].columns.isin(original.columns)]  # but the flags
    return from_frame(original, given[0]), cells, m


def _flag_columns(where: Any, labels: list[Label]) -> dict[Label, int]:
    if not isinstance(where, Mapping):
        return {}
    return {name: position_of(flag, labels, "where") for name, flag in where.items()}


def _blank(frame: pd.DataFrame, cells: dict[int, Cells]) -> None:
    """Turn a completed table into the incomplete one."""
    for j, column in cells.items():
        series = frame.iloc[:, j]
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iub":
            series = series.convert_dtypes()  # which holds gaps, and every digit
        frame.isetitem(j, series.mask(np.isin(np.arange(len(frame)), column.rows)))


def _warn_of_doubts(
    original: pd.DataFrame, cells: dict[int, Cells], has_original: bool, m: int
) -> None:
    """Say where the imputed cells, found without flags, may not be the true ones."""
    if has_original:
        if cells and not any(original.iloc[c.rows, j].hasnans for j, c in cells.items()):
            warn(
                "Table 0 is taken for the incomplete data, but it has a value in every imputed "
                "cell. If it is an imputation, number the tables from 1; if not, pass where."
            )
        return
    if m < 2:
        raise ValueError("One table does not show which cells were imputed. Pass where.")
    if doubtful := [original.columns[j] for j, c in cells.items() if _nearly_agree(c.draws)]:
        warn(
            f"In {doubtful}, an imputed cell may have the same value in all {m} tables, and then "
            "counts as observed. Pooled results are right all the same, but counts of gaps and "
            "observed-only figures may not be. If you have flags, pass them as where."
        )


def _nearly_agree(draws: list[Any]) -> bool:
    """Tell whether, in some cell, all tables but one hold the same value."""
    return any(1 in np.sum([differs(one, other) for other in draws], axis=0) for one in draws[:2])


def _blocks(imp: pd.Series) -> tuple[list[Array], bool]:
    """Return the row positions of each table, and whether the first is the incomplete one."""
    numbers = pd.to_numeric(imp.astype(object), errors="coerce").to_numpy(float)
    bad = ~(np.isfinite(numbers) & (numbers >= 0) & (numbers == np.floor(numbers)))
    if bad.any():
        raise ValueError(
            f"Column {imp.name!r} must number the imputations 0, 1, 2, ...; "
            f"row {bad.argmax() + 1} holds {imp.tolist()[bad.argmax()]!r}."
        )
    distinct, counts = np.unique(numbers, return_counts=True)
    if not distinct.any():
        raise ValueError(f"The long table holds no imputation: {imp.name!r} is 0 in every row.")
    first = f"imputation {distinct[0]:.0f} has" if distinct[0] else "the incomplete data have"
    for number, count in zip(distinct, counts, strict=True):
        if count != counts[0]:
            raise ValueError(
                f"Imputation {number:.0f} has {count} rows, but {first} {counts[0]}. "
                "Every imputation must hold every row."
            )
    return list(np.argsort(numbers, kind="stable").reshape(len(distinct), -1)), not distinct[0]


def _aligned(blocks: list[Array], ids: pd.Series) -> list[Array]:
    """Bring each imputation's rows into the order of the first table."""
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
    if container_of(where) != "numpy":
        where = to_frame(where)
        if original.columns.is_unique and where.columns.isin(original.columns).any():
            for label in where.columns:
                position_of(label, original.columns.tolist(), "where")
            where = where.reindex(columns=original.columns, fill_value=False)
        same_rows = where.index.is_unique and set(where.index) == set(original.index)
        where = where.loc[original.index] if same_rows and not is_positional(where.index) else where
    marks = np.asarray(where)
    if marks.shape != original.shape or pd.isna(marks).any() or not np.isin(marks, (0, 1)).all():
        raise ValueError(
            f"where must be a Boolean table of shape {original.shape}, with True or 1 in the "
            f"imputed cells and False or 0 in all others; got {marks.dtype} of shape {marks.shape}."
        )
    return marks.astype(bool)


def _imputed_rows(series: pd.Series, blocks: list[Array], marked: Array | None) -> Array:
    before = series.array.take(blocks[0])
    changed = np.zeros(len(before), dtype=bool)
    for block in blocks[1:]:
        changed |= differs(before, series.array.take(block))
    if marked is not None and (changed & ~marked).any():
        raise ValueError(
            f"Column {series.name!r} differs between imputations in row "
            f"{(changed & ~marked).argmax() + 1}, which where does not mark. "
            "Mark that cell, or leave where out."
        )
    return np.flatnonzero(changed if marked is None else marked)
