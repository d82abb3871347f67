"""Multinomial logistic regression."""

import numpy as np

from skmice._numerics._glm._logit import Multinomial
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._protocol._traits import Kernel
from skmice._utils._types import Array, Model
from skmice.methods._categorical import (
    LevelMethod,
    constant_model,
    draw_softmax,
    earlier,
    present_levels,
    transposed_design,
)
from skmice.methods._linear import log_kept, screen


class PolyReg(LevelMethod):
    """Multinomial logistic regression (Brand 1999), the default for nominal columns.

    Every level has coefficients of its own, and there is no limit on their number.
    The fit has the pseudo-rows of :class:`LogReg`.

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
    >>> from skmice.methods import PolyReg
    >>> X = np.arange(300.0).reshape(-1, 1)
    >>> y = np.repeat(["red", "green", "blue"], 100)
    >>> PolyReg(random_state=0).fit(X, y).transform([[5.0], [150.0], [295.0]]).ravel().tolist()
    ['red', 'green', 'blue']
    """

    name = "polyreg"

    def _kernel(self) -> Kernel:
        return Kernel("POLYREG", log_kept, proper=self.proper)

    def fit_model(self, context: FitContext) -> Model:
        levels, y = present_levels(context)
        k, n = len(levels), len(y)
        if k == 1:
            return constant_model(context, levels)
        factor = screen(context)
        columns = view_of(context).task.inputs[factor.kept]
        points, weights = self._pseudo_points(context, columns)
        Xt = transposed_design(context, columns, points)
        counts = np.zeros((k, Xt.shape[1]), dtype=Xt.dtype)
        counts[y, np.arange(n)] = self._row_weights(context)
        counts[:, n:] = weights / k
        guess = earlier(context, "coef", levels)
        if guess is not None:
            guess = guess[factor.kept][:, 1:].T.ravel()
        coef = np.zeros((len(columns), k))
        coef[:, 1:] = self._maximize(Multinomial(Xt, counts), guess).reshape(k - 1, -1).T
        return {"levels": levels, "coef": factor.expand(coef)}

    def draw(self, context: DrawContext) -> Array:
        return draw_softmax(context)
