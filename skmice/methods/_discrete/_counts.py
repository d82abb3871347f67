"""Regressions for counts."""

import math
import re
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from skmice._numerics._glm._counts import PoissonCounts, count_quantile, fit_negative_binomial
from skmice._numerics._glm._newton import maximize
from skmice._protocol._base import Method
from skmice._protocol._context import (
    DrawContext,
    FitContext,
    view_of,
)
from skmice._protocol._traits import Traits
from skmice._table import Column
from skmice._table._families import TIMES
from skmice._utils._types import Array, Model
from skmice.methods._categorical import bootstrap_weights, transposed_design
from skmice.methods._linear import screen

# A log link extrapolates exponentially, and in a chain one wild count breeds others.
_REACH = 10


class CountMethod(Method, ABC):
    """A regression with a log link, fitted with Bayesian-bootstrap weights."""

    continuous: ClassVar[bool] = False
    _traits = Traits(reads_previous=False)

    @abstractmethod
    def _regress(self, Xt: Array, y: Array, weights: Array) -> tuple[Array, float]:
        """Return the coefficients and the negative binomial size, infinite for Poisson."""

    def check_data(self, context: FitContext) -> None:
        y, target = context.y, context.target
        wrong = y[(y < 0) | (y != np.floor(y))]
        times = _column_of(context).family in TIMES
        if len(wrong) or times:
            found = "times" if times else f"{wrong[0]:g}"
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
            Xt = transposed_design(context, view_of(context).task.inputs[factor.kept])
            coef, size = self._regress(Xt.astype(float, copy=False), y, bootstrap_weights(context))
            coef, ceiling = factor.expand(coef), math.log(_REACH * y.max())
        return {"coef": coef, "size": size, "ceiling": ceiling, "most": _largest(context)}

    def draw(self, context: DrawContext) -> Array:
        model = context.model
        mean = np.exp(np.minimum(context.linear(model["coef"]), model["ceiling"]), dtype=float)
        drawn = count_quantile(mean, model["size"], context.uniform(), context.lower, context.upper)
        return np.minimum(drawn, model["most"])


def _column_of(context: FitContext) -> Column:
    view = view_of(context)
    return view.columns[view.task.targets[0]]


def _largest(context: FitContext) -> float:
    """Return the largest count that the column's dtype holds."""
    integer = re.match(r"u?int(8|16|32)", _column_of(context).dtype.lower())
    return math.inf if integer is None else float(np.iinfo(integer[0]).max)


class Poisson(CountMethod):
    """Poisson regression, for counts whose variance equals their mean.

    The log of the mean is linear in the predictors, and is fitted with
    Bayesian-bootstrap weights. Proper. Draws are whole numbers, and a recipient's
    mean is held below ten times the largest observed count.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    NegativeBinomial : For counts that vary more, as most do.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Poisson
    >>> X = np.linspace(0, 2, 500).reshape(-1, 1)
    >>> y = np.random.default_rng(0).poisson(np.exp(X[:, 0]))
    >>> draws = Poisson(random_state=0).fit(X, y).transform(np.full((1000, 1), 1.1))
    >>> round(draws.mean()), round(draws.var())
    (3, 3)
    """

    name = "poisson"
    _traits = Traits(quick=True, reads_previous=False)

    def _regress(self, Xt: Array, y: Array, weights: Array) -> tuple[Array, float]:
        return maximize(PoissonCounts(Xt, y, weights)), math.inf


class NegativeBinomial(CountMethod):
    """Negative binomial regression, for counts that vary more than Poisson counts.

    The log of the mean is linear in the predictors, and the variance is
    ``mean + mean ** 2 / size``. The coefficients and the size are fitted with
    Bayesian-bootstrap weights. Proper. Draws are whole numbers, and a recipient's
    mean is held below ten times the largest observed count.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import NegativeBinomial
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(500, 1)), rng.negative_binomial(1, 0.2, size=500)
    >>> draws = NegativeBinomial(random_state=0).fit_transform(X, y)
    >>> print(f"mean {draws.mean():.0f}, variance {draws.var():.0f}")
    mean 3, variance 14
    """

    name = "negbin"

    def _regress(self, Xt: Array, y: Array, weights: Array) -> tuple[Array, float]:
        return fit_negative_binomial(Xt, y, weights)
