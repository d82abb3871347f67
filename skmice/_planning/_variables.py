"""Which variables the models read, and their places in the design matrix."""

from dataclasses import dataclass, replace

import numpy as np

from skmice._design._formulas import Terms, derived_inputs, learn_terms
from skmice._design._layout import Layout, learn_layout
from skmice._engine._events import note
from skmice._engine._plan import Constraints
from skmice._engine._rules import Rule
from skmice._planning._assign import Assignment, Visit
from skmice._planning._dataset import TrainingData
from skmice._planning._dependencies import Dependencies
from skmice._planning._memory import check_memory
from skmice._planning._study._weighting import with_weight_terms
from skmice._protocol._base import traits_of
from skmice._table import encode_series
from skmice._utils._types import Array


@dataclass(frozen=True)
class Equation:
    """A visit with its predictors: a code for each column, and the cluster columns."""

    visit: Visit
    codes: Array
    clusters: list[int]


@dataclass(frozen=True)
class Variables:
    """The table's columns and what is derived from them."""

    layout: Layout
    terms: dict[object, Terms]  # by block
    constraints: dict[int, Constraints]  # with the variables that flag empty cells
    constant: list[int]  # columns that predict nothing


def equations_of(assignment: Assignment, depends: Dependencies, idle: set[int]) -> list[Equation]:
    """Add visits for y and for unfilled columns that others read, so that gaps never spread.

    The ``idle`` columns predict nothing.
    """
    dataset = assignment.dataset
    equations = [_equation(visit, assignment, depends, idle) for visit in assignment.visits]
    read = {j for inputs in depends.upstream.values() for j in inputs}
    for formula in filter(None, (block.formula for block in assignment.order)):
        read.update(derived_inputs(formula, dataset.labels))
    visited = {j for visit in assignment.visits for j in visit.targets}
    visited.update(dataset.cluster_columns, dataset.constants)
    while equations:
        read.update(np.flatnonzero(np.any([e.codes for e in equations], axis=0)).tolist())
        lacking = sorted(j for j in read - visited if dataset.columns[j].modelled)
        if not lacking:
            break
        visited.update(lacking)
        equations[:0] = [
            _equation(assignment.internal(j), assignment, depends, idle) for j in lacking
        ]
    return equations


def _equation(
    visit: Visit, assignment: Assignment, depends: Dependencies, idle: set[int]
) -> Equation:
    dataset = assignment.dataset
    if visit.method is None:
        return Equation(visit, np.zeros(len(dataset.columns), dtype=np.int8), [])
    feedback = {j for j, inputs in depends.upstream.items() if inputs.intersection(visit.targets)}
    codes, clusters = assignment.codes(visit, feedback)
    codes[list(idle)] = 0
    # Follow-ups predict their parent only in the rows where they are answered.
    codes[[j for j in feedback if j not in depends.rules]] = 0
    for j in (j for j in feedback if codes[j] and dataset.cells[j]):
        message = (
            f"It is computed from {dataset.labels[visit.targets[0]]!r} and predicts it "
            "too, so both stay near their start. Take it out of that column's predictors."
        )
        note(assignment.events, dataset.labels[j], "passive", message, loud=True)
    return Equation(visit, codes, clusters)


def lay_out(assignment: Assignment, equations: list[Equation], depends: Dependencies) -> Variables:
    """Code the columns, then the terms of formulas, then the flags of follow-ups."""
    dataset = assignment.dataset
    values, uncoded = dataset.training.values, _uncoded(assignment, equations)
    check_memory(dataset.columns, uncoded, len(values), sum(dataset.cells), dataset.settings.m)
    layout = learn_layout(dataset.columns, _with_passive_values(dataset, depends.rules), uncoded)
    constant = [j for j, flat in enumerate(layout.constant) if flat and j not in depends.rules]
    layout, terms = _with_terms(layout, assignment)
    constraints = dict(depends.constraints)
    for j, constraint in depends.constraints.items():
        column = dataset.columns[j]
        # An empty cell and a spare level are both coded as the mean, so each needs a flag.
        if constraint.applies and (np.isnan(constraint.elsewhere) or column.spare):
            constraints[j] = replace(constraint, indicator=len(layout.kinds))
            layout = layout.with_terms([f"{column.label} does not apply"], np.array([[0.0], [1.0]]))
    apart = {*dataset.roles.given, *dataset.cluster_columns}
    layout = with_weight_terms(layout, values, dataset.weight, apart)
    return Variables(layout, terms, constraints, constant)


def _uncoded(assignment: Assignment, equations: list[Equation]) -> set[int]:
    """Return cluster ids, and the columns of very many levels that no model needs."""
    visits = (e.visit for e in equations)
    wanted = {
        j for v in visits if not (v.method and traits_of(v.method).marginal) for j in v.targets
    }
    idle = {j for j in assignment.crowded - wanted if not any(e.codes[j] for e in equations)}
    return idle | assignment.dataset.cluster_columns


def _with_passive_values(dataset: TrainingData, rules: dict[int, Rule]) -> Array:
    """Give a wholly missing passive column some values, from which to take its scale."""
    values = dataset.training.values
    for j, rule in rules.items():
        if np.isnan(values[:, j]).all():
            computed = encode_series(rule.on(dataset.sample.copy()), dataset.columns[j])
            values = values.copy(order="F")
            values[: len(computed), j] = np.where(np.isfinite(computed), computed, np.nan)
    return values


def _with_terms(layout: Layout, assignment: Assignment) -> tuple[Layout, dict[object, Terms]]:
    dataset, found = assignment.dataset, dict[object, Terms]()
    for block in assignment.order:
        if block.formula and block.formula.derived and block.name not in found:
            inputs = derived_inputs(block.formula, dataset.labels)
            for j in inputs:
                if j in block.members or not dataset.columns[j].modelled:
                    raise ValueError(
                        f"The formula {block.formula.text!r} cannot use {dataset.labels[j]!r} in "
                        "a term: it is the target, an identifier or empty. Remove the term."
                    )
            terms, values = learn_terms(block.formula, inputs, dataset.started(inputs))
            found[block.name] = replace(terms, first=len(layout.kinds))
            layout = layout.with_terms(terms.names, values)
    return layout, found
