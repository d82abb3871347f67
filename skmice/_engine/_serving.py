"""Impute new rows from stored models."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from skmice._engine._compiled._replay import CompiledReplay, can_compile
from skmice._engine._events import Events, issue_warnings
from skmice._engine._joint_start import JointStart
from skmice._engine._plan import Fitted, Plan
from skmice._engine._replay import compute_all, replay, report_undefined
from skmice._engine._row_checks import check_bounds, check_clusters, stale_cells, stale_message
from skmice._engine._visit._state import StreamState, serving_state
from skmice._numerics._noise import row_keys, salted
from skmice._numerics._noise_streams import SERVING
from skmice._table import Encoded, Schema, join
from skmice._transform import warn_of_unknown
from skmice._utils._checks import warn
from skmice._utils._storage import record
from skmice._utils._types import Array, lazy

Draws = dict[int, tuple[Array, Array]]  # by column: rows and encoded values


@record("server")
@dataclass
class Server:
    """All that ``transform`` needs."""

    plan: Plan
    models: list[list[Fitted | None]]  # by stream and step
    entropy: int
    incomplete: list[int]  # the columns that had gaps in fit
    starts: list[JointStart | None] = field(default_factory=list)  # by stream; none in format 1

    @lazy
    def mean_schema(self) -> Schema:
        """The output dtypes of averaged fills, which are seldom whole numbers."""
        pairs = zip(self.plan.schema.columns, self.plan.filled, strict=True)
        columns = [
            replace(c, to_float=True)
            if filled and (c.kind, c.family) == ("numeric", "integer")
            else c
            for c, filled in pairs
        ]
        return replace(self.plan.schema, columns=columns)

    @lazy
    def salts(self) -> list[int]:
        return [salted(self.entropy, SERVING, stream) for stream in range(len(self.models))]

    @lazy
    def compiled(self) -> CompiledReplay | None:
        if not can_compile(self.plan):
            return None
        return CompiledReplay(self.plan, self.models, self.salts, self.starts)

    @lazy
    def clusters(self) -> set[int]:
        return {j for step in self.plan.serving_steps for j in step.task.clusters}


class Batch:
    """New rows, checked and keyed."""

    def __init__(
        self, server: Server, data: Encoded, count_duplicates: bool, places: Array | None = None
    ) -> None:
        self.server, plan = server, server.plan
        self.missing = data.missing()
        check_clusters(server.clusters, plan.schema.labels, self.missing)
        check_bounds(plan.constraints, plan.columns, data.values)
        warn_of_unknown(data, plan.schema, server.clusters, places)
        if plan.nesting is not None:
            data = plan.nesting.recoded(data)
        if plan.definitions:
            data = self._without_stale(data)
        center, scale = (part[: len(plan.filled)] for part in plan.layout.key_grid)
        keyed = data
        if plan.unread:
            foreign = {j: found for j, found in data.foreign.items() if j not in plan.unread}
            keyed = Encoded(data.values.copy(), foreign)
            keyed.values[:, plan.unread] = 0.0
        self.keys = row_keys(
            keyed.values, center, scale, keyed.foreign, count_duplicates=count_duplicates
        )
        if plan.outcomes:
            data = join([data, Encoded(np.zeros((len(data.values), len(plan.outcomes))))])
        self.data = data
        self.events: Events = {}

    def _without_stale(self, data: Encoded) -> Encoded:
        """Blank the recorded values of passive columns where an input is to be filled."""
        plan = self.server.plan
        stale = stale_cells(plan.definitions, self.missing & plan.filled, self.missing)
        data = Encoded(data.values.copy(order="F"), data.foreign) if stale else data
        for j, rows in stale.items():
            warn(f"Column {plan.columns[j].label!r}: {stale_message(len(rows))}")
            data.values[rows, j], self.missing[rows, j] = np.nan, True
        return data

    def _replayed(self, stream: int, data: Encoded, rows: Array | None) -> StreamState:
        server, steps = self.server, self.server.plan.serving_steps
        state = serving_state(server.plan, data, stream, self.events, rows)
        keys, start = self.keys if rows is None else self.keys[rows], server.starts[stream:]
        salt = server.salts[stream]
        replay(state, steps, server.models[stream], keys, salt, start[0] if start else None)
        report_undefined(state, steps)
        for step, fitted in zip(steps, server.models[stream], strict=True):
            j = step.task.targets[0]
            if fitted and fitted[1] is not None and step.main and j not in server.incomplete:
                # The column was complete in fit, so nothing was said then.
                message = f"Its method failed, so {fitted[1].name} stood in. Give it another."
                if server.plan.filled[j] and len(state.space.gaps[j]):
                    state.log(step, message, loud=True)
        return state

    def _fills(self, count: int) -> Draws:
        """Return each filled column's gaps, and their fills with a column per stream."""
        plan, compiled, gaps = self.server.plan, self.server.compiled, np.isnan(self.data.values)
        columns, rows = gaps.T.nonzero()
        ends = np.bincount(columns).cumsum().tolist()
        spans = {
            j: slice(*pair) for j, pair in enumerate(pairwise([0, *ends])) if pair[0] < pair[1]
        }
        if compiled is None:
            fills, general = np.full((len(rows), count), np.nan), np.ones(len(gaps), dtype=bool)
        else:
            general = np.logical_or.reduce(gaps[:, compiled.general], axis=1)
            fills = compiled.run(self.data.values, self.keys, ~general, count)
        if compiled is None or (compiled.general and general.any()):
            some = None if general.all() else general.nonzero()[0]
            data, own = self.data if some is None else self.data.take(some), general[rows]
            for stream in range(count):
                for j, values in self._replayed(stream, data, some).space.fills.items():
                    if j in spans:
                        fills[spans[j], stream][own[spans[j]]] = values
        return {j: (rows[at], fills[at]) for j, at in spans.items() if j in plan.targets}

    def _shown(self, fills: Draws) -> Draws:
        draws = {j: cells for j, cells in fills.items() if self.server.plan.filled[j]}
        for j in draws.keys() & self.data.foreign:  # an unseen level is filled only on the inside
            gap = self.missing[draws[j][0], j]
            draws[j] = draws[j][0][gap], draws[j][1][gap]
        issue_warnings(self.events)
        return draws

    def streams(self, count: int) -> list[Draws]:
        """Return the draws of the first ``count`` streams."""
        shown = self._shown(self._fills(count)).items()
        return [{j: (rows, fills[:, k]) for j, (rows, fills) in shown} for k in range(count)]

    def average(self) -> Draws:
        """Return the mean or mode over all streams."""
        plan, every = self.server.plan, self._fills(len(self.server.models)).items()
        fills = {j: (rows, typical(own, plan.columns[j].categorical)) for j, (rows, own) in every}
        if plan.constraints or plan.has_rules:
            state = serving_state(plan, self.data, 0, self.events)
            state.sweep = plan.sweeps
            for j, (_, values) in fills.items():
                state.put(j, values)
            compute_all(state, plan.serving_steps)
            fills = {j: (rows, state.space.fills[j]) for j, (rows, _) in fills.items()}
        return self._shown(fills)


def typical(draws: Array, categorical: bool) -> Array:
    """Return each row's mode or mean."""
    return _mode(draws) if categorical else _mean(draws)


def _mean(draws: Array) -> Array:
    low, high = np.fmin.reduce(draws, axis=1), np.fmax.reduce(draws, axis=1)
    mean = np.add.reduce(draws, axis=1) / draws.shape[1]
    if np.isnan(mean).any():  # a conditional column is empty in some streams
        seen = ~np.isnan(draws)
        mean = np.where(seen, draws, 0.0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    # Rounding must not carry the mean of equal draws off their value, or beyond a bound.
    return np.minimum(np.maximum(mean, low), high)


def _mode(draws: Array) -> Array:
    """Ties go to the earliest stream, so that the order of the levels does not matter."""
    votes = np.column_stack([(draws == draws[:, [k]]).sum(axis=1) for k in range(draws.shape[1])])
    return draws[np.arange(len(draws)), votes.argmax(axis=1)]
