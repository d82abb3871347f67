"""Matching among the donors that a user's rule admits."""

import hashlib
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skmice._numerics._donors._search import make_pool
from skmice._numerics._donors._tricube import tricube
from skmice._numerics._sampling import categorical
from skmice._protocol._context import DrawContext, FitContext, Rows, view_of
from skmice._table import plain_frame
from skmice._utils._types import Array, Model

Rule = Callable[[pd.Series, pd.DataFrame], Any]

# A rule reads only original values, so its answers serve every sweep and stream. They are
# kept, as bits, for as long as the encoded table lives: id -> (column, donors) -> row -> bits.
_ANSWERS: dict[int, dict[tuple[int, bytes], dict[int, Array]]] = {}


def constrained_model(context: FitContext, scores: Array) -> Model:
    """Make the rows of a context the donors, keeping their original values for the rule."""
    return {
        "scores": scores,
        "tie_group": _tie_groups(scores),
        "tie_weight": context.rng.standard_exponential(len(scores)),
        "values": context.y,
        "originals": originals_of(context),
    }


def originals_of(rows: Rows) -> Array:
    """Return the encoded rows as they were given."""
    return view_of(rows).given.take(view_of(rows).rows, axis=0)


def _tie_groups(scores: Array) -> Array:
    pool, places = make_pool(scores, None), np.arange(len(scores))
    if "tied" in pool:
        places[pool["tied"]] = pool["tie_start"].repeat(np.diff(pool["tie_offset"]))
    return places[pool["order"].argsort()]


def thin_constrained(donors: Model, max_donors: int) -> Model:
    """Keep at most ``max_donors``: the same rows in each stream, which can then share answers."""
    n = len(donors["scores"])
    if n <= max_donors:
        return donors
    # Not every k-th row, which could miss a whole category of a table sorted in cycles.
    kept = np.sort(np.random.default_rng(0).permutation(n)[:max_donors])
    return {key: array[kept] for key, array in donors.items()}


def admissible(rule: Rule, recipients: Rows, originals: Array) -> list[Array]:
    """Return, for each recipient, one packed bit per donor."""
    data = view_of(recipients).data
    if id(data) not in _ANSWERS:
        _ANSWERS[id(data)] = {}
        weakref.finalize(data, _ANSWERS.pop, id(data), None)
    key = view_of(recipients).task.targets[0], hashlib.sha256(originals.tobytes()).digest()
    known, rows = _ANSWERS[id(data)].setdefault(key, {}), view_of(recipients).rows.tolist()
    new = [i for i, row in enumerate(rows) if row not in known]
    if new:
        donors = _frame(recipients, originals)
        asking = _frame(recipients, originals_of(recipients)[new]).astype(object)
        for i, (_, recipient) in zip(new, asking.iterrows(), strict=True):
            where = f"column {recipients.target.label!r}, row {recipients.rows[i]}"
            answer = rule(recipient, donors.copy())  # the rule may write to its argument
            flags = _checked(answer, len(donors), where, view_of(recipients).serving)
            known[rows[i]] = np.packbits(flags)
    return [known[row] for row in rows]


def _frame(rows: Rows, values: Array) -> pd.DataFrame:
    frame = plain_frame(values, view_of(rows).columns)
    return frame.loc[:, ~frame.columns.duplicated()]  # y may bear the label of a column


def _checked(answer: Any, n: int, where: str, serving: bool) -> Array:
    if isinstance(answer, pd.Series) and len(answer) == n:
        answer = answer if answer.index.is_monotonic_increasing else answer.sort_index()
    flags = np.asarray(answer)
    if flags.shape != (n,):
        raise ValueError(
            f"The constraint for {where} must return one Boolean for each of the {n} donors; "
            f"got the shape {flags.shape}."
        )
    if flags.dtype != bool and (pd.isna(flags).any() or not ((flags == 0) | (flags == 1)).all()):
        raise ValueError(
            f"The constraint for {where} returned something other than True or False. "
            "It sees the gaps of recipients and donors, and must decide for them too."
        )
    if not flags.any():
        stored = ", or refit with a larger max_stored_donors" if serving else ""
        raise ValueError(
            f"The constraint for {where} admits no donor. Loosen it (a comparison with a gap "
            f"is False){stored}."
        )
    return flags.astype(bool)


def copy_constrained(
    context: DrawContext, donors: Model, scores: Array, rule: Rule, share: float | None, k: int
) -> Array:
    """Match by tricube weights in a window of this ``share``, or else among the k nearest."""
    values, uniform = donors["values"], context.uniform(2)
    chosen = np.empty(len(scores), dtype=np.intp)
    for i, bits in enumerate(admissible(rule, context, donors["originals"])):
        allowed = np.flatnonzero(np.unpackbits(bits))
        if context.lower is not None and context.upper is not None:
            inside = (values[allowed] >= context.lower[i]) & (values[allowed] <= context.upper[i])
            if not inside.any():
                raise ValueError(
                    f"No donor for row {context.rows[i]} meets both the constraint and the "
                    "bounds. Loosen one of them."
                )
            allowed = allowed[inside]
        distance = np.abs(donors["scores"][allowed] - scores[i])
        groups = donors["tie_group"][allowed]
        tied = allowed[groups == groups[_near(distance, share, k, uniform[i, 0])]]
        chosen[i] = tied[categorical(donors["tie_weight"][None, tied], uniform[i, 1:])[0]]
    return values[chosen]


def _near(distance: Array, share: float | None, k: int, uniform: float) -> int:
    width = 0.0 if share is None else share * float(distance.mean())
    if distance.min() < width:
        return int(categorical(tricube(distance, width)[None], np.array([uniform]))[0])
    rank = int(uniform * min(k, len(distance)))
    return int(distance.argpartition(rank)[rank])
