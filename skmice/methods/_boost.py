"""Matching on the predictions of gradient boosting."""

from typing import Any

from skmice._protocol._context import FitContext, Target
from skmice._utils._checks import check_integer, check_number
from skmice.methods._learners._held_out import HeldOutMethod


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
