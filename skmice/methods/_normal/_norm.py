"""Normal linear regression, with and without a draw of its parameters."""

from skmice._protocol._context import DrawContext, FitContext
from skmice._protocol._traits import Kernel
from skmice._utils._types import Array, Model
from skmice.methods._linear import NormalMethod, log_kept, normal_mean, normal_model, regress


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

    def _kernel(self) -> Kernel:
        return Kernel("NORM", log_kept, ridge=self.ridge)

    def fit_model(self, context: FitContext) -> Model:
        return normal_model(context.target, *regress(context, self.ridge).draw(context.rng))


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


class NormPredict(NormalMethod):
    """The least-squares prediction, without noise.

    Good for point predictions (Buck 1960). Never use it for inference: it inflates
    correlations and makes intervals far too narrow.

    Parameters
    ----------
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import NormPredict
    >>> X = np.arange(20.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] == 5, np.nan, 2 * X[:, 0])
    >>> NormPredict(random_state=0).fit(X, y).transform([[5.0]]).round(1)
    array([[10.]])
    """

    name = "norm.predict"

    def fit_model(self, context: FitContext) -> Model:
        return normal_model(context.target, regress(context, self.ridge).coef, 0.0)

    def draw(self, context: DrawContext) -> Array:
        mean = normal_mean(context)
        return mean if context.lower is None else mean.clip(context.lower, context.upper)
