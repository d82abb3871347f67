"""Turn equations into the steps of a sweep."""

import numpy as np

from skmice._design._layout import Layout, make_task
from skmice._engine._events import note
from skmice._engine._narrowing import codes_of, without
from skmice._engine._plan import Step
from skmice._engine._rules import Rule
from skmice._planning._assign import Assignment, Visit
from skmice._planning._dataset import TrainingData
from skmice._planning._dependencies import Dependencies
from skmice._planning._extra_steps import by_stratum, gates_of, joint_moves, yielding_to
from skmice._planning._order import arrange
from skmice._planning._study._weighting import add_weight_codes
from skmice._planning._variables import Equation, Variables
from skmice._protocol._base import Method, is_built_in, traits_of
from skmice._protocol._context import Target
from skmice._table import encode_value
from skmice._utils._types import Array
from skmice.methods import Censored


def step_of(
    equation: Equation, assignment: Assignment, depends: Dependencies, variables: Variables
) -> Step:
    """Check a visit's method, and give its model the design columns."""
    dataset, layout, visit = assignment.dataset, variables.layout, equation.visit
    j, terms = visit.targets[0], variables.terms.get(visit.block.name)
    codes = np.zeros(len(layout.kinds), dtype=np.int8)
    codes[: len(equation.codes)] = equation.codes
    for k, constraint in variables.constraints.items():
        if constraint.indicator is not None:
            codes[constraint.indicator] = min(equation.codes[k], 1)
    if terms is not None and visit.method is not None:
        codes[terms.first : terms.first + len(terms.names)] = 1
    codes[variables.constant] = 0
    per_cluster = visit.method is not None and traits_of(visit.method).one_per_cluster
    if layout.weight is not None and not per_cluster:
        add_weight_codes(codes, layout, dataset.training.values[:, j])
    tol = dataset.settings.collinearity_tol
    task = make_task(layout, visit.targets, codes, equation.clusters, tol)
    if visit.method is None and j in depends.rules:
        return Step(task, rule=depends.rules[j], defines=j in depends.definitions)
    if visit.method is None:
        value = encode_value(dataset.constants[j], dataset.columns[j], "empty_fill")
        return Step(task, constant=value)
    for k in visit.targets:
        _check_method(visit.method, k, equation.clusters, assignment, layout)
    if len(visit.targets) == 1 and layout.constant[j] and not depends.of(j).bounds:
        return Step(task, dataset.choices.build("sample"), siblings=visit.siblings)
    return Step(task, visit.method, terms=terms, siblings=visit.siblings)


def _check_method(
    method: Method, j: int, clusters: list[int], assignment: Assignment, layout: Layout
) -> None:
    dataset, column = assignment.dataset, assignment.dataset.columns[j]
    if method.two_level and not clusters:
        raise ValueError(
            f"Method {method.name!r} for column {column.label!r} needs clusters. "
            "Set cluster, or mark the cluster column with -2 in predictor_matrix."
        )
    uses = clusters and (method.two_level or traits_of(method).takes_clusters)
    wanted = assignment.shown(j) and dataset.cells[j] and not layout.constant[j]
    if uses and method.joint and len(clusters) > 1:
        raise ValueError(
            f"Method {method.name!r} for column {column.label!r} takes one cluster column. "
            "Name only one, or impute column by column, as the default methods do."
        )
    # A user's method is shown only the finest clusters.
    ignored = clusters[1:] * (not is_built_in(type(method))) if uses else clusters
    ignored = ignored if clusters else sorted(dataset.cluster_columns)
    if ignored and wanted:
        name = dataset.labels[ignored[0]]
        message = (
            f"Its method ignores the clusters in {name!r}, so its fills differ too little "
            "between them. Use a two-level method, such as '2l.pmm'."
        )
        note(assignment.events, column.label, method.name, message, loud=True)
    try:
        method.check_settings(Target(column, layout, j))
    except ValueError as error:
        raise ValueError(f"Method {method.name!r} for column {column.label!r}: {error}") from error


def reads_of(steps: list[Step], layout: Layout, n_columns: int) -> Array:
    """Return a matrix in which ``[j, k]`` says that column k predicts column j."""
    reads = np.zeros((n_columns, n_columns), dtype=bool)
    for step in (step for step in steps if step.method is not None and not step.siblings):
        reads[step.task.targets] |= codes_of(step, layout)[:n_columns] != 0
    return reads


def sweep_of(
    steps: list[Step],
    sets: list[list[int]],
    dataset: TrainingData,
    depends: Dependencies,
    variables: Variables,
) -> list[Step]:
    """Add the steps that draw ``sets`` of columns together, and put all in order."""
    known = set(range(len(dataset.labels))) - set(dataset.unknown)
    sets = [] if dataset.settings.one_pass else [[j for j in own if j in known] for own in sets]
    constraints = variables.constraints
    moves = joint_moves(sets, steps, variables.layout, depends.upstream, constraints)
    steps = [yielding_to(moves, step, constraints) for step in steps] if moves else steps
    # An analysis's columns ignore the fills of the others, so those are drawn after them.
    first = [s for s in steps if s.sampler and _is_free(s.task.targets[0], depends)]
    steps = [step for step in steps if not any(step is other for other in first)]
    steps.sort(key=lambda step: step.sampler is None)
    return arrange(steps, first + moves, depends.upstream, constraints)


def _is_free(j: int, depends: Dependencies) -> bool:
    """Whether no other column's fills limit those of a column."""
    limits = depends.of(j).bounds or ()
    return j not in depends.upstream and all(x.column is None or x.observed_only for x in limits)


def strata_of(
    step: Step, visit: Visit, assignment: Assignment, depends: Dependencies, variables: Variables
) -> list[Step]:
    """Split the step of a column that has follow-ups by what those show."""
    dataset, j = assignment.dataset, step.task.targets[0]
    if step.method is None or not depends.of(j).follow_ups:
        return [step]

    def answers(rule: Rule) -> bytes:
        return bytes(rule.on(dataset.sample.copy()).astype("boolean").to_numpy(bool, na_value=0))

    if isinstance(step.method, Censored):
        raise ValueError(
            f"Column {dataset.labels[j]!r} is censored, so applies cannot depend on it. "
            "Base the condition on a column that says whether it was detected."
        )
    gates = gates_of(j, depends.upstream, variables.constraints, answers)
    offered = assignment.codes(visit, set(depends.rules))[0]
    offered[variables.constant] = 0
    several = any(len(depends.upstream[gate[0][0]] - set(depends.rules)) > 1 for gate in gates)
    return by_stratum(step, gates, offered, dataset.training.values, variables.layout, several)


def steps_without_y(
    steps: list[Step], dataset: TrainingData, depends: Dependencies, layout: Layout
) -> list[Step] | None:
    """Return the steps for new rows, if those must not read an outcome or its derivatives."""
    outcomes = range(len(dataset.labels), len(dataset.columns))
    derived = [j for j in depends.rules if depends.upstream[j].intersection(dataset.unknown)]
    hidden = [*outcomes, *dataset.unknown, *derived]
    if not hidden:
        return None
    return [without(s, hidden, layout) for s in steps if s.task.targets[0] not in outcomes]
