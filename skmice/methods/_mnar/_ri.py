"""The random indicator method."""

from typing import Any

import numpy as np
from scipy.special import logit

from skmice._numerics._glm._logit import Binary
from skmice._numerics._glm._newton import maximize
from skmice._numerics._regression import DOUBLE_NOISE, factorize, least_squares, normal_draw
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Target, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_integer, check_number
from skmice._utils._types import Array, Model
from skmice.methods._categorical import transposed_design
from skmice.methods._linear import draw_normal, normal_mean, normal_model, regress, screen


class RandomIndicator(Method):
    """The random indicator method, for values missing not at random (Jolani 2012).

    It estimates an offset from the data, by alternating between a logistic model of
    being observed, which includes the target itself, and a normal regression that
    includes an indicator drawn from that model. The estimate rests wholly on those
    two forms, which the data cannot confirm, so treat it as one scenario.

    Parameters
    ----------
    n_rounds : int, default=10
        How often to alternate in each fit; R's ``ri.maxit``.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    MNARNorm : An offset that you state.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import RandomIndicator
    >>> x, noise, luck = np.random.default_rng(0).normal(size=(3, 500))
    >>> y = np.where(x + noise + luck > 1, np.nan, x + noise)
    >>> RandomIndicator(random_state=0).fit_transform(x[:, None], y).shape
    (500, 1)
    """

    name = "ri"
    _traits = Traits(reads_previous=False, checks_data=False)

    def __init__(
        self, n_rounds: int = 10, ridge: float = 1e-5, *, random_state: Any = None
    ) -> None:
        self.n_rounds = n_rounds
        self.ridge = ridge
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_integer("n_rounds", self.n_rounds)
        check_number("ridge", self.ridge, 0)

    def fit_model(self, context: FitContext) -> Model:
        target, n = context.target, len(context)
        if not len(context.others):  # without gaps there is no response model to learn
            return normal_model(target, *regress(context, self.ridge).draw(context.rng))
        factor, rng = screen(context), context.rng
        columns = view_of(context).task.columns[np.append(np.arange(factor.size)[factor.kept], -1)]
        # The last row is the completed target, standardised.
        Xt = transposed_design(context, columns, view_of(context.others).design(columns).T).astype(
            float
        )
        Xt[-1, n:] = rng.choice(Xt[-1, :n], len(context.others))
        response, mode = Binary(Xt, np.arange(Xt.shape[1]) < n, np.ones(Xt.shape[1])), None
        for _ in range(self.n_rounds):
            mode = maximize(response, mode)
            odds = mode + normal_draw(response.cholesky(), rng)
            responds = rng.logistic(size=Xt.shape[1]) < odds @ Xt
            coef, sigma, delta = self._regress(context, Xt[:, :n], responds[:n])
            noise = sigma * rng.standard_normal(Xt.shape[1] - n)
            Xt[-1, n:] = coef @ Xt[:-1, n:] + noise - delta * ~responds[n:]
        return {
            **normal_model(target, factor.expand(coef), sigma),
            "delta": delta * target.scale,
            "response_coef": factor.expand(odds[:-1]),
            "response_slope": odds[-1] / target.scale,
        }

    def _regress(
        self, context: FitContext, Xt: Array, responds: Array
    ) -> tuple[Array, float, float]:
        """Draw the regression of the last row on the others and the indicator."""
        stacked = np.vstack([Xt[:-1], responds, Xt[-1]])
        cross = stacked @ stacked.T
        factor = factorize(cross, len(Xt) - 1, self.ridge, view_of(context).task.tol, DOUBLE_NOISE)
        fit = least_squares(cross, factor)
        coef, sigma = fit.draw(context.rng)
        return coef[:-1], sigma, float(fit.coef[-1])

    def draw(self, context: DrawContext) -> Array:
        model, mean = context.model, normal_mean(context)
        if "delta" not in model:
            return draw_normal(context, mean, model["sigma"])
        # A value and its indicator depend on each other, so they alternate as in the fit.
        odds, values = context.linear(model["response_coef"]), mean
        for _ in range(self.n_rounds):
            own = model["response_slope"] * (values - model["center"])
            silent = logit(context.uniform()) >= odds + own
            values = draw_normal(context, mean - model["delta"] * silent, model["sigma"])
        return values
