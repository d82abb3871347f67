"""Logistic regression, with drawn or bootstrapped coefficients."""

import numpy as np

from skmice._numerics._glm._logit import Binary
from skmice._numerics._glm._newton import maximize
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._protocol._traits import Kernel, Traits
from skmice._utils._types import Array, Model
from skmice.methods._categorical import (
    constant_model,
    draw_binary,
    logistic_model,
    present_levels,
    transposed_design,
)
from skmice.methods._linear import log_kept, screen


class LogReg(Method):
    """Bayesian logistic regression, the default for binary columns.

    The coefficients are drawn from the normal approximation to their posterior
    (Rubin 1987, pp. 169-170), and each recipient from its probability. Proper.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    Pseudo-rows keep the fit finite under perfect prediction (White, Daniel and
    Royston 2010). They weigh as much as one row per coefficient, half for each
    level, so they raise the share of a level that has few rows per predictor.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LogReg
    >>> X = np.arange(100.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 50, "no", "yes")
    >>> LogReg(random_state=0).fit(X, y).transform([[5.0], [95.0]]).ravel().tolist()
    ['no', 'yes']
    """

    name = "logreg"
    kinds = ("binary",)
    continuous = False
    _traits = Traits(quick=True, checks_data=False)

    def _kernel(self) -> Kernel:
        return Kernel("LOGREG", log_kept)

    def fit_model(self, context: FitContext) -> Model:
        return logistic_model(context)

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context)


class LogRegBoot(Method):
    """Logistic regression on a bootstrap sample.

    Each recipient is drawn from its probability under the maximum-likelihood fit to
    that sample. Proper, except under perfect prediction, where the draws are all but
    certain: there are no pseudo-rows as in :class:`LogReg`.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import LogRegBoot
    >>> X = np.arange(100.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 50, "no", "yes")
    >>> LogRegBoot(random_state=0).fit(X, y).transform([[5.0], [95.0]]).ravel().tolist()
    ['no', 'yes']
    """

    name = "logreg.boot"
    kinds = ("binary",)
    continuous = False
    _traits = Traits(quick=True, reads_previous=False, checks_data=False)

    def fit_model(self, context: FitContext) -> Model:
        sample = context.bootstrap()
        levels, y = present_levels(sample)
        if len(levels) == 1:
            return constant_model(sample, levels)
        factor = screen(sample)
        Xt = transposed_design(sample, view_of(sample).task.inputs[factor.kept])
        return {"levels": levels, "coef": factor.expand(maximize(Binary(Xt, y, np.ones(len(y)))))}

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context)
