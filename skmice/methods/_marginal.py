"""The mean of the observed values."""

import numpy as np

from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model


class Mean(Method):
    """The mean of the observed values.

    A baseline. It shrinks variances and correlations, so never use it for inference.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Without effect: nothing is drawn.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Mean
    >>> Mean().fit([[0], [1], [2]], [1.0, 3.0, np.nan]).transform([[2]])
    array([[2.]])
    """

    name = "mean"
    _quick = True

    def fit_model(self, context: FitContext) -> Model:
        return {"mean": float(context.y.mean())}

    def draw(self, context: DrawContext) -> Array:
        mean = np.full(len(context), context.model["mean"])
        return mean if context.lower is None else mean.clip(context.lower, context.upper)
