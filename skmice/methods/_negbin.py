"""Negative binomial regression."""

from skmice._numerics._glm._counts import fit_negative_binomial
from skmice._utils._types import Array
from skmice.methods._discrete._counts import CountMethod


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
    >>> bool(draws.var() > 3 * draws.mean())
    True
    """

    name = "negbin"

    def _regress(self, Xt: Array, y: Array, weights: Array) -> tuple[Array, float]:
        return fit_negative_binomial(Xt, y, weights)
