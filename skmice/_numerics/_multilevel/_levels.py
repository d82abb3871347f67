"""Random intercepts at several levels, nested or crossed, by Gibbs sampling.

A path is a level and all the levels that hold it, such as classes, schools and districts.
Given the variances, one pass up a path and one down draw all its effects together with the
fixed ones, exactly. Nested levels are one path. Crossed paths take turns, each with the fixed
effects, which keeps the number of sweeps from growing with the data (Papaspiliopoulos,
Roberts and Zanella 2020). No matrix has two sides as long as a level, so the cost is linear.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from skmice._numerics._multilevel._covariances import (
    FLOOR,
    default_prior,
    draw_scales,
    posterior_precision,
)
from skmice._numerics._multilevel._grouping import Grouping, KeyedGenerator, lies_within
from skmice._numerics._regression import normal_draw
from skmice._utils._types import Array

# Subtracting the clusters' parts from W'W leaves rounding errors below this share of it.
_ROUNDING = 1e-13
# For new clusters: turns between crossed paths, and steps towards a logistic model's mode.
_TURNS, _MODE_STEPS = 10, 15


def find_paths(ids: list[Array]) -> list[list[int]]:
    """Return the paths, each from its finest level up, given every level's cluster by row."""
    order = sorted(range(len(ids)), key=lambda k: -np.count_nonzero(np.bincount(ids[k])))
    paths: list[list[int]] = []
    for k in order:
        below = [path for path in paths if lies_within(ids[path[-1]], ids[k])]
        for path in below:
            path.append(k)
        paths += [] if below else [[k]]
    return paths


def _pairs(left: Array, right: Array) -> tuple[Array, Array]:
    """Return one member of each distinct pair of codes, and each member's pair."""
    return np.unique(left * (right.max() + 1) + right, return_index=True, return_inverse=True)[1:]


class _Path:
    """A tree whose leaves are cells. Weights ``n`` and weighted sums ``s`` come by cell."""

    def __init__(self, levels: list[int], ids: list[Array]) -> None:
        self.levels = levels
        self._up: list[Grouping] = []  # by level: the nodes of the level below, or the cells
        self._clusters: list[Array] = []  # by level: the cluster of each node
        nodes, size = np.zeros(len(ids[0]), dtype=np.intp), 0
        for k in reversed(levels):
            first, own = _pairs(nodes, ids[k])
            self._up[:0] = [Grouping(nodes[first], size)] if size else []
            self._clusters.insert(0, ids[k][first])
            nodes, size = own, len(first)
        self._up.insert(0, Grouping(nodes, size))

    def absorb(self, n: Array, s: Array, variances: list[Array]) -> list[tuple[Array, ...]]:
        """Integrate out level after level. Returns their n, s and conditional variances."""
        found: list[tuple[Array, ...]] = []
        for k, up, clusters in zip(self.levels, self._up, self._clusters, strict=True):
            n, s, variance = up.sum(n), up.sum(s), variances[k][clusters]
            shrink = 1 / (1 + n * variance)
            found.append((n, s, variance * shrink))
            n, s = n * shrink, s * shrink[:, None]
        return found

    def descend(
        self, absorbed: list[tuple[Array, ...]], mix: Array, noise: list[Array], out: list[Array]
    ) -> None:
        """Draw the effects from the top down, for the residuals ``s @ mix``."""
        above: Array | float = 0.0
        steps = zip(self.levels, self._up, self._clusters, absorbed, strict=True)
        for k, up, clusters, (n, s, variance) in reversed(list(steps)):
            own = variance * (s @ mix - n * above) + np.sqrt(variance) * noise[k][clusters]
            out[k][clusters], above = own, (above + own)[up.index]


class Levels:
    """Rows in cells, each of which has one cluster at every level."""

    def __init__(self, ids: list[Array], sizes: list[int], paths: list[list[int]]) -> None:
        first, cells = _pairs(ids[0], ids[1])
        for own in ids[2:]:
            first, cells = _pairs(cells, own)
        self.cells, self.sizes = Grouping(cells, len(first)), sizes
        self.ids = [own[first] for own in ids]
        self.paths = [_Path(path, self.ids) for path in paths]

    def total(self, effects: list[Array], without: list[int] | None = None) -> Array:
        """Return each cell's sum of effects."""
        total = np.zeros(self.cells.size)
        for k, ids in enumerate(self.ids):
            if k not in (without or []):
                total += effects[k][ids]
        return total


@dataclass
class LevelsDraw:
    """The fixed effects, each level's effects and their SD, and the errors' SD."""

    coef: Array
    effects: list[Array]
    sds: Array
    sigma: float


class _Chain:
    """The state of a sampler. W is [X, y], and a row's weight is its error's precision."""

    def __init__(self, levels: Levels, penalty: Array, rng: np.random.Generator) -> None:
        self.levels, self.penalty, self.rng = levels, penalty, rng
        self.held = [np.unique(ids) for ids in levels.ids]
        self.variances = np.full(len(levels.sizes), 0.25)
        self.effects = [np.zeros(size) for size in levels.sizes]
        self.mix = np.append(np.zeros(len(penalty)), 1.0)  # W @ mix is y less the fixed part

    def sweep(self, n: Array, s: Array, ww: Array) -> None:
        for path in self.levels.paths:
            self._draw_path(path, n, s, ww)
        left = s @ self.mix - n * self.levels.total(self.effects)
        for k in range(len(self.effects)):
            left = self._draw_variance(k, n, left)

    def _draw_path(self, path: _Path, n: Array, s: Array, ww: Array) -> None:
        levels, cross = self.levels, ww[:-1].copy()
        if len(levels.paths) > 1:
            others, s = levels.total(self.effects, path.levels), s.copy()
            cross[:, -1] -= others @ s[:, :-1]
            s[:, -1] -= n * others
        variances = [np.full(size, v) for size, v in zip(levels.sizes, self.variances, strict=True)]
        absorbed = path.absorb(n, s, variances)
        for _, own, variance in absorbed:
            cross -= (own[:, :-1] * variance[:, None]).T @ own
        ridge = self.penalty + _ROUNDING * ww.diagonal()[:-1]
        lower = np.linalg.cholesky(cross[:, :-1] + np.diag(ridge))
        coef = lapack.dpotrs(lower, cross[:, -1], lower=1)[0] + normal_draw(lower, self.rng)
        self.mix[:-1] = -coef
        noise = [self.rng.standard_normal(size) for size in levels.sizes]
        path.descend(absorbed, self.mix, noise, self.effects)

    def _draw_variance(self, k: int, n: Array, left: Array) -> Array:
        """Draw it in the centred form and in the scaled, as the two-level sampler does."""
        effects, rng = self.effects[k][self.held[k]], self.rng
        scale = draw_scales(np.array([[1 / self.variances[k]]]), rng)
        scatter = np.array([[effects @ effects]])
        precision = posterior_precision(scatter, len(effects), default_prior(scale), rng).item()
        own = self.effects[k][self.levels.ids[k]]
        left, weight = left + n * own, n @ own**2 + 2 * scale.item()
        stretch = own @ left / weight + rng.standard_normal() / math.sqrt(weight)
        self.effects[k] *= stretch
        self.variances[k] = max(stretch**2 / precision, FLOOR)
        return left - stretch * n * own

    def result(self, sigma: float) -> LevelsDraw:
        sds = np.sqrt(self.variances)
        effects = [self.rng.normal(0, sds[k], size) for k, size in enumerate(self.levels.sizes)]
        for own, drawn, held in zip(effects, self.effects, self.held, strict=True):
            own[held] = drawn[held]
        return LevelsDraw(-self.mix[:-1], effects, sds, sigma)


def sample_normal(
    levels: Levels, X: Array, y: Array, sweeps: int, rng: np.random.Generator
) -> LevelsDraw:
    """Draw from the linear model, whose columns have about unit scale. No sweep reads a row."""
    W, chain, variance = np.column_stack([X, y]), _Chain(levels, np.zeros(X.shape[1]), rng), 1.0
    n, s, ww = levels.cells.counts, levels.cells.sum(W), W.T @ W
    for _ in range(sweeps):
        chain.sweep(n / variance, s / variance, ww / variance)
        total, mix = levels.total(chain.effects), chain.mix
        squares = max(mix @ ww @ mix + total @ (n * total - 2 * (s @ mix)), 0.0) + FLOOR * len(y)
        df, prior = default_prior(draw_scales(np.array([[1 / variance]]), rng))
        variance = (squares + prior.item()) / rng.chisquare(len(y) + df)
    return chain.result(math.sqrt(variance))


def sample_logistic(
    levels: Levels, X: Array, y: Array, penalty: Array, sweeps: int, rng: np.random.Generator
) -> LevelsDraw:
    """Draw from the logistic model, which is linear given Polya-Gamma weights.

    See Polson, Scott and Windle (2013). ``penalty`` is each coefficient's prior precision.
    """
    chain, cells, share = _Chain(levels, penalty, rng), levels.cells, (y.sum() + 0.5) / (len(y) + 1)
    eta, split = np.full(len(y), math.log(share / (1 - share))), _SplitColumns(cells, X)
    # The working outcome is (y - 0.5) / weight, so its weighted sums never change.
    by_cell, by_column = cells.sum(y - 0.5), (y - 0.5) @ X
    ww = np.zeros((len(chain.mix), len(chain.mix)))  # its last row is not read
    for _ in range(sweeps):
        n, s, cross = split.sums(polya_gamma(eta, rng))
        ww[:-1] = np.column_stack([cross, by_column])
        chain.sweep(n, np.column_stack([s, by_cell]), ww)
        eta = split.linear(-chain.mix[:-1], levels.total(chain.effects))
    return chain.result(1.0)


class _SplitColumns:
    """A matrix whose columns are held by cell where they are constant there, as means are."""

    def __init__(self, cells: Grouping, X: Array) -> None:
        self.cells, self.upper = cells, X[np.unique(cells.index, return_index=True)[1]]
        self.varying = np.flatnonzero((self.upper[cells.index] != X).any(axis=0))
        self.lower, self.upper[:, self.varying] = np.ascontiguousarray(X[:, self.varying]), 0.0

    def sums(self, weights: Array) -> tuple[Array, Array, Array]:
        """Return each cell's weight and weighted sums, and the weighted cross-product."""
        n, weighted = self.cells.sum(weights), self.lower * weights[:, None]
        s = self.upper * n[:, None]
        s[:, self.varying] = self.cells.sum(weighted)
        cross = self.upper.T @ s
        cross[self.varying] = cross[:, self.varying].T
        cross[np.ix_(self.varying, self.varying)] = self.lower.T @ weighted
        return n, s, cross

    def linear(self, coef: Array, by_cell: Array) -> Array:
        return (self.upper @ coef + by_cell)[self.cells.index] + self.lower @ coef[self.varying]


def _mean_weight(eta: Array) -> Array:
    half = np.maximum(np.abs(eta) / 2, 1e-3)
    return np.tanh(half) / (4 * half)


def polya_gamma(eta: Array, rng: np.random.Generator) -> Array:
    """Draw PG(1, eta): the first term of its series, and a gamma with the moments of the rest."""
    half = np.maximum(np.abs(eta) / 2, 1e-3)
    tanh, first = np.tanh(half), 2 / (np.pi**2 + 4 * half**2)
    mean = tanh / (4 * half) - first
    scale = ((tanh - half * (1 - tanh**2)) / (16 * half**3) - first**2) / mean
    return first * rng.standard_exponential(len(eta)) + scale * rng.standard_gamma(mean / scale)


def draw_given(
    levels: Levels,
    variances: list[Array],
    offset: Array,
    y: Array,
    sigma: float | None,
    rngs: list[KeyedGenerator],
) -> list[Array]:
    """Draw the effects of clusters that have rows, given the parameters and a variance for each.

    Without ``sigma`` the model is logistic, and is taken as normal around its mode.
    """
    effects, cells = [np.zeros(size) for size in levels.sizes], levels.cells

    def turn(n: Array, s: Array, noise: list[Array]) -> None:
        for path in levels.paths:
            left = (s - n * levels.total(effects, path.levels))[:, None]
            path.descend(path.absorb(n, left, variances), np.ones(1), noise, effects)

    def linearised(exact: bool) -> tuple[Array, Array]:
        own = levels.total(effects)[cells.index]
        p = expit(offset + own)
        # The mean weight bounds the curvature, so steps that use it cannot overshoot.
        weights = p * (1 - p) if exact else _mean_weight(offset + own)
        return cells.sum(weights), cells.sum(weights * own + y - p)

    if sigma is None:
        for _ in range(_MODE_STEPS):
            turn(*linearised(False), [np.zeros(size) for size in levels.sizes])
        n, s = linearised(True)
    else:
        n, s = cells.counts / sigma**2, cells.sum(y - offset) / sigma**2
    for _ in range(_TURNS if len(levels.paths) > 1 else 1):
        turn(
            n, s, [rng.standard_normal((len(own),)) for rng, own in zip(rngs, effects, strict=True)]
        )
    return effects
