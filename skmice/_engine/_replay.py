"""Run a stream's stored models on rows that it did not learn from."""

import numpy as np

from skmice._engine._joint_start import JointStart, draw_jointly
from skmice._engine._plan import Fitted, Step
from skmice._engine._visit._conditions import blank_inapplicable, compute
from skmice._engine._visit._drawing import draw_step
from skmice._engine._visit._state import StreamState
from skmice._numerics._noise import KeyedNoise, salted
from skmice._numerics._sampling import choose
from skmice._utils._types import Array


def replay(
    state: StreamState,
    steps: list[Step],
    models: list[Fitted | None],
    keys: Array,
    salt: int,
    start: JointStart | None,
    init: Array | None = None,
) -> None:
    """Fill the state's gaps. A row's fills depend on its own values, its key and the salt."""
    space, plan = state.space, state.plan
    starts = {
        j: values[choose(KeyedNoise(keys[gaps], salted(salt, 0, j)).uniform(), len(values))]
        for j, values in plan.starts.items()
        if len(gaps := space.gaps[j])
    }
    if start is not None:

        def normal(rows: Array, width: int) -> Array:
            return KeyedNoise(keys[rows], salted(salt, 0, len(plan.columns))).normal(width)

        # A sweep replaces the start of a row's only gap before anything reads it.
        draw_jointly(start, space, starts, plan.starts, normal, 2 if plan.sweeps else 1)
    for j, fills in starts.items():
        state.put(j, fills if init is None else given_or(init, space.gaps[j], j, fills))
    work = [(i, step, rows) for i, step in enumerate(steps) if len(rows := state.recipients(step))]
    if plan.sweeps == 0:
        compute_all(state, steps)
    for state.sweep in range(1, plan.sweeps + 1):
        for i, step, rows in work:
            fitted = models[i]
            if fitted is None:
                compute(state, step)
            else:
                state.update_terms(step)
                noise = KeyedNoise(keys[rows], salted(salt, state.sweep * len(steps) + i))
                draw_step(state, step, fitted, rows, noise)


def given_or(init: Array, rows: Array, j: int, fills: Array) -> Array:
    """Prefer the user's start values, which do not cover y or an unknown level."""
    return np.where(np.isnan(init[rows, j]), fills, init[rows, j]) if j < init.shape[1] else fills


def compute_all(state: StreamState, steps: list[Step]) -> None:
    """Bring passive and conditional columns in line with fills that no sweep has visited."""
    space = state.space
    for step in steps:
        for j in step.task.targets:
            if not len(space.gaps[j]):
                continue
            if step.method is None:
                compute(state, step)
            elif j in state.plan.constraints and j in space.fills:
                state.put(j, blank_inapplicable(state, step, j, space.gaps[j], space.fills[j]))


def report_undefined(state: StreamState, steps: list[Step]) -> None:
    """Warn about cells that a passive method left empty."""
    for step in steps:
        j = step.task.targets[0]
        conditional = j in state.plan.constraints and state.plan.constraints[j].applies
        if step.rule and not conditional and np.isnan(state.space.fills.get(j, 0.0)).any():
            state.log(
                step,
                "Its passive method is undefined in some rows, which stay empty. "
                "Give its inputs bounds.",
                True,
            )
