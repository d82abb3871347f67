"""The linear mixed model, by restricted maximum likelihood."""

import numpy as np

from skmice._numerics._multilevel._mixed import draw_around_reml
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._mixed_design import MixedDesign
from skmice.methods._multilevel._two_level import TwoLevelMethod, sums_of


class TwoLevelLmer(TwoLevelMethod):
    """Linear mixed model with parameters drawn around the REML fit (Jolani 2018).

    The error variance and the covariance of the random effects are drawn around
    their estimates, then the fixed effects and each cluster's effects given those.
    A recipient gets its prediction plus normal noise. Approximately proper: with
    few clusters prefer :class:`TwoLevelPan`, since a variance estimated as zero
    is drawn as zero.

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
    >>> from skmice.methods import TwoLevelLmer
    >>> rng = np.random.default_rng(0)
    >>> school, X = np.repeat(np.arange(10), 20), rng.normal(size=(200, 1))
    >>> y = 10 * school + X[:, 0] + rng.normal(size=200)
    >>> method = TwoLevelLmer(random_state=0).fit(X, y, groups=school)
    >>> method.transform([[0.0], [0.0]], groups=[2, 7]).round(-1).ravel().tolist()
    [20.0, 70.0]
    """

    name = "2l.lmer"

    def _draw_parameters(self, design: MixedDesign, y: Array, rng: np.random.Generator) -> Model:
        return vars(draw_around_reml(sums_of(design, y), len(y), design.cluster_df, rng))
