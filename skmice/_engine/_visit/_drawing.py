"""Draw a step's recipients, within their bounds and conditions."""

import numpy as np

from skmice._engine._plan import Fitted, Step
from skmice._engine._strata import CHANCES
from skmice._engine._visit._bounds import draw_within, limits_of
from skmice._engine._visit._conditions import applying, compute, finish, gates_open
from skmice._engine._visit._state import StreamState
from skmice._numerics._noise import Noise
from skmice._numerics._noise_streams import FOLLOW_UPS, STRATUM_CHANCES
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, view_of
from skmice._protocol._traits import donors_of
from skmice._protocol._view import View
from skmice._utils._types import Array

_FOLLOW_UP_ATTEMPTS = 100


def draw_step(state: StreamState, step: Step, fitted: Fitted, rows: Array, noise: Noise) -> None:
    """Draw a step's recipients and write the draws into the table."""
    context = DrawContext(View.recipients(state.space, step.task, rows), fitted[0], noise)
    method = fitted[1] or step.method
    assert method is not None
    _draw_into(state, step, method, context)
    if state.plan.constraints:
        _honour_follow_ups(state, step, method, context)
    last = state.sweep == state.plan.sweeps and not state.space.serving
    if last and step.sampler and (advice := step.sampler.advice(state.space, state.sweep)):
        state.log(step, advice, loud=True)


def _draw_into(state: StreamState, step: Step, method: Method, context: DrawContext) -> None:
    targets, rows, constraints = step.task.targets, view_of(context).rows, state.plan.constraints
    if len(targets) == 1 and targets[0] not in constraints:
        draws, donors = _checked_draw(state, step, method, context)
        # A subclass may have changed its copies in place.
        true = donors is not None and (state.given[:, targets[0]][donors] == draws[:, 0]).all()
        state.write(targets[0], rows, draws[:, 0], donors if true else None)
        return
    later = step.lacking[step.lacking.index(targets[0]) + 1 :] if step.lacking else []
    limits = limits_of(state.space, constraints, targets, rows, later)
    if limits is None:
        draws = _checked_draw(state, step, method, context)[0]
    else:
        draws = draw_within(
            lambda part: _checked_draw(state, step, method, part)[0],
            context,
            *limits,
            lambda message: state.log(step, message, loud=True),
        )
    for k, j in enumerate(targets):
        own = np.isnan(state.space.values[rows, j])
        finish(state, step, j, rows[own], draws[own, k])


def _checked_draw(
    state: StreamState, step: Step, method: Method, context: DrawContext
) -> tuple[Array, Array | None]:
    """Return a column of draws per target, and the rows that they were copied from."""
    targets = step.task.targets
    try:
        if step.sampler is None:
            returned = method.draw(context)
        else:
            returned = step.sampler.draw(state.space, view_of(context).rows, method, context)
        draws = np.asarray(returned, dtype=np.float64).reshape(len(context), len(targets))
        for k, j in enumerate(targets):
            if levels := state.space.columns[j].levels:
                _check_codes(draws[:, k], len(levels))
    except Exception as error:
        raise state.placed(error, step, f"Method {method.name!r}") from error
    if np.count_nonzero(np.isfinite(draws)) == draws.size:
        return draws, donors_of(returned)
    state.log(step, "Some draws were not finite, so those cells kept their earlier fill.", True)
    earlier = np.column_stack([view_of(context).current(j) for j in targets])
    return np.where(np.isfinite(draws), draws, earlier), None


def _honour_follow_ups(
    state: StreamState, step: Step, method: Method, context: DrawContext
) -> None:
    """Draw again where an answered follow-up shows that its condition must hold."""
    constraints = state.plan.constraints
    children = [c for j in step.task.targets if j in constraints for c in constraints[j].follow_ups]
    through = {k for j in step.task.targets if j in constraints for k in constraints[j].through}
    passive = {s.task.targets[0]: s for s in state.plan.steps if s.task.targets[0] in through}
    rows, left = view_of(context).rows, np.arange(len(context) if children else 0)
    for attempt in range(_FOLLOW_UP_ATTEMPTS):
        for computed in passive.values():
            compute(state, computed)
        wrong = np.zeros(len(left), dtype=bool)
        for child in children:
            answers = state.space.values[rows[left], child]
            asked = np.flatnonzero(~np.isnan(answers) & (answers != constraints[child].elsewhere))
            if len(asked):
                wrong[asked] |= ~applying(state, step, constraints[child], rows[left[asked]])
        if CHANCES in context.model and len(left):
            sides = gates_open(state, step, rows[left]).astype(np.intp)
            chance = np.take_along_axis(context.model[CHANCES], sides, axis=1).prod(axis=0)
            wrong |= context.subset(left, STRATUM_CHANCES[attempt]).uniform() >= chance
        left = left[wrong]
        if not len(left):
            return
        _draw_into(state, step, method, context.subset(left, FOLLOW_UPS[attempt]))
    if CHANCES in context.model:
        return  # nothing is answered in those rows, so their last draws are merely unlikely
    message = "In some rows no draw made an answered follow-up apply. Check those answers."
    state.log(step, message, loud=state.sweep == state.plan.sweeps and not step.lacking)


def _check_codes(draws: Array, n_levels: int) -> None:
    if ((draws < 0) | (draws >= n_levels) | (np.floor(draws) < draws)).any():
        raise ValueError(f"draws for a categorical column must be codes from 0 to {n_levels - 1}")
