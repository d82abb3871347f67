"""The multivariate linear mixed model, for a block of numeric columns."""

from collections.abc import Mapping
from typing import Any

from skmice.methods._multilevel._joint import JointMethod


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
