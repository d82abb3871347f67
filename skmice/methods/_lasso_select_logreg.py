"""Bayesian logistic regression on the predictors that the lasso selects."""

import numpy as np

from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._categorical import draw_binary, logistic_model
from skmice.methods._learners._lasso import LassoMethod, selected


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
