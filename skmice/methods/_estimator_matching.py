"""Any scikit-learn regressor or classifier as an imputation method."""

from typing import Any

from sklearn.base import clone, is_classifier, is_regressor

from skmice._protocol._base import ANY_KIND, CATEGORICAL
from skmice._protocol._context import FitContext, Target
from skmice.methods._learners._held_out import HeldOutMethod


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
