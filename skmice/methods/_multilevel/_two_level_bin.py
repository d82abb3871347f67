"""The logistic mixed model."""

import numpy as np
from scipy.special import expit

from skmice._numerics._multilevel._grouping import Random
from skmice._numerics._multilevel._logistic import draw_logistic_effects, fit_laplace, weak_penalty
from skmice._numerics._multilevel._mixed import draw_root
from skmice._numerics._products import stable_product
from skmice._numerics._regression import normal_draw
from skmice._protocol._context import DrawContext, Target
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._mixed_design import MixedDesign, predict
from skmice.methods._multilevel._two_level import TwoLevelMethod


class TwoLevelBin(TwoLevelMethod):
    """Logistic mixed model for a binary column (Jolani et al. 2015).

    The model is fitted by the Laplace approximation and its parameters are drawn
    around that fit. Each cluster's effects are then drawn given the cluster's own
    observed outcomes, and each recipient from its probability. Approximately proper.

    Parameters
    ----------
    random_slopes : label or list of labels, default=None
        Predictors whose slope differs between clusters, besides those coded 2 or 4.
    cluster_means : bool or list of labels, default=False
        Predictors whose cluster mean is a further fixed effect, besides those coded
        3 or 4. True means all, provided there are three clusters per such term.
    center_slopes : bool, default=False
        Whether the random slope of a predictor with a cluster mean is taken about that mean.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import TwoLevelBin
    >>> rng = np.random.default_rng(0)
    >>> ward, X = np.repeat(np.arange(10), 40), rng.normal(size=(400, 1))
    >>> y = np.where(rng.random(400) < np.where(ward < 5, 0.03, 0.97), "yes", "no")
    >>> method = TwoLevelBin(random_state=0).fit(X, y, groups=ward)
    >>> method.transform([[0.0], [0.0]], groups=[2, 7]).ravel().tolist()
    ['no', 'yes']
    """

    name = "2l.bin"
    kinds = ("binary",)
    continuous = False
    _logistic = True

    def _outcome(self, model: Model, target: Target, y: Array) -> Array:
        return y

    def _draw_parameters(self, design: MixedDesign, y: Array, rng: np.random.Generator) -> Model:
        penalty = weak_penalty(design.X.shape[1])
        fit = fit_laplace(design.grouping.occupied(), design.X, design.Z, y, penalty, design.offset)
        root = draw_root(fit.root, design.cluster_df, rng)
        return {"coef": fit.coef + normal_draw(fit.lower, rng), "root": root}

    def _draw_clusters(self, model: Model, design: MixedDesign, y: Array, rng: Random) -> Array:
        offset = stable_product(design.X, model["coef"]) + design.offset
        return draw_logistic_effects(design.grouping, design.Z, offset, y, model["root"], rng)

    def draw(self, context: DrawContext) -> Array:
        chance = expit(predict(context, context.model, self._clusters(context)))
        # A column may hold only one of its two levels, and then has no code 1.
        return np.minimum(context.uniform() < chance, len(context.target.levels) - 1.0)
