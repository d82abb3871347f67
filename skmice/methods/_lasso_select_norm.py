"""Bayesian linear regression on the predictors that the lasso selects."""

import numpy as np

from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._categorical import with_predictors
from skmice.methods._indicators import with_first_levels
from skmice.methods._learners._lasso import LassoMethod, response, selected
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

    Notes
    -----
    The residual variance is at least that of the lasso's own fit. Least squares on
    predictors that were chosen for fitting these very rows would understate it.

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
        lasso = self._tune(context, np.ones(len(context)))
        chosen, coef = selected(context, lasso), np.zeros(context.n_predictors + 1)
        fit = regress(with_predictors(context, chosen), _RIDGE)
        fit.rss = max(fit.rss, fit.df * _residual_variance(context, lasso.coef))
        coef[np.append(0, chosen + 1)], sigma = fit.draw(context.rng)
        return normal_model(context.target, coef, sigma)

    def draw(self, context: DrawContext) -> Array:
        return draw_normal(context, normal_mean(context), context.model["sigma"])


def _residual_variance(context: FitContext, coef: Array) -> float:
    """Charge the lasso one degree of freedom for each of its slopes."""
    residuals = response(context) - coef[0] - with_first_levels(context) @ coef[1:]
    return float(residuals @ residuals) / max(len(context) - 1 - int(np.count_nonzero(coef[1:])), 1)
