"""Make a plan: each stage is a function of what the earlier ones returned."""

from dataclasses import dataclass, replace

import numpy as np

from skmice._engine._events import Events, note
from skmice._engine._mixing import Watch, ladder, watch_of
from skmice._engine._plan import Plan, Step
from skmice._numerics._pairwise import shared_counts
from skmice._numerics._sampling import spread_sample
from skmice._planning._analysis._steps import cast_of, watching, with_sampler, with_terms
from skmice._planning._assign import Assignment
from skmice._planning._censoring import set_limits_aside
from skmice._planning._dataset import TrainingData
from skmice._planning._dependencies import Dependencies, read_dependencies, without_stale
from skmice._planning._relations import Relations, find_relations
from skmice._planning._steps import reads_of, step_of, steps_without_y, strata_of, sweep_of
from skmice._planning._unasked import report_unasked
from skmice._planning._variables import Variables, equations_of, lay_out
from skmice._table import Schema
from skmice._utils._types import Array

_START_VALUES = 1000


@dataclass(frozen=True)
class Planned:
    """A plan, and what only its training run needs."""

    plan: Plan
    dataset: TrainingData
    assignment: Assignment
    relations: Relations
    watch: Watch
    events: Events


def make_plan(dataset: TrainingData) -> Planned:
    """Resolve and check all settings for a table."""
    events: Events = {}
    limits = set_limits_aside(dataset, events)
    settings, assignment = dataset.settings, Assignment(dataset, events)
    depends = read_dependencies(dataset, assignment.filled, events)
    dataset = without_stale(dataset, depends.definitions, assignment.filled, events)
    assignment = assignment.on(dataset)
    cast = None if settings.analysis is None else cast_of(assignment, depends)
    equations = equations_of(assignment, depends, limits)
    variables = lay_out(assignment, equations, depends)
    variables = with_terms(variables, equations, cast) if cast else variables
    layout, values = variables.layout, dataset.training.values
    steps = [step_of(equation, assignment, depends, variables) for equation in equations]

    reads = reads_of(steps, layout, len(dataset.columns))
    used = np.flatnonzero(reads.any(axis=0) | reads.any(axis=1)).tolist()
    relations = find_relations(layout, values, [j for j in used if j not in depends.rules])
    visits = {j: e.visit for e in reversed(equations) for j in e.visit.targets}

    def arranged(steps: list[Step], sets: list[list[int]]) -> list[Step]:
        sweep = sweep_of(steps, sets, dataset, depends, variables)
        pairs = ((step, visits[step.task.targets[0]]) for step in sweep)
        return [part for pair in pairs for part in strata_of(*pair, assignment, depends, variables)]

    unarranged, steps = steps, arranged(steps, relations.sets)
    serving = steps_without_y(steps, dataset, depends, layout)
    watch = _watch(dataset, variables, reads, relations)
    if cast:
        sampled = [with_sampler(step, cast, dataset, depends, layout) for step in unarranged]
        steps = arranged(sampled, [[j for j in s if j not in cast.drawn] for s in relations.sets])
        watch = watching(watch, cast, dataset)

    schema = _output_schema(steps, assignment, depends)
    _report(assignment, schema, variables.constant)
    drawn = sorted({j for step in steps if step.method for j in step.task.targets})
    free = [j for j in drawn if not (depends.of(j).applies or depends.of(j).bounds)]
    report_unasked(dataset, [j for j in free if assignment.shown(j)], events)
    limit = min(_START_VALUES, settings.max_stored_donors)
    plan = Plan(
        schema,
        dataset.outcomes,
        layout,
        steps,
        serving,
        variables.constraints,
        assignment.filled,
        {j: spread_sample(values[:, j][~np.isnan(values[:, j])], limit) for j in drawn},
        ladder(watch)[0] if settings.automatic else settings.max_iter,
        nesting=dataset.nesting,
        analysis=cast and cast.regression,
        unread=list(dataset.unknown) if cast else [],
    )
    return Planned(plan, dataset, assignment, relations, watch, events)


def _watch(dataset: TrainingData, variables: Variables, reads: Array, found: Relations) -> Watch:
    n, shared = len(dataset.training.values), shared_counts(~np.isnan(dataset.training.values))
    # A follow-up's blanks are mostly no gaps, and two of them may never apply together.
    for j in (j for j, constraint in variables.constraints.items() if constraint.applies):
        shared[j] = shared[:, j] = np.maximum(np.minimum(shared.diagonal(), shared[j, j]), 1)
    units = min([n, *(len(dataset.columns[j].levels) for j in dataset.cluster_columns)])
    return watch_of(variables.layout, shared, n, units, reads, found.correlation, found.slow)


def _output_schema(steps: list[Step], assignment: Assignment, depends: Dependencies) -> Schema:
    """Turn columns of integers into floats where a fill may be any number."""
    free = {
        j
        for step in steps
        for j in step.task.targets
        if step.rule or (step.method and step.method.continuous) or depends.of(j).post is not None
    }
    schema = assignment.dataset.schema
    columns = [
        replace(c, to_float=True)
        if j in free and assignment.filled[j] and (c.family, c.kind) == ("integer", "numeric")
        else c
        for j, c in enumerate(schema.columns)
    ]
    return replace(schema, columns=columns)


def _report(assignment: Assignment, schema: Schema, constant: list[int]) -> None:
    dataset, events = assignment.dataset, assignment.events
    for column in (column for column in schema.columns if column.to_float):
        message = "Its fills need not be whole numbers, so it comes back as float."
        note(events, column.label, "", message)
    assignment.report_unfilled()
    for j, message in dataset.clusters.doubts.items():
        note(events, dataset.labels[j], "", message, loud=True)
    if dataset.settings.one_pass:
        assignment.report_gaps_out_of_order()
    for j in constant:
        if dataset.columns[j].modelled and j not in {
            *dataset.cluster_columns,
            *dataset.roles.given,
        }:
            lone = np.count_nonzero(~np.isnan(dataset.training.values[:, j])) == 1
            held = "one observed value" if lone else "the same value in every observed row"
            message = f"It has {held}, so it predicts nothing and its gaps get that value."
            loud = bool(lone and assignment.shown(j) and dataset.cells[j])
            note(events, dataset.columns[j].label, "", message, loud=loud)
