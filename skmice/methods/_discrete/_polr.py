"""The proportional-odds model."""

import numpy as np
from scipy.special import log_expit, logit

from skmice._numerics._glm._logit import Ordinal
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._protocol._traits import Kernel
from skmice._utils._types import Array, Model
from skmice.methods._categorical import (
    LevelMethod,
    constant_model,
    draw_levels,
    earlier,
    present_levels,
    transposed_design,
)
from skmice.methods._linear import log_kept, screen


class Polr(LevelMethod):
    """The proportional-odds model (McCullagh 1980), the default for ordinal columns.

    Each predictor shifts the log-odds of all cumulative probabilities alike, with
    the levels in their declared order. The fit has the pseudo-rows of :class:`LogReg`.

    Parameters
    ----------
    proper : bool, default=True
        Whether to draw the parameters, by fitting with Bayesian-bootstrap weights.
        False uses the estimates as R's mice does, which makes intervals too narrow.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skmice.methods import Polr
    >>> X = np.arange(300.0).reshape(-1, 1)
    >>> y = pd.Series(pd.cut(X[:, 0], 3, labels=["low", "mid", "high"]))
    >>> Polr(random_state=0).fit(X, y).transform([[5.0], [150.0], [295.0]]).ravel().tolist()
    ['low', 'mid', 'high']
    """

    name = "polr"
    kinds = ("binary", "ordinal")

    def _kernel(self) -> Kernel:
        return Kernel("POLR", log_kept, proper=self.proper)

    def fit_model(self, context: FitContext) -> Model:
        levels, y = present_levels(context)
        k = len(levels)
        if k == 1:
            return {**constant_model(context, levels), "cuts": np.empty(0)}
        factor = screen(context)
        columns = view_of(context).task.inputs[factor.kept]
        points, weights = self._pseudo_points(context, columns)
        likelihood = Ordinal(
            transposed_design(context, columns[1:], points[1:].repeat(k, axis=1)),
            np.concatenate([y, np.arange(k * len(weights)) % k]),
            np.concatenate([self._row_weights(context), (weights / k).repeat(k)]),
        )
        guess, slopes = earlier(context, "cuts", levels), earlier(context, "coef")
        if guess is not None and slopes is not None:
            guess = np.concatenate([guess, slopes[factor.kept][1:]])
        theta = self._maximize(likelihood, guess)
        coef = factor.expand(np.concatenate([[0.0], theta[k - 1 :]]))
        return {"levels": levels, "coef": coef, "cuts": np.sort(theta[: k - 1])}

    def draw(self, context: DrawContext) -> Array:
        model = context.model
        eta = context.linear(model["coef"])
        if context.lower is None:
            return model["levels"].take(model["cuts"].searchsorted(eta + logit(context.uniform())))
        return draw_levels(context, log_probabilities(model["cuts"], eta[:, None]))


def log_probabilities(cuts: Array, eta: Array) -> Array:
    """Work in logs, since the bounds may admit only levels far out in a tail."""
    low, high = np.append(-np.inf, cuts), np.append(cuts, np.inf)
    return log_expit(high - eta) + log_expit(eta - low) + np.log(-np.expm1(low - high))
