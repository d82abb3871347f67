"""Bayesian linear regression for a column that describes clusters."""

from typing import Any

from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext
from skmice._utils._types import Array
from skmice.methods._linear import draw_normal
from skmice.methods._multilevel._cluster_level import ClusterLevelMethod
from skmice.methods._normal._norm import Norm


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

    def _draw_from(self, context: DrawContext, predictions: Array) -> Array:
        return draw_normal(context, predictions + context.model["center"], context.model["sigma"])
