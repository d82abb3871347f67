"""Poisson regression."""

import math

from skmice._numerics._glm._counts import PoissonCounts
from skmice._numerics._glm._newton import maximize
from skmice._utils._types import Array
from skmice.methods._discrete._counts import CountMethod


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
    _quick = True

    def _regress(self, Xt: Array, y: Array, weights: Array) -> tuple[Array, float]:
        return maximize(PoissonCounts(Xt, y, weights)), math.inf
