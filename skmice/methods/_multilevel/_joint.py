"""What the methods that impute a block from one multivariate mixed model share.

A model holds the sampler's ``parameters``, the mixed design's ``terms``, a ``means_law``
for new clusters, and for each training cluster its ``effects``, its cluster-level
``values`` and, if they differ, its errors' inverse covariance in ``within``. The block's
columns are split into ``row_level`` and ``cluster_level`` ones; a constant one is in neither.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skmice._numerics._multilevel._covariances import Prior
from skmice._numerics._multilevel._grouping import Grouping, KeyedGenerator
from skmice._numerics._multilevel._joint import (
    SETTLING_SWEEPS,
    JointSampler,
    Level,
    join_precisions,
)
from skmice._numerics._multilevel._latent import Outcomes
from skmice._numerics._noise import row_keys
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target, view_of
from skmice._utils._checks import as_list, check_integer, position_of
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._cluster_rows import (
    FLAT,
    NewClusters,
    by_recipient,
    grouping_of,
    means_law,
    require_clusters,
    require_constant,
)
from skmice.methods._multilevel._joint_prior import check_prior, sized_priors
from skmice.methods._multilevel._mixed_design import (
    MixedDesign,
    check_labels,
    learn_design,
    mean_columns,
    predict,
    slope_columns,
    usable_columns,
)


def _scaling(rows: Rows) -> tuple[Array, Array]:
    """The targets' centres and scales; 0 and 1 for categories."""
    pairs = [(0.0, 1.0) if t.categorical else (t.center, t.scale) for t in rows.targets]
    center, scale = np.array(pairs).T
    return center, scale


def _block(rows: Rows) -> Array:
    return rows.y.reshape(len(rows), len(rows.targets))


def _standardised(rows: Rows) -> Array:
    center, scale = _scaling(rows)
    return (_block(rows) - center) / scale


def _levels(rows: Rows, columns: Array) -> Array:
    return np.array([len(rows.targets[k].levels) for k in columns], dtype=int)


def _cluster_values(grouping: Grouping, Y: Array) -> Array:
    values = [grouping.extremes(column)[0] for column in Y.T]
    return np.reshape(values, (Y.shape[1], grouping.size)).T


class JointMethod(Method):
    """A block method on the Gibbs sampler of the multivariate two-level model."""

    joint = True
    n_burn: int
    n_iter: int
    random_slopes: Any
    cluster_means: Any
    cluster_level: Any
    prior: Mapping[str, Any] | None

    def _covariances(self) -> str:
        return "none"

    def check_settings(self, target: Target) -> None:
        check_integer("n_burn", self.n_burn, 0)
        check_integer("n_iter", self.n_iter)
        check_labels("random_slopes", self.random_slopes)
        check_labels("cluster_level", self.cluster_level)
        check_prior(self.prior)

    def check_data(self, context: FitContext) -> None:
        self._prepare(context)

    def _split(self, context: FitContext) -> tuple[Array, Array]:
        """Return the block's row-level and cluster-level columns."""
        Y, labels = _block(context), [target.label for target in context.targets]
        varies = np.nanmin(Y, axis=0) < np.nanmax(Y, axis=0)
        upper = np.zeros(len(labels), dtype=bool)
        if context.clusters is None:
            self._refuse_two_level_settings(context)
        elif self.cluster_level is None:
            upper[:] = [grouping_of(context).describes_clusters(y) for y in Y.T]
        else:
            for label in as_list(self.cluster_level):
                position_of(label, view_of(context).layout.labels, "cluster_level")
            upper[:] = [label in as_list(self.cluster_level) for label in labels]
        return np.flatnonzero(varies & ~upper), np.flatnonzero(varies & upper)

    def _refuse_two_level_settings(self, context: FitContext) -> None:
        slopes = slope_columns(context, self.random_slopes)
        means = mean_columns(context, self.cluster_means).any() or self.cluster_means is True
        if len(slopes) or means or self.cluster_level is not None or self._covariances() != "none":
            raise ValueError(
                f"{self.name} for column {context.target.label!r} is given settings or predictor "
                "codes that need clusters. Set cluster, or remove them."
            )

    def _prepare(
        self, context: FitContext
    ) -> tuple[Model, MixedDesign, JointSampler, dict[str, Prior]]:
        lower, upper = self._split(context)
        design, Y = learn_design(context, self.random_slopes, self.cluster_means), _block(context)
        if context.clusters is not None:
            for k in lower:
                require_clusters(context, Y[:, k], context.targets[k].label, design.Z.shape[1])
            for k in upper:
                require_constant(context, Y[:, k], context.targets[k].label)
                require_clusters(context, Y[:, k], context.targets[k].label)
        Y = _standardised(context)
        values = _cluster_values(design.grouping, Y[:, upper])
        model = {"terms": design.terms, "row_level": lower, "cluster_level": upper}
        model["cluster_terms"] = _cluster_terms(context, design.means, values)
        sampler = self._sampler(model, context, design, Y)[0]
        sizes = {"within": sampler.rows.free, "between": sampler.clusters.free}
        return model, design, sampler, sized_priors(self.prior, sizes)

    def _sampler(
        self, model: Model, rows: Rows, design: MixedDesign, Y: Array
    ) -> tuple[JointSampler, Array]:
        """Return the sampler of some rows, and which of them it reads."""
        lower, upper, grouping = model["row_level"], model["cluster_level"], design.grouping
        # A row without any row-level outcome says nothing, and would only slow the chain.
        used = np.flatnonzero(~np.isnan(Y[:, lower]).all(axis=1))
        X2 = np.column_stack([np.ones(grouping.size), design.means])[:, model["cluster_terms"]]
        sampler = JointSampler(
            Grouping(grouping.index[used], grouping.size),
            design.Z[used, : 0 if rows.clusters is None else None],
            Level(Y[np.ix_(used, lower)], _levels(rows, lower), design.X[used]),
            Level(_cluster_values(grouping, Y[:, upper]), _levels(rows, upper), X2),
            self._covariances() != "none",
        )
        return sampler, used

    def fit_model(self, context: FitContext) -> Model:
        model, design, sampler, priors = self._prepare(context)
        rng, previous = context.rng, context.previous
        if previous is not None and _same_terms(model, previous):
            sampler.start(previous["parameters"])
            sampler.settle(rng, rng)
        else:
            sampler.start(None)
            sampler.run(self.n_burn, priors, rng)
        sampler.run(self.n_iter, priors, rng)
        model["parameters"] = sampler.parameters
        model["row_coef"] = design.row_coef(sampler.parameters["coef"])
        model["means_law"] = means_law(
            context, design.uses_means or len(model["cluster_terms"]) > 1
        )
        model["constants"] = np.nanmax(_block(context), axis=0)
        model.update(_cluster_results(sampler, design, _block(context), context, model))
        if self._covariances() == "mean" and sampler.unequal:
            model["within"] = _average_within(sampler)
        return model

    def _settle_new(self, context: DrawContext, new: NewClusters) -> Model:
        """Draw what belongs to new clusters, given their rows and the stored parameters."""
        model, rows = context.model, new.rows
        for k in model["cluster_level"]:
            new.constant(_block(rows)[:, k], rows.targets[k].label)
        design = MixedDesign(model["terms"], new.grouping, rows.X, new.means(model["means_law"]))
        Y = _standardised(rows)
        sampler, used = self._sampler(model, rows, design, Y)
        content = np.column_stack([Y, rows.X, new.uniform[new.grouping.index]])[used]
        keys = row_keys(content, np.zeros(content.shape[1]), np.ones(content.shape[1]), {})
        sampler.start(model["parameters"])
        sampler.settle(KeyedGenerator(keys), new.rng)
        return _cluster_results(sampler, design, _block(rows), rows, model)

    def draw(self, context: DrawContext) -> Array:
        model, new = context.model, NewClusters.find(context)
        fresh = model if new is None else self._settle_new(context, new)
        effects, values = (
            by_recipient(context, model[key], new, fresh[key]) for key in ("effects", "values")
        )
        within, groups = model["within"], None
        if self._covariances() == "full" and len(within) > 1:
            numbers = len(within) + np.arange(len(fresh["within"]))
            groups = by_recipient(context, np.arange(len(within)), new, numbers)
            within = np.concatenate([within, fresh["within"]])
        lower, (center, scale) = model["row_level"], _scaling(context)
        outcomes = Outcomes(_standardised(context)[:, lower], _levels(context, lower), groups)
        mean, rng = predict(context, model, effects), KeyedGenerator.from_uniform(context.uniform())
        # Gaps are drawn exactly, but the latent values of an observed category must settle.
        for _ in range(SETTLING_SWEEPS if outcomes.blocks and len(lower) > 1 else 1):
            outcomes.update(mean, within, rng)
        draws = np.tile(model["constants"], (len(context), 1))
        draws[:, lower] = center[lower] + scale[lower] * outcomes.completed()
        draws[:, model["cluster_level"]] = values
        return draws


def _cluster_terms(context: FitContext, means: Array, values: Array) -> Array:
    """Choose the columns of [1, means] that predict the cluster-level outcomes."""
    if not values.shape[1]:
        return np.zeros(1, dtype=np.intp)
    seen = ~np.isnan(values[:, np.isnan(values).sum(axis=0).argmax()])
    varying = means * (np.ptp(means, axis=0) > FLAT)
    return usable_columns(context, varying[seen], np.nan_to_num(values[seen]))


def _same_terms(model: Model, previous: Model) -> bool:
    pairs = [(model[k], previous[k]) for k in ("row_level", "cluster_level", "cluster_terms")]
    pairs += [(model["terms"][k], previous["terms"][k]) for k in model["terms"]]
    return all(np.array_equal(*pair) for pair in pairs)


def _cluster_results(
    sampler: JointSampler, design: MixedDesign, Y: Array, rows: Rows, model: Model
) -> Model:
    """Return what the recipients need of each cluster."""
    upper, (center, scale) = model["cluster_level"], _scaling(rows)
    drawn = center[upper] + scale[upper] * sampler.clusters.completed()[:, sampler.span :]
    observed = _cluster_values(design.grouping, Y[:, upper])
    effects = sampler.effects if sampler.Z.shape[1] else np.zeros((1, 1, sampler.width))
    return {
        "effects": design.fold(sampler.parameters["coef"], effects),
        "values": np.where(np.isnan(observed), drawn, observed),
        "within": sampler.within(),
    }


def _average_within(sampler: JointSampler) -> Array:
    """The inverse of the clusters' mean covariance."""
    average = np.linalg.inv(sampler.own[sampler.grouping.counts > 0]).mean(axis=0)
    return join_precisions(np.linalg.inv(average)[None], sampler.parameters["within_links"])
