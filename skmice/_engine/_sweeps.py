"""Run the streams for a fixed number of sweeps or until they have mixed, and judge them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmice._engine._compiled._visits import kernel_for
from skmice._engine._events import Events, note
from skmice._engine._job import Chain, Job, Stream
from skmice._engine._joint_start import affordable
from skmice._engine._mixing import AUTO, FIXED, JUDGED_STREAMS, Standard, ladder, unmixed
from skmice._engine._visit._failures import check_attempts
from skmice._utils._checks import warn
from skmice._utils._types import Label

Runner = Callable[[Job, list[Chain | None]], list[Stream]]
_NAMED = 8
# A large table starts from a pilot run on one row in so many. Its error is that of a smaller
# sample, differs between streams, and shrinks with each full sweep, so that few are needed.
_PILOT_SHARE, _SWEEPS_AFTER_PILOT = 10, 3
_LEAST_PILOT, _PILOT_ROWS_PER_COLUMN = 5000, 50


def with_sweeps(job: Job, sweeps: int) -> Job:
    """Return the same job with another length."""
    return replace(job, plan=replace(job.plan, sweeps=sweeps))


def _unmixed(job: Job, streams: list[Stream], standard: Standard) -> set[int]:
    traces = np.array([stream.chain.trace for stream in streams])
    probed = np.array([stream.chain.probes for stream in streams])
    return unmixed(job.watch, traces, probed, standard) & set(job.watch.incomplete)


def run_fixed(job: Job, earlier: list[Chain | None], run: Runner) -> tuple[list[Stream], set[int]]:
    """Return the streams, and the variables that have not mixed."""
    streams = run(job, earlier)
    check_attempts(stream.attempts for stream in streams)
    return streams, _unmixed(job, streams, FIXED) if job.plan.sweeps else set()


def _pilot_rows(job: Job) -> int:
    """Return the rows of a pilot run, or 0 where its normal law would not stand for the chain."""
    plan, n = job.plan, len(job.data.values if job.rows is None else job.rows)
    rows, normal = n // _PILOT_SHARE, set(job.normal) - set(job.unknown)
    if rows < max(_LEAST_PILOT, _PILOT_ROWS_PER_COLUMN * plan.layout.width) or job.init is not None:
        return 0
    plain = all(kernel_for(plan, step) for step in plan.steps) and not plan.outcomes
    seen = 1 - job.watch.missing.max(initial=0.0)
    known = normal >= set(job.watch.incomplete) and affordable(plan.layout, job.normal, rows)
    return rows if plain and known and seen * rows >= _LEAST_PILOT / 5 else 0


def run_until_mixed(
    job: Job, earlier: list[Chain | None], run: Runner
) -> tuple[Job, list[Stream], set[int]]:
    """Lengthen the job until its streams have mixed; return it too."""
    m, least = len(earlier), max((chain.mean.shape[1] for chain in earlier if chain), default=0)
    job = replace(job, pilot_rows=_pilot_rows(job))
    rungs = ladder(job.watch, _SWEEPS_AFTER_PILOT) if job.pilot_rows else ladder(job.watch)
    chains = earlier + [None] * (JUDGED_STREAMS - m)
    for sweeps in [rung for rung in rungs if rung >= least] or [least]:
        job = with_sweeps(job, sweeps)
        streams = run(job, chains)
        check_attempts(stream.attempts for stream in streams)
        chains = [stream.chain for stream in streams]
        if not (slow := _unmixed(job, streams[:JUDGED_STREAMS], AUTO)):
            break
    return job, streams[:m], slow


def report_mixing(job: Job, slow: set[int], remedy: str, events: Events) -> dict[Label, bool]:
    """Warn of what has not mixed, and return the verdict on each incomplete column."""
    labels, watch = [column.label for column in job.plan.columns], job.watch
    if not job.plan.sweeps:
        return {}
    unlinked = {j for pair in watch.unlinked for j in pair}
    if slow:
        message = (
            f"The streams have not mixed in {job.plan.sweeps} sweeps, so estimates still lean on "
            f"the start. {remedy}"
        )
        _tell([labels[j] for j in sorted(slow)], message, events)
    if unlinked:
        first, second = (labels[j] for j in watch.unlinked[0])
        message = (
            f"Some pairs, such as {first!r} and {second!r}, are never observed together, so the "
            "data say nothing of their relation. Do not analyse such a pair together."
        )
        _tell([labels[j] for j in sorted(unlinked)], message, events)
    return {labels[j]: j not in slow for j in watch.incomplete if j < len(job.plan.filled)}


def _tell(labels: list[Label], message: str, events: Events) -> None:
    more = f" and {len(labels) - _NAMED} more" if len(labels) > _NAMED else ""
    named = ", ".join(map(repr, labels[:_NAMED])) + more
    warn(f"Column{'s' * (len(labels) > 1)} {named}: {message}")
    for label in labels:
        note(events, label, "", message, loud=True)
