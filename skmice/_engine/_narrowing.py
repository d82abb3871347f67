"""Steps whose models read fewer variables."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from skmice._design._layout import Layout, make_task
from skmice._engine._plan import Constraints, Step
from skmice._utils._types import Array


def codes_of(step: Step, layout: Layout) -> Array:
    """Return the code of each variable in a step's model."""
    codes = np.zeros(len(layout.kinds), dtype=np.int8)
    codes[layout.source[step.task.inputs[1:]]] = step.task.codes
    return codes


def with_codes(step: Step, codes: Array, layout: Layout) -> Step:
    """Return a step with other predictors."""
    task = step.task
    return replace(step, task=make_task(layout, task.targets, codes, task.clusters, task.tol))


def without(step: Step, variables: Collection[int], layout: Layout) -> Step:
    """Return a step whose model does not read some variables."""
    if not len(variables):
        return step
    codes = codes_of(step, layout)
    codes[list(variables)] = 0
    for j, terms in layout.products.items():
        if j in variables or layout.weight in variables:
            codes[terms] = 0
    if step.terms and set(step.terms.inputs) & set(variables):
        codes[step.terms.first : step.terms.first + len(step.terms.names)] = 0
        step = replace(step, terms=None)
    return with_codes(step, codes, layout)


def with_dependents(
    variables: Collection[int], upstream: dict[int, set[int]], constraints: dict[int, Constraints]
) -> list[int]:
    """Add the passive columns and follow-ups that give some variables away, and their flags."""
    found = [*variables, *(j for j, inputs in upstream.items() if inputs & set(variables))]
    flags = (constraints[j].indicator for j in found if j in constraints)
    return [*found, *(flag for flag in flags if flag is not None)]
