"""Select rows of a result, and join results by rows, columns or streams."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import (
    as_table,
    copy_table,
    from_frame,
    labels_of,
    learn_column,
    take_rows,
    to_frame,
)
from skmice._table._combine import (
    as_series,
    check_stackable,
    column_of,
    differs,
    frame_of,
    index_of,
    is_positional,
    stack_frames,
    stack_series,
)
from skmice._utils._checks import warn
from skmice._utils._types import Array, Label, Table
from skmice.imputations._cells import Cells, Contents

_CELLS_BEYOND_CHANCE = 10


def filter_rows(result: Contents, condition: Any) -> Contents:
    """Keep the rows that meet a condition on the incomplete table."""
    table = result.table
    keep = _row_mask(condition(copy_table(table)) if callable(condition) else condition, table)
    if not keep.any():
        raise ValueError("No row meets the condition.")
    position, cells = np.cumsum(keep) - 1, {}
    for j, column in result.cells.items():
        kept = np.flatnonzero(keep[column.rows])
        draws = [values.take(kept) for values in column.all_values(column_of(table, j))]
        cells[j] = Cells(position[column.rows[kept]], draws)
    return Contents(take_rows(table, np.flatnonzero(keep)), cells, result.m)


def _row_mask(flags: Any, table: Table) -> Array:
    if isinstance(flags, pd.Series):
        _check_same_rows(index_of(table), flags.index, "The condition")
    values = np.asarray(flags.to_pylist() if hasattr(flags, "to_pylist") else flags, dtype=object)
    if values.shape != (len(table),) or pd.api.types.infer_dtype(values[~pd.isna(values)]) not in (
        "boolean",
        "empty",
    ):
        raise ValueError(
            f"The condition must give True or False for each of the {len(table)} rows, "
            'as in lambda table: table["age"] > 40.'
        )
    return np.where(pd.isna(values), False, values).astype(bool)


def _check_same_rows(index: pd.Index, other: pd.Index, what: str) -> None:
    """Rows are matched by position, so labels that say otherwise are a mistake."""
    if len(index) != len(other):
        raise ValueError(f"{what} has {len(other)} rows, but the table has {len(index)}.")
    if not (index.equals(other) or is_positional(other)) and (
        not is_positional(index) or other.sort_values().equals(index)
    ):
        raise ValueError(
            f"{what} has other row labels, or another order, than the table. Reindex it, "
            "or reset its index to match rows by position."
        )


def _as_result(first: Contents, other: Any) -> Contents:
    if not isinstance(other, Contents):
        return Contents(as_table(other), {}, first.m)
    if other.m != first.m:
        raise ValueError(
            f"The results have {first.m} and {other.m} imputations. "
            f"Slice the longer, as in result[:{min(first.m, other.m)}]."
        )
    return other


def _cells_of(result: Contents, j: int) -> Cells:
    return result.cells.get(j, Cells.none(result.m))


def _values_of(result: Contents, j: int) -> list[Any]:
    return _cells_of(result, j).all_values(column_of(result.table, j))


def _one_dtype(column: pd.Series, rows: Array, draws: list[list[Any]]) -> Cells:
    """Join each stream's pieces, in one dtype that also holds the cells that stay."""
    stays = np.delete(np.arange(len(column)), rows)
    pieces = [piece for stream in draws for piece in stream]
    values = stack_series([*pieces, column.array.take(stays)]).array
    size = len(rows)
    return Cells(rows, [values[i * size : (i + 1) * size].copy() for i in range(len(draws))])


def join_rows(first: Contents, other: Any) -> Contents:
    """Put a result or a plain table below a result."""
    second = _as_result(first, other)
    labels, others = labels_of(first.table), labels_of(second.table)
    odd = [x for x in labels if x not in others] + [x for x in others if x not in labels]
    if odd:
        raise ValueError(f"Joining rows needs the same columns; only one side has {odd}.")
    order = [others.index(label) for label in labels]
    top, bottom = to_frame(first.table), to_frame(second.table).iloc[:, order]
    for j, label in enumerate(labels):
        check_stackable(label, top.iloc[:, j], bottom.iloc[:, j])
    table = from_frame(stack_frames([top, bottom]), first.table)
    cells = {}
    for j, k in enumerate(order):
        if j in first.cells or k in second.cells:
            below = _cells_of(second, k).rows.astype(np.intp) + len(top)
            rows = np.concatenate([_cells_of(first, j).rows.astype(np.intp), below])
            pairs = zip(_values_of(first, j), _values_of(second, k), strict=True)
            cells[j] = _one_dtype(column_of(table, j), rows, [list(pair) for pair in pairs])
    return Contents(table, cells, first.m, *_pooled_chains(first, second, order))


def _pooled_chains(
    first: Contents, second: Contents, order: list[int]
) -> tuple[Array | None, Array | None]:
    """Return the mean and variance of both results' imputed cells together."""
    n1 = np.array([len(_cells_of(first, j).rows) for j in range(len(order))])[:, None, None]
    n2 = np.array([len(_cells_of(second, k).rows) for k in order])[:, None, None]
    if not n2.any():
        return first.chain_mean, first.chain_var
    chains = first.chain_mean, first.chain_var, second.chain_mean, second.chain_var
    recorded = [chain for chain in chains if chain is not None]
    if len(recorded) < 4:
        return None, None
    mean1, var1, mean2, var2 = *recorded[:2], recorded[2][order], recorded[3][order]
    if mean1.shape != mean2.shape:
        warn(
            "The results ran for different numbers of sweeps, so the join has no chain statistics."
        )
        return None, None
    mean1, mean2 = np.where(n1 > 0, mean1, 0), np.where(n2 > 0, mean2, 0)
    n = np.where(n1 + n2 > 0, n1 + n2, np.nan)
    within = np.where(n1 > 1, (n1 - 1) * var1, 0) + np.where(n2 > 1, (n2 - 1) * var2, 0)
    between = n1 * n2 / n * (mean1 - mean2) ** 2
    mean, variance = (
        (n1 * mean1 + n2 * mean2) / n,
        (within + between) / np.where(n > 1, n - 1, np.nan),
    )
    for j, k in enumerate(order):  # codes mean nothing across different sets of levels
        if n1[j] and n2[j] and _levels(first, j) != _levels(second, k):
            mean[j] = variance[j] = np.nan
    return mean, variance


def _levels(result: Contents, j: int) -> list[Any]:
    return learn_column(j, column_of(result.table, j)).levels


def join_columns(first: Contents, other: Any) -> Contents:
    """Put a result, a plain table or a dict of columns to the right of a result."""
    if isinstance(other, dict):
        other = _plain_columns(other, index_of(first.table))
    second = _as_result(first, other.to_frame() if isinstance(other, pd.Series) else other)
    left, right = to_frame(first.table), to_frame(second.table)
    _check_same_rows(left.index, right.index, "The right side")
    columns = [series for frame in (left, right) for _, series in frame.items()]
    frame = frame_of(columns, _distinct([*left.columns, *right.columns]), left.index.copy())
    frame.attrs = dict(left.attrs)
    table = from_frame(frame, first.table)
    cells = {**first.cells, **{left.shape[1] + j: c for j, c in second.cells.items()}}
    for j, column in cells.items():  # an array's columns share a dtype, which may have widened
        if not column.copied and column_of(table, j).dtype != columns[j].dtype:
            cells[j] = _one_dtype(column_of(table, j), column.rows, [[d] for d in column.draws])
    return Contents(table, cells, first.m, *_joined_chains([first, second], axis=0))


def _plain_columns(columns: dict[Label, Any], index: pd.Index) -> pd.DataFrame:
    built = []
    for label, values in columns.items():
        if isinstance(values, pd.Series):
            _check_same_rows(index, values.index, f"Column {label!r}")
        series = pd.Series(values) if np.ndim(values) else pd.Series([values]).repeat(len(index))
        _check_same_rows(index, pd.RangeIndex(len(series)), f"Column {label!r}")
        built.append(series)
    return frame_of(built, list(columns))


def _distinct(labels: list[Label]) -> list[Label]:
    """Give a repeated label the first free suffix of .1, .2, ..."""
    taken, seen, distinct = set(labels), set(), []
    for label in labels:
        name, k = label, 0
        while name in seen or (k and name in taken):
            k += 1
            name = f"{label}.{k}"
        seen.add(name)
        distinct.append(name)
    return distinct


def join_streams(first: Contents, second: Any) -> Contents:
    """Put the streams of two results for the same table and cells in one."""
    if not isinstance(second, Contents):
        raise TypeError(f"Joining streams needs an Imputations; got a {type(second).__name__}.")
    _check_same_table(first, second)
    cells = {}
    for j in sorted({*first.cells, *second.cells}):
        one, two = _cells_of(first, j), _cells_of(second, j)
        if one.copied and two.copied:
            cells[j] = Cells(one.rows, one.draws + two.draws, copied=True)
        else:
            draws = [[values] for values in _values_of(first, j) + _values_of(second, j)]
            cells[j] = _one_dtype(column_of(first.table, j), one.rows, draws)
    m = first.m + second.m
    _warn_of_repeats(Contents(first.table, cells, m), first.m)
    return Contents(first.table, cells, m, *_joined_chains([first, second], axis=2))


def _check_same_table(first: Contents, second: Contents) -> None:
    left, right = to_frame(first.table), to_frame(second.table)
    need = "Joining streams needs the same incomplete table and the same imputed cells"
    if left.columns.tolist() != right.columns.tolist() or not left.index.equals(right.index):
        raise ValueError(f"{need}, but the results have different rows or columns.")
    for j, label in enumerate(left.columns):
        if differs(left.iloc[:, j], right.iloc[:, j]).any():
            raise ValueError(f"{need}, but the data differ in column {label!r}.")
        if not np.array_equal(_cells_of(first, j).rows, _cells_of(second, j).rows):
            raise ValueError(f"{need}, but other cells were imputed in column {label!r}.")


def _warn_of_repeats(result: Contents, split: int) -> None:
    """Two runs with one seed repeat their streams, which would pass for agreement."""
    digests = [hashlib.sha256() for _ in range(result.m)]
    for j in result.cells:
        for digest, values in zip(digests, _values_of(result, j), strict=True):
            digest.update(pd.util.hash_pandas_object(as_series(values)).to_numpy().tobytes())
    keys = [digest.digest() for digest in digests]
    left, right = set(keys[:split]), set(keys[split:])
    # A few discrete cells may agree by chance, and without any randomness all streams agree.
    enough = sum(len(cells.rows) for cells in result.cells.values()) >= _CELLS_BEYOND_CHANCE
    if enough and left & right and len(left) + len(right) == len(keys):
        warn(
            "The results repeat each other's streams, so pooled intervals will be too narrow. "
            "Give each run its own random_state."
        )


def _joined_chains(results: list[Contents], axis: int) -> tuple[Array | None, Array | None]:
    """Join chain statistics, with NaN for sweeps that were not run or not recorded."""
    sweeps = [r.chain_mean.shape[1] for r in results if r.chain_mean is not None]
    if not sweeps:
        return None, None

    def padded(result: Contents, chain: Array | None) -> Array:
        full = np.full((result.table.shape[1], max(sweeps), result.m), np.nan)
        if chain is not None:
            full[:, : chain.shape[1]] = chain
        return full

    return (
        np.concatenate([padded(r, r.chain_mean) for r in results], axis=axis),
        np.concatenate([padded(r, r.chain_var) for r in results], axis=axis),
    )
