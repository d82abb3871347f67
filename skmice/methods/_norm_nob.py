"""Linear regression with noise, but without parameter uncertainty."""

from skmice._protocol._context import FitContext
from skmice._utils._types import Model
from skmice.methods._linear import NormalMethod, normal_model, regress


class NormNob(NormalMethod):
    """Linear regression with noise, but without parameter uncertainty.

    Each recipient gets its least-squares prediction plus normal noise with the
    unbiased residual variance. Not proper: intervals are too narrow in small samples.

    Parameters
    ----------
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import NormNob
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> NormNob(random_state=0).fit(X, y).transform([[5.0]]).round(1)
    array([[10.]])
    """

    name = "norm.nob"

    def fit_model(self, context: FitContext) -> Model:
        fit = regress(context, self.ridge)
        return normal_model(context.target, fit.coef, fit.sigma)
