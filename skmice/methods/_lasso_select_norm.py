"""Bayesian linear regression on the predictors that the lasso selects."""

import numpy as np

from skmice._types import Array, Model
from skmice.methods._categorical import with_predictors
from skmice.methods._context import DrawContext, FitContext
from skmice.methods._lasso import LassoMethod
from skmice.methods._linear import draw_normal, normal_mean, normal_model, regress

_RIDGE = 1e-5


class LassoSelectNorm(LassoMethod):
    """:class:`Norm` on the predictors that the lasso selects (Zhao and Long 2016).

    Every predictor is offered to the lasso, even when there are more of them than rows,
    and a nominal one is kept or left out whole. The draws are proper given the
    selection, whose own uncertainty they leave out; :class:`LassoNorm` includes it.

    Parameters
    ----------
    nfolds : int, default=10
        The folds of the cross-validation that chooses the penalty.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LassoSelectNorm
    >>> X = np.random.default_rng(0).normal(size=(60, 80))
    >>> LassoSelectNorm(random_state=0).fit(X, 5 * X[:, 0]).transform(np.eye(1, 80)).round()
    array([[5.]])
    """

    name = "lasso.select.norm"

    def fit_model(self, context: FitContext) -> Model:
        chosen, coef = self._select(context), np.zeros(context.n_predictors + 1)
        fit = regress(with_predictors(context, chosen), _RIDGE)
        coef[np.append(0, chosen + 1)], sigma = fit.draw(context.rng)
        return normal_model(context.target, coef, sigma)

    def draw(self, context: DrawContext) -> Array:
        return draw_normal(context, normal_mean(context), context.model["sigma"])
