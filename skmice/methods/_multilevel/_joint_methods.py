"""Joint multilevel models for a block of columns."""

from collections.abc import Mapping
from typing import Any

from skmice._protocol._base import ANY_KIND
from skmice._protocol._context import Target
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_choice
from skmice.methods._multilevel._joint import JointMethod


class JomoImpute(JointMethod):
    """Joint imputation of numbers and categories (Carpenter and Kenward 2013).

    The model is that of :class:`PanImpute`, in which a category with K levels is
    K - 1 latent normal columns (Goldstein et al. 2009). The order of an ordinal
    column is not used. Without clusters the model is single-level. Proper. The
    notes of :class:`PanImpute` apply.

    Parameters
    ----------
    n_burn : int, default=500
        Gibbs sweeps that start a stream's chain.
    n_iter : int, default=50
        Gibbs sweeps before each draw. Later visits continue the stream's chain.
    random_slopes : label or list of labels, default=None
        Predictors whose slopes differ between clusters, besides those coded 2 or 4.
    cluster_means : bool or list of labels, default=False
        Predictors whose cluster mean is a further fixed effect, besides those coded
        3 or 4. True means all, provided there are three clusters per such term.
    cluster_level : label or list of labels, default=None
        The block's columns that describe clusters. None finds those whose observed
        values agree within every cluster.
    random_l1 : {"none", "mean", "full"}, default="none"
        With "mean" or "full", the errors of the numeric columns have a covariance
        for each cluster (Quartagno and Carpenter 2016). "full" imputes with the
        cluster's own, and "mean" with the average.
    prior : dict, default=None
        Inverse Wishart priors ``(df, scale)`` for variables scaled to unit variance:
        ``"within"`` for the covariance of the numeric columns' errors, ``"between"``
        for that of the random effects (column by column) and the numeric cluster-level
        columns. A number as scale stands for that multiple of the identity. By default
        each SD is half-t and each correlation uniform (Huang and Wand 2013).
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skmice import ChainedImputer
    >>> from skmice.methods import JomoImpute
    >>> height = np.random.default_rng(0).normal(170, 10, 200)
    >>> df = pd.DataFrame({"height": height, "size": np.where(height > 170, "L", "S")})
    >>> df.loc[[height.argmin(), height.argmax()], "size"] = None
    >>> method = JomoImpute(n_burn=100)
    >>> imputer = ChainedImputer(m=1, max_iter=1, blocks="collect", method=method, random_state=0)
    >>> imputer.fit_transform(df).loc[[height.argmin(), height.argmax()], "size"].tolist()
    ['S', 'L']
    """

    name = "jomoImpute"
    kinds = ANY_KIND
    _traits = Traits(takes_clusters=True)

    def __init__(
        self,
        *,
        n_burn: int = 500,
        n_iter: int = 50,
        random_slopes: Any = None,
        cluster_means: Any = False,
        cluster_level: Any = None,
        random_l1: str = "none",
        prior: Mapping[str, Any] | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_burn = n_burn
        self.n_iter = n_iter
        self.random_slopes = random_slopes
        self.cluster_means = cluster_means
        self.cluster_level = cluster_level
        self.random_l1 = random_l1
        self.prior = prior
        self.random_state = random_state

    def _covariances(self) -> str:
        return self.random_l1

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_choice("random_l1", self.random_l1, ("none", "mean", "full"))
        if self.random_l1 != "none" and "within" in (self.prior or {}):
            raise ValueError("prior['within'] needs one covariance; set random_l1='none'.")


class PanImpute(JointMethod):
    """Joint imputation of numeric columns in clusters (Schafer and Yucel 2002).

    The block's columns follow one linear mixed model, with correlated errors and
    correlated random effects, so their relations within and between clusters may
    differ. A Gibbs sampler draws the parameters and effects, and each row's gaps
    are drawn given its observed cells. Proper.

    Parameters
    ----------
    n_burn : int, default=200
        Gibbs sweeps that start a stream's chain.
    n_iter : int, default=50
        Gibbs sweeps before each draw. Later visits continue the stream's chain.
    random_slopes : label or list of labels, default=None
        Predictors whose slopes differ between clusters, besides those coded 2 or 4.
    cluster_means : bool or list of labels, default=False
        Predictors whose cluster mean is a further fixed effect, besides those coded
        3 or 4. True means all, provided there are three clusters per such term.
    cluster_level : label or list of labels, default=None
        The block's columns that describe clusters. None finds those whose observed
        values agree within every cluster.
    prior : dict, default=None
        Inverse Wishart priors ``(df, scale)`` for variables scaled to unit variance:
        ``"within"`` for the covariance of the numeric columns' errors, ``"between"``
        for that of the random effects (column by column) and the numeric cluster-level
        columns. A number as scale stands for that multiple of the identity. By default
        each SD is half-t and each correlation uniform (Huang and Wand 2013).
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    JomoImpute : The same for categories, and for covariances that differ by cluster.

    Notes
    -----
    If the block holds all incomplete columns, ``max_iter=1`` is enough. A block applies
    ``bounds`` row by row, so leave a bounded cluster-level column to :class:`ClusterNorm`
    or :class:`ClusterPMM`.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import PanImpute
    >>> rng = np.random.default_rng(0)
    >>> school, X = np.repeat(np.arange(10), 20), rng.normal(size=(200, 1))
    >>> Y = np.outer(school, [10, -10]) + rng.normal(size=(200, 2))
    >>> method = PanImpute(random_state=0).fit(X, Y, groups=school)
    >>> method.transform([[0.0]], groups=[7]).round(-1).tolist()
    [[70.0, -70.0]]
    """

    name = "panImpute"
    two_level = True

    def __init__(
        self,
        *,
        n_burn: int = 200,
        n_iter: int = 50,
        random_slopes: Any = None,
        cluster_means: Any = False,
        cluster_level: Any = None,
        prior: Mapping[str, Any] | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_burn = n_burn
        self.n_iter = n_iter
        self.random_slopes = random_slopes
        self.cluster_means = cluster_means
        self.cluster_level = cluster_level
        self.prior = prior
        self.random_state = random_state
