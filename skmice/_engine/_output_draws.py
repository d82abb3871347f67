"""Draws for cells outside the chain: ignored rows, and observed cells that ``where`` marks."""

from dataclasses import replace

import numpy as np

from skmice._engine._job import Job
from skmice._engine._joint_start import JointStart
from skmice._engine._narrowing import with_dependents, without
from skmice._engine._plan import Fitted, Step
from skmice._engine._replay import replay
from skmice._engine._visit._conditions import compute
from skmice._engine._visit._drawing import draw_step
from skmice._engine._visit._fitting import fit_step
from skmice._engine._visit._state import StreamState, Training, serving_state
from skmice._numerics._multilevel._grouping import Grouping
from skmice._numerics._noise import KeyedNoise, mix, salted
from skmice._protocol._base import traits_of
from skmice._table import Encoded
from skmice._utils._types import Array


def output_draws(
    job: Job,
    trained: Training,
    models: list[Fitted | None],
    start: JointStart | None,
    rng: np.random.Generator,
) -> dict[int, Array]:
    """Return each filled column's draws for its output rows."""
    drawer = _Drawer(job, trained, models, rng)
    values = drawer.complete(start)
    if drawer.over.any():
        values = drawer.synthesise(values) if job.sequential else drawer.overimpute(values)
    return {j: values[job.output_rows(j), j] for j, filled in enumerate(job.plan.filled) if filled}


class _Drawer:
    def __init__(
        self, job: Job, trained: Training, models: list[Fitted | None], rng: np.random.Generator
    ) -> None:
        self.job, self.trained, self.models, self.rng = job, trained, models, rng
        self.steps = job.plan.steps
        # One cell at a time is drawn again, so the steps for special rows are not needed.
        self.plain = [
            (i, replace(s, stratum=None, unless=[]))
            for i, s in enumerate(self.steps)
            if not s.extra
        ]
        # Keyed by position, so that no row's draws depend on what another row holds.
        self.keys = mix(np.arange(1, len(job.data.values) + 1, dtype=np.uint64))
        self.salt = int(rng.integers(2**63))
        self.marked = np.zeros(job.data.values.shape, dtype=bool)
        if job.marked is not None:
            self.marked[:, : job.marked.shape[1]] = job.marked & job.plan.filled
        self.over = self.marked & ~job.data.missing()

    def _state(self, data: Encoded, positions: Array | None = None) -> StreamState:
        trained = self.trained
        state = serving_state(trained.plan, data, trained.stream, trained.events, positions)
        state.sweep = trained.sweep
        return state

    def complete(self, start: JointStart | None) -> Array:
        """Return the whole table with every gap filled."""
        job = self.job
        values = job.data.values.copy(order="F")
        rows = np.arange(len(values)) if job.rows is None else job.rows
        _copy_fills(self.trained, values, rows)
        if job.rows is not None:
            rows = np.setdiff1d(np.arange(len(values)), job.rows)
            self._share_within_clusters(values, job.rows, rows)
            state = self._state(Encoded(values, job.data.foreign).take(rows), rows)
            init = None if job.init is None else job.init[rows]
            replay(state, self.steps, self.models, self.keys[rows], self.salt, start, init)
            _copy_fills(state, values, rows)
        return values

    def _share_within_clusters(self, values: Array, learned: Array, ignored: Array) -> None:
        """Give ignored rows the value that a column of their cluster has in its other rows."""
        plan = self.job.plan
        for _, step in self.plain:
            j, cluster = step.task.targets[0], step.task.cluster
            shared = step.method is not None and traits_of(step.method).one_per_cluster
            if (
                cluster is None
                or not shared
                or (j in plan.constraints and plan.constraints[j].applies)
            ):
                continue
            ids, size = values[:, cluster], len(plan.columns[cluster].levels)
            own = Grouping(ids[learned].astype(np.intp), size).extremes(values[learned, j])[0]
            rows = ignored[self.job.data.missing()[ignored, j] & ~np.isnan(ids[ignored])]
            values[rows, j] = own[ids[rows].astype(np.intp)]

    def _redraw(
        self, values: Array, cells: Array, i: int, step: Step, fitted: Fitted | None
    ) -> Array:
        """Return a copy of a completed table in which one step has drawn its marked cells again."""
        targets = step.task.targets
        if not cells[:, targets].any():
            return values
        blanked = values.copy(order="F")
        for j in step.siblings or targets:
            blanked[cells[:, j], j] = np.nan
        state = self._state(Encoded(blanked, self.job.data.foreign))
        for j in step.siblings or targets:
            state.put(j, values[state.space.gaps[j], j])
        rows = state.recipients(step)
        if fitted is None:
            compute(state, step)
        elif len(rows):
            state.update_terms(step)
            draw_step(
                state, step, fitted, rows, KeyedNoise(self.keys[rows], salted(self.salt, 0, 0, i))
            )
        redrawn = values.copy(order="F")
        for j in targets:
            redrawn[cells[:, j], j] = state.space.current(j)[cells[:, j]]
        return redrawn

    def overimpute(self, real: Array) -> Array:
        """Draw each marked cell given the real values of the other columns."""
        values = real.copy(order="F")
        for i, step in self.plain:
            if step.method is not None:
                redrawn = self._redraw(real, self.over, i, step, self.models[i])
                for j in step.task.targets:
                    values[:, j] = np.where(
                        redrawn[:, j] == real[:, j], values[:, j], redrawn[:, j]
                    )
        for i, step in self.plain:
            if step.method is None:
                values = self._redraw(values, self.marked, i, step, None)
        return values

    def synthesise(self, values: Array) -> Array:
        """Draw each marked column given only the synthetic values of those before it."""
        cells = self.marked & self.over.any(axis=0)
        waiting, joint = set(np.flatnonzero(cells.any(axis=0)).tolist()), set[int]()
        for i, step in self.plain:
            targets = set(step.task.targets)
            if step.method is None:
                values = self._redraw(values, self.marked, i, step, None)
                waiting -= (
                    set() if step.rule and waiting.intersection(step.rule.inputs) else targets
                )
            elif targets & (joint if step.siblings else waiting):
                waiting -= targets
                joint |= targets
                hidden = with_dependents(waiting, {}, self.job.plan.constraints)
                step = without(step, hidden, self.job.plan.layout)
                values = self._redraw(
                    values, cells, i, step, fit_step(self.trained, step, self.rng)
                )
        return values


def _copy_fills(state: StreamState, values: Array, rows: Array) -> None:
    for j, fills in state.space.fills.items():
        values[rows[state.space.gaps[j]], j] = fills
