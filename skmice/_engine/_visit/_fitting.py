"""Fit a step's model on the rows that it learns from."""

from functools import partial

import numpy as np

from skmice._engine._plan import Fitted, Step
from skmice._engine._strata import CHANCES, chances_shown, teaching_rows
from skmice._engine._visit._bounds import limits_of
from skmice._engine._visit._conditions import applying, gates_open
from skmice._engine._visit._failures import kind_of
from skmice._engine._visit._state import Training
from skmice._protocol._context import FitContext, view_of
from skmice._protocol._names import get_method
from skmice._protocol._view import Completed, View
from skmice._utils._types import Model

_STAND_INS = ("pmm", "sample")


def fit_step(
    state: Training,
    step: Step,
    rng: np.random.Generator,
    previous: Model | None = None,
    last: bool = True,
    loud: bool = True,
) -> Fitted:
    """Fit a step on the stream's current table. Unless ``loud``, nothing warns."""
    context, extras = fit_context(state, step, rng, previous, last, loud), {}
    if step.stratum is not None and step.stratum.index >= 0:
        own, theirs = (
            (step.stratum.of(state.given, view_of(rows).rows), rows.X)
            for rows in (context, context.others)
        )
        chosen = teaching_rows(step.stratum, own, theirs, rng)
        if step.stratum.thinned:
            extras[CHANCES] = chances_shown(chosen, gates_open(state, step, view_of(context).rows))
        elif chosen.any():
            context = context.subset(chosen)
    model, stand_in = _fit_or_stand_in(state, step, context, loud)
    if step.sampler is not None:
        with state.located(step, "The analysis"):
            extras.update(step.sampler.fit(state, model, rng, previous))
    return {**model, **extras} if extras else model, stand_in


def fit_context(
    state: Training,
    step: Step,
    rng: np.random.Generator,
    previous: Model | None,
    last: bool,
    loud: bool,
) -> FitContext:
    """Return the context of a step's observed rows, as far as its column applies to them."""

    def log(message: str, warn: bool) -> None:
        if not step.extra:  # its predictors and rows are not those that the user chose
            state.log(step, message, warn and loud and state.is_shown(step))

    state.update_terms(step)
    view, others = (
        (View if step.sampler is None else Completed).observed(state.space, step.task),
        None,
    )
    constraint = state.plan.constraints.get(step.task.targets[0])
    if constraint is not None and constraint.applies is not None and len(step.task.targets) == 1:
        # Where the condition rests on a fill, the value given elsewhere may mean "not asked".
        guessed = np.isnan(view.given[view.rows[:, None], constraint.applies.inputs]).any(axis=1)
        unasked = guessed & (view.targets() == constraint.elsewhere)
        applies, gaps = applying(state, step, constraint, view.rows) & ~unasked, view.missing().rows
        if applies.any():
            others = view.at(gaps[applying(state, step, constraint, gaps)] if len(gaps) else gaps)
            view = view.at(view.rows[applies])
        else:
            log(
                "It applies in none of its observed rows, so all of them are used. "
                "Check its condition in applies.",
                True,
            )
    limits = partial(limits_of, state.space, state.plan.constraints, step.task.targets, unknown=[])
    return FitContext(view, rng, log, previous, last, others, limits)


def _fit_or_stand_in(state: Training, step: Step, context: FitContext, loud: bool) -> Fitted:
    """Fit a step's model or, if the numbers or these rows defeat it, a simpler one."""
    assert step.method is not None
    method, stand_ins = step.method, list(_STAND_INS)
    while True:
        try:
            model = method.fit_model(context)
            if not isinstance(model, dict):
                raise TypeError(f"fit_model must return a dict, not {type(model).__name__}")
            state.attempts[method.name] = None
            return model, None if method is step.method else method
        except Exception as error:
            kind, shown = kind_of(error, method, context), loud and state.is_shown(step)
            located = state.placed(error, step, f"Method {method.name!r}")
            if not stand_ins or kind == "bug":
                raise located from error
            if kind == "gave up" and shown:
                state.attempts.setdefault(method.name, located)
            failed, method = method, get_method(stand_ins.pop(0))
            state.log(
                step,
                f"{failed.name} failed ({type(error).__name__}: {error}), so {method.name} "
                "stood in. Give it another method.",
                shown and not (kind == "unsuited" and step.extra),
            )
            context = _complete_rows(context)


def _complete_rows(context: FitContext) -> FitContext:
    """Reduce a block's rows to those from which a whole row of values can be copied."""
    if context.y.ndim == 1:
        return context
    return context.subset(np.flatnonzero(~np.isnan(context.y).any(axis=1)))
