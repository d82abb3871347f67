"""The variance of a weighted estimate, by linearisation or from replicate weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping
from skmice._utils._types import Array


@dataclass(frozen=True)
class WeightedSample:
    """Some rows of a sample. It remembers all PSUs, so that a domain keeps the whole design."""

    weights: Array
    psus: Array  # by row, a code from 0
    strata: Array  # by PSU, a code from 0
    fractions: Array  # by stratum, the share of its PSUs that was sampled
    replicates: Array | None = None  # (rows, replicates)
    scales: Array | None = None  # by replicate, the factor of its squared deviation
    fixed_df: float | None = None

    def take(self, rows: Array) -> "WeightedSample":
        """Return a domain."""
        replicates = None if self.replicates is None else self.replicates[rows]
        return replace(
            self, weights=self.weights[rows], psus=self.psus[rows], replicates=replicates
        )

    @property
    def df(self) -> float:
        """The PSUs less the strata, of those that have any of these rows; at least 1."""
        if self.fixed_df is not None:
            return self.fixed_df
        held = np.unique(self.psus[self.weights > 0])
        return float(max(len(held) - len(np.unique(self.strata[held])), 1))

    @property
    def varies(self) -> bool:
        """Whether these rows can tell the variance of a mean or a slope."""
        return self.replicates is not None or bool(np.ptp(self.psus))

    def covariance(
        self, estimate: Array, influence: Array, again: Callable[[Array], Array]
    ) -> Array:
        """Return the covariance of k estimates.

        ``influence``, of shape (rows, k), is their derivative in each row's weight, and
        ``again`` computes them with other weights.
        """
        if self.replicates is not None and self.scales is not None:
            deviations = np.array([again(weights) for weights in self.replicates.T]) - estimate
            return (deviations.T * self.scales) @ deviations
        totals = Grouping(self.psus, len(self.strata)).sum(influence * self.weights[:, None])
        strata = Grouping(self.strata, len(self.fractions))
        # A stratum's only PSU is compared with the mean of all.
        centres = np.where(strata.counts[:, None] > 1, strata.mean(totals), totals.mean(axis=0))
        factors = (1 - self.fractions) * strata.counts / np.maximum(strata.counts - 1, 1)
        deviations = totals - centres[self.strata]
        return (deviations.T * factors[self.strata]) @ deviations

    def totals(self, values: Array) -> tuple[Array, Array]:
        """Return the population totals of some columns, and their covariance."""
        totals = self.weights @ values
        return totals, self.covariance(totals, values, lambda weights: weights @ values)

    def means(self, values: Array) -> tuple[Array, Array]:
        """Return the population means of some columns, and their covariance."""
        shifted = values - values[0]  # so that a constant column has exactly its value

        def mean(weights: Array) -> Array:
            if not weights.sum() > 0:
                raise ValueError(
                    "A replicate gives no weight to any row of this domain, so its variance is "
                    "unknown. Merge it with another domain."
                )
            return weights @ shifted / weights.sum()

        means = mean(self.weights)
        influence = (shifted - means) / self.weights.sum()
        return means + values[0], self.covariance(means, influence, mean)


def independent_rows(weights: Array, clusters: Array | None = None) -> WeightedSample:
    """Describe a sample of rows, or of clusters coded from 0, without strata."""
    psus = np.arange(len(weights)) if clusters is None else clusters
    return WeightedSample(weights, psus, np.zeros(psus.max() + 1, np.intp), np.zeros(1))
