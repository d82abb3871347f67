"""What the lasso methods share."""

from typing import Any, ClassVar

import numpy as np

from skmice._numerics._glm._lasso import LassoFit, tuned_lasso
from skmice._protocol._base import Method
from skmice._protocol._context import FitContext, Target
from skmice._utils._checks import check_integer
from skmice._utils._types import Array
from skmice.methods._indicators import nominal_groups, with_first_levels


class LassoMethod(Method):
    """A method that tunes a lasso by cross-validation."""

    _reads_previous: ClassVar[bool] = False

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
