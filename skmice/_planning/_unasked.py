"""Tell of a column that one group of rows was never asked, such as pregnancies among men."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skmice._engine._events import Events, note
from skmice._planning._dataset import TrainingData
from skmice._utils._types import Array

# Below this size, a group's fills hardly matter.
_FEWEST_ROWS = 20
# How seldom chance may leave a whole group without a value; a table has thousands of such pairs.
_CHANCE = 1e-8
# The rows that are searched. What is found there is checked on all.
_SEARCHED_ROWS = 2000
# More levels than this are sites or persons, and no answer to a filter question.
_MOST_LEVELS = 12


def report_unasked(dataset: TrainingData, drawn: list[int], events: Events) -> None:
    """Warn of each ``drawn`` column that has no value in some level of another column."""
    drawn = [j for j in drawn if dataset.cells[j] >= _FEWEST_ROWS]
    if not drawn:
        return
    values, searched = dataset.data.values, _searched(len(dataset.missing))
    sample, seen = values[searched], ~dataset.missing[searched][:, drawn]
    largest: dict[int, tuple[int, int, float]] = {}
    for k, code in _levels(dataset, sample):
        among = seen[sample[:, k] == code]
        for j in np.compress(~among.any(axis=0) & (len(among) > 0), drawn).tolist():
            found = (_unasked_rows(dataset, j, values[:, k] == code), k, code)
            largest[j] = max(largest.get(j, found), found)
    for j, (rows, k, code) in largest.items():
        if rows:
            column = dataset.columns[k]
            level = column.levels[int(code)] if column.categorical else code
            message = _message(dataset.labels[j], rows, column.label, level)
            note(events, dataset.labels[j], "", message, loud=True)


def _searched(n: int) -> Array | slice:
    """Pick rows at random, since an even step could miss a group whose rows recur in turn."""
    if n <= _SEARCHED_ROWS:
        return slice(None)
    return np.random.default_rng(0).integers(n, size=_SEARCHED_ROWS)


def _levels(dataset: TrainingData, values: Array) -> Iterator[tuple[int, float]]:
    """Yield each column and code that marks a group. Numbers with two values count too."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    two = ~((values > low) & (values < high)).any(axis=0) & (low < high)
    for k, column in enumerate(dataset.columns[: len(dataset.labels)]):
        if k in dataset.cluster_columns:
            continue
        if column.categorical and len(column.levels) <= _MOST_LEVELS:
            yield from ((k, code) for code in range(len(column.levels)))
        elif two[k] and column.family in ("integer", "float"):
            yield from ((k, low[k].item()), (k, high[k].item()))


def _unasked_rows(dataset: TrainingData, j: int, group: Array) -> int:
    """Return how many of a group's rows are filled with no value to learn from, beyond chance."""
    missing = dataset.missing[:, j]
    filled = np.count_nonzero(dataset.marked[group, j])
    if filled < _FEWEST_ROWS or not missing[group].all():
        return 0
    return int(filled) if missing.mean() ** filled < _CHANCE else 0


def _message(label: Any, rows: int, parent: Any, level: Any) -> str:
    level = int(level) if isinstance(level, float) and level.is_integer() else level
    remedy = "name the rows where it does in applies"
    if isinstance(parent, str) and isinstance(level, str | int | float):
        name = parent if parent.isidentifier() else f"`{parent}`"
        remedy = f"pass applies={ {label: f'{name} != {level!r}'} }"
    return (
        f"It is never observed in the {rows:,} rows where {parent!r} is {level!r}, so their fills "
        f"rest on the other rows alone. If it does not apply to them, {remedy}."
    )
