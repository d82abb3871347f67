"""What the two-level methods for one row-level column share.

A model holds ``terms`` (see the mixed design), the fixed effects ``coef``, a
``root`` of the random effects' covariance, a ``means_law`` for new clusters, and
``clusters``: for each cluster seen in training, its effects and then any error SD.
With several cluster columns these are the finest, and ``outer`` holds the rest.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping, Random
from skmice._numerics._multilevel._mixed import Sums, draw_normal_effects
from skmice._numerics._products import stable_product
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_flag
from skmice._utils._types import Array, Model
from skmice.methods._linear import draw_normal
from skmice.methods._multilevel._cluster_rows import (
    NewClusters,
    by_recipient,
    clusters_of,
    means_law,
    require_clusters,
)
from skmice.methods._multilevel._mixed_design import (
    MixedDesign,
    check_labels,
    learn_design,
    mean_columns,
    predict,
    slope_columns,
)
from skmice.methods._multilevel._outer import effects_for, fit_outer, offsets, stored_effects


def standardised(target: Target, y: Array) -> Array:
    """Scale numbers to unit variance, so that no prior or start depends on their units."""
    return (y - target.center) / target.scale


def sums_of(design: MixedDesign, y: Array) -> Sums:
    """Reduce the rows to sums over the clusters that have any."""
    return Sums.of(design.grouping.occupied(), design.Z, np.column_stack([design.X, y]))


class TwoLevelMethod(Method, ABC):
    """A mixed model of one column. By default its errors are normal, with one variance."""

    two_level = True
    _traits = Traits(reads_previous=False)
    _logistic: ClassVar[bool] = False

    def __init__(
        self,
        *,
        random_slopes: Any = None,
        cluster_means: Any = False,
        center_slopes: bool = False,
        random_state: Any = None,
    ) -> None:
        self.random_slopes = random_slopes
        self.cluster_means = cluster_means
        self.center_slopes = center_slopes
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_labels("random_slopes", self.random_slopes)
        check_flag("center_slopes", self.center_slopes)

    def check_data(self, context: FitContext) -> None:
        mean_columns(context, self.cluster_means)
        slopes = slope_columns(context, self.random_slopes)
        require_clusters(context, context.y, context.target.label, 1 + len(slopes))

    @abstractmethod
    def _draw_parameters(self, design: MixedDesign, y: Array, rng: np.random.Generator) -> Model:
        """Return ``coef``, ``root`` and whatever ``_draw_clusters`` needs."""

    def _draw_clusters(self, model: Model, design: MixedDesign, y: Array, rng: Random) -> Array:
        """Draw a row of effects for each cluster, given the parameters and its observed rows."""
        residuals = y - stable_product(design.X, model["coef"])
        return draw_normal_effects(
            design.grouping, design.Z, residuals, model["root"], model["sigma"], rng
        )

    def _outcome(self, model: Model, target: Target, y: Array) -> Array:
        """Return the numbers that stand for observed values in the mixed model."""
        return standardised(target, y)

    def fit_model(self, context: FitContext) -> Model:
        return self._fit(context, self._design(context), {})

    def _design(self, context: FitContext) -> MixedDesign:
        design = learn_design(context, self.random_slopes, self.cluster_means, self.center_slopes)
        require_clusters(context, context.y, context.target.label, design.Z.shape[1])
        if context.last_sweep and design.grouping.describes_clusters(context.y):
            context.log(
                "It is constant within clusters, but its fills need not be. Use '2lonly.pmm'.",
                warn=True,
            )
        return design

    def _fit(self, context: FitContext, design: MixedDesign, model: Model) -> Model:
        y = self._outcome(model, context.target, context.y)
        if view_of(context).task.outer:
            model = {**model, "outer": fit_outer(context, y, self.cluster_means, self._logistic)}
            y = self._given_outer(design, y, offsets(stored_effects(model["outer"]), context))
        model = {**model, **self._draw_parameters(design, y, context.rng), "terms": design.terms}
        model["means_law"] = means_law(context, design.uses_means)
        model["row_coef"] = design.row_coef(model["coef"])
        model["clusters"] = self._folded_clusters(model, design, y, context.rng)
        return model

    def _given_outer(self, design: MixedDesign, y: Array, offset: Array) -> Array:
        """Return the outcome once the outer levels are allowed for, here or in the design."""
        if not self._logistic:
            return y - offset
        design.offset = offset
        return y

    def _folded_clusters(self, model: Model, design: MixedDesign, y: Array, rng: Random) -> Array:
        clusters, r = self._draw_clusters(model, design, y, rng), design.Z.shape[1]
        clusters[:, :r] = design.fold(model["coef"], clusters[:, :r])
        return clusters

    def _clusters(self, context: DrawContext) -> Array:
        """Return each recipient's row of ``clusters``, drawing those of new clusters."""
        model, new = context.model, NewClusters.find(context)
        fresh, outcome = model["clusters"][:0], partial(self._outcome, model, context.target)
        outer = effects_for(context, outcome) if "outer" in model else None
        if new is not None:
            rows, seen = new.rows, ~np.isnan(new.rows.y)
            grouping = Grouping(new.grouping.index[seen], new.grouping.size)
            means = new.means(model["means_law"])
            design = MixedDesign(model["terms"], grouping, rows.X[seen], means)
            y = outcome(rows.y[seen])
            y = y if outer is None else self._given_outer(design, y, offsets(outer, rows)[seen])
            fresh = self._folded_clusters(model, design, y, new.rng)
        clusters = by_recipient(context, model["clusters"], new, fresh)
        if outer is not None:
            clusters[:, 0] += offsets(outer, context)
        return clusters

    def _training_scores(self, rows: Rows, model: Model) -> Array:
        clusters = model["clusters"][clusters_of(rows)]
        if "outer" in model:
            clusters[:, 0] += offsets(stored_effects(model["outer"]), rows)
        return self._scores(rows, model, clusters)

    def _scores(self, rows: Rows, model: Model, clusters: Array) -> Array:
        """Predict the outcome, given each row's effects."""
        return predict(rows, model, clusters)

    def _error_sd(self, model: Model, clusters: Array) -> Array | float:
        return model["sigma"]

    def draw(self, context: DrawContext) -> Array:
        clusters, target = self._clusters(context), context.target
        mean = target.center + target.scale * predict(context, context.model, clusters)
        return draw_normal(context, mean, target.scale * self._error_sd(context.model, clusters))
