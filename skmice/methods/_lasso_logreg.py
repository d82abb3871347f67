"""The logistic lasso on a bootstrap sample."""

import numpy as np

from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._categorical import constant_model, draw_binary
from skmice.methods._indicators import fold_first_levels
from skmice.methods._learners._lasso import LassoMethod, bootstrap_counts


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
