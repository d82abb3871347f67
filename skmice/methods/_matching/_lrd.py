"""Local residual draws."""

from typing import Any

from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._linear import regress
from skmice.methods._matching._donors import LinearMatching, choose_donors, donor_model


class LRD(LinearMatching):
    """Local residual draws (Schenker and Taylor 1996; Morris, White and Royston 2014).

    A donor is chosen as in :class:`PMMBoot`, and the recipient gets its own
    prediction plus that donor's residual. Draws keep the local shape of the
    residuals and can leave the observed range.

    Parameters
    ----------
    donors : int, default=10
        How many near donors to choose from.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    References
    ----------
    Morris, White and Royston (2014). Tuning multiple imputation by predictive mean matching and
    local residual draws. *BMC Medical Research Methodology* 14, 75.
    https://doi.org/10.1186/1471-2288-14-75

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LRD
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> LRD(random_state=0).fit(X, 2 * X[:, 0]).transform([[50.0]]).round()
    array([[100.]])
    """

    name = "lrd"
    kinds = ("numeric",)
    continuous = True

    def __init__(self, donors: int = 10, ridge: float = 1e-5, *, random_state: Any = None) -> None:
        self.donors = donors
        self.ridge = ridge
        self.random_state = random_state

    def fit_model(self, context: FitContext) -> Model:
        coef = regress(context, self.ridge).draw(context.rng)[0]
        pool = context.bootstrap()
        scores = pool.linear(coef)
        model = donor_model(pool, scores, self.donors, weigh=False)
        return {
            **model,
            "coef": coef,
            "values": pool.y - context.target.scale * scores.astype(float),
        }

    def draw(self, context: DrawContext) -> Array:
        scores = context.linear(context.model["coef"])
        mean = context.target.scale * scores.astype(float)
        return mean + context.model["values"][choose_donors(context, scores, self.donors, mean)]
