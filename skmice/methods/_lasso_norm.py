"""The lasso on a bootstrap sample."""

from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._indicators import fold_first_levels
from skmice.methods._learners._lasso import LassoMethod, bootstrap_counts
from skmice.methods._linear import draw_normal, normal_mean, normal_model


class LassoNorm(LassoMethod):
    """The lasso on a bootstrap sample (Zhao and Long 2016; Deng et al. 2016).

    Each recipient gets the prediction plus normal noise. Every predictor is offered
    to the lasso, even when there are more of them than rows. The bootstrap makes the
    method proper, but shrinkage weakens the imputed relations a little.

    Parameters
    ----------
    nfolds : int, default=10
        The folds of the cross-validation that chooses the penalty.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    The noise has the variance of the cross-validated errors. The fit's own residuals
    would be far too small when predictors are many.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LassoNorm
    >>> X = np.random.default_rng(0).normal(size=(60, 80))
    >>> LassoNorm(random_state=0).fit(X, 5 * X[:, 0]).transform(np.eye(1, 80)).round()
    array([[5.]])
    """

    name = "lasso.norm"

    def fit_model(self, context: FitContext) -> Model:
        fit = self._tune(context, bootstrap_counts(context))
        return normal_model(context.target, fold_first_levels(context, fit.coef), fit.loss**0.5)

    def draw(self, context: DrawContext) -> Array:
        return draw_normal(context, normal_mean(context), context.model["sigma"])
