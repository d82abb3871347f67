"""The lasso, as the model itself or to select a model's predictors."""

from typing import Any

import numpy as np

from skmice._numerics._glm._lasso import LassoFit, tuned_lasso
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_integer
from skmice._utils._types import Array, Model
from skmice.methods._categorical import constant_model, draw_binary, logistic_model, with_predictors
from skmice.methods._indicators import fold_first_levels, nominal_groups, with_first_levels
from skmice.methods._linear import draw_normal, normal_mean, normal_model, regress


class LassoMethod(Method):
    """A method that tunes a lasso by cross-validation."""

    _traits = Traits(reads_previous=False, checks_data=False)

    def __init__(self, nfolds: int = 10, *, random_state: Any = None) -> None:
        self.nfolds = nfolds
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_integer("nfolds", self.nfolds, 2)

    def _tune(self, context: FitContext, weights: Array) -> LassoFit:
        """Fit to the rows that have weight; the slopes are those of ``with_first_levels``.

        The copies of a row in a bootstrap sample stay in one fold. Spread over several,
        they would be predicted from themselves, and too small a penalty would win.
        """
        X, y, rows = with_first_levels(context), response(context), np.flatnonzero(weights)
        if len(rows) < 2:
            return LassoFit(np.append(y[rows], np.zeros(X.shape[1])), 0.0, float(y.var()))
        folds = context.rng.permutation(len(rows)) % self.nfolds
        binary = context.target.categorical
        return tuned_lasso(X[rows], y[rows], weights[rows], folds, binary=binary)


def response(context: FitContext) -> Array:
    """Return the codes of a binary target, or a numeric one standardised."""
    target = context.target
    return context.y if target.categorical else (context.y - target.center) / target.scale


def selected(context: FitContext, fit: LassoFit) -> Array:
    """Return the columns of X with a slope. A nominal predictor is kept or left out whole."""
    p, chosen = context.n_predictors, fit.coef[1:] != 0
    for group, first in zip(nominal_groups(context), chosen[p:], strict=True):
        chosen[group] = first or chosen[group].any()
    return np.flatnonzero(chosen[:p])


def bootstrap_counts(context: FitContext) -> Array:
    """Return how often each row occurs in a bootstrap sample."""
    n = len(context)
    return np.bincount(context.rng.integers(n, size=n), minlength=n).astype(float)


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


class LassoLogReg(LassoMethod):
    """The logistic lasso on a bootstrap sample (Zhao and Long 2016; Deng et al. 2016).

    Each recipient is drawn from its fitted probability. Every predictor is offered to
    the lasso, even when there are more of them than rows. The bootstrap makes the
    method proper, but shrinkage weakens the imputed relations a little.

    Parameters
    ----------
    nfolds : int, default=10
        The folds of the cross-validation that chooses the penalty.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LassoLogReg
    >>> X = np.random.default_rng(0).normal(size=(60, 80))
    >>> y = np.where(X[:, 0] > 0, "yes", "no")
    >>> LassoLogReg(random_state=0).fit(X, y).transform(3 * np.eye(1, 80)).item()
    'yes'
    """

    name = "lasso.logreg"
    kinds = ("binary",)
    continuous = False

    def fit_model(self, context: FitContext) -> Model:
        counts = bootstrap_counts(context)
        levels = np.unique(context.y[counts > 0]).astype(np.intp)
        if len(levels) == 1:
            return constant_model(context, levels)
        coef = fold_first_levels(context, self._tune(context, counts).coef)
        return {"levels": levels, "coef": coef}

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context)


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


class LassoSelectLogReg(LassoMethod):
    """:class:`LogReg` on the predictors that the lasso selects (Deng et al. 2016).

    Every predictor is offered to the lasso, even when there are more of them than rows,
    and a nominal one is kept or left out whole. The draws are proper given the
    selection, whose own uncertainty they leave out; :class:`LassoLogReg` includes it.

    Parameters
    ----------
    nfolds : int, default=10
        The folds of the cross-validation that chooses the penalty.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LassoSelectLogReg
    >>> X = np.random.default_rng(0).normal(size=(60, 80))
    >>> y = np.where(X[:, 0] > 0, "yes", "no")
    >>> LassoSelectLogReg(random_state=0).fit(X, y).transform(3 * np.eye(1, 80)).item()
    'yes'
    """

    name = "lasso.select.logreg"
    kinds = ("binary",)
    continuous = False

    def fit_model(self, context: FitContext) -> Model:
        if not np.ptp(context.y):
            return logistic_model(context)
        lasso = self._tune(context, np.ones(len(context)))
        return logistic_model(context, selected(context, lasso))

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context)
