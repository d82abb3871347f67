"""Classification on multiply imputed data, as one estimator."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from skmice._utils._types import Array, Table
from skmice.pooling._estimators._base import BasePooling, Outcome
from skmice.pooling._estimators._models import (
    Coefficients,
    Solver,
    class_shares,
    multinomial,
    with_reference,
)
from skmice.pooling._rules import check_level, mean_and_deviations


class PoolingClassifier(ClassifierMixin, BasePooling):
    """Impute m times, fit a logistic regression to each table, and pool by Rubin's rules.

    The twin of :class:`PoolingRegressor`, with the same ways in. Coefficients are
    log odds against ``classes_[0]``, without a penalty.

    Guide: :doc:`/pooling-estimators`.

    Parameters
    ----------
    model : "logit" or scikit-learn classifier, default="logit"
        Binary or multinomial logistic regression; or a classifier with
        ``predict_proba``, whose probabilities are averaged and which gives no
        standard errors.
    imputer, formula, n_jobs, random_state
        As in :class:`PoolingRegressor`.
    cov_type : {"nonrobust", "HC0", "cluster"}, default="nonrobust"
        The covariance of each fit. "cluster" needs ``groups`` in :meth:`fit`.

    Attributes
    ----------
    classes_ : ndarray
        The classes, sorted.
    terms_, imputer_, estimators_, n_features_in_, feature_names_in_
        As in :class:`PoolingRegressor`.

    See Also
    --------
    skmice.pool : Pools fits that you make yourself.
    skmice.PoolingRegressor : The same for numbers.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import PoolingClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.normal(size=(500, 2)), columns=["x", "z"])
    >>> y = np.where(X["x"] + rng.logistic(size=500) > 0, "yes", "no")
    >>> X.loc[:99, "x"] = np.nan
    >>> model = PoolingClassifier(random_state=0).fit(X, y)
    >>> model.summary(exponentiate=True)["conf_low"].gt(1).to_dict()
    {'Intercept': False, 'x': True, 'z': False}
    """

    def __init__(
        self,
        model: Any = "logit",
        *,
        imputer: Any = None,
        formula: str | None = None,
        cov_type: str = "nonrobust",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.imputer = imputer
        self.formula = formula
        self.cov_type = cov_type
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _solver(self) -> Solver | None:
        if isinstance(self.model, str) and self.model == "logit":
            return multinomial
        if hasattr(self.model, "predict_proba") and not isinstance(self.model, type):
            return None
        raise ValueError(
            "model must be 'logit' or a scikit-learn classifier with predict_proba; got "
            f"{self.model!r}. CalibratedClassifierCV adds that method to any classifier."
        )

    def _read_outcome(self, y: pd.Series) -> Outcome:
        seen = y.notna().to_numpy()
        if not seen.any():
            raise ValueError("Input y contains NaN in every row, so there is nothing to fit.")
        labels = np.asarray(y[seen].astype(object).infer_objects())
        if labels.dtype.kind == "f" and np.isinf(labels).any():
            raise ValueError("Input y contains infinity. Replace it by NaN or a class.")
        check_classification_targets(labels)
        classes, found = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"y needs at least 2 classes, but holds 1 class: {classes[0]!r}.")
        codes = np.full(len(y), -1)
        codes[seen] = found
        coded = pd.Series(pd.Categorical.from_codes(codes, classes), name=y.name)
        return Outcome(np.where(seen, codes, np.nan), coded, classes)

    def _check_outcomes(self, outcome: Outcome, values: Array) -> None:
        assert outcome.classes is not None
        if any(len(np.unique(codes)) < len(outcome.classes) for codes in values):
            raise ValueError(
                "A class of the outcome is absent from some tables. Merge rare classes."
            )

    def _keep(self, outcome: Outcome, values: Array, matrix: Array) -> None:
        assert outcome.classes is not None
        self.classes_ = outcome.classes

    def _term_names(self) -> list[str]:
        names = self._design.names
        if len(self.classes_) == 2:
            return names
        return [f"{label}:{name}" for label in self.classes_[1:] for name in names]

    @property
    def coef_(self) -> Array:
        """The pooled coefficients of ``terms_``: one row for two classes, else one per class."""
        slopes = self._estimates("coef_")[1]
        return slopes if len(slopes) == 1 else with_reference(slopes.T).T

    @property
    def intercept_(self) -> Array:
        """The pooled intercepts, one per row of ``coef_``."""
        intercepts = self._estimates("intercept_")[0]
        return intercepts if len(intercepts) == 1 else np.append(0.0, intercepts)

    def predict_proba(self, X: Table) -> Array:
        """Predict the probabilities of the classes, averaged over the imputations.

        Parameters
        ----------
        X : table of shape (n, p)
            Rows in the form that fit saw. Gaps are imputed without the outcome.

        Returns
        -------
        ndarray of shape (n, n_classes)
        """
        shares = [
            self._model(i).predict_proba(matrix)
            if self._coefficients is None
            else class_shares(self._coefficients.scores(i, matrix))
            for i, matrix in self._matrices(X)
        ]
        return np.clip(mean_and_deviations(np.array(shares, dtype=float))[0], 0, 1)

    def predict(self, X: Table) -> Array:
        """Predict the most probable class.

        Parameters
        ----------
        X : table of shape (n, p)
            As in :meth:`predict_proba`.

        Returns
        -------
        ndarray of shape (n,)
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Table, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of the predictions, on the rows whose outcome is known.

        Parameters
        ----------
        X : table of shape (n, p)
            As in :meth:`predict`.
        y : array-like of shape (n,)
            The outcomes, which may have gaps.
        sample_weight : array-like of shape (n,), default=None
            The rows' weights.

        Returns
        -------
        float
        """
        return self._score(accuracy_score, self.predict(X), y, sample_weight)

    def predict_interval(self, X: Table, level: float = 0.95) -> Array:
        """Return confidence intervals for probabilities, pooled on the log-odds scale.

        Parameters
        ----------
        X : table of shape (n, p)
            As in :meth:`predict_proba`.
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of shape (n, 2) or (n, n_classes, 2)
            For two classes, the limits for ``classes_[1]``; else those for each class.
        """
        check_level(level)
        fitted = self._fitted("predict_interval")
        wanted = range(1 if len(self.classes_) == 2 else 0, len(self.classes_))
        odds = [[_log_odds(fitted, i, x, k) for k in wanted] for i, x in self._matrices(X)]
        limits = [
            special.expit(self._pool_rows(list(pairs), parameter=True).limits(level))
            for pairs in zip(*odds, strict=True)
        ]
        return limits[0] if len(limits) == 1 else np.stack(limits, axis=1)


def _log_odds(fitted: Coefficients, i: int, matrix: Array, k: int) -> tuple[Array, Array]:
    """Return the log odds of class k against all others, and their delta-method variance."""
    scores = with_reference(fitted.scores(i, matrix))
    own = scores[:, k].copy()
    scores[:, k] = -np.inf
    weights = -special.softmax(scores, axis=1)
    weights[:, k] = 1.0
    gradient = (weights[:, 1:, None] * matrix[:, None]).reshape(len(matrix), -1)
    return own - special.logsumexp(scores, axis=1), fitted.variance(i, gradient)
