"""Rows of a multivariate normal law, seen through gaps and categories.

A category with K levels is K - 1 latent normals (Goldstein et al. 2009): the first
level when all are negative, and otherwise the level of the largest.
"""

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping, Random, inverse_root, times_own
from skmice._numerics._sampling import truncated_normal
from skmice._utils._types import Array

# The prior precision of a latent variable's regression on the variables before it.
_LINK_PENALTY = 0.25


class Outcomes:
    """Standardised numbers and codes with gaps, and the normal values behind them.

    ``levels`` has 0 for a numeric column. ``state`` holds the numeric columns first,
    then the latent blocks. A row's arithmetic never depends on the other rows.
    """

    def __init__(self, values: Array, levels: Array, groups: Array | None = None) -> None:
        self.values, self.numeric = values, np.flatnonzero(levels == 0)
        self.free = len(self.numeric)
        self.groups = np.zeros(len(values), dtype=np.intp) if groups is None else groups
        self.blocks: dict[int, slice] = {}
        source = self.numeric.tolist()
        for k in np.flatnonzero(levels).tolist():
            self.blocks[k] = slice(len(source), len(source) + levels[k] - 1)
            source += [k] * (levels[k] - 1)
        missing = np.isnan(values)[:, source]
        self.state: Array = np.zeros(missing.shape)
        self.state[:, : self.free] = np.nan_to_num(values[:, self.numeric])
        for k, block in self.blocks.items():
            chosen = values[:, [k]] == np.arange(1, levels[k])
            self.state[:, block] = np.where(chosen, 0.7, -0.7)
        self._find_patterns(missing)

    def _find_patterns(self, missing: Array) -> None:
        self._rows = np.flatnonzero(missing.any(axis=1))
        keys = np.column_stack([self.groups, missing])
        distinct, pattern = np.unique(keys, axis=0, return_inverse=True)
        self.patterns = Grouping(pattern.ravel(), len(distinct))
        self._group, self._masks = distinct[:, 0], distinct[:, 1:].astype(bool)

    def _gap_roots(self, precisions: Array) -> Array:
        """For each pattern, a root of the covariance of its gaps given the rest."""
        both = self._masks[:, :, None] & self._masks[:, None, :]
        return inverse_root(np.where(both, precisions, np.eye(both.shape[1]))) * both

    def seen_precisions(self, precisions: Array) -> Array:
        """For each pattern, the inverse covariance of its observed part, padded with zeros."""
        whole, seen = precisions[self._group], ~self._masks
        lost = whole @ self._gap_roots(whole)
        return (whole - lost @ lost.mT) * (seen[:, :, None] & seen[:, None, :])

    def update(self, mean: Array, precisions: Array, rng: Random) -> None:
        """Draw all that is unobserved once. ``precisions`` has a matrix for each group."""
        # Drawn even if there is no gap, since keyed noise counts the calls.
        noise = rng.standard_normal(self.state.shape)
        if len(self._rows):
            self._draw_gaps(mean, precisions[self._group], noise)
        for k, block in self.blocks.items():
            uniform = rng.random((len(self.state), block.stop - block.start))
            self._draw_latents(self.values[:, k], block, mean, precisions, uniform)

    def _draw_gaps(self, mean: Array, precisions: Array, noise: Array) -> None:
        rows, roots = self._rows, self._gap_roots(precisions)
        pattern = self.patterns.index[rows]
        gaps, state, mean = self._masks[pattern], self.state[rows], mean[rows]
        pull = times_own(precisions, pattern, np.where(gaps, 0.0, mean - state))
        shift = times_own(roots, pattern, times_own(roots.mT, pattern, pull) + noise[rows])
        self.state[rows] = np.where(gaps, mean + shift, state)

    def _draw_latents(
        self, codes: Array, block: slice, mean: Array, precisions: Array, uniform: Array
    ) -> None:
        rows = np.flatnonzero(~np.isnan(codes))
        state, mean, groups = self.state[rows], mean[rows], self.groups[rows]
        codes, every = codes[rows].astype(np.intp), np.arange(len(rows))
        for level, at in enumerate(range(block.start, block.stop), start=1):
            weights = precisions[:, at].take(groups, axis=0)
            excess = np.multiply(weights, state - mean, order="C").sum(axis=1) / weights[:, at]
            center = state[:, at] - excess
            state[:, at] = 0.0  # stands for the first level among the rivals
            own = codes == level
            lower = np.where(own, state[:, block].max(axis=1), -np.inf)
            winner = state[every, np.where(codes > 0, block.start + codes - 1, at)]
            upper, sd = np.where(own, np.inf, winner), 1 / np.sqrt(weights[:, at])
            state[:, at] = truncated_normal(center, sd, lower, upper, uniform[rows, level - 1])
        self.state[rows] = state

    def completed(self) -> Array:
        """Return the numbers and codes that the state stands for."""
        values = np.zeros(self.values.shape)
        values[:, self.numeric] = self.state[:, : self.free]
        for k, block in self.blocks.items():
            values[:, k] = np.column_stack([np.zeros(len(values)), self.state[:, block]]).argmax(1)
        return values


def draw_links(scatter: Array, blocks: list[slice], rng: np.random.Generator | None) -> Array:
    """Draw the latent blocks' part of an inverse covariance; without ``rng``, its start.

    Each block is regressed on all variables before it. Fixing the covariance of that
    regression's errors sets the latent scale, treats all levels alike, and leaves
    a conjugate draw.
    """
    precision = np.zeros(scatter.shape)
    for block in blocks:
        before, size = block.start, block.stop - block.start
        errors = (np.eye(size) + 1) / 2
        contrast = np.zeros((len(scatter), size))
        contrast[block] = np.eye(size)
        if before and rng is not None:
            matrix = scatter[:before, :before] + _LINK_PENALTY * np.eye(before)
            root = inverse_root(matrix)
            noise = rng.standard_normal((before, size)) @ np.linalg.cholesky(errors).T
            contrast[:before] = -root @ (root.T @ scatter[:before, block] + noise)
        precision += contrast @ np.linalg.solve(errors, contrast.T)
    return precision
