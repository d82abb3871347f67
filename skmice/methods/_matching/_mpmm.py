"""Multivariate predictive mean matching."""

from typing import Any

import numpy as np

from skmice._protocol._context import FitContext
from skmice._protocol._traits import Traits
from skmice._utils._types import Model
from skmice.methods._linear import regress
from skmice.methods._matching._donors import LinearMatching, donor_model


class MPMM(LinearMatching):
    """Multivariate predictive mean matching (Cai, van Buuren and Vink 2022).

    A block method for columns that are missing in the same rows. It matches on the
    block's first canonical variate and copies the donor's whole row, so every exact
    relation within the block survives.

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
    >>> from skmice.methods import MPMM
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> MPMM(random_state=0).fit(X, np.hstack([X, X**2])).transform([[5.4]])  # a side and its area
    array([[ 5., 25.]])
    """

    name = "mpmm"
    joint = True
    needs_joint_gaps = True
    _traits = Traits(quick=True, reads_previous=False)

    def __init__(self, donors: int = 5, ridge: float = 1e-5, *, random_state: Any = None) -> None:
        self.donors = donors
        self.ridge = ridge
        self.random_state = random_state

    def check_data(self, context: FitContext) -> None:
        partial = np.isnan(context.y.reshape(len(context), -1)).any(axis=1)
        if partial.any():
            raise ValueError(
                f"mpmm needs the columns {[target.label for target in context.targets]} to be "
                f"missing together, but row {context.rows[partial][0]} lacks only some. "
                "Use a single-column method such as 'pmm' for this block."
            )

    def fit_model(self, context: FitContext) -> Model:
        fit = regress(context, self.ridge)
        model = donor_model(context, context.linear(fit.coef), self.donors)
        return {**model, "coef": fit.draw(context.rng)[0]}
