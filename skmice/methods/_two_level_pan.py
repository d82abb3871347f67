"""The linear mixed model, by Gibbs sampling."""

from typing import Any

import numpy as np

from skmice._numerics._multilevel._gibbs import sample_pooled
from skmice._protocol._context import Target
from skmice._utils._checks import check_integer
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._mixed_design import MixedDesign
from skmice.methods._multilevel._two_level import TwoLevelMethod, sums_of


class TwoLevelPan(TwoLevelMethod):
    """Bayesian linear mixed model with one error variance (Schafer and Yucel 2002).

    A Gibbs sampler draws the fixed effects, the variances and each cluster's
    effects, and a recipient gets its prediction plus normal noise. Each SD has a
    half-t prior on the scale of the column's own SD (Huang and Wand 2013), so
    units do not matter. Proper.

    Parameters
    ----------
    n_iter : int, default=50
        Gibbs sweeps per fit. The sampler forgets its start within about ten.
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
    >>> from skmice.methods import TwoLevelPan
    >>> rng = np.random.default_rng(0)
    >>> school, X = np.repeat(np.arange(10), 20), rng.normal(size=(200, 1))
    >>> y = 10 * school + X[:, 0] + rng.normal(size=200)
    >>> method = TwoLevelPan(random_state=0).fit(X, y, groups=school)
    >>> method.transform([[0.0], [0.0]], groups=[2, 7]).round(-1).ravel().tolist()
    [20.0, 70.0]
    """

    name = "2l.pan"

    def __init__(
        self,
        *,
        n_iter: int = 50,
        random_slopes: Any = None,
        cluster_means: Any = False,
        center_slopes: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_iter = n_iter
        self.random_slopes = random_slopes
        self.cluster_means = cluster_means
        self.center_slopes = center_slopes
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_integer("n_iter", self.n_iter)

    def _draw_parameters(self, design: MixedDesign, y: Array, rng: np.random.Generator) -> Model:
        return vars(sample_pooled(sums_of(design, y), len(y), self.n_iter, rng))
