"""Run one stream: start values, sweeps, then the models and draws that are kept."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmice import _kernels
from skmice._design._training import TrainingWorkspace
from skmice._engine._compiled._visits import CompiledVisit, compile_visits
from skmice._engine._events import Events, merge
from skmice._engine._job import Chain, Job, Stream, pack, unpack
from skmice._engine._joint_start import JointStart, draw_jointly, learn_start
from skmice._engine._mixing import probes, statistics
from skmice._engine._output_draws import output_draws
from skmice._engine._plan import Fitted, Step
from skmice._engine._replay import compute_all, given_or, report_undefined
from skmice._engine._strata import CHANCES
from skmice._engine._study._population import completed_space
from skmice._engine._visit._conditions import compute
from skmice._engine._visit._drawing import draw_step
from skmice._engine._visit._fitting import fit_context, fit_step
from skmice._engine._visit._state import StreamState, Training
from skmice._numerics._noise import StreamNoise, generator
from skmice._numerics._sampling import choose
from skmice._protocol._base import traits_of
from skmice._utils._types import Array

# Each part of a stream has a generator of its own, so that a run can stop and continue.
_SWEEP, _COMPACT, _CLOSE, _PILOT = range(4)
_PILOT_SWEEPS = 8


def run_stream(
    job: Job, stream: int, earlier: Chain | None = None, tick: Callable[[], object] | None = None
) -> Stream:
    """Run a stream, or continue its ``earlier`` sweeps. ``tick`` is called after each visit."""
    plan, rng = job.plan, generator(job.entropy, stream, _CLOSE)
    state = start(job, stream, earlier)
    work = [(i, step, state.recipients(step)) for i, step in enumerate(plan.steps)]
    state.space.expect([j for _, step, rows in work if len(rows) for j in step.task.targets])
    compiled = compile_visits(state, work)
    chain = _sweep_all(job, state, work, compiled, earlier, tick)
    closing: Events = {}
    state.events, state.sweep = closing, plan.sweeps
    report_undefined(state, plan.steps)
    models = chain.models
    if plan.steps_without_y is None or not job.plain:
        models = _fit_lacking(job, state, plan.steps, models, rng, compiled)
    attempts, draws, known = state.attempts, None, set(range(len(plan.filled))) - set(job.unknown)
    joint = learn_start(state.space, [j for j in job.normal if j in known])
    if not job.plain:
        draws = output_draws(job, state, models, joint, rng)
    if plan.steps_without_y is not None:
        # A chain with y as one more unknown mixes too slowly, so new rows get models without it.
        space, given = completed_space(job, state.space, rng)
        state = StreamState(plan, space, stream, closing, given=given)
        state.sweep = plan.sweeps
        models = _fit_lacking(
            job, state, plan.steps_without_y, [None] * len(plan.steps_without_y), rng, {}
        )
    return Stream(chain, models, draws, closing, joint, attempts)


def start(job: Job, stream: int, earlier: Chain | None = None) -> Training:
    """Return a stream's table with its start values, or as its earlier sweeps left it."""
    plan = job.plan
    events = merge([earlier.events] if earlier else [])
    space = TrainingWorkspace(plan.columns, plan.layout, job.training(), job.rows)
    state = StreamState(plan, space, stream, events)
    if earlier is not None:
        for j, packed in earlier.fills.items():
            n_levels = len(plan.columns[j].levels)
            copied = packed.dtype.kind == "u" and not n_levels
            state.put(j, unpack(packed, space.values[:, j], n_levels), packed if copied else None)
        return state
    rng = generator(job.entropy, stream, _SWEEP, 0)
    starts = {}
    for j in plan.starts:
        if len(space.gaps[j]):
            seen = space.observed(j)[1]
            starts[j] = seen.take(choose(rng.random(len(space.gaps[j])), len(seen)))
    law = _pilot(job, stream) if job.pilot_rows else job.start
    if law is not None and job.init is None:

        def normal(rows: Array, width: int) -> Array:
            return rng.standard_normal((len(rows), width))

        draw_jointly(law, space, starts, plan.starts, normal)
    for j, fills in starts.items():
        rows = space.gaps[j] if job.rows is None else job.rows[space.gaps[j]]
        state.put(j, fills if job.init is None else given_or(job.init, rows, j, fills))
    compute_all(state, plan.steps)
    return state


def _pilot(job: Job, stream: int) -> JointStart | None:
    """Run the stream on a sample of the rows, and return the law of that completed table."""
    rng, data = generator(job.entropy, stream, _PILOT), job.training()
    rows = np.sort(rng.choice(len(data.values), job.pilot_rows, replace=False))
    plan, entropy = replace(job.plan, sweeps=_PILOT_SWEEPS), int(rng.integers(2**63))
    small = replace(job, plan=plan, data=data.take(rows), rows=None, marked=None, entropy=entropy)
    return run_stream(replace(small, pilot_rows=0), stream).start


def check_data(job: Job) -> None:
    """Let each method that has work to do refuse the data, before any stream starts."""
    steps = [s for s in job.plan.steps if s.method is not None and traits_of(s.method).checks_data]
    if not steps:
        return
    state = start(job, 0)
    for step in steps:
        targets = [j for j in step.task.targets if j < len(job.plan.filled)]
        wanted = any(job.plan.filled[j] and len(job.output_rows(j)) for j in targets)
        if step.method and step.main and wanted:
            step.method.check_data(
                fit_context(state, step, generator(job.entropy), None, False, False)
            )


def _sweep_all(
    job: Job,
    state: Training,
    work: list[tuple[int, Step, Array]],
    compiled: dict[int, CompiledVisit],
    earlier: Chain | None,
    tick: Callable[[], object] | None,
) -> Chain:
    plan, space = job.plan, state.space
    models: list[Fitted | None] = [None] * len(plan.steps)
    trace = np.full((job.watch.owners.shape[1], plan.sweeps + 1), np.nan)
    first = probes(job.watch, space)
    mean, variance = np.full((2, len(plan.filled), plan.sweeps), np.nan)
    done = 0
    if earlier is not None:
        done = earlier.mean.shape[1]
        mean[:, :done], variance[:, :done] = earlier.mean, earlier.variance
        # A chain of format 1 has no extra steps, and recorded nothing to judge it by.
        models = list(earlier.models) if len(earlier.models) == len(models) else models
        if earlier.trace is not None and earlier.probes is not None:
            trace[:, : done + 1], first = earlier.trace, earlier.probes[0]
    elif plan.sweeps <= 2:  # a longer run is judged without its start
        trace[:, 0] = statistics(job.watch, space)
    for sweep in range(done + 1, plan.sweeps + 1):
        state.sweep = sweep
        _sweep(job, state, work, compiled, models, tick)
        trace[:, sweep] = statistics(job.watch, space)
        for j, fills in space.fills.items():
            if j < len(plan.filled) and plan.filled[j]:
                mean[j, sweep - 1], variance[j, sweep - 1] = _moments(fills, j in plan.constraints)
    packed = {
        j: pack(x, state.donors[j], len(plan.columns[j].levels)) for j, x in space.fills.items()
    }
    space.refresh()
    probed = np.array([first, probes(job.watch, space)])
    return Chain(packed, models, mean, variance, state.events, trace, probed)


def _sweep(
    job: Job,
    state: Training,
    work: list[tuple[int, Step, Array]],
    compiled: dict[int, CompiledVisit],
    models: list[Fitted | None],
    tick: Callable[[], object] | None,
) -> None:
    last = state.sweep == job.plan.sweeps
    rng = generator(job.entropy, state.stream, _SWEEP, state.sweep)
    thinning = generator(job.entropy, state.stream, _COMPACT) if last else rng
    state.space.refresh()
    for i, step, rows in work:
        if len(rows) and step.method is None:
            compute(state, step)
        elif len(rows) and step.method is not None:
            before = models[i]
            previous = before[0] if before and before[1] is None else None
            model = compiled[i].run(rng, previous, last) if i in compiled else None
            fitted = fit_step(state, step, rng, previous, last) if model is None else (model, None)
            if model is None:
                draw_step(state, step, fitted, rows, StreamNoise(rng, len(rows)))
            if last:
                models[i] = _compact(job, step, fitted, thinning)
            else:
                models[i] = fitted if model is not None or _reads_previous(step) else None
        if tick is not None:
            tick()


def _reads_previous(step: Step) -> bool:
    return step.method is not None and traits_of(step.method).reads_previous


def _moments(fills: Array, may_be_empty: bool) -> tuple[float, float]:
    if _kernels.core is not None:
        return _kernels.core.moments(fills)
    if may_be_empty:
        fills = fills[~np.isnan(fills)]
    if len(fills) < 2:
        return (fills.item() if len(fills) else np.nan), np.nan
    mean = np.add.reduce(fills) / len(fills)
    deviations = fills - mean
    return mean, np.vdot(deviations, deviations) / (len(fills) - 1)


def _compact(job: Job, step: Step, fitted: Fitted, rng: np.random.Generator) -> Fitted:
    method = fitted[1] or step.method
    assert method is not None
    kept = {CHANCES: fitted[0][CHANCES]} if CHANCES in fitted[0] else {}
    return {**method.compact(fitted[0], job.max_donors, rng), **kept}, fitted[1]


def _fit_lacking(
    job: Job,
    state: Training,
    steps: list[Step],
    models: list[Fitted | None],
    rng: np.random.Generator,
    compiled: dict[int, CompiledVisit],
) -> list[Fitted | None]:
    """Fit the models that no sweep needed, since a new row may lack any column."""
    models = list(models)
    for i, step in enumerate(steps):
        if step.method is not None and models[i] is None:
            idle = i in compiled and not compiled[i].recipients
            model = compiled[i].run(rng, None, True, not job.plain) if idle else None
            fitted = (model, None) if model else fit_step(state, step, rng, loud=not job.plain)
            models[i] = _compact(job, step, fitted, rng)
    return models
