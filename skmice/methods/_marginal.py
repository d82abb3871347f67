"""Methods that use no predictor."""

import numpy as np

from skmice._numerics._sampling import choose, spread_sample
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext
from skmice._protocol._traits import Traits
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
    _traits = Traits(quick=True, checks_data=False)

    def fit_model(self, context: FitContext) -> Model:
        return {"mean": float(context.y.mean())}

    def draw(self, context: DrawContext) -> Array:
        mean = np.full(len(context), context.model["mean"])
        return mean if context.lower is None else mean.clip(context.lower, context.upper)


class Sample(Method):
    """A random draw from the observed values, with replacement.

    It keeps the column's distribution but ignores the predictors. Not proper.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> from skmice.methods import Sample
    >>> Sample().fit([[0], [1], [2]], ["a", "a", None]).transform([[2]])
    array([['a']], dtype=object)
    """

    name = "sample"
    kinds = ANY_KIND
    continuous = False
    _traits = Traits(quick=True, reads_previous=False, checks_data=False, marginal=True)

    def fit_model(self, context: FitContext) -> Model:
        return {"values": context.y}

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return {"values": spread_sample(model["values"], max_donors)}

    def draw(self, context: DrawContext) -> Array:
        values = context.model["values"]
        if context.lower is None or context.upper is None:
            return values[choose(context.uniform(), len(values))]
        values = np.sort(values)
        first, stop = (
            values.searchsorted(context.lower),
            values.searchsorted(context.upper, "right"),
        )
        return values.take(first + choose(context.uniform(), stop - first), mode="clip")
