"""Order steps so that a column that depends on others is brought up to date after them."""

import graphlib

from skmice._engine._plan import Constraints, Step
from skmice._table import Column


def ancestors(reads: dict[int, set[int]], columns: list[Column]) -> dict[int, set[int]]:
    """Return all that each column depends on, in an order that puts inputs first."""
    try:
        order = list(graphlib.TopologicalSorter(reads).static_order())
    except graphlib.CycleError as error:
        cycle = " -> ".join(repr(columns[j].label) for j in error.args[1])
        raise ValueError(
            f"Passive methods and applies form a cycle: {cycle}. Impute one of these columns "
            "with a model, so that the others can follow from it."
        ) from None
    found: dict[int, set[int]] = {}
    for j in order:
        if j in reads:
            found[j] = reads[j].union(*(found.get(parent, ()) for parent in reads[j]))
    return found


def arrange(
    steps: list[Step],
    moves: list[Step],
    upstream: dict[int, set[int]],
    constraints: dict[int, Constraints],
) -> list[Step]:
    """Put computed columns first and after each change of their inputs, follow-ups after theirs.

    The joint ``moves`` open the sweep, so that the usual visits then enforce every constraint.
    """
    if not constraints and all(step.method for step in steps):
        return moves + steps
    computed = {step.task.targets[0]: step for step in steps if step.method is None}
    derived = [computed[j] for j in upstream if j in computed]
    drawn = [step for step in steps if step.method is not None]
    for j, inputs in (*_limits(constraints), *upstream.items()):
        drawn = _move_after(drawn, j, inputs)
    arranged = [step for step in computed.values() if step.rule is None] + derived
    for step in moves + drawn:
        changed = set(step.task.targets)
        arranged += [step, *(d for d in derived if upstream[d.task.targets[0]] & changed)]
    return arranged


def _limits(constraints: dict[int, Constraints]) -> list[tuple[int, set[int]]]:
    reads = {
        j: {limit.column for limit in constraint.bounds if limit.column is not None}
        for j, constraint in constraints.items()
        if constraint.bounds
    }
    # Columns that bound each other stay consistent in any order; repeating settles the chains.
    one_way = [(j, {k for k in inputs if j not in reads.get(k, ())}) for j, inputs in reads.items()]
    return one_way * len(one_way)


def _move_after(steps: list[Step], j: int, inputs: set[int]) -> list[Step]:
    own = [i for i, step in enumerate(steps) if j in step.task.targets]
    last = max((i for i, step in enumerate(steps) if inputs & set(step.task.targets)), default=-1)
    if not own or own[-1] >= last:
        return steps
    at = own[-1]
    return [*steps[:at], *steps[at + 1 : last + 1], steps[at], *steps[last + 1 :]]
