"""Matching on a learner's predictions for rows that it did not learn from.

A model holds the fitted ``estimator``, or None if there was nothing to learn, and either
the donors of a matching model, or ``levels`` and the ``correction`` of their probabilities.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils import get_tags

from skmice._numerics._calibration import corrected_logs, fit_correction
from skmice._protocol._base import ANY_KIND, CATEGORICAL, Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_integer, check_number
from skmice._utils._seeding import seeded
from skmice._utils._types import Array, Model
from skmice.methods._categorical import draw_levels
from skmice.methods._indicators import with_first_levels
from skmice.methods._matching._donors import (
    check_donors,
    copy_from_donors,
    donor_model,
    thin_donors,
)


class HeldOutMethod(Method, ABC):
    """A method that fits an estimator to a bootstrap sample, and lets the other rows donate."""

    kinds: ClassVar[tuple[str, ...]] = ANY_KIND
    continuous: ClassVar[bool] = False
    donors: int
    _traits = Traits(reads_previous=False, checks_data=False)

    @abstractmethod
    def _new_estimator(self, context: FitContext) -> Any: ...

    def check_settings(self, target: Target) -> None:
        check_donors(self.donors)

    def fit_model(self, context: FitContext) -> Model:
        sample, unseen = _split(context)
        if not context.n_predictors or not np.ptp(sample.y):
            return {**donor_model(context, np.zeros(len(context)), 1), "estimator": None}
        estimator = seeded(self._new_estimator(context), partial(context.rng.integers, 2**31))
        estimator.fit(_predictors(sample), _response(estimator, sample))
        if is_classifier(estimator) and hasattr(estimator, "predict_proba"):
            model = {"estimator": estimator, "levels": np.unique(context.y).astype(np.intp)}
            own = model["levels"].searchsorted(unseen.y)
            return {**model, "correction": fit_correction(_probabilities(model, unseen), own)}
        # Leaving rows out at random already varies the pool, so ties need no weights.
        model = donor_model(unseen, _scores(estimator, unseen), self.donors, weigh=False)
        return {**model, "estimator": estimator}

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng) if "pool" in model else model

    def draw(self, context: DrawContext) -> Array:
        model = context.model
        if not len(context):
            return np.empty(0)
        if "pool" in model:
            return copy_from_donors(context, _scores(model["estimator"], context), self.donors)
        logs = corrected_logs(_probabilities(model, context), model["correction"])
        return draw_levels(context, logs)


def _split(context: FitContext) -> tuple[FitContext, FitContext]:
    """Return a bootstrap sample that leaves out some row if it can, and the rows left out."""
    n = len(context)
    while True:
        rows = context.rng.integers(n, size=n)  # unsorted, for estimators that make folds
        unseen = np.bincount(rows, minlength=n) == 0
        if unseen.any() or n == 1:
            return context.subset(rows), context.subset(unseen)


def _predictors(rows: Rows) -> Array:
    """Round new rows as the training rows were, since a split may lie exactly at a value."""
    dtype = np.float32 if view_of(rows).layout.single else np.float64
    return with_first_levels(rows, dtype).astype(np.float64, copy=False)


def _response(estimator: Any, sample: FitContext) -> Array:
    if is_classifier(estimator):
        return sample.y.astype(np.intp)
    losses = [value for value in estimator.get_params().values() if isinstance(value, str)]
    positive = get_tags(estimator).target_tags.positive_only or {"poisson", "gamma"} & set(losses)
    return (sample.y - (0.0 if positive else sample.target.center)) / sample.target.scale


def _scores(estimator: Any, rows: Rows) -> Array:
    if estimator is None:
        return np.zeros(len(rows))
    scores = np.ravel(estimator.predict(_predictors(rows)))
    if not np.isfinite(scores).all():
        raise FloatingPointError(f"{type(estimator).__name__} predicted NaN or an infinity")
    # Single precision hides the last bits, which depend on the size of the batch.
    return scores.astype(np.float32)


def _probabilities(model: Model, rows: Rows) -> Array:
    """Return a column per level, with zeros for those that the bootstrap sample lacked."""
    estimator, full = model["estimator"], np.zeros((len(rows), len(model["levels"])))
    known = model["levels"].searchsorted(estimator.classes_)
    full[:, known] = estimator.predict_proba(_predictors(rows))
    if not np.isfinite(full).all():
        raise FloatingPointError(f"{type(estimator).__name__} predicted a probability of NaN")
    return full


class Boost(HeldOutMethod):
    """:class:`EstimatorMatching` with scikit-learn's histogram gradient boosting.

    A numeric column is matched on a regressor's predictions, and a categorical one
    is drawn from a classifier's corrected probabilities. Boosting finds interactions
    and curves by itself, but needs some hundreds of observed rows to do so.

    Parameters
    ----------
    donors : int, default=5
        How many near donors to choose from.
    n_estimators : int, default=50
        The rounds of boosting.
    learning_rate : float, default=0.15
        The share of each tree's prediction that is added.
    max_leaf_nodes : int, default=8
        The most leaves in a tree.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    The boosted models are stored as scikit-learn objects, so a pickle should be opened
    with the version of scikit-learn that wrote it.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Boost
    >>> X = np.linspace(-3, 3, 600).reshape(-1, 1)
    >>> Boost(random_state=0).fit(X, X[:, 0] ** 2).transform([[-2.0], [0.0]]).round().ravel()
    array([4., 0.])
    """

    name = "boost"

    def __init__(
        self,
        donors: int = 5,
        n_estimators: int = 50,
        learning_rate: float = 0.15,
        max_leaf_nodes: int = 8,
        *,
        random_state: Any = None,
    ) -> None:
        self.donors = donors
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.max_leaf_nodes = max_leaf_nodes
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_integer("n_estimators", self.n_estimators)
        check_number("learning_rate", self.learning_rate, 1e-6, 1)
        check_integer("max_leaf_nodes", self.max_leaf_nodes, 2)

    def _new_estimator(self, context: FitContext) -> Any:
        from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

        categorical = context.target.categorical
        return (HistGradientBoostingClassifier if categorical else HistGradientBoostingRegressor)(
            max_iter=self.n_estimators,
            learning_rate=self.learning_rate,
            max_leaf_nodes=self.max_leaf_nodes,
            min_samples_leaf=min(20, len(context) // 10 + 1),
            l2_regularization=1.0,  # keeps the steps for a rare level finite
            early_stopping=False,  # its validation rows would have copies among the others
        )


def _is_estimator(value: Any) -> bool:
    return not isinstance(value, type) and hasattr(value, "__sklearn_tags__")


class _KindsOfEstimator:
    """The ``kinds`` of an instance follow from its estimator; the class allows them all."""

    def __get__(self, method: Any, owner: type | None = None) -> tuple[str, ...]:
        if method is None or not _is_estimator(method.estimator):
            return ANY_KIND
        return CATEGORICAL if is_classifier(method.estimator) else ("numeric", "binary", "ordinal")


class EstimatorMatching(HeldOutMethod):
    """Any scikit-learn regressor or classifier as an imputation method.

    A copy of the estimator is fitted to a bootstrap sample, which makes the method
    proper. The rows that the sample left out, about 37%, then show how far its
    predictions can be trusted, so that overfitting cannot shrink the variance.

    With a regressor, those rows are the donors: each recipient copies from one of the
    ``donors`` whose predictions are nearest to its own. With a classifier, each
    recipient is drawn from the predicted probabilities, after a correction of their
    sharpness and of the levels' shares that is fitted on those rows. A classifier
    without ``predict_proba`` matches on the predicted level.

    Parameters
    ----------
    estimator : scikit-learn regressor or classifier
        A regressor imputes numeric, binary and ordinal columns, and a classifier any
        categorical ones. Its ``random_state`` is set afresh for every fit.
    donors : int, default=5
        How many near donors to choose from.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    Boost : This method with gradient boosting, for every kind of column.

    Notes
    -----
    Since only the rows left out donate, intervals are a little wider than they need be,
    and matches are poor with fewer than about a hundred observed rows.

    The estimator gets an array of standardised predictors, with an indicator for each
    level of a nominal one. A numeric target is standardised too, but not centred for
    an estimator that declares a positive target or has a Poisson or gamma loss.
    The fitted estimator is stored with the imputer, under its own library's rules
    for pickles.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from skmice.methods import EstimatorMatching
    >>> X = np.linspace(-3, 3, 600).reshape(-1, 1)
    >>> method = EstimatorMatching(KNeighborsRegressor(), random_state=0)
    >>> method.fit(X, X[:, 0] ** 2).transform([[-2.0], [0.0], [2.0]]).round().ravel()
    array([4., 0., 4.])
    """

    kinds = _KindsOfEstimator()

    def __init__(self, estimator: Any, donors: int = 5, *, random_state: Any = None) -> None:
        self.estimator = estimator
        self.donors = donors
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        given = self.estimator
        if not (_is_estimator(given) and (is_regressor(given) or is_classifier(given))):
            raise ValueError(
                "estimator must be an instance of a scikit-learn regressor or classifier, such "
                f"as Ridge(); got {given!r}."
            )

    def _new_estimator(self, context: FitContext) -> Any:
        return clone(self.estimator)
