"""Draw a parent question given what its follow-ups show.

Rows are split by whether each group of follow-ups is answered, holds the value for elsewhere,
or is blank. The parent has a model per stratum, learned from that stratum's rows. So any
method serves, and an answered follow-up leaves only the parent's values that make it apply.
"""

from dataclasses import dataclass

import numpy as np

from skmice._utils._storage import record
from skmice._utils._types import Array

BLANK, ELSEWHERE, ANSWERED = range(3)
CHANCES = "stratum chances"  # the key under which a thinned step's model keeps them
# A stratum lacks recipients, or has too many, from this many standard errors on.
_SURPRISE = 2.5

Gate = list[tuple[int, float]]  # follow-ups under one condition, each with its value elsewhere


@record("stratum")
@dataclass
class Stratum:
    """The rows that one of a parent's steps serves."""

    gates: list[Gate]
    patterns: list[list[int]]  # those with a model of their own: what each gate shows
    index: int  # of this step's pattern; -1 for the rows that show none of them
    # If set, the step learns from all rows, and its draws are thinned by ``chances_shown``.
    thinned: bool = False

    def of(self, values: Array, rows: Array) -> Array:
        """Return the index of each row's pattern."""
        found, shows = np.full(len(rows), -1), shown(self.gates, values, rows)
        for index, pattern in enumerate(self.patterns):
            found[(shows == pattern).all(axis=1)] = index
        return found


def shown(gates: list[Gate], values: Array, rows: Array) -> Array:
    """Return what each gate shows in some rows: the most that any of its columns does."""
    shows = np.zeros((len(rows), len(gates)), dtype=np.int8)
    for k, gate in enumerate(gates):
        for j, elsewhere in gate:
            cells = values[rows, j]
            own = np.where(cells == elsewhere, ELSEWHERE, ANSWERED) * ~np.isnan(cells)
            shows[:, k] = np.maximum(shows[:, k], own)
    return shows


def chances_shown(chosen: Array, applying: Array) -> Array:
    """Return, by gate, the relative chance of a stratum where it does not apply and where it does.

    Within a stratum, a condition on several columns ties them in a way that no linear model
    follows. Bayes' rule needs only the parent's usual model and these chances.
    """
    chances = [
        [chosen[own == side].mean() if (own == side).any() else 1.0 for side in (False, True)]
        for own in applying
    ]
    return chances / np.maximum(np.max(chances, axis=1, keepdims=True), 1e-12)


def teaching_rows(
    stratum: Stratum,
    observed: tuple[Array, Array],
    missing: tuple[Array, Array],
    rng: np.random.Generator,
) -> Array:
    """Mark the rows to learn from, given the patterns and predictors of both kinds of row.

    A blank is evidence only if follow-ups go missing alike whether or not the parent does. Often
    they do not: whoever skips a question is not asked the next. Strata then have fewer recipients
    than their predictors foretell, and lend that share of their rows to those with too many.
    """
    (own, X), (theirs, X_missing) = observed, missing
    chosen = own == stratum.index
    if ANSWERED in stratum.patterns[stratum.index] or not len(theirs):
        return chosen
    indexes = np.arange(-1, len(stratum.patterns))
    flags, counts = own[:, None] == indexes, (theirs[:, None] == indexes).sum(axis=0)
    center = X.mean(axis=0)
    slopes = np.linalg.lstsq(X - center, flags - flags.mean(axis=0), rcond=1e-6)[0]
    share = np.clip(flags.mean(axis=0) + (X_missing.mean(axis=0) - center) @ slopes, 1e-9, 1)
    expected = share * len(theirs)
    error = np.sqrt(expected * (1 - share) * (1 + len(theirs) / len(own)))
    short = (expected - counts > _SURPRISE * error) | ((counts == 0) & (expected >= 2))
    excess = np.maximum(counts - expected, 0)
    lent = short * (1 - counts / expected) * excess[stratum.index + 1] / max(excess.sum(), 1e-9)
    return chosen | (rng.random(len(own)) < lent[own + 1])
