"""The completed tables in the shapes that R's ``complete`` gives."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._source import ID, IMP
from skmice._table import container_of, copy_table, from_frame, to_frame
from skmice._table._combine import frame_of, stack_frames
from skmice._utils._checks import as_list, check_flag
from skmice.imputations._cells import Contents, completed_frame, completed_table

_FORMS = ("all", "stacked", "long", "broad", "repeated")


def complete(imputations: Contents, action: Any, include: bool) -> Any:
    """Do the work of ``Imputations.complete``."""
    check_flag("include", include)
    chosen = _numbers(action, imputations.m)
    chosen = [0, *chosen] if include and 0 not in chosen else chosen
    table, cells = imputations.table, imputations.cells
    form = action if isinstance(action, str) else "stacked"
    if form == "all" or (form == "stacked" and len(chosen) == 1):
        tables = [completed_table(table, cells, k - 1) if k else copy_table(table) for k in chosen]
        return tables if form == "all" else tables[0]
    frames = numbered_frames(imputations, chosen)
    if form == "stacked":
        return from_frame(stack_frames(frames), table)
    frame = long_frame(frames, chosen) if form == "long" else _wide_frame(frames, chosen, form)
    return frame if container_of(table) == "numpy" else from_frame(frame, table)


def _numbers(action: Any, m: int) -> list[int]:
    if isinstance(action, str) and action in _FORMS:
        return list(range(1, m + 1))
    chosen = as_list(action)
    if chosen and all(
        isinstance(k, numbers.Integral) and not isinstance(k, bool) and 0 <= int(k) <= m
        for k in chosen
    ):
        return [int(k) for k in chosen]
    raise ValueError(
        f"action must be one of {', '.join(map(repr, _FORMS))}, or imputation numbers from 1 to "
        f"{m} (0 is the incomplete table); got {action!r}."
    )


def numbered_frames(imputations: Contents, chosen: Iterable[int]) -> list[pd.DataFrame]:
    """Return tables by number as DataFrames. Number 0 is a view: never write to it."""
    frame = to_frame(imputations.table)
    return [completed_frame(frame, imputations.cells, k - 1) if k else frame for k in chosen]


def long_frame(
    frames: list[pd.DataFrame], chosen: Iterable[int], imp: str = IMP, row: str | None = ID
) -> pd.DataFrame:
    """Stack tables behind a column of their numbers and one of row numbers from 1."""
    n, long = len(frames[0]), stack_frames(frames)
    added = {imp: np.repeat(np.fromiter(chosen, np.int64), n)}
    if row is not None:
        added[row] = np.tile(np.arange(1, n + 1), len(frames))
    for position, (name, values) in enumerate(added.items()):
        if name in long.columns:
            raise ValueError(f"The long form adds a column {name!r}; rename the table's own.")
        long.insert(position, name, values)
    return long


def _wide_frame(frames: list[pd.DataFrame], chosen: list[int], form: str) -> pd.DataFrame:
    labels = frames[0].columns.tolist()
    pairs = [(i, j) for i in range(len(frames)) for j in range(len(labels))]
    if form == "repeated":
        pairs.sort(key=lambda pair: pair[1])
    names = [f"{labels[j]}.{chosen[i]}" for i, j in pairs]
    return frame_of([frames[i].iloc[:, j] for i, j in pairs], names, frames[0].index.copy())
