"""Predictive mean matching for a column that describes clusters."""

from typing import Any

import numpy as np

from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext
from skmice._utils._types import Array, Model
from skmice.methods._matching._donors import copy_from_donors, thin_donors
from skmice.methods._matching._pmm import PMM
from skmice.methods._multilevel._cluster_level import ClusterLevelMethod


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

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng)

    def _draw_from(self, context: DrawContext, predictions: Array) -> Array:
        return copy_from_donors(context, predictions, self.donors)
