"""The Gibbs sampler of the multivariate two-level model (Carpenter and Kenward 2013).

Rows follow Y = X B + Z b_j + E. Cluster-level outcomes follow Y2 = X2 B2 + v_j, and
(b_j, v_j) is jointly normal. Effects are stored outcome by outcome. The parameters
are a dict of arrays, so that they can be stored:

``coef``, ``cluster_coef``
    B and B2.
``within``, ``between``
    The inverse covariances of E and of (b_j, v_j), without their latent blocks.
``within_links``, ``between_links``
    What the latent blocks add to them.
``df``
    If clusters have covariances of their own, the degrees of freedom of their law.
"""

from dataclasses import dataclass

import numpy as np

from skmice._numerics._multilevel._covariances import (
    Hierarchy,
    Prior,
    default_prior,
    draw_scales,
    posterior_precision,
)
from skmice._numerics._multilevel._grouping import Grouping, Random, inverse_root, times, times_own
from skmice._numerics._multilevel._latent import Outcomes, draw_links
from skmice._numerics._multilevel._mixed import Absorbed, Sums, conditional
from skmice._utils._types import Array, Model, lazy

# The prior precision of a latent variable's coefficients, which perfect prediction needs.
_LATENT_PENALTY = 1 / 25
# Sweeps in which the unobserved values settle under given parameters.
SETTLING_SWEEPS = 20


@dataclass
class Level:
    """The outcomes and predictors of the rows, or of the clusters."""

    values: Array
    levels: Array
    X: Array


def join_precisions(free: Array, links: Array) -> Array:
    """Add the latent blocks' part to one inverse covariance or a stack of them."""
    size = free.shape[-1]
    whole = np.broadcast_to(links, (*free.shape[:-2], *links.shape)).copy()
    whole[..., :size, :size] += free
    return whole


def _kron(left: Array, right: Array) -> Array:
    """The Kronecker products of two stacks."""
    product = left[:, :, None, :, None] * right[:, None, :, None, :]
    count, a, b, c, d = product.shape
    return product.reshape(count, a * b, c * d)


class JointSampler:
    """The state of a chain. With ``unequal``, numeric outcomes have a covariance per cluster."""

    def __init__(
        self, grouping: Grouping, Z: Array, rows: Level, clusters: Level, unequal: bool
    ) -> None:
        self.grouping, self.Z, self.X, self.X2 = grouping, Z, rows.X, clusters.X
        self.unequal = unequal and bool((rows.levels == 0).any())
        self.rows = Outcomes(rows.values, rows.levels, grouping.index if self.unequal else None)
        self.width = self.rows.state.shape[1]
        self.span = self.width * Z.shape[1]
        # The effects are numeric outcomes of the clusters that each sweep draws beforehand.
        self.clusters = Outcomes(
            np.column_stack([np.zeros((grouping.size, self.span)), clusters.values]),
            np.append(np.zeros(self.span, dtype=int), clusters.levels),
        )
        self.parameters: Model = {}
        # A cell is the rows of one cluster that have one pattern of gaps.
        pairs = self.rows.patterns.index * grouping.size + grouping.index
        distinct, index = np.unique(pairs, return_inverse=True)
        cells, self._cell_pattern = Grouping(index, len(distinct)), distinct // grouping.size
        self._cell_cluster = Grouping(distinct % grouping.size, grouping.size)
        self._zz, self._zx = cells.cross(Z, Z), cells.cross(Z, rows.X)

    @property
    def effects(self) -> Array:
        """The current effects, by cluster, random term and outcome."""
        shape = (self.grouping.size, self.width, self.Z.shape[1])
        return self.clusters.state[:, : self.span].reshape(shape).mT

    def start(self, parameters: Model | None) -> None:
        """Take over parameters, or begin with independent outcomes."""
        if parameters is None:
            sizes = self.clusters.state.shape[1], self.clusters.free - self.span
            parameters = {
                "coef": np.zeros((self.X.shape[1], self.width)),
                "cluster_coef": np.zeros((self.X2.shape[1], sizes[0] - self.span)),
                "within": np.eye(self.rows.free),
                "between": np.diag(np.append(np.full(self.span, 4.0), np.ones(sizes[1]))),
                "within_links": _links(self.rows, np.eye(self.width), None),
                "between_links": _links(self.clusters, np.eye(sizes[0]), None),
            }
        self.parameters = dict(parameters)
        count = self.grouping.size if self.unequal else 1
        self.own = np.repeat(self.parameters["within"][None], count, axis=0)

    def within(self) -> Array:
        """The inverse covariances of the errors: one, or one per cluster."""
        return join_precisions(self.own, self.parameters["within_links"])

    def _between(self) -> Array:
        return join_precisions(self.parameters["between"], self.parameters["between_links"])

    def _row_mean(self) -> Array:
        effects = self.effects.take(self.grouping.index, axis=0)
        return self.X @ self.parameters["coef"] + np.einsum("ia,iat->it", self.Z, effects)

    def _cluster_mean(self) -> Array:
        mean = np.zeros(self.clusters.state.shape)
        mean[:, self.span :] = self.X2 @ self.parameters["cluster_coef"]
        return mean

    def _effects_prior(self) -> tuple[Array, Array]:
        """The effects' means and covariance root, given the cluster-level outcomes."""
        between, span = self._between(), self.span
        root = inverse_root(between[:span, :span])
        residuals = (self.clusters.state - self._cluster_mean())[:, span:]
        return -residuals @ between[span:, :span] @ root @ root.T, root

    def _weighted(self, seen: Array, sums: Array) -> Array:
        """Weight the cells' sums by their patterns' inverse covariances; add up by cluster."""
        products = _kron(seen[self._cell_pattern], sums)
        cells, a, b = products.shape
        total = self._cell_cluster.sum(products.reshape(cells, a * b))
        return total.reshape(self.grouping.size, a, b)

    def _pull(self, weighted: Array) -> Array:
        """Each cluster's products of weighted outcomes with Z, laid out like its effects."""
        return self.grouping.cross(weighted, self.Z).reshape(self.grouping.size, self.span)

    def settle(self, row_rng: Random, cluster_rng: Random) -> None:
        """Draw the effects and the unobserved values, keeping the parameters."""
        for _ in range(SETTLING_SWEEPS):
            within = self.within()
            if self.span:
                self._draw_effects(self.rows.seen_precisions(within), cluster_rng)
            mean = self._row_mean()
            self.rows.update(mean, within, row_rng)
            self.clusters.update(self._cluster_mean(), self._between()[None], cluster_rng)
            if self.unequal and "df" in self.parameters:
                errors = (self.rows.state - mean)[:, : self.rows.free]
                scatter = self.grouping.cross(errors, errors)
                self.own = self._hierarchy().draw(scatter, self.grouping.counts, cluster_rng)

    def _draw_effects(self, seen: Array, rng: Random) -> None:
        center, root = self._effects_prior()
        residuals = self.rows.state - self.X @ self.parameters["coef"]
        zz = self._weighted(seen, self._zz)
        zr = self._pull(times_own(seen, self.rows.patterns.index, residuals))
        mean, spread = conditional(zz, zr - times(zz, center), root)
        noise = times(spread, rng.standard_normal(mean.shape))
        self.clusters.state[:, : self.span] = center + mean + noise

    def _hierarchy(self) -> Hierarchy:
        typical = np.linalg.inv(self.parameters["within"])
        if "df" in self.parameters:
            return Hierarchy(self.parameters["df"], typical)
        return Hierarchy.around(typical)

    def run(self, sweeps: int, priors: dict[str, Prior], rng: np.random.Generator) -> None:
        """Draw everything in turn. ``priors`` may replace those of "within" and "between"."""
        # A common covariance at first gives the clusters' own ones a start.
        pooled = 0 if "df" in self.parameters else min(sweeps // 2, SETTLING_SWEEPS)
        for sweep in range(sweeps):
            if self.width:
                self._draw_coefficients(rng)
                mean = self._row_mean()
                self.rows.update(mean, self.within(), rng)
                own = self.unequal and sweep >= pooled
                self._draw_within(self.rows.state - mean, own, priors.get("within"), rng)
            if self.clusters.state.shape[1]:
                self._draw_clusters(priors.get("between"), rng)

    @lazy
    def _xx(self) -> Array:
        return self.rows.patterns.cross(self.X, self.X)

    def _draw_coefficients(self, rng: np.random.Generator) -> None:
        """Draw B with the effects integrated out, then the effects.

        Both read only observed cells. Earlier fills would hold the effect of a large
        cluster that lacks one outcome in place for thousands of sweeps.
        """
        seen, q = self.rows.seen_precisions(self.within()), self.X.shape[1]
        weighted = times_own(seen, self.rows.patterns.index, self.rows.state)
        center, root = self._effects_prior()
        zz, zx = self._weighted(seen, self._zz), self._weighted(seen, self._zx)
        zy = self._pull(weighted) - times(zz, center)
        xx = np.tensordot(seen, self._xx, (0, 0)).transpose(0, 2, 1, 3)
        ww = np.zeros((self.width * q + 1,) * 2)
        ww[:-1, :-1] = xx.reshape(self.width * q, -1) + np.diag(_penalty(self.rows, 0, q))
        ww[-1, :-1] = (weighted.T @ self.X).ravel() - np.tensordot(center, zx, 2)
        fit = Absorbed(Sums(zz, np.concatenate([zx, zy[:, :, None]], axis=2), ww), root)
        coef = fit.draw_coef(rng)
        self.parameters["coef"] = coef.reshape(self.width, q).T
        self.clusters.state[:, : self.span] = center + fit.draw_effects(coef, rng)

    def _draw_within(
        self, errors: Array, own: bool, prior: Prior | None, rng: np.random.Generator
    ) -> None:
        scatter, free = errors.T @ errors, self.rows.free
        self.parameters["within_links"] = _links(self.rows, scatter, rng)
        if own:
            law = self._hierarchy()
            scatters = self.grouping.cross(errors[:, :free], errors[:, :free])
            self.own = law.update(scatters, self.grouping.counts, rng)
            self.parameters.update(within=np.linalg.inv(law.typical), df=law.df)
        elif free:
            self._draw_free("within", scatter[:free, :free], len(errors), prior, rng)
            self.own[:] = self.parameters["within"]

    def _draw_free(
        self, name: str, scatter: Array, count: int, prior: Prior | None, rng: np.random.Generator
    ) -> None:
        prior = prior or default_prior(draw_scales(self.parameters[name], rng))
        self.parameters[name] = posterior_precision(scatter, count, prior, rng)

    def _draw_clusters(self, prior: Prior | None, rng: np.random.Generator) -> None:
        state, span, free = self.clusters.state, self.span, self.clusters.free
        if state.shape[1] > span:
            between, q = self._between(), self.X2.shape[1]
            matrix = np.kron(between[span:, span:], self.X2.T @ self.X2)
            root = inverse_root(matrix + np.diag(_penalty(self.clusters, span, q)))
            pull = (between[span:] @ state.T @ self.X2).ravel()
            coef = root @ (root.T @ pull + rng.standard_normal(len(pull)))
            self.parameters["cluster_coef"] = coef.reshape(-1, q).T
        mean = self._cluster_mean()
        scatter = (state - mean).T @ (state - mean)
        self.parameters["between_links"] = _links(self.clusters, scatter, rng)
        if free:
            self._draw_free("between", scatter[:free, :free], len(state), prior, rng)
        self.clusters.update(mean, self._between()[None], rng)


def _links(outcomes: Outcomes, scatter: Array, rng: np.random.Generator | None) -> Array:
    return draw_links(scatter, list(outcomes.blocks.values()), rng)


def _penalty(outcomes: Outcomes, first: int, q: int) -> Array:
    """A numeric outcome's prior is so wide that it only holds what the data leave open."""
    latent = np.arange(first, outcomes.state.shape[1]) >= outcomes.free
    return np.repeat(np.where(latent, _LATENT_PENALTY, 1e-4), q)
