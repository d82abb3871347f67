"""Find, on a sample of the rows, the columns that a chain would hold at their start."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata

from skmice._design._layout import Layout
from skmice._engine._joint_start import JointStart, affordable, spans_of, with_gaps
from skmice._numerics._joint_draw import fit_law, law_of, leftover, rough_law, slow_members
from skmice._numerics._pairwise import correlations, shared_counts
from skmice._utils._types import Array

_SAMPLE_ROWS, _ROWS_PER_COLUMN = 2000, 10
# A column of more levels is no normal variable, and would make the law too wide.
_MOST_LEVELS = 20
# A random start may leave this share of a column's variance wrong after three sweeps.
_HARMLESS = 0.004
# From this rate per sweep on, even a good start leaves its mark, so columns are drawn together.
_SLOW_RATE = 0.75
# Columns may be copies from this correlation on, plain or partial, in this many shared rows.
_TIGHT, _LEAST_SHARED = 0.85, 10
# Columns count as missing together in these shares of one column's gaps.
_TOGETHER = (0.95, 0.5)


@dataclass
class Relations:
    """What ties the columns of a table together."""

    variables: list[int]  # those that a joint normal law can hold
    start: JointStart | None  # None where a random start will do
    slow: list[int]  # the variables that need that start
    sets: list[list[int]]  # columns to draw together where all are missing, in that order
    correlation: Array  # of the ranks, by variable; 0 where unknown


def find_relations(layout: Layout, values: Array, used: list[int]) -> Relations:
    """Look at the ``used`` variables of an encoded training table."""
    widths = np.diff(layout.starts)
    used = [j for j in used if widths[j] and not layout.constant[j]]
    variables = [j for j in used if widths[j] < _MOST_LEVELS]
    sample = _sample(values, max(_SAMPLE_ROWS, _ROWS_PER_COLUMN * int(widths[variables].sum())))
    ranks = _ranks(layout, sample, used)
    correlation = _rank_correlations(layout, ranks, used)
    tight, start, slow, laws = np.abs(correlation) >= _TIGHT, None, list[int](), []
    spans = dict(zip(variables, spans_of(layout, variables), strict=True))
    if affordable(layout, variables, len(sample)):
        law, slow = _normal_law(layout, variables, sample)
        start, laws = JointStart(variables, law) if slow else None, [law]
        if tight.any():  # ranks see a transformed copy, which amounts take for a loose relation
            laws.append(law_of(*rough_law(with_gaps(layout, variables, ranks), [*spans.values()])))
        tight[np.ix_(variables, variables)] |= _partial(law, [*spans.values()]) >= _TIGHT
    candidates = _missing_together(np.isnan(sample), used) if slow or tight.any() else []
    # Copies are drawn together whatever the gaps in fit, since new rows may lack them all.
    candidates += _components(tight)
    sets = {_slow_part(members, laws, spans if laws else {}, tight) for members in candidates}
    ordered = [_in_order([*members], layout, sample, used) for members in sets if len(members) > 1]
    return Relations(variables, start, slow, sorted(ordered), correlation)


def _sample(values: Array, limit: int) -> Array:
    if len(values) <= limit:
        return values
    return values[np.sort(np.random.default_rng(0).choice(len(values), limit, replace=False))]


def _normal_law(layout: Layout, variables: list[int], sample: Array) -> tuple[Array, list[int]]:
    """Return a law for the variables, and those that would keep part of a random start."""
    design, spans = with_gaps(layout, variables, sample), spans_of(layout, variables)
    moments = rough_law(design, spans)
    law = law_of(*moments)
    left = leftover(law, design, spans, 3)
    slow = [j for j, span in zip(variables, spans, strict=True) if left[span].max() > _HARMLESS]
    return fit_law(design, *moments) if slow else law, slow


def _ranks(layout: Layout, sample: Array, used: list[int]) -> Array:
    """Replace amounts by their ranks, with about the same mean and SD."""
    ranks, numeric = sample.copy(), [j for j in used if layout.kinds[j] == "numeric"]
    gaps, columns = np.isnan(sample[:, numeric]), np.array(layout.starts)[numeric]
    shares = rankdata(np.where(gaps, np.inf, sample[:, numeric]), axis=0) / ((~gaps).sum(0) + 1)
    scaled = layout.center[columns] + layout.scale[columns] * (shares - 0.5) * 12**0.5
    ranks[:, numeric] = np.where(gaps, np.nan, scaled)
    return ranks


def _rank_correlations(layout: Layout, sample: Array, used: list[int]) -> Array:
    matrix = np.zeros((sample.shape[1],) * 2)
    ranked = [j for j in used if layout.kinds[j] != "nominal"]
    if len(ranked) > 1:
        counts = shared_counts(~np.isnan(sample[:, ranked]))
        between = np.nan_to_num(correlations(sample[:, ranked], counts)[0])
        matrix[np.ix_(ranked, ranked)] = between * (counts >= _LEAST_SHARED)
    for j in (j for j in used if layout.kinds[j] == "nominal"):
        for k in used:
            explained = _explained(sample[:, j], sample[:, k], layout.kinds[k] != "numeric")
            matrix[j, k] = matrix[k, j] = max(explained**0.5, abs(matrix[j, k]))
    np.fill_diagonal(matrix, 0.0)
    return matrix.round(10)  # the last bits depend on units, and must not decide anything


def _explained(levels: Array, other: Array, categorical: bool) -> float:
    """Return the share of a column's variation that levels explain, beyond chance."""
    shared = ~np.isnan(levels + other)
    group, other = np.unique(levels[shared], return_inverse=True)[1], other[shared]
    n, sizes = len(group), np.bincount(group)
    if n < len(sizes) + _LEAST_SHARED or not np.ptp(other):
        return 0.0
    if categorical:  # Goodman and Kruskal's tau
        cells, counts = np.unique(group + len(sizes) * other.astype(np.intp), return_counts=True)
        within = n - (counts**2 / sizes[cells % len(sizes)]).sum()
        total = n - (np.bincount(other.astype(np.intp)) ** 2).sum() / n
    else:
        other = (other - other.mean()) / np.ptp(other)
        total = other @ other
        within = total - (np.bincount(group, other) ** 2 / sizes).sum()
    return max(1 - within / (n - len(sizes)) / (total / (n - 1)), 0.0)


def _partial(law: Array, spans: list[slice]) -> Array:
    """Return the largest partial correlation between the columns of each two variables."""
    scale, firsts = np.sqrt(law.diagonal()[:-1]), [span.start for span in spans]
    partial = np.abs(law[:-1, :-1]) / np.outer(scale, scale)
    largest = np.maximum.reduceat(np.maximum.reduceat(partial, firsts), firsts, axis=1)
    return largest * ~np.eye(len(spans), dtype=bool)


def _missing_together(gaps: Array, used: list[int]) -> list[list[int]]:
    """For each column, gather those that are missing with it in most of its gaps."""
    found, counts = set(), shared_counts(gaps[:, used])
    for a in np.flatnonzero(counts.diagonal()):
        for least in np.multiply(_TOGETHER, counts[a, a]):
            members, rows = list[int](), gaps[:, used[a]]
            for b in np.argsort(-counts[a], kind="stable")[: np.count_nonzero(counts[a] >= least)]:
                if np.count_nonzero(both := rows & gaps[:, used[b]]) >= least:
                    members, rows = [*members, used[b]], both
            found.add(tuple(sorted(members)))
    return [list(members) for members in found if len(members) > 1]


def _slow_part(
    members: list[int], laws: list[Array], spans: dict[int, slice], tight: Array
) -> tuple[int, ...]:
    """Keep the members that hold each other in place, given all other columns."""
    held, rest = [j for j in members if j in spans], [j for j in members if j not in spans]
    own = [spans[j] for j in held]
    slow = {held[k] for law in laws if len(held) > 1 for k in slow_members(law, own, _SLOW_RATE)}
    # What no law covers is judged by its plain correlations.
    slow.update(j for j in members if tight[j, members if j in rest else rest].any())
    return tuple(sorted(slow))


def _components(tight: Array) -> list[list[int]]:
    if not tight.any():
        return []
    count, labels = connected_components(tight, directed=False)
    return [np.flatnonzero(labels == k).tolist() for k in range(count)]


def _in_order(members: list[int], layout: Layout, sample: Array, used: list[int]) -> list[int]:
    """Put first what drop-out loses last, then amounts, then what the others predict best."""
    counts = shared_counts(np.isnan(sample[:, members]))
    own = counts.diagonal()
    nested = ((counts == own) & (own[:, None] > own)).sum(axis=1)
    linear = _linear_strength(sample, members, np.setdiff1d(used, members))
    coarse = np.array([layout.kinds[j] != "numeric" for j in members])
    return [members[k] for k in np.lexsort([-linear, coarse, nested])]


def _linear_strength(sample: Array, members: list[int], outside: Array) -> Array:
    """Of an amount and its logarithm, a linear model suits the one with the larger correlations."""
    values = sample[:, [*members, *outside]]
    between = np.nan_to_num(correlations(values, shared_counts(~np.isnan(values)))[0])
    return (between[: len(members), len(members) :] ** 2).sum(axis=1).round(6)
