"""Draw the terms of a model: screen many candidates, then run Gibbs steps on the best.

The main effects always stay. A term is switched on or off by its BIC evidence, on
cross-products (George and McCulloch 1993), so doubtful terms differ between the streams.

A term that is left out is biased towards zero in the analysis, even if the data are too few
to prove it. So the terms that analyses most often have stand without evidence, given enough rows.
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
_ROWS_PER_TERM, _ROWS_PER_STANDING = 10, 8
# Products of this many predictors stand, if each has at least this chi-square on its own.
_STRONGEST, _STRONG = 4, 6.0
# Beyond this many candidates, each is less likely to be needed.
_EXPECTED_TERMS = 15
# Log odds against a bend, which could otherwise stand in for a square and extrapolate badly.
_AGAINST_BENDS = 1.5
# A term must vary in this many rows, or it would only fit some outliers.
_LEAST_SUPPORT = 4.0
# A term needs this share of its variance to be its own.
_LEAST_NEW = 1e-3
_MOST_EXCESS = 2.0
_PER_DF = 1.1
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
        self.size, self._kept = len(self._rows), np.arange(factor.size)[factor.kept]

    def strongest(self, values: Array, left: Array) -> Array:
        """Return the predictors with the clearest effects, the strongest first."""
        inverse = lapack.dtrtri(self._lower, lower=1)[0]
        coef = inverse.T @ (inverse @ (self._rows @ values.T))
        noise = (left * left).sum() / max(left.shape[1] - self.size, 1) + 1e-300
        squares = ((coef * coef).sum(axis=1) / (inverse * inverse).sum(axis=0))[1:] / noise
        top = np.argsort(-squares, kind="stable")[:_STRONGEST]
        return self._kept[1:][top[squares[top] > _STRONG]] - 1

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
        for j in np.flatnonzero(self.on & (self._cost > 0)).tolist():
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


class _Search:
    """The terms now in a model, with their values and what the main effects leave of them."""

    def __init__(self, X: Array, mains: _Mains, response: Response) -> None:
        self._X, self._mains, self._response = X, mains, response
        self.left = mains.residuals(response.values)
        self.rss = np.einsum("ij,ij->i", self.left, self.left)
        self.terms, self.standing = NO_TERMS, np.empty(0, dtype=bool)
        self.values = self._own = np.empty((0, len(X)))

    def add(self, terms: Array, values: Array | None = None, standing: bool = False) -> None:
        """Add terms. A ``standing`` one needs no evidence."""
        values = term_values(terms, self._X) if values is None else values
        self.terms, self.values = np.vstack([self.terms, terms]), np.vstack([self.values, values])
        self.standing = np.append(self.standing, np.full(len(terms), standing))
        self._own = np.vstack([self._own, self._mains.residuals(values * self._mains.roots)])

    def _residuals(self) -> Array:
        left, own = self.left[self._response.focus(self.rss)], self._own
        gram = own @ own.T
        gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-12
        return left - np.linalg.solve(gram, own @ left.T).T @ own

    def step(self, candidates: _Candidates, most: int, rng: np.random.Generator) -> float:
        """Offer the best candidates, keep the terms that are drawn, and return the evidence won."""
        response, roots, held = self._response, self._mains.roots, len(self.terms)
        residuals = self._residuals()
        self.add(*candidates.best(residuals * roots))
        cost = math.log(response.cases * max(candidates.count / _EXPECTED_TERMS, 1) ** 2) / 2
        cost += _PER_DF * (response.df - 1)
        costs = cost + _AGAINST_BENDS * (self.terms[:, 0, SHAPE] == BEND)
        costs = np.where(self.standing, -1e9, costs * _excess_variance(self._own, residuals))
        rows, sizes = np.vstack([self._own, self.left]), _sizes(self.values * roots)
        sampler = _Sampler(rows, sizes, costs, response)
        for j in range(min(held, most)):
            if sampler.can_enter(j):
                sampler.flip(j)
        before = response.evidence(sampler.rss)
        sampler.scan(most, rng)
        if (sampler.on & ~self.standing).any():
            sampler.swap(most, rng)
            sampler.scan(most, rng)
        on, self.rss = sampler.on, sampler.rss
        self.terms, self.standing = self.terms[on], self.standing[on]
        self.values, self._own = self.values[on], self._own[on]
        return float(response.evidence(self.rss) - before)


def draw_terms(
    context: FitContext, X: Array, response: Response, earlier: Model | None
) -> tuple[Model, Array]:
    """Draw terms, starting from an earlier form; also return the residual sums of squares."""
    mains = _Mains(X[:, : context.n_predictors], response, view_of(context).task.tol)
    search = _Search(X, mains, response)
    most = min(int((response.cases - mains.size) / _ROWS_PER_TERM), _MOST_TERMS)
    if most < 1 or not X.shape[1]:
        return no_terms(), search.rss
    focus = response.focus(search.rss)
    values, left = response.values[focus], search.left[focus]
    zeros = -context.predictor_center / context.predictor_scale
    bases = Bases(X, _promising(X, left, values - left), zeros)
    room = max(min(int(response.cases / _ROWS_PER_STANDING) - mains.size, most // 2), 0)
    search.add(bases.usual_terms(mains.strongest(values, left))[:room], standing=True)
    if earlier is not None:
        search.add(earlier["terms"][~earlier["standing"]])
    candidates = _Candidates(bases)
    for _ in range(_ROUNDS):
        if search.step(candidates, most, context.rng) < _WORTH_ANOTHER_ROUND:
            break
    form = {
        "terms": search.terms,
        "standing": search.standing,
        "names": term_names(search.terms, context) if len(search.terms) else [],
        "center": search.values.mean(axis=1),
        "scale": search.values.std(axis=1),
    }
    return form, search.rss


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
    none = np.empty(0)
    return {"terms": NO_TERMS, "standing": none > 0, "names": [], "center": none, "scale": none}
