"""Steps that serve only some rows: columns drawn together, and parents drawn by stratum."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmice._design._layout import Layout
from skmice._engine._narrowing import codes_of, with_codes, with_dependents, without
from skmice._engine._plan import Constraints, Step
from skmice._engine._rules import Rule
from skmice._engine._strata import ANSWERED, Gate, Stratum, shown
from skmice._protocol._base import traits_of
from skmice._utils._types import Array
from skmice.methods import Sample

# Joint moves may make a sweep this many times longer, at most.
_MOST_STEPS_PER_COLUMN = 3
_MOST_STRATA = 12
# A method that copies values can learn from one row; one that adds noise needs its variance.
_LEAST_ROWS_FOR_NOISE = 10


def joint_moves(
    sets: list[list[int]],
    steps: list[Step],
    layout: Layout,
    upstream: dict[int, set[int]],
    constraints: dict[int, Constraints],
) -> list[Step]:
    """Return steps that draw each set's first column without the rest, then the next, and so on.

    That is a draw from their joint law, so it forgets the start at once (Liu, Wong and Kong 1994).
    """
    own = {s.task.targets[0]: s for s in steps if _can_move(s)}
    # A follow-up cannot be drawn along with its parent, which does not read it anyway.
    parts = [
        [j for j in members if j in own and upstream.get(j) == inputs]
        for members in sets
        for inputs in (upstream.get(k) for k in members)
    ]
    moves: list[Step] = []
    for members in sorted(parts, key=len, reverse=True):
        if len(members) < 2 or any(set(step.lacking) == set(members) for step in moves):
            continue
        hidden = [
            with_dependents(members[k + 1 :], upstream, constraints) for k in range(len(members))
        ]
        pairs = [(own[j], later) for j, later in zip(members, hidden, strict=True)]
        reads = any(codes_of(step, layout)[later].any() for step, later in pairs)
        loses = any(step.terms and set(step.terms.inputs) & set(later) for step, later in pairs)
        room = len(moves) + len(members) <= _MOST_STEPS_PER_COLUMN * len(steps)
        if reads and room and not loses:
            # Each step serves all rows that lack the rest, so a set's tail needs no more steps.
            moves += [
                replace(without(step, later, layout), lacking=members[min(k, len(members) - 2) :])
                for k, (step, later) in enumerate(pairs)
            ]
    return moves


def yielding_to(moves: list[Step], step: Step, constraints: dict[int, Constraints]) -> Step:
    """Let the column that opens a joint draw keep it, since a linear model of its copies is worse.

    The others are visited again, which restores exact relations, such as those of one-hot columns.
    So is the first, where its visit enforces a condition, a limit, or one value per cluster.
    """
    j, own = step.task.targets[0], constraints.get(step.task.targets[0], Constraints())
    ruled = own.applies or any(limit.column is not None for limit in own.bounds or ())
    if ruled or not step.main or (step.method and traits_of(step.method).one_per_cluster):
        return step
    tails = [move.lacking[1:] for move in moves]
    opened = (move.lacking for move in moves if move.task.targets == [j] == move.lacking[:1])
    return replace(step, unless=[lacking for lacking in opened if lacking not in tails])


def _can_move(step: Step) -> bool:
    method = step.method
    alone = len(step.task.targets) == 1 and not step.siblings
    traits = method and traits_of(method)
    return alone and traits is not None and not (traits.marginal or traits.needs_predictors)


def gates_of(
    parent: int,
    upstream: dict[int, set[int]],
    constraints: dict[int, Constraints],
    answers: Callable[[Rule], bytes],
) -> list[Gate]:
    """Group a parent's follow-ups by their condition's ``answers``. Nested ones join their own."""
    keys: dict[int, bytes] = {}
    for j, inputs in upstream.items():
        rule = constraints[j].applies if j in constraints else None
        if rule is not None and parent in inputs:
            above = [keys[k] for k in keys if k in inputs]
            keys[j] = above[0] if above else answers(rule)
    return [
        [(j, constraints[j].elsewhere) for j in keys if keys[j] == key]
        for key in dict.fromkeys(keys.values())
    ]


def by_stratum(
    step: Step, gates: list[Gate], offered: Array, values: Array, layout: Layout, several: bool
) -> list[Step]:
    """Split a parent's step. Where follow-ups are answered, the ``offered`` ones predict it.

    ``several`` says that a condition reads other columns too.
    """
    if not gates or step.method is None or len(step.task.targets) > 1:
        return [step]
    rows = np.flatnonzero(~np.isnan(values[:, step.task.targets[0]]))
    found, counts = np.unique(shown(gates, values, rows), axis=0, return_counts=True)
    least = _LEAST_ROWS_FOR_NOISE if step.method.continuous else 1
    common = np.argsort(-counts, kind="stable")[:_MOST_STRATA]
    patterns = [found[k].tolist() for k in common if counts[k] >= least]
    steps = [replace(step, stratum=Stratum(gates, patterns, -1))]
    for index, pattern in enumerate(patterns):
        codes = codes_of(step, layout)
        for gate, shows in zip(gates, pattern, strict=True):
            for j, _ in gate:
                codes[j] = offered[j] if shows == ANSWERED else 0
        own = with_codes(step, codes, layout)
        stratum = Stratum(gates, patterns, index, several and ANSWERED not in pattern)
        seen = values[rows[stratum.of(values, rows) == index], step.task.targets[0]]
        settled = ANSWERED in pattern and not np.ptp(seen)  # no model is surer than that
        steps.append(replace(own, stratum=stratum, method=Sample() if settled else own.method))
    return steps
