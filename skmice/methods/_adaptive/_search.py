"""Draw the terms of a model: screen many candidates, then run Gibbs steps on the best.

The main effects always stay. A term is switched on or off by its BIC evidence, on
cross-products (George and McCulloch 1993), so doubtful terms differ between the streams.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from skmice._numerics._regression import DOUBLE_NOISE, factorize
from skmice._protocol._context import FitContext, view_of
from skmice._utils._types import Array, Model
from skmice.methods._adaptive._terms import (
    BEND,
    COLUMN,
    CONSTANT,
    NO_TERMS,
    SHAPE,
    Bases,
    term_names,
    term_values,
)

_SCREENED_PREDICTORS, _CANDIDATES, _MOST_TERMS, _ROUNDS = 20, 16, 30, 3
_ROWS_PER_TERM = 10
# Beyond this many candidates, each is less likely to be needed.
_EXPECTED_TERMS = 15
# Log odds against a bend, which could otherwise stand in for a square and extrapolate badly.
_AGAINST_BENDS = 1.5
# A term must vary in this many rows, or it would only fit some outliers.
_LEAST_SUPPORT = 4.0
# A term needs this share of its variance to be its own.
_LEAST_NEW = 1e-3
_MOST_EXCESS = 2.0
_DISCOUNT = 0.0
# A round that gains this much evidence may have uncovered further terms.
_WORTH_ANOTHER_ROUND = 25.0
_SEARCH_CELLS, _LEAST_SEARCH_ROWS = 400_000, 2000


@dataclass
class Response:
    """What terms have to explain: ``values`` (d, n), with ``roots`` of the rows' weights.

    ``evidence`` turns residual sums of squares (..., d) into log likelihoods. ``focus`` picks
    the rows of ``values`` by which to screen. ``cases`` is the rows' worth of information.
    """

    values: Array
    evidence: Callable[[Array], Array]
    focus: Callable[[Array], slice]
    cases: float
    df: int = 1
    roots: Array | None = None


def search_rows(context: FitContext) -> Array | slice:
    """Choose the rows on which to search: all, unless the table is large."""
    limit = max(_SEARCH_CELLS // (context.n_predictors + 10), _LEAST_SEARCH_ROWS)
    limit = max(limit, 10 * context.n_predictors)
    if len(context) <= limit:
        return slice(None)
    return np.sort(context.rng.choice(len(context), limit, replace=False))


class _Mains:
    """Takes out of any rows of values what the intercept and the main effects explain."""

    def __init__(self, X: Array, response: Response, tol: float) -> None:
        self.roots = 1.0 if response.roots is None else response.roots
        rows = np.vstack([np.ones(len(X)), X.T, response.values[:1]])
        rows[:-1] *= self.roots
        factor = factorize(rows @ rows.T, X.shape[1], 1e-9, tol, DOUBLE_NOISE)
        self._rows, self._lower = rows[:-1][factor.kept], factor.lower
        self.size = len(self._rows)

    def residuals(self, values: Array) -> Array:
        coef = lapack.dpotrs(self._lower, self._rows @ values.T, lower=1)[0]
        return values - coef.T @ self._rows


class _Sampler:
    """Gibbs steps by the sweep operator, on the cross-product of candidates and responses."""

    def __init__(self, rows: Array, sizes: Array, cost: Array, response: Response) -> None:
        self.cross, self._floor, self._cost = rows @ rows.T, _LEAST_NEW * sizes, cost
        self._evidence, self._k = response.evidence, len(cost)
        self.on = np.zeros(len(cost), dtype=bool)

    @property
    def rss(self) -> Array:
        return self.cross.diagonal()[self._k :]

    def can_enter(self, j: int) -> bool:
        return bool(self.cross[j, j] > self._floor[j])

    def flip(self, j: int) -> None:
        row, pivot = self.cross[j].copy(), self.cross.item(j, j)
        self.cross -= row[:, None] * (row / pivot)
        self.cross[j] = self.cross[:, j] = row / abs(pivot)
        self.cross[j, j] = -1 / pivot
        self.on[j] ^= True

    def _log_odds(self, most: int) -> Array:
        """Return the log odds of each single flip."""
        k, pivots = self._k, self.cross.diagonal()[: self._k]
        free = self.on | ((pivots > self._floor) & (np.count_nonzero(self.on) < most))
        change = self.cross[:k, k:] ** 2 / np.where(free, pivots, np.inf)[:, None]
        evidence = self._evidence(np.vstack([self.rss - change, self.rss]))
        odds = evidence[:k] - evidence[k] + np.where(self.on, self._cost, -self._cost)
        return np.where(free, odds, -np.inf)

    def scan(self, most: int, rng: np.random.Generator) -> None:
        """Offer each term in turn a flip. The odds change only when one is taken."""
        needed, start = rng.logistic(size=self._k), 0
        while len(taken := np.flatnonzero((self._log_odds(most) > needed)[start:])):
            self.flip(start + int(taken[0]))
            start += int(taken[0]) + 1

    def swap(self, most: int, rng: np.random.Generator) -> None:
        """Let each term in use give way to a like one, which single flips would seldom do."""
        for j in np.flatnonzero(self.on).tolist():
            self.flip(j)
            odds = np.where(self.on, -np.inf, self._log_odds(most))
            self.flip(int(np.argmax(odds + rng.gumbel(size=self._k))) if odds[j] > -np.inf else j)


def _promising(X: Array, residuals: Array, explained: Array) -> Array:
    """Choose the predictors to build terms from: strong ones, and those that leave a pattern."""
    if X.shape[1] <= _SCREENED_PREDICTORS:
        return np.arange(X.shape[1])
    Z = np.clip(X, -3, 3)
    squares = Z * Z
    squares -= squares.mean(axis=0)
    # A product of two predictors that have no effect alone shows in the size of the residuals.
    signs = np.vstack([residuals, np.abs(residuals).sum(axis=0)])
    norms = np.sqrt(np.einsum("ij,ij->j", squares, squares)) + 1e-9
    pattern = np.abs(_unit_rows(signs).astype(Z.dtype) @ squares).max(axis=0) / norms
    strength = np.abs(_unit_rows(explained).astype(Z.dtype) @ Z).max(axis=0)
    ranks = np.minimum((-pattern).argsort().argsort(), (-strength).argsort().argsort())
    return np.sort(ranks.argsort(kind="stable")[:_SCREENED_PREDICTORS])


def _unit_rows(values: Array) -> Array:
    values = values - values.mean(axis=1, keepdims=True)
    return values / (np.sqrt(np.einsum("ij,ij->i", values, values))[:, None] + 1e-300)


class _Candidates:
    """All products of two bases and all single terms, ranked by a score test."""

    def __init__(self, bases: Bases) -> None:
        self._bases, values = bases, bases.values
        column, order, n = bases.factors[:, COLUMN], np.arange(len(values)), values.shape[1]
        squares = values * values
        allowed = (order[:, None] < order) & (column[:, None] != column) | np.diag(bases.graded)
        self._pairs = i, j = np.nonzero(allowed)
        # What is left of each candidate's sum of squares, given the factors that it is made of.
        inner, skew = values @ values.T, squares @ values.T
        size = (squares @ squares.T - inner**2 / n)[i, j]
        rho, first, second = inner[i, j] / n, skew[i, j], skew[j, i]
        left = size - (first**2 + (second - rho * first) ** 2 / (1.0001 - rho**2)) / n
        singles = bases.single_values
        along = np.einsum("ij,ij->i", singles, values[bases.parents])
        own = np.einsum("ij,ij->i", singles, singles) - singles.sum(axis=1) ** 2 / n
        left, size = np.append(left, own - along**2 / n), np.append(size, own)
        self._left = np.where(left > _LEAST_NEW * size + 1e-9, left, np.inf)
        self.count = int(np.isfinite(self._left).sum())

    def best(self, residuals: Array) -> tuple[Array, Array]:
        """Return the most promising terms and their values."""
        bases, (i, j), scores = self._bases, self._pairs, np.zeros(len(self._left))
        for r in residuals:
            products = ((bases.values * r) @ bases.values.T)[i, j]
            scores += np.append(products, bases.single_values @ r) ** 2 / self._left
        # Bends resemble one another, and must not crowd out the other terms.
        scores[len(i) :] *= np.where(bases.singles[:, SHAPE] == BEND, 0.7, 1.0)
        top = np.argsort(-scores, kind="stable")[: min(_CANDIDATES, self.count)]
        pairs, singles = top[top < len(i)], top[top >= len(i)] - len(i)
        i, j = i[pairs], j[pairs]
        first = np.vstack([bases.singles[singles], bases.factors[i]])
        second = np.vstack([np.tile(CONSTANT, (len(singles), 1)), bases.factors[j]])
        values = np.vstack([bases.single_values[singles], bases.values[i] * bases.values[j]])
        order = np.argsort(-scores[np.append(singles + len(self._pairs[0]), pairs)], kind="stable")
        return np.stack([first, second], axis=1)[order], values[order]


def draw_terms(
    context: FitContext, X: Array, response: Response, terms: Array = NO_TERMS
) -> tuple[Model, Array]:
    """Draw terms, starting from ``terms``; return their form and the residual sums of squares."""
    mains = _Mains(X[:, : context.n_predictors], response, view_of(context).task.tol)
    left = mains.residuals(response.values)
    rss = np.einsum("ij,ij->i", left, left)
    most = min(int((response.cases - mains.size) / _ROWS_PER_TERM), _MOST_TERMS)
    if most < 1 or not X.shape[1]:
        return no_terms(), rss
    focus = response.focus(rss)
    columns = _promising(X, left[focus], response.values[focus] - left[focus])
    pad = (0, X.shape[1] - context.n_predictors)
    units = np.pad(context.predictor_center, pad), np.pad(context.predictor_scale, pad, "edge")
    candidates = _Candidates(Bases(X, columns, *units))
    price = math.log(response.cases) / 2 - _DISCOUNT + 1.1 * (response.df - 1)
    price += math.log(max(candidates.count / _EXPECTED_TERMS, 1))
    values = term_values(terms, X)
    used = mains.residuals(values * mains.roots)
    for _ in range(_ROUNDS):
        residuals = left[response.focus(rss)]
        if len(used):
            gram = used @ used.T
            gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-12
            residuals = residuals - np.linalg.solve(gram, used @ residuals.T).T @ used
        new, new_values = candidates.best(residuals * mains.roots)
        held, terms, values = len(terms), np.vstack([terms, new]), np.vstack([values, new_values])
        used = np.vstack([used, mains.residuals(new_values * mains.roots)])
        cost = price + _AGAINST_BENDS * (terms[:, 0, SHAPE] == BEND)
        cost *= _excess_variance(used, residuals)
        sampler = _Sampler(np.vstack([used, left]), _sizes(values * mains.roots), cost, response)
        for j in range(min(held, most)):
            if sampler.can_enter(j):
                sampler.flip(j)
        before = response.evidence(sampler.rss)
        sampler.scan(most, context.rng)
        sampler.swap(most, context.rng)
        sampler.scan(most, context.rng)
        terms, values, used, rss = (
            terms[sampler.on],
            values[sampler.on],
            used[sampler.on],
            sampler.rss,
        )
        if response.evidence(rss) - before < _WORTH_ANOTHER_ROUND:
            break
    return _form(context, terms, values), rss


def _excess_variance(terms: Array, residuals: Array) -> Array:
    """Return how much chance favours each term, since it is large where the residuals are."""
    noise, squares = (residuals * residuals).sum(axis=0), terms * terms
    ratio = squares @ noise / (squares.sum(axis=1) * noise.mean() + 1e-300)
    return np.clip(ratio, 1, _MOST_EXCESS)


def _sizes(values: Array) -> Array:
    """Return the terms' sums of squares, or infinity for one that rests on too few rows."""
    squares = np.square(values - values.mean(axis=1, keepdims=True))
    sizes = squares.sum(axis=1)
    broad = sizes**2 > _LEAST_SUPPORT * np.einsum("ij,ij->i", squares, squares)
    return np.where(broad, sizes, np.inf)


def no_terms() -> Model:
    """Return the form of a model with main effects only."""
    return {"terms": NO_TERMS, "names": [], "center": np.empty(0), "scale": np.empty(0)}


def _form(context: FitContext, terms: Array, values: Array) -> Model:
    return {
        "terms": terms,
        "names": term_names(terms, context) if len(terms) else [],
        "center": values.mean(axis=1),
        "scale": values.std(axis=1),
    }
