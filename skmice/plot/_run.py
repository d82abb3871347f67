"""Read a run's observed and imputed values, one column at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmice._table import labels_of
from skmice._table._combine import column_of, stack_series
from skmice._utils._types import Array
from skmice.chained._base import BaseImputer, server_of
from skmice.diagnostics._inputs import imputations_of, positions
from skmice.imputations._cells import Cells
from skmice.imputations._imputations import contents_of
from skmice.imputations._joins import _row_mask
from skmice.plot._scale import AxisScale

_MOST_GROUPS, _FEW_VALUES = 30, 6


@dataclass
class Values:
    """One column, placed on its scale."""

    scale: AxisScale
    given: Array  # NaN in the gaps
    rows: Array  # those imputed
    draws: Array  # by stream and imputed row

    def completed(self, stream: int | None) -> Array:
        """Return the column of one completed table or, for None, of the incomplete one."""
        if stream is None:
            return self.given
        values = self.given.copy()
        values[self.rows] = self.draws[stream]
        return values


@dataclass
class PointGroup:
    """The rows of a panel: those in which each conditioning column lies in some interval."""

    name: str
    limits: list[tuple[Values, float, float]]

    def members(self, stream: int | None) -> Any:
        """Flag the rows, by their values in one table."""
        flags: Any = np.True_
        for values, low, high in self.limits:
            column = values.completed(stream)
            flags = flags & (column > low) & (column <= high)
        return flags


class Run:
    """The imputations of an imputer, optionally of some rows only."""

    def __init__(self, run: Any, rows: Any = None) -> None:
        found = imputations_of(run)
        if found is None:
            raise TypeError(
                f"Got a {type(run).__name__}; pass a fitted imputer or its imputations_."
            )
        self.imputations = found if rows is None else found.filter(rows)
        self.table, self.m = contents_of(self.imputations).table, len(found)
        self.labels = labels_of(self.table)
        # Only the imputer knows which columns of numbers are codes.
        columns = server_of(run).plan.schema.columns if isinstance(run, BaseImputer) else []
        self._coded = {j for j, column in enumerate(columns) if column.categorical}

    def imputed_columns(self) -> list[int]:
        """Return the positions of the columns with imputed cells."""
        return [
            j for j, cells in sorted(contents_of(self.imputations).cells.items()) if len(cells.rows)
        ]

    def choose(self, columns: Any) -> list[int]:
        """Return the positions of the named columns; by default, of the imputed ones."""
        imputed = self.imputed_columns()
        chosen = imputed if columns is None else positions(columns, self.table, "columns")
        if not chosen:
            cause = "No cell was imputed" if columns is None else "columns is empty"
            raise ValueError(f"{cause}, so there is nothing to plot. Name some columns.")
        for j in set(chosen) - set(imputed):
            self.values(j)  # it may be empty, which is better found before a figure is opened
        return chosen

    def values(self, j: int) -> Values:
        """Read a column."""
        series = column_of(self.table, j)
        cells = contents_of(self.imputations).cells.get(j, Cells.none(self.m))
        # Together, because an imputed value can be a level that was never observed.
        stacked = stack_series([series, *cells.all_values(series)]) if len(cells.rows) else series
        scale, places = AxisScale.of(self.labels[j], stacked, j in self._coded)
        given, draws = np.split(places, [len(series)])
        return Values(scale, given, cells.rows.astype(np.intp), draws.reshape(self.m, -1))

    def marks(self, j: int, highlight: Any) -> Array:
        """Flag the rows that count as imputed in the panels of a column."""
        if callable(highlight):
            return _row_mask(highlight(self.imputations.where), self.table)
        marks = np.zeros(len(self.table), dtype=bool)
        for k in [j] if highlight is None else positions(highlight, self.table, "highlight"):
            marks[contents_of(self.imputations).cells.get(k, Cells.none(0)).rows] = True
        return marks

    def groups(self, by: Any) -> list[PointGroup]:
        """Return a group for each combination of the conditioning columns' values."""
        named = [] if by is None else positions(by, self.table, "by")
        cuts = [list(_cut(self.values(j))) for j in named]
        count = int(np.prod([len(groups) for groups in cuts], dtype=float))
        if count > _MOST_GROUPS:
            raise ValueError(
                f"by={by!r} gives {count} panels for each column, and at most {_MOST_GROUPS} fit. "
                "Condition on fewer levels, or select some with rows."
            )
        return [
            PointGroup(", ".join(g.name for g in parts), [x for g in parts for x in g.limits])
            for parts in itertools.product(*cuts)
        ]


def _cut(values: Values) -> Iterator[PointGroup]:
    """Split the rows by level, by value if there are few, or else at the quartiles."""
    scale, every = values.scale, present(np.append(values.given, values.draws))
    distinct = np.unique(every)
    if scale.column.categorical or len(distinct) <= _FEW_VALUES:
        for low, high in itertools.pairwise([-np.inf, *distinct]):
            shown = scale.column.levels[int(high)] if scale.column.categorical else scale.show(high)
            yield PointGroup(f"{scale.name} = {shown}", [(values, low, high)])
        return
    known = present(values.given)
    cuts = np.unique(np.quantile(known if len(known) else every, [0.25, 0.5, 0.75]))
    for low, high in itertools.pairwise([-np.inf, *cuts[cuts < distinct[-1]], distinct[-1]]):
        start = f"{scale.show(low)} < " if np.isfinite(low) else ""
        yield PointGroup(f"{start}{scale.name} ≤ {scale.show(high)}", [(values, low, high)])


def present(values: Array) -> Array:
    """Drop the gaps."""
    return values[~np.isnan(values)]


@dataclass
class Points:
    """What one panel compares."""

    values: Values
    marks: Array  # the rows that count as imputed
    group: PointGroup
    highlighted: bool = False

    @property
    def m(self) -> int:
        return len(self.values.draws)

    def _part(self, stream: int | None, flags: Any) -> Array:
        flags = np.broadcast_to(flags & self.group.members(stream), self.marks.shape)
        return present(self.values.completed(stream)[flags])

    def observed(self) -> Array:
        """Return the blue values. A cell that was imputed although observed is among them."""
        return self._part(None, ~self.marks if self.highlighted else np.True_)

    def imputed(self) -> list[Array]:
        """Return each stream's red values."""
        return [self._part(stream, self.marks) for stream in range(self.m)]

    def others(self, stream: int) -> Array:
        """Return the rest of a stream's values."""
        return self._part(stream, ~self.marks)
