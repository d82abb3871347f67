"""Linear discriminant analysis."""

import numpy as np

from skmice._numerics._glm._newton import weighted_cross
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._protocol._traits import Traits
from skmice._utils._types import Array, Model
from skmice.methods._categorical import (
    LevelMethod,
    constant_model,
    draw_softmax,
    present_levels,
    transposed_design,
)
from skmice.methods._linear import screen

# This share of a predictor's variance is added within levels, in case it has none there.
_FLOOR = 1e-5


class LDA(LevelMethod):
    """Linear discriminant analysis (Brand 1999).

    The predictors are taken to be normal within each level, with a common covariance,
    and each recipient is drawn from its posterior probabilities. The fit needs no
    iterations, so it suits many levels. A predictor that is constant within levels
    decides between them.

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
    >>> from skmice.methods import LDA
    >>> X = np.arange(300.0).reshape(-1, 1)
    >>> y = np.repeat(["red", "green", "blue"], 100)
    >>> LDA(random_state=0).fit(X, y).transform([[5.0], [150.0], [295.0]]).ravel().tolist()
    ['red', 'green', 'blue']
    """

    name = "lda"
    _traits = Traits(quick=True, reads_previous=False, checks_data=False)

    def fit_model(self, context: FitContext) -> Model:
        levels, y = present_levels(context)
        if len(levels) == 1:
            return constant_model(context, levels)
        factor, weights = screen(context), self._row_weights(context)
        Xt = transposed_design(context, view_of(context).task.inputs[factor.kept][1:]).astype(float)
        counts = np.bincount(y, weights)
        means = (
            np.array([np.bincount(y, weights * x) for x in Xt]).reshape(-1, len(levels)) / counts
        )
        # Scores are taken about the overall mean, where they are small.
        center, floor = means @ counts / len(y), _FLOOR * Xt.var(axis=1)
        Xt -= means[:, y]
        within = weighted_cross(Xt, weights) / max(len(y) - len(levels), 1) + np.diag(floor)
        slopes = np.linalg.solve(within, means - center[:, None])
        intercepts = np.log(counts) - ((means + center[:, None]) * slopes).sum(axis=0) / 2
        return {"levels": levels, "coef": factor.expand(np.vstack([intercepts, slopes]))}

    def draw(self, context: DrawContext) -> Array:
        return draw_softmax(context)
