"""Send each new row to the models of its group."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skmice._engine._row_checks import check_bounds, check_clusters
from skmice._engine._serving import Batch, Draws, Server
from skmice._table import Column, Encoded, Schema
from skmice._table._encode import encode_value
from skmice._utils._storage import record
from skmice._utils._types import Array, lazy

_LISTED = 8


class Recoding:
    """Between the codes of a whole table and those of a group, which has only some levels."""

    def __init__(self, whole: Schema, own: Schema) -> None:
        self._common = {
            j: _codes_in(full, part)
            for j, (full, part) in enumerate(zip(whole.columns, own.columns, strict=True))
            if full.categorical and part.coded_levels != full.coded_levels
        }
        self._sizes = {j: len(whole.columns[j].coded_levels) for j in self._common}

    def narrowed(self, data: Encoded) -> Encoded:
        """Recode rows for the group. A level that it never held is unknown to it."""
        values, foreign = data.values.copy(order="F"), dict(data.foreign)
        for j, common in self._common.items():
            own = np.full(self._sizes[j] + 1, np.nan)
            own[common] = np.arange(len(common))
            values[:, j] = _looked_up(own, values[:, j])
            lost = np.flatnonzero(np.isnan(values[:, j]) & ~np.isnan(data.values[:, j]))
            cells = [
                (lost, data.values[lost, j].astype(np.uint64)),
                *filter(None, [foreign.get(j)]),
            ]
            foreign[j] = _in_order(cells)
        return Encoded(values, {j: cells for j, cells in foreign.items() if len(cells[0])})

    def widened(self, draws: Draws, rows: Array) -> Draws:
        """Return the group's draws with the codes of the whole table, where it has ``rows``."""
        tables = {j: np.append(common, np.nan) for j, common in self._common.items()}
        return {
            j: (rows[at], _looked_up(tables[j], values) if j in tables else values)
            for j, (at, values) in draws.items()
        }


def _codes_in(whole: Column, part: Column) -> Array:
    known = {level: code for code, level in enumerate(whole.coded_levels)}
    codes = [
        known[x] if x in known else encode_value(x, whole, "empty_fill") for x in part.coded_levels
    ]
    return np.array(codes, dtype=np.intp)


def _looked_up(table: Array, codes: Array) -> Array:
    """The last entry is for the gaps."""
    return table[np.fmin(codes, len(table) - 1).astype(np.intp)]


def _in_order(parts: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    rows, values = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(rows)
    return rows[order], values[order]


def joined(parts: list[Draws]) -> Draws:
    """Put the groups' draws together, in the order of the rows."""
    columns = sorted(set().union(*parts))
    return {j: _in_order(part[j] for part in parts if j in part) for j in columns}


def group_name(labels: Iterable[Any], levels: Iterable[Any]) -> str:
    """Name a group in a message."""
    return ", ".join(f"{label} = {level!r}" for label, level in zip(labels, levels, strict=True))


@record("grouped_server")
@dataclass
class GroupedServer(Server):
    """The plan of the whole table, which has no models, and a server for each group."""

    by: list[int] = field(default_factory=list)
    keys: list[list[int]] = field(default_factory=list)  # by group, its codes in those columns
    servers: list[Server] = field(default_factory=list)

    @lazy
    def recodings(self) -> list[Recoding]:
        return [Recoding(self.plan.schema, own.plan.schema) for own in self.servers]

    @property
    def names(self) -> list[str]:
        columns = [self.plan.schema.columns[j] for j in self.by]
        levels = ([c.levels[x] for c, x in zip(columns, key, strict=True)] for key in self.keys)
        return [group_name([c.label for c in columns], own) for own in levels]

    @lazy
    def _numbers(self) -> dict[tuple[int, ...], int]:
        return {tuple(key): k for k, key in enumerate(self.keys)}

    def groups_of(self, data: Encoded, cell: Callable[[int, int], Any] | None = None) -> Array:
        """Return each row's group, or refuse. ``cell(row, column)`` gives a value to show."""
        codes = np.nan_to_num(data.values[:, self.by], nan=-1).astype(np.intp)
        distinct, which = np.unique(codes, axis=0, return_inverse=True)
        numbers = [self._numbers.get(tuple(key), -1) for key in distinct.tolist()]
        groups = np.array(numbers, dtype=np.intp)[which.ravel()]
        if (groups < 0).any():
            raise ValueError(self._refusal(data, int(groups.argmin()), cell))
        return groups

    def _refusal(self, data: Encoded, row: int, cell: Callable[[int, int], Any] | None) -> str:
        labels, gaps = [self.plan.schema.labels[j] for j in self.by], data.missing()[row, self.by]
        if gaps.any():
            label = labels[gaps.argmax()]
            return f"The by column {label!r} has a gap in row {row}. Give every row its group."
        name = "" if cell is None else f" ({group_name(labels, [cell(row, j) for j in self.by])})"
        return (
            f"Row {row} is in a group that fit did not see{name}, so no model serves it. Refit "
            f"with rows of that group, or recode it as one of: {'; '.join(self.names[:_LISTED])}"
            f"{'; ...' if len(self.keys) > _LISTED else '.'}"
        )


class GroupedBatch:
    """New rows, as a batch per group."""

    def __init__(self, server: GroupedServer, data: Encoded, count_duplicates: bool) -> None:
        groups, plan = server.groups_of(data), server.plan
        # Here, where an error can name the row of the whole table.
        check_clusters(server.clusters, plan.schema.labels, data.missing())
        check_bounds(plan.constraints, plan.columns, data.values)
        self._parts = []
        for k in np.unique(groups).tolist():
            rows, recoding = np.flatnonzero(groups == k), server.recodings[k]
            own = recoding.narrowed(data.take(rows))
            batch = Batch(server.servers[k], own, count_duplicates, rows)
            self._parts.append((batch, recoding, rows))

    def streams(self, count: int) -> list[Draws]:
        """Return the draws of the first ``count`` streams."""
        parts = [
            [recoding.widened(draws, rows) for draws in batch.streams(count)]
            for batch, recoding, rows in self._parts
        ]
        return [joined(list(own)) for own in zip(*parts, strict=True)]

    def average(self) -> Draws:
        """Return the mean or mode over all streams."""
        return joined([own.widened(batch.average(), rows) for batch, own, rows in self._parts])
