"""Logistic regression on a bootstrap sample."""

import numpy as np

from skmice._numerics._glm._logit import Binary
from skmice._numerics._glm._newton import maximize
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._categorical import (
    constant_model,
    draw_binary,
    present_levels,
    transposed_design,
)
from skmice.methods._linear import screen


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
    _quick = True
    _reads_previous = False

    def fit_model(self, context: FitContext) -> Model:
        sample = context.bootstrap()
        levels, y = present_levels(sample)
        if len(levels) == 1:
            return constant_model(sample, levels)
        factor = screen(sample)
        Xt = transposed_design(sample, sample._task.inputs[factor.kept])
        return {"levels": levels, "coef": factor.expand(maximize(Binary(Xt, y, np.ones(len(y)))))}

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context)
