"""Matching on the predictions of a linear mixed model."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from skmice._checks import check_integer
from skmice._numerics._mixed import Absorbed, Sums
from skmice._numerics._mixed_gibbs import sample_pooled
from skmice._types import Array, Model
from skmice.methods._base import ANY_KIND
from skmice.methods._cluster_rows import clusters_of
from skmice.methods._context import DrawContext, FitContext, Target
from skmice.methods._matching import check_donors, copy_from_donors, donor_model, thin_donors
from skmice.methods._mixed_design import MixedDesign, predict
from skmice.methods._two_level import TwoLevelMethod, standardised, sums_of

# The clusters' SD, in error SDs, that is assumed while the levels of a category are scored.
_WORKING_RATIO = 0.5


class TwoLevelPMM(TwoLevelMethod):
    """Predictive mean matching on a linear mixed model; the default with clusters.

    The model of :class:`TwoLevelPan` predicts every row, cluster effects included,
    and a recipient copies the value of one of the ``donors`` nearest rows from any
    cluster. So a skewed or categorical column gets only values that it has held.

    Parameters
    ----------
    donors : int, default=5
        How many near donors to choose from.
    n_iter : int, default=25
        Gibbs sweeps per fit. The sampler forgets its start within about ten.
    random_slopes : label or list of labels, default=None
        Predictors whose slope differs between clusters, besides those coded 2 or 4.
    cluster_means : bool or list of labels, default=True
        Predictors whose cluster mean is a further fixed effect, besides those coded
        3 or 4. True means all, provided there are three clusters per such term.
    center_slopes : bool, default=False
        Whether the random slope of a predictor with a cluster mean is taken about that mean.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    Donors and recipients share one draw of the cluster effects. Estimated effects
    would hold part of each donor's own error, and so exaggerate the clustering.
    The donors are a bootstrap sample, as in :class:`PMMBoot`, which makes the
    imputations vary enough.

    A category is predicted through the one set of level scores that the predictors
    and clusters explain best. :class:`JomoImpute` models every level on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import TwoLevelPMM
    >>> rng = np.random.default_rng(0)
    >>> school, X = np.repeat(np.arange(10), 20), rng.normal(size=(200, 1))
    >>> y = 10 * school + X[:, 0] + rng.normal(size=200)
    >>> method = TwoLevelPMM(random_state=0).fit(X, y, groups=school)
    >>> method.transform([[0.0], [0.0]], groups=[2, 7]).round(-1).ravel().tolist()
    [20.0, 70.0]
    """

    name = "2l.pmm"
    kinds = ANY_KIND
    continuous = False

    def __init__(
        self,
        *,
        donors: int = 5,
        n_iter: int = 25,
        random_slopes: Any = None,
        cluster_means: Any = True,
        center_slopes: bool = False,
        random_state: Any = None,
    ) -> None:
        self.donors = donors
        self.n_iter = n_iter
        self.random_slopes = random_slopes
        self.cluster_means = cluster_means
        self.center_slopes = center_slopes
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_donors(self.donors)
        check_integer("n_iter", self.n_iter)

    def _outcome(self, model: Model, target: Target, y: Array) -> Array:
        return model["scores"][y.astype(np.intp)] if target.categorical else standardised(target, y)

    def _draw_parameters(self, design: MixedDesign, y: Array, rng: np.random.Generator) -> Model:
        return vars(sample_pooled(sums_of(design, y), len(y), self.n_iter, rng))

    def fit_model(self, context: FitContext) -> Model:
        design, target = self._design(context), context.target
        scores = (
            _level_scores(design, context.y, len(target.levels)) if target.categorical else None
        )
        model = self._fit(context, design, {"scores": scores})
        pool = context.bootstrap()
        predictions = predict(pool, model, model["clusters"][clusters_of(pool)])
        return {**model, **donor_model(pool, predictions, self.donors, weigh=False)}

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng)

    def draw(self, context: DrawContext) -> Array:
        return copy_from_donors(
            context, predict(context, context.model, self._clusters(context)), self.donors
        )


def _level_scores(design: MixedDesign, codes: Array, n_levels: int) -> Array:
    """Find the standardised scores of which the predictors and clusters leave least unexplained."""
    scores, held = np.zeros(n_levels), np.unique(codes).astype(np.intp)
    if len(held) < 2:
        return scores
    indicators, q = (codes[:, None] == held[1:]).astype(float), design.X.shape[1]
    sums = Sums.of(design.grouping, design.Z[:, :1], np.hstack([design.X, indicators]))
    cross = Absorbed(sums, np.array([[_WORKING_RATIO]])).cross
    left = cross[q:, q:] - cross[q:, :q] @ np.linalg.solve(cross[:q, :q], cross[:q, q:])
    shares = indicators.mean(axis=0)
    weights = eigh(left, np.diag(shares) - np.outer(shares, shares))[1][:, 0]
    scores[held[1:]] = weights
    return scores - shares @ weights
