"""Expected values under an average of mixtures of normals, each fitted to the gaps by EM.

The members are one normal, and mixtures of more and more components. The mixtures start from
random rows and stop early: averaging gains more from their variety than from their convergence.
The constants were chosen on the tuning half of benchmarks/prediction.py.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from skmice._numerics._normals._conditional import (
    GapPattern,
    blocks_of,
    condition,
    expected_products,
    moments_of,
    quadratic_forms,
)
from skmice._utils._storage import record
from skmice._utils._types import Array, lazy

_SIZES = (2, 3, 5, 8, 12, 18, 27, 40)
_ROWS_PER_COMPONENT = 3
_MOST_WORK, _WORK_PER_ROW = (
    2e9,
    1e5,
)  # of one step of all mixtures, in the units of _work_per_normal
_CYCLES, _TOLERANCE, _MIXTURE_STEPS = 12, 1e-3, 10
STEPS = _CYCLES + _MIXTURE_STEPS
_PRIOR_ROWS = 4.0
_LEAST_VARIANCE = 1e-4
# A component that closes in on one value of a discrete column ignores the other columns. Members
# take turns in allowing that, which suits true groups, and in blurring such a column.
_BLURS = (0.2, 1.0)
_HELD_OUT, _LEAST_TO_HOLD_OUT, _STACKING_PRIOR = 0.2, 40, 60.0


@record("mixtures")
@dataclass
class Mixtures:
    """The components of all members, one member after the other."""

    forms: Array  # see quadratic_forms
    sizes: Array  # by member, its components
    weights: Array  # (columns, members)

    @lazy
    def _starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def _shares(self, densities: Array) -> Array:
        """Turn log densities into each component's probability within its member."""
        top = np.maximum.reduceat(densities, self._starts, axis=1).repeat(self.sizes, axis=1)
        odds = np.exp(np.maximum(densities - top, -200.0))  # subnormal numbers are slow
        return odds / np.add.reduceat(odds, self._starts, axis=1).repeat(self.sizes, axis=1)

    def _by_member(self, densities: Array, means: Array) -> Array:
        return np.add.reduceat(means * self._shares(densities), self._starts, axis=2)

    def expected(self, values: Array) -> Array:
        """Return a copy with the gaps filled. No row depends on another, even by rounding."""
        filled = values.copy()
        for block in blocks_of(values, self.forms.shape[2]):
            if len(block.patterns):
                means = self._by_member(*condition(block, self.forms, alone=True)[:2])
                weighted = np.multiply(means, self.weights[block.lost], order="C")
                filled[block.rows, block.lost] = weighted.sum(axis=2)
        return filled

    def errors(self, values: Array, hidden: Array) -> Array:
        """Hide some observed cells, and return each member's error there and 0 elsewhere.

        An error counts in conditional SDs of the first normal, lest the cells that nothing
        can predict drown the others.
        """
        errors = np.zeros((*values.shape, len(self.sizes)))
        for block in blocks_of(np.where(hidden, np.nan, values), self.forms.shape[2]):
            densities, means, covariances = condition(block, self.forms)
            cells, sds = (block.rows, block.lost), np.sqrt(covariances[..., 0].diagonal().T)
            missed = self._by_member(densities, means) - values[cells][:, :, None]
            errors[cells] = missed / sds[:, block.which, None]
        return np.where(hidden[:, :, None], errors, 0.0)

    def moments(self, blocks: list[GapPattern]) -> tuple[Array, Array, Array]:
        """Return each component's expected rows, means and centred cross-products."""
        products = np.zeros(self.forms.shape[::-1])
        for block in blocks:
            densities, means, covariances = condition(block, self.forms)
            products += expected_products(block, self._shares(densities), means, covariances)
        return moments_of(products)


def _averaged(forms: Array, sizes: Array) -> Mixtures:
    return Mixtures(forms, sizes, np.full((len(forms) - 1, len(sizes)), 1 / len(sizes)))


def _one_normal(state: Array) -> Mixtures:
    """``state`` is the covariance with the mean below it."""
    return _averaged(quadratic_forms(np.ones(1), state[-1:], state[None, :-1]), np.ones(1, int))


def _fit_normal(values: Array, counts: Array, tick: Callable[[int], object]) -> Array:
    """Run EM with the extrapolation of Varadhan and Roland (2008), which many gaps need."""
    n, p, blocks = counts.sum(), values.shape[1], list(blocks_of(values, 1, counts))
    # Correlations shrink by the weight of this many rows, which fades as the rows outgrow p.
    prior = 0.5 * p * min(1.0, 2.5 * p / n)

    def step(state: Array) -> Array:
        _, mean, products = _one_normal(state).moments(blocks)
        covariance = (products[0] + prior * np.eye(p)) / (n + prior)
        return np.vstack([covariance + _LEAST_VARIANCE * np.eye(p) / 100, mean])

    state, longest = step(np.eye(p + 1, p)), 4.0
    for cycle in range(1, _CYCLES + 1):
        first = step(state)
        second = step(first)
        move, bend = first - state, second - 2 * first + state
        length = float(np.clip(np.linalg.norm(move) / (np.linalg.norm(bend) + 1e-30), 1, longest))
        longest *= 4 if length == longest else 1
        previous, state = state, step(_extrapolated(state, move, bend, length, second))
        tick(1)
        if np.abs(state - previous).max() < _TOLERANCE:
            tick(_CYCLES - cycle)
            break
    return state


def _extrapolated(state: Array, move: Array, bend: Array, length: float, plain: Array) -> Array:
    """Go as far as leaves every variance at least a tenth of what plain EM gives."""
    while length > 1.1:
        far = state + 2 * length * move + length**2 * bend
        if np.linalg.eigvalsh(far[:-1] - plain[:-1] / 10)[0] > 0:
            return far
        length = (length + 1) / 2
    return plain


def _work_per_normal(values: Array) -> float:
    """Count roughly the operations of one E step: products by row, and an inverse by pattern."""
    gaps = np.isnan(values)
    first = np.unique(np.packbits(gaps, axis=1), axis=0, return_index=True)[1]
    counts = gaps.sum(axis=1, dtype=float)
    by_row = values.shape[1] ** 2 / 2 + 4 * counts**2
    return by_row.sum() + (counts**2 * (4 + np.minimum(counts, 25)))[first].sum()


def _sizes(values: Array) -> Array:
    """Choose the mixtures that the rows can support and that take no more than seconds."""
    sizes = np.array(_SIZES)
    affordable = np.cumsum(sizes) * _work_per_normal(values) <= min(
        _MOST_WORK, len(values) * max(_WORK_PER_ROW, 2 * values.shape[1] ** 3)
    )
    small = np.cumsum(sizes) * values.shape[1] ** 2 <= 2**19  # the model is read for each new row
    sizes = sizes[(sizes * _ROWS_PER_COMPONENT <= len(values)) & affordable & small]
    return np.tile(sizes, 3) if len(values) < _LEAST_TO_HOLD_OUT else sizes


def _discreteness(values: Array) -> Array:
    """Return the chance that two rows tie in each column."""
    counts = [np.unique(column[~np.isnan(column)], return_counts=True)[1] for column in values.T]
    return np.array([(c * (c - 1)).sum() / max(c.sum() * (c.sum() - 1), 1) for c in counts])


class _Training:
    """The mixtures of several components, while EM runs."""

    def __init__(self, values: Array, normal: Array, sizes: Array, rng: np.random.Generator):
        (n, p), covariance = values.shape, normal[:-1]
        self.sizes, self.normal = sizes, _one_normal(normal)
        own = sizes.repeat(sizes)
        # With few rows, nearness in the columns themselves is safer than in their correlations.
        loose = min(0.5, p / n)
        blended = (1 - loose) * covariance + loose * np.eye(p)
        self.prior = blended / own[:, None, None] ** 0.75
        ties = _discreteness(values)
        turns = np.resize(_BLURS, len(sizes))[::-1].repeat(sizes)
        blur = np.outer(turns, ties**2 / (1.05 - ties))
        self.floor = (_LEAST_VARIANCE + blur)[:, :, None] * np.eye(p)
        rows = np.concatenate([rng.choice(n, size, replace=False) for size in sizes])
        means = self.normal.expected(values[rows])
        self.forms = quadratic_forms(1 / own, means, blended + self.floor)

    def step(self, blocks: list[GapPattern]) -> None:
        counts, means, products = _averaged(self.forms, self.sizes).moments(blocks)
        covariances = (products + _PRIOR_ROWS * self.prior) / (counts + _PRIOR_ROWS)[:, None, None]
        self.forms = quadratic_forms(counts + 1, means, covariances + self.floor)

    def with_normal(self) -> Mixtures:
        forms = np.concatenate([self.normal.forms, self.forms], axis=2)
        return _averaged(forms, np.append(1, self.sizes))


def _stacking_weights(
    model: Mixtures, values: Array, counts: Array, sources: Array, rng: np.random.Generator
) -> Array:
    """Weight the members for each column by their errors in rows that they have not seen."""
    turns = rng.integers(4, size=(len(values), sources.max() + 1))[:, sources]
    products = np.zeros((values.shape[1], len(model.sizes), len(model.sizes)))
    for turn in range(4):
        errors = model.errors(values, (turns == turn) & ~np.isnan(values)).transpose(1, 0, 2)
        errors *= np.sqrt(counts)[:, None]
        products += errors.transpose(0, 2, 1) @ errors
    # A level is chosen, not averaged, and equal weights choose it best.
    single = np.bincount(sources)[sources] == 1
    seen = counts @ ~np.isnan(values)
    least = products.diagonal(axis1=1, axis2=2).min(axis=1)
    products *= (single * seen / (least + _LEAST_VARIANCE * seen + 1e-12))[:, None, None]
    equal = model.weights[0]
    common = _nearest_weights(products.sum(axis=0), equal)
    pairs = zip(products, single, strict=True)
    return np.array([_nearest_weights(own, common) if alone else equal for own, alone in pairs])


def _nearest_weights(products: Array, prior: Array) -> Array:
    """Minimise the squared error of an average, with a pull towards prior weights."""
    root = np.linalg.cholesky(products + _STACKING_PRIOR * np.eye(len(prior)))
    target = np.linalg.solve(root, _STACKING_PRIOR * prior)
    heavy = 100 * root.max()  # an equation that makes the weights sum to 1
    weights = nnls(np.vstack([root.T, np.full(len(prior), heavy)]), np.append(target, heavy))[0]
    return weights / weights.sum()


def fit_mixtures(
    values: Array,
    sources: Array,
    rng: np.random.Generator,
    tick: Callable[[int], object],
    row_weights: Array | None = None,
) -> Mixtures:
    """Fit to standardised columns, whose rows are in random order.

    Columns with the same ``sources`` are the indicators of one category.
    ``tick`` is told of progress, which sums to ``STEPS``.
    """
    counts = np.ones(len(values))
    if row_weights is not None:  # against the priors, the rows count as Kish's effective size
        counts = row_weights * (row_weights.sum() / (row_weights @ row_weights))
    normal, sizes = _fit_normal(values, counts, tick), _sizes(values)
    if not len(sizes):
        tick(_MIXTURE_STEPS)
        return _one_normal(normal)
    held = int(_HELD_OUT * len(values)) if len(values) >= _LEAST_TO_HOLD_OUT else 0
    training = _Training(values[held:], normal, sizes, rng)
    blocks = list(blocks_of(values[held:], sizes.sum(), counts[held:]))
    weights = training.with_normal().weights
    for step in range(_MIXTURE_STEPS):
        if held and step == _MIXTURE_STEPS - 2:
            weights = _stacking_weights(
                training.with_normal(), values[:held], counts[:held], sources, rng
            )
            blocks += blocks_of(values[:held], sizes.sum(), counts[:held])
        training.step(blocks)
        tick(1)
    model = training.with_normal()
    return Mixtures(model.forms, model.sizes, weights)
