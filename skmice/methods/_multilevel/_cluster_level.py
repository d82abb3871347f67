"""What the regression methods for a cluster-level column share.

A model holds that of a single-level method, fitted on one row per cluster, a
``means_law`` for new clusters, and ``clusters``: each training cluster's observed
value, or NaN, and its prediction. Where these clusters lie within others, as classes
do in schools, the method is a two-level one, and its model is ``upper``.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping, keys_from
from skmice._numerics._noise import KeyedNoise
from skmice._numerics._products import stable_product
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target, refocused, view_of
from skmice._protocol._traits import Traits
from skmice._utils._types import Array, Model
from skmice.methods._linear import draw_normal
from skmice.methods._matching._donors import copy_from_donors, thin_donors
from skmice.methods._matching._pmm import PMM
from skmice.methods._multilevel._cluster_rows import (
    FLAT,
    NewClusters,
    Unseen,
    by_recipient,
    grouping_of,
    means_law,
    require_clusters,
    require_constant,
    whole_table,
)
from skmice.methods._multilevel._two_level import TwoLevelMethod
from skmice.methods._multilevel._two_level_normal import TwoLevelPan
from skmice.methods._multilevel._two_level_pmm import TwoLevelPMM
from skmice.methods._normal._norm import Norm


class ClusterLevelMethod(Method, ABC):
    """A single-level method, run on the clusters' means of the predictors."""

    two_level = True
    _traits = Traits(reads_previous=False, one_per_cluster=True)

    @abstractmethod
    def _single_level(self) -> Method: ...

    @abstractmethod
    def _two_level(self) -> TwoLevelMethod: ...

    @abstractmethod
    def _for_drawing(self, upper: Model, target: Target) -> tuple[Model, float]:
        """Take from a two-level model what ``_draw_from`` reads, and its predictions' unit."""

    @abstractmethod
    def _draw_from(self, context: DrawContext, predictions: Array) -> Array: ...

    def check_settings(self, target: Target) -> None:
        self._single_level().check_settings(target)

    def check_data(self, context: FitContext) -> None:
        require_constant(context, context.y, context.target.label)
        if view_of(context).task.outer or not grouping_of(context).counts.all():
            require_clusters(context, context.y, context.target.label)

    def fit_model(self, context: FitContext) -> Model:
        require_constant(context, context.y, context.target.label)
        table, values = whole_table(context), grouping_of(context).extremes(context.y)[0]
        means = grouping_of(table).mean(table.X)
        means[:, np.ptp(means, axis=0) <= FLAT] = 0.0
        if view_of(context).task.outer:
            return self._fit_within(context, grouping_of(table), values, means)
        clusters = refocused(context, view_of(context).of_groups(values, means), False)
        model = self._single_level().fit_model(clusters)
        # Donors are clusters, so their positions name no row of the table.
        model.pop("rows", None)
        model["means_law"] = means_law(context)
        return {**model, "clusters": np.column_stack([values, _predict(means, model["coef"])])}

    def _fit_within(self, context: FitContext, every: Grouping, y: Array, means: Array) -> Model:
        held, first = np.unique(every.index, return_index=True)
        view, method = view_of(context).one_level_up(first, y[held], means[held]), self._two_level()
        observed = view.at(np.flatnonzero(~np.isnan(y[held])))
        upper = method.fit_model(refocused(context, observed, context.last_sweep))
        scores = method._training_scores(Rows(view), upper)
        model, unit = self._for_drawing(upper, context.target)
        predictions = np.zeros((len(y), *scores.shape[1:]))
        predictions[held] = unit * scores
        model |= {"upper": upper, "unit": unit, "means_law": means_law(context)}
        return {**model, "clusters": np.column_stack([y, predictions])}

    def _predict_new(self, context: DrawContext, new: NewClusters) -> Array:
        model, view = context.model, view_of(context)
        if "upper" not in model:
            return _predict(new.means(model["means_law"]), model["coef"])
        every, method = Unseen(context, view.task.clusters[0]), self._two_level()
        y = every.grouping.extremes(every.rows.y)[0]
        above = view.one_level_up(every.first, y, every.means(model["means_law"]))
        own = DrawContext(
            above, model["upper"], KeyedNoise(np.zeros(len(y), np.uint64), every.salt)
        )
        scores = method._scores(own, own.model, method._clusters(own))
        return model["unit"] * scores[new.ids - every.known]

    def draw(self, context: DrawContext) -> Array:
        model, new = context.model, NewClusters.find(context)
        fresh = model["clusters"][:0]
        if new is not None:
            predictions = self._predict_new(context, new)
            fresh = np.column_stack([new.constant(new.rows.y, context.target.label), predictions])
        entries = by_recipient(context, model["clusters"], new, fresh)
        shape = model.get("upper", model)["coef"].shape[1:]
        values, predictions = entries[:, 0], entries[:, 1:].reshape(-1, *shape)
        noise = KeyedNoise(keys_from(context.cluster_uniform()), 0)
        shared = DrawContext(view_of(context), model, noise, (context.lower, context.upper))
        return np.where(np.isnan(values), self._draw_from(shared, predictions), values)


def _predict(means: Array, coef: Array) -> Array:
    return coef[0] + stable_product(means, coef[1:])


class ClusterNorm(ClusterLevelMethod):
    """Bayesian linear regression for a cluster-level column (Yucel 2008).

    :class:`Norm` runs on one row per cluster, which holds the cluster's means of
    the predictors, and all rows of a cluster get the same draw. A cluster whose
    value is observed in some rows gets that value in the others. Proper.

    Parameters
    ----------
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import ClusterNorm
    >>> school, X = np.repeat(np.arange(10), 2), np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(school == 3, np.nan, 10 * school)
    >>> ClusterNorm(random_state=0).fit_transform(X, y, groups=school)[6:8].round()
    array([[30.],
           [30.]])
    """

    name = "2lonly.norm"

    def __init__(self, *, ridge: float = 1e-5, random_state: Any = None) -> None:
        self.ridge = ridge
        self.random_state = random_state

    def _single_level(self) -> Method:
        return Norm(ridge=self.ridge)

    def _two_level(self) -> TwoLevelMethod:
        return TwoLevelPan(cluster_means=True)

    def _for_drawing(self, upper: Model, target: Target) -> tuple[Model, float]:
        return {"center": target.center, "sigma": target.scale * upper["sigma"]}, target.scale

    def _draw_from(self, context: DrawContext, predictions: Array) -> Array:
        return draw_normal(context, predictions + context.model["center"], context.model["sigma"])


class ClusterPMM(ClusterLevelMethod):
    """Predictive mean matching for a cluster-level column; the default for such columns.

    :class:`PMM` runs on one row per cluster, which holds the cluster's means of the
    predictors (Yucel 2008), and all rows of a cluster copy the same donor cluster.
    A cluster whose value is observed in some rows gets that value in the others.

    Parameters
    ----------
    donors : int, default=5
        How many near clusters to choose from.
    matchtype : {0, 1, 2}, default=1
        As in :class:`PMM`.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import ClusterPMM
    >>> school, X = np.repeat(np.arange(20), 2), np.arange(40.0).reshape(-1, 1)
    >>> y = np.where(school == 2, None, np.where(school < 10, "rural", "urban"))
    >>> ClusterPMM(random_state=0).fit_transform(X, y, groups=school)[4:6].ravel().tolist()
    ['rural', 'rural']
    """

    name = "2lonly.pmm"
    kinds = ANY_KIND
    continuous = False

    def __init__(
        self, *, donors: int = 5, matchtype: int = 1, ridge: float = 1e-5, random_state: Any = None
    ) -> None:
        self.donors = donors
        self.matchtype = matchtype
        self.ridge = ridge
        self.random_state = random_state

    def _single_level(self) -> Method:
        return PMM(self.donors, self.matchtype, self.ridge)

    def _two_level(self) -> TwoLevelMethod:
        return TwoLevelPMM(donors=self.donors)

    def _for_drawing(self, upper: Model, target: Target) -> tuple[Model, float]:
        del upper["rows"]  # donors are clusters, so their positions name no row of the table
        return {key: upper.pop(key) for key in ("pool", "values", "weigh")}, 1.0

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng)

    def _draw_from(self, context: DrawContext, predictions: Array) -> Array:
        return copy_from_donors(context, predictions, self.donors)


class ClusterMean(Method):
    """The mean of the cluster's observed values.

    An ordinal column gets the cluster's lower median, and another category its
    most frequent level. This repairs a cluster-level column that was entered for
    only some rows. It draws nothing, so it is improper for any other use. A
    cluster without any value gets the typical value of the others, with a warning.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Has no effect; all methods accept it.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import ClusterMean
    >>> y, school = [1.0, 3.0, np.nan, 7.0, np.nan], ["a", "a", "a", "b", "b"]
    >>> ClusterMean().fit_transform(np.zeros((5, 1)), y, groups=school).ravel()
    array([2., 2., 2., 7., 7.])
    """

    name = "2lonly.mean"
    kinds = ANY_KIND
    two_level = True
    _traits = Traits(reads_previous=False, checks_data=False)

    def fit_model(self, context: FitContext) -> Model:
        values = _typical(grouping_of(context), context.y, context.target)
        empty = np.isnan(values)
        if empty.any():
            context.log(
                f"It has no observed value in cluster {context.cluster_labels[empty.argmax()]!r} "
                f"({empty.sum()} such in all), which gets the typical value of the other "
                "clusters. Use '2lonly.pmm' to draw one.",
                warn=True,
            )
        together = Grouping(np.zeros(len(values), dtype=np.intp), 1)
        return {"clusters": values, "overall": _typical(together, values, context.target).item()}

    def draw(self, context: DrawContext) -> Array:
        model, new = context.model, NewClusters.find(context)
        fresh = np.empty(0) if new is None else _typical(new.grouping, new.rows.y, context.target)
        values = by_recipient(context, model["clusters"], new, fresh)
        return np.where(np.isnan(values), model["overall"], values)


def _typical(grouping: Grouping, y: Array, target: Target) -> Array:
    """Return each cluster's mean, median or mode; NaN where it has no observed value."""
    seen = ~np.isnan(y)
    grouping, y = Grouping(grouping.index[seen], grouping.size), y[seen]
    if not target.categorical:
        # Rounding must not carry the mean of equal values off that value.
        return np.clip(grouping.mean(y[:, None])[:, 0], *grouping.extremes(y))
    counts = np.zeros((grouping.size, len(target.levels)), dtype=np.intp)
    np.add.at(counts, (grouping.index, y.astype(np.intp)), 1)
    if target.kind == "ordinal":
        counts = 2 * counts.cumsum(axis=1) >= grouping.counts[:, None]
    return np.where(grouping.counts > 0, counts.argmax(axis=1), np.nan)
