"""What the methods for counts share."""

import math
import re
from typing import ClassVar

import numpy as np

from skmice._numerics._glm._counts import count_quantile
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._table._families import TIMES
from skmice._utils._types import Array, Model
from skmice.methods._categorical import bootstrap_weights, transposed_design
from skmice.methods._linear import screen

# A log link extrapolates exponentially, and in a chain one wild count breeds others.
_REACH = 10


class CountMethod(Method):
    """A regression with a log link, fitted with Bayesian-bootstrap weights."""

    continuous: ClassVar[bool] = False
    _reads_previous: ClassVar[bool] = False

    def _regress(self, Xt: Array, y: Array, weights: Array) -> tuple[Array, float]:
        """Return the coefficients and the negative binomial size, infinite for Poisson."""
        raise TypeError(f"{type(self).__name__} must define its regression.")

    def check_data(self, context: FitContext) -> None:
        y, target = context.y, context.target
        wrong = y[(y < 0) | (y != np.floor(y))]
        if len(wrong) or target._column.family in TIMES:
            found = "times" if target._column.family in TIMES else f"{wrong[0]:g}"
            raise ValueError(
                f"Method {self.name!r} imputes counts (0, 1, 2, ...), but column "
                f"{target.label!r} holds {found}. Use 'pmm' for it."
            )

    def fit_model(self, context: FitContext) -> Model:
        self.check_data(context)  # a column without gaps is not checked before the run
        y = context.y
        if not y.any():
            coef, size, ceiling = np.zeros(context.n_predictors + 1), math.inf, -math.inf
        else:
            factor = screen(context)
            Xt = transposed_design(context, context._task.inputs[factor.kept])
            coef, size = self._regress(Xt.astype(float, copy=False), y, bootstrap_weights(context))
            coef, ceiling = factor.expand(coef), math.log(_REACH * y.max())
        return {"coef": coef, "size": size, "ceiling": ceiling, "most": _largest(context.target)}

    def draw(self, context: DrawContext) -> Array:
        model = context.model
        mean = np.exp(np.minimum(context.linear(model["coef"]), model["ceiling"]), dtype=float)
        drawn = count_quantile(mean, model["size"], context.uniform(), context.lower, context.upper)
        return np.minimum(drawn, model["most"])


def _largest(target: Target) -> float:
    """Return the largest count that the column's dtype holds."""
    integer = re.match(r"u?int(8|16|32)", target._column.dtype.lower())
    return math.inf if integer is None else float(np.iinfo(integer[0]).max)
