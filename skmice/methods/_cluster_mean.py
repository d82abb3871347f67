"""The cluster's own mean."""

from typing import ClassVar

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._cluster_rows import NewClusters, by_recipient, grouping_of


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
    _reads_previous: ClassVar[bool] = False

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
