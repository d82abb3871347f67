"""What all methods that copy from near donors share.

A matching model holds ``pool`` (see the donor search) and arrays with one entry
per donor: ``values`` and, during training, ``rows``.
"""

from typing import Any, ClassVar

import numpy as np

from skmice._numerics._donors._neighbours import make_space, pick_near, thin_space
from skmice._numerics._donors._search import make_pool, pick, thin
from skmice._numerics._noise_streams import ANY_DONOR, WIDER_DONORS
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Target, view_of
from skmice._protocol._traits import Traits, copied
from skmice._utils._checks import check_integer, check_number, warn
from skmice._utils._types import Array, Model


def check_donors(donors: Any) -> None:
    """Check the number of donors."""
    check_integer("donors", donors)
    if donors == 1:
        warn("donors=1 makes the imputations too alike, so intervals will be too narrow.")


def donor_model(context: FitContext, scores: Array, donors: int, *, weigh: bool = True) -> Model:
    """Make the rows of a context the donors, with a score or a row of scores each.

    ``weigh=False`` suits rows that are already a bootstrap sample, whose ties
    need no further weights.
    """
    if len(context) < donors:
        message = f"Only {len(context)} observed values can be donors, not the {donors} asked for."
        context.log(message, warn=True)
    pool = (make_pool if scores.ndim == 1 else make_space)(scores, context.rng if weigh else None)
    return {"pool": pool, "values": context.y, "rows": view_of(context).rows, "weigh": weigh}


def thin_donors(model: Model, max_donors: int, rng: np.random.Generator) -> Model:
    """Keep at most ``max_donors`` donors of a matching model."""
    keep = thin_space if "points" in model["pool"] else thin
    pool, kept = keep(model["pool"], max_donors, rng if model["weigh"] else None)
    rest = {key: value for key, value in model.items() if key != "rows"}
    return {**rest, "pool": pool, "values": model["values"][kept]}


def copy_from_donors(context: DrawContext, scores: Array, donors: int) -> Array:
    """Give each recipient the value of one of its nearest donors within its bounds."""
    model, chosen = context.model, choose_donors(context, scores, donors)
    values = model["values"].take(chosen, axis=0)
    return copied(values, model["rows"].take(chosen)) if "rows" in model else values


def choose_donors(context: DrawContext, scores: Array, k: int, shift: Array | float = 0.0) -> Array:
    """Choose donors whose value plus the recipient's ``shift`` is within bounds, if any is."""
    pool, values = context.model["pool"], context.model["values"]
    if "points" in pool:  # only nominal columns have several scores, and they have no bounds
        return pick_near(pool, scores, k, context.uniform())
    chosen = pick(pool, scores, k, context.uniform())
    if context.lower is None or context.upper is None:
        return chosen
    chosen = chosen.astype(np.intp)  # a copy: one donor may be a view of the pool
    lower, upper = context.lower - shift, context.upper - shift
    left = np.flatnonzero((values[chosen] < lower) | (values[chosen] > upper))
    width, attempts = float(k), iter(WIDER_DONORS)
    while len(left) and width < 4 * len(values):  # draw again, from ever more donors
        uniform = context.subset(left, next(attempts)).uniform()
        chosen[left] = pick(pool, scores[left], int(width), uniform)
        left = left[(values[chosen[left]] < lower[left]) | (values[chosen[left]] > upper[left])]
        width *= 1.15
    if len(left):  # admissible donors are rare, so any of them will do
        order = values.argsort(kind="stable")
        first = values[order].searchsorted(lower[left])
        count = values[order].searchsorted(upper[left], "right") - first
        at = first + (context.subset(left, ANY_DONOR[0]).uniform() * count).astype(np.intp)
        chosen[left] = order.take(at, mode="clip")
    return chosen


class LinearMatching(Method):
    """A method that matches on a linear score, whose coefficients are ``model["coef"]``."""

    kinds: ClassVar[tuple[str, ...]] = ANY_KIND
    continuous: ClassVar[bool] = False
    donors: int
    ridge: float
    _traits = Traits(quick=True, reads_previous=False, checks_data=False)

    def check_settings(self, target: Target) -> None:
        check_donors(self.donors)
        check_number("ridge", self.ridge, 0)

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng)

    def draw(self, context: DrawContext) -> Array:
        return copy_from_donors(context, context.linear(context.model["coef"]), self.donors)
