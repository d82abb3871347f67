"""Matching on the predictions of a linear mixed model."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from skmice._numerics._multilevel._gibbs import sample_pooled
from skmice._numerics._multilevel._grouping import Random
from skmice._numerics._multilevel._mixed import Absorbed, Sums
from skmice._protocol._base import ANY_KIND
from skmice._protocol._context import DrawContext, FitContext, Rows, Target
from skmice._utils._checks import check_integer
from skmice._utils._types import Array, Model
from skmice.methods._matching._donors import (
    check_donors,
    copy_from_donors,
    donor_model,
    thin_donors,
)
from skmice.methods._multilevel._mixed_design import MixedDesign, predict
from skmice.methods._multilevel._two_level import TwoLevelMethod, standardised, sums_of

# The clusters' SD, in error SDs, that is assumed while the levels of a category are scored.
_WORKING_RATIO = 0.5
# More scores than this share the sweeps of so many.
_FULL_SCORES, _FEWEST_SWEEPS = 10, 5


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

    An ordinal column is predicted through the level scores that the predictors and
    clusters explain best. A nominal one has a mixed model for each of its canonical
    scores, and is matched on them all.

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
        sums, q = sums_of(design, y), design.X.shape[1]
        if y.ndim == 1:
            return sample_pooled(sums, len(y), self.n_iter, rng).as_model()
        sweeps = min(max(self.n_iter * _FULL_SCORES // y.shape[1], _FEWEST_SWEEPS), self.n_iter)
        fits = []
        for column in range(q, q + y.shape[1]):
            own = np.append(np.arange(q), column)
            part = Sums(sums.zz, sums.zw[:, :, own], sums.ww[np.ix_(own, own)])
            fits.append(sample_pooled(part, len(y), sweeps, rng).as_model())
        return {key: np.stack([fit[key] for fit in fits], axis=-1) for key in fits[0]}

    def _draw_clusters(self, model: Model, design: MixedDesign, y: Array, rng: Random) -> Array:
        draw = super()._draw_clusters
        if y.ndim == 1:
            return draw(model, design, y, rng)
        keys = ("coef", "root", "sigma")
        each = [{key: model[key][..., k] for key in keys} for k in range(y.shape[1])]
        return np.stack([draw(own, design, y[:, k], rng) for k, own in enumerate(each)], axis=-1)

    def fit_model(self, context: FitContext) -> Model:
        design, target = self._design(context), context.target
        scores = _level_scores(design, context.y, target) if target.categorical else None
        model = self._fit(context, design, {"scores": scores})
        pool = context.bootstrap()
        predictions = self._training_scores(pool, model)
        return {**model, **donor_model(pool, predictions, self.donors, weigh=False)}

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng)

    def draw(self, context: DrawContext) -> Array:
        return copy_from_donors(
            context, self._scores(context, context.model, self._clusters(context)), self.donors
        )

    def _scores(self, rows: Rows, model: Model, clusters: Array) -> Array:
        """Predict; several scores each in its residual SD, so that their distances count alike."""
        scores = predict(rows, model, clusters)
        return scores if scores.ndim == 1 else scores / np.hypot(model["sigma"], 0.1)


def _level_scores(design: MixedDesign, codes: Array, target: Target) -> Array:
    """Find the standardised scores of which the predictors and clusters leave least unexplained."""
    held = np.unique(codes).astype(np.intp)
    if len(held) < 2:
        return np.zeros(len(target.levels))
    indicators, q = (codes[:, None] == held[1:]).astype(float), design.X.shape[1]
    sums = Sums.of(design.grouping, design.Z[:, :1], np.hstack([design.X, indicators]))
    cross = Absorbed(sums, np.array([[_WORKING_RATIO]])).cross
    left = cross[q:, q:] - cross[q:, :q] @ np.linalg.solve(cross[:q, :q], cross[:q, q:])
    shares = indicators.mean(axis=0)
    weights = eigh(left, np.diag(shares) - np.outer(shares, shares))[1]
    weights = weights if target.kind == "nominal" and len(held) > 2 else weights[:, 0]
    scores = np.zeros((len(target.levels), *weights.shape[1:]))
    scores[held[1:]] = weights
    return scores - shares @ weights
