"""Linear mixed models, by Gibbs sampling or by maximum likelihood."""

from typing import Any

import numpy as np

from skmice._numerics._multilevel._covariances import Hierarchy
from skmice._numerics._multilevel._gibbs import draw_unequal_effects, sample_pooled, sample_unequal
from skmice._numerics._multilevel._grouping import Random
from skmice._numerics._multilevel._mixed import draw_around_reml
from skmice._numerics._products import stable_product
from skmice._protocol._context import Target
from skmice._utils._checks import check_integer
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._mixed_design import MixedDesign
from skmice.methods._multilevel._two_level import TwoLevelMethod, sums_of


class TwoLevelNorm(TwoLevelMethod):
    """Bayesian linear mixed model with unequal error variances (Kasim and Raudenbush 1998).

    Like :class:`TwoLevelPan`, but each cluster has its own error variance, from a
    scaled inverse chi-square law whose centre and spread are drawn too. Proper.

    Parameters
    ----------
    n_iter : int, default=40
        Gibbs sweeps per fit, after ten with a common variance.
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
    >>> from skmice.methods import TwoLevelNorm
    >>> rng = np.random.default_rng(0)
    >>> school, X = np.repeat(np.arange(10), 20), rng.normal(size=(200, 1))
    >>> y = 10 * school + X[:, 0] + rng.normal(size=200)
    >>> method = TwoLevelNorm(random_state=0).fit(X, y, groups=school)
    >>> method.transform([[0.0], [0.0]], groups=[2, 7]).round(-1).ravel().tolist()
    [20.0, 70.0]
    """

    name = "2l.norm"

    def __init__(
        self,
        *,
        n_iter: int = 40,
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
        W = np.column_stack([design.X, y])
        estimate, df = sample_unequal(design.grouping.occupied(), design.Z, W, self.n_iter, rng)
        return {**estimate.as_model(), "df": df}

    def _draw_clusters(self, model: Model, design: MixedDesign, y: Array, rng: Random) -> Array:
        law = Hierarchy(model["df"], np.array([[model["sigma"] ** 2]]))
        residuals = y - stable_product(design.X, model["coef"])
        return np.column_stack(
            draw_unequal_effects(design.grouping, design.Z, residuals, model["root"], law, rng)
        )

    def _error_sd(self, model: Model, clusters: Array) -> Array:
        return clusters[:, -1]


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
        return sample_pooled(sums_of(design, y), len(y), self.n_iter, rng).as_model()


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
        return draw_around_reml(sums_of(design, y), len(y), design.cluster_df, rng).as_model()
