"""Linear regression on a bootstrap sample."""

from skmice._protocol._context import FitContext
from skmice._utils._types import Model
from skmice.methods._linear import NormalMethod, normal_model, regress


class NormBoot(NormalMethod):
    """Linear regression on a bootstrap sample.

    Each recipient gets the prediction of that fit plus normal noise with its
    residual variance (Heitjan and Little 1991). Proper.

    Parameters
    ----------
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import NormBoot
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> NormBoot(random_state=0).fit(X, y).transform([[5.0]]).round(1)
    array([[10.]])
    """

    name = "norm.boot"

    def fit_model(self, context: FitContext) -> Model:
        fit = regress(context.bootstrap(), self.ridge)
        return normal_model(context.target, fit.coef, fit.sigma)
