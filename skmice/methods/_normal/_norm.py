"""Bayesian linear regression."""

from skmice._protocol._context import FitContext
from skmice._utils._types import Model
from skmice.methods._linear import NormalMethod, normal_model, regress


class Norm(NormalMethod):
    """Bayesian linear regression.

    The residual SD and the coefficients are drawn from their posterior, and each
    recipient gets its prediction plus normal noise (Rubin 1987, p. 167). Proper.

    Parameters
    ----------
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Norm
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> Norm(random_state=0).fit(X, y).transform([[5.0]]).round(1)
    array([[10.]])
    """

    name = "norm"

    def fit_model(self, context: FitContext) -> Model:
        return normal_model(context.target, *regress(context, self.ridge).draw(context.rng))
