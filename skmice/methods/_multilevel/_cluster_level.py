"""What the regression methods for a cluster-level column share.

A model holds that of a single-level method, fitted on one row per cluster, a
``means_law`` for new clusters, and ``clusters``: each training cluster's observed
value, or NaN, and its prediction.
"""

from typing import ClassVar

import numpy as np

from skmice._design._workspace import Workspace
from skmice._numerics._multilevel._grouping import keys_from
from skmice._numerics._noise import KeyedNoise
from skmice._numerics._products import stable_product
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._table import Encoded
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._cluster_rows import (
    FLAT,
    NewClusters,
    by_recipient,
    grouping_of,
    means_law,
    require_clusters,
    require_constant,
    whole_table,
)


class ClusterLevelMethod(Method):
    """A single-level method, run on the clusters' means of the predictors."""

    two_level = True
    _reads_previous: ClassVar[bool] = False

    def _single_level(self) -> Method:
        raise TypeError(f"{type(self).__name__} must define _single_level.")

    def _draw_from(self, context: DrawContext, predictions: Array) -> Array:
        raise TypeError(f"{type(self).__name__} must define _draw_from.")

    def check_settings(self, target: Target) -> None:
        self._single_level().check_settings(target)

    def check_data(self, context: FitContext) -> None:
        require_constant(context, context.y, context.target.label)
        if not grouping_of(context).counts.all():
            require_clusters(context, context.y, context.target.label)

    def fit_model(self, context: FitContext) -> Model:
        require_constant(context, context.y, context.target.label)
        table, values = whole_table(context), grouping_of(context).extremes(context.y)[0]
        means = grouping_of(table).mean(table.X)
        means[:, np.ptp(means, axis=0) <= FLAT] = 0.0
        model = self._single_level().fit_model(_one_row_each(context, values, means))
        # Donors are clusters, so their positions name no row of the table.
        model.pop("rows", None)
        model["means_law"] = means_law(context)
        return {**model, "clusters": np.column_stack([values, _predict(means, model["coef"])])}

    def draw(self, context: DrawContext) -> Array:
        model, new = context.model, NewClusters.find(context)
        fresh = model["clusters"][:0]
        if new is not None:
            predictions = _predict(new.means(model["means_law"]), model["coef"])
            fresh = np.column_stack([new.constant(new.rows.y, context.target.label), predictions])
        entries = by_recipient(context, model["clusters"], new, fresh)
        values, predictions = entries[:, 0], entries[:, 1:].reshape(-1, *model["coef"].shape[1:])
        noise = KeyedNoise(keys_from(context.cluster_uniform()), 0)
        shared = DrawContext(context._space, context._task, context._rows, model, noise)
        shared.lower, shared.upper = context.lower, context.upper
        return np.where(np.isnan(values), self._draw_from(shared, predictions), values)


def _predict(means: Array, coef: Array) -> Array:
    return coef[0] + stable_product(means, coef[1:])


def _one_row_each(context: FitContext, values: Array, means: Array) -> FitContext:
    space, task = context._space, context._task
    table = np.full((len(values), len(space.columns)), np.nan, order="F")
    table[:, task.targets[0]] = values
    # Double precision, as in serving: cluster means may differ far less than the rows do.
    small = Workspace(space.columns, space.layout, Encoded(table), serving=True)
    small.design[:, task.inputs[1:]] = means
    return FitContext._of_observed(small, task, context.rng, context._log, None, False)
