"""Predictive mean matching with a resampled donor pool."""

from typing import Any

from skmice._protocol._context import FitContext
from skmice._utils._types import Model
from skmice.methods._linear import matching_scores
from skmice.methods._matching._donors import LinearMatching, donor_model


class PMMBoot(LinearMatching):
    """Predictive mean matching with a resampled donor pool.

    The donors are a bootstrap sample of the observed rows, and drawn coefficients
    predict donors and recipients alike (match type 2). The resampling carries the
    uncertainty about who can donate, which matters where donors are sparse.

    Parameters
    ----------
    donors : int, default=5
        How many near donors to choose from.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import PMMBoot
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> PMMBoot().fit(X, y).transform([[5.0]]).item() in y
    True
    """

    name = "pmm.boot"

    def __init__(self, donors: int = 5, ridge: float = 1e-5, *, random_state: Any = None) -> None:
        self.donors = donors
        self.ridge = ridge
        self.random_state = random_state

    def fit_model(self, context: FitContext) -> Model:
        coef = matching_scores(context, self.ridge).draw(context.rng)[0]
        pool = context.bootstrap()
        return {**donor_model(pool, pool.linear(coef), self.donors, weigh=False), "coef": coef}
