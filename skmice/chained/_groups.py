"""Run the chains of several groups, and put their results together."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from skmice._engine._events import Events, merge
from skmice._engine._job import Chain, Job, Stream
from skmice._engine._parallel import run_streams
from skmice._engine._plan import Plan
from skmice._engine._study._routing import GroupedServer, joined
from skmice._engine._sweeps import run_fixed, run_until_mixed, with_sweeps
from skmice._planning._study._groups import GroupPlan, in_group
from skmice._utils._types import Array, Label, Table
from skmice.chained._results import encoded_draws, new_imputations, server_from, traces_of
from skmice.chained._setup import methods_of
from skmice.imputations import Imputations
from skmice.imputations._imputations import contents_of, from_contents

Finished = tuple[Job, list[Stream], set[int]]  # with the variables that have not mixed
Runner = Callable[[Job, list[Chain | None], bool], Finished]


def run_job(
    job: Job,
    earlier: list[Chain | None],
    automatic: bool,
    *,
    n_jobs: int | None,
    verbose: int,
    folder: Path | None,
) -> Finished:
    """Run one table's streams, for the plan's sweeps or until they have mixed."""
    run = partial(run_streams, n_jobs=n_jobs, verbose=verbose, folder=folder)
    return run_until_mixed(job, earlier, run) if automatic else (job, *run_fixed(job, earlier, run))


def _run_named(
    run: Runner, name: str, job: Job, earlier: list[Chain | None], automatic: bool
) -> Finished:
    with in_group(name):
        return run(job, earlier, automatic)


def run_groups(
    work: dict[str, tuple[Job, list[Chain | None]]],
    automatic: bool,
    *,
    n_jobs: int | None,
    verbose: int,
    folder: Path | None,
) -> list[Finished]:
    """Run each group's streams. Workers share out the groups or the streams, whichever are more."""
    m = len(next(iter(work.values()))[1])
    across = len(work) > m and effective_n_jobs(n_jobs) > 1
    run = partial(
        run_job, n_jobs=1 if across else n_jobs, verbose=verbose * (not across), folder=folder
    )

    def run_all(work: dict[str, tuple[Job, list[Chain | None]]], automatic: bool) -> list[Finished]:
        if not across:
            return [_run_named(run, name, *own, automatic) for name, own in work.items()]
        tasks = (delayed(_run_named)(run, name, *own, automatic) for name, own in work.items())
        return Parallel(n_jobs)(tqdm(tasks, total=len(work), unit="group", disable=not verbose))

    done = dict(zip(work, run_all(work, automatic), strict=True))
    # All groups end at one sweep, so that a stream has one trace and can be continued.
    sweeps = max(job.plan.sweeps for job, _, _ in done.values())
    behind: dict[str, tuple[Job, list[Chain | None]]] = {
        name: (with_sweeps(job, sweeps), [stream.chain for stream in streams])
        for name, (job, streams, _) in done.items()
        if job.plan.sweeps < sweeps
    }
    for name, (job, streams, _) in zip(behind, run_all(behind, False), strict=True):
        done[name] = job, streams, done[name][2]
    return list(done.values())


class GroupRuns:
    """The finished groups, seen as one run of the whole table."""

    def __init__(self, whole: Job, groups: list[GroupPlan], finished: list[Finished]) -> None:
        self.groups, self.jobs = groups, [job for job, _, _ in finished]
        self.streams = [streams for _, streams, _ in finished]
        self.slow = set().union(*(slow for _, _, slow in finished))
        unlinked = dict.fromkeys(pair for job in self.jobs for pair in job.watch.unlinked)
        watch = replace(whole.watch, unlinked=list(unlinked))
        self.job = replace(whole, plan=self._plan(whole.plan), watch=watch)

    def _plan(self, plan: Plan) -> Plan:
        """A column comes back as float if any group's fills need that."""
        columns = [
            replace(c, to_float=any(job.plan.schema.columns[j].to_float for job in self.jobs))
            for j, c in enumerate(plan.schema.columns)
        ]
        schema = replace(plan.schema, columns=columns)
        return replace(plan, schema=schema, sweeps=self.jobs[0].plan.sweeps)

    def events(self) -> Events:
        """Join the groups' logs. What did not happen in all of them says where it did."""
        logs = [
            merge([group.planned.events, *(x for s in own for x in (s.chain.events, s.events))])
            for group, own in zip(self.groups, self.streams, strict=True)
        ]
        places = defaultdict(list)
        for group, log in zip(self.groups, logs, strict=True):
            for key in log:
                places[key].append(group.name)
        events = merge(logs)
        for key, names in places.items():
            if len(names) < len(logs):
                place = f"group {names[0]}" + f" and {len(names) - 1} more" * (len(names) > 1)
                message, loud = events[key][0], events[key][4]
                events[key][0] = (
                    f"In the {place}: {message}" if loud else f"{message} (In {place}.)"
                )
        return events

    def imputations(self, table: Table) -> Imputations:
        """Collect the streams' own draws, in the order of the table's rows."""
        parts = [
            [group.recoding.widened(draws, group.rows) for draws in encoded_draws(job, streams)]
            for group, job, streams in zip(self.groups, self.jobs, self.streams, strict=True)
        ]
        draws = [joined(list(own)) for own in zip(*parts, strict=True)]
        contents = contents_of(new_imputations(table, self.job.plan.schema, draws))
        mean, variance = self._traces()
        return from_contents(contents._replace(chain_mean=mean, chain_var=variance))

    def _traces(self) -> tuple[Array, Array]:
        """Return the moments of all fills together, from those of each group."""
        means, variances = map(np.array, zip(*map(traces_of, self.streams), strict=True))
        gaps = np.array([np.isnan(job.training().values).sum(axis=0) for job in self.jobs])
        counts = gaps[:, : means.shape[1], None, None] * ~np.isnan(means)
        total = counts.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.nansum(counts * means, axis=0) / total
            squares = np.nansum(
                [(counts - 1) * variances, counts * (means - mean) ** 2], axis=(0, 1)
            )
            return mean, np.where(total > 1, squares / (total - 1), np.nan)

    def server(self, incomplete: list[int]) -> GroupedServer:
        """Return all that ``transform`` needs."""
        plan, m = self.job.plan, len(self.streams[0])
        return GroupedServer(
            plan,
            [[None] * len(plan.serving_steps) for _ in range(m)],
            self.job.entropy,
            incomplete,
            by=self.groups[0].planned.dataset.roles.by,
            keys=[group.key for group in self.groups],
            servers=[
                server_from(job, streams, group.planned.dataset.incomplete)
                for group, job, streams in zip(self.groups, self.jobs, self.streams, strict=True)
            ],
        )


def grouped_methods(server: GroupedServer) -> dict[Label, Any]:
    """Return what fills each column in most groups, with what it chose in each of them."""
    each = [methods_of(own.plan, own.models) for own in server.servers]
    found = {}
    for label in each[0]:
        kinds = [getattr(own[label], "name", None) for own in each]
        method = found[label] = each[kinds.index(Counter(kinds).most_common(1)[0][0])][label]
        told = {
            name: own[label].explanation_
            for name, own in zip(server.names, each, strict=True)
            if hasattr(own[label], "explanation_")
        }
        if len(set(told.values())) > 1:
            method.explanation_ = " | ".join(f"{name}: {text}" for name, text in told.items())
    return found
