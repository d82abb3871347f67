"""Regression on multiply imputed data, as one estimator."""

import copy
import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import RegressorMixin, is_regressor
from sklearn.metrics import r2_score

from skmice._table import encode_series, learn_column
from skmice._utils._checks import check_choice, check_flag, suggest
from skmice._utils._types import Array, Table
from skmice.pooling._adapters import is_kind
from skmice.pooling._estimators._base import BasePooling, Outcome
from skmice.pooling._estimators._intervals import outcome_limits
from skmice.pooling._estimators._models import (
    FAMILY_NAMES,
    Solver,
    generalised,
    least_squares,
    spans_constant,
)
from skmice.pooling._r_squared import pooled_r_squared
from skmice.pooling._rules import check_level, mean_and_deviations

_RANGES = {
    "Binomial": ("from 0 to 1", lambda y: (y < 0) | (y > 1)),
    "Poisson": ("at least 0", lambda y: y < 0),
    "NegativeBinomial": ("at least 0", lambda y: y < 0),
    "Gamma": ("positive", lambda y: y <= 0),
    "InverseGaussian": ("positive", lambda y: y <= 0),
}


class PoolingRegressor(RegressorMixin, BasePooling):
    """Impute m times, fit a regression to each table, and pool by Rubin's rules.

    It takes a table with gaps and imputes it itself, or follows an imputer with
    ``output="pooling"`` in a Pipeline.

    Guide: :doc:`/pooling-estimators`.

    Parameters
    ----------
    model : str, statsmodels family or scikit-learn regressor, default="ols"
        "ols" (or "gaussian"); "binomial", with a logit link; "poisson", "gamma" or
        "inverse_gaussian", with a log link; a family object for any other GLM; or a
        regressor, whose predictions are averaged and which gives no standard errors.
    imputer : ChainedImputer or AregImputer, default=None
        Is cloned and fitted with the outcome in its model. By default a
        ``ChainedImputer()``, unless X is already imputed.
    formula : str, default=None
        Such as ``"chl ~ age * sex + bs(bmi, df=4)"``. Columns that it leaves out
        still help to impute. By default every column is a predictor, and
        categories are contrasted with their first level. Dates and durations
        count in days.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}, default="nonrobust"
        The covariance of each fit. "HC1" to "HC3" are for linear models;
        "cluster" needs ``groups`` in :meth:`fit`.
    n_jobs : int, default=None
        Workers for the fits and, if set, for the imputer.
    random_state : int, Generator or RandomState, default=None
        If set, replaces the imputer's seed, and seeds a model that has none.

    Attributes
    ----------
    terms_ : ndarray of str
        The names of the entries of ``coef_``.
    imputer_ : imputer or None
        The fitted imputer; None if X came imputed.
    estimators_ : list or None
        The fitted clones of a scikit-learn model.
    n_features_in_ : int
        The number of columns seen in fit.
    feature_names_in_ : ndarray of str
        Their names, if all are text.

    See Also
    --------
    skmice.pool : Pools fits that you make yourself.
    skmice.PoolingClassifier : The same for classes.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import PoolingRegressor
    >>> x, z, noise = np.random.default_rng(0).normal(size=(3, 300))
    >>> X, y = pd.DataFrame({"x": x, "z": z}), 2 * x - z + noise
    >>> X.loc[:59, "x"] = np.nan
    >>> model = PoolingRegressor(random_state=0).fit(X, y)
    >>> model.coef_.round()
    array([ 2., -1.])
    >>> list(model.summary().index), model.predict_interval(X).shape
    (['Intercept', 'x', 'z'], (300, 2))
    """

    def __init__(
        self,
        model: Any = "ols",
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
        model = self.model
        if _is_linear(model):
            return least_squares
        if is_kind(model, "Family") or (isinstance(model, str) and model in FAMILY_NAMES):
            return functools.partial(generalised, model)
        if (
            hasattr(model, "__sklearn_tags__")
            and not isinstance(model, type)
            and is_regressor(model)
        ):
            return None
        hint = f" {suggest(model, FAMILY_NAMES)}" if isinstance(model, str) else ""
        raise ValueError(
            f"model must be one of {', '.join(map(repr, FAMILY_NAMES))}, a statsmodels family such "
            f"as NegativeBinomial(alpha=0.5), or a scikit-learn regressor; got {model!r}.{hint}"
        )

    def _plain_df(self) -> bool:
        return _is_linear(self.model) or super()._plain_df()

    def _read_outcome(self, y: pd.Series) -> Outcome:
        column = learn_column("y", y)
        if column.kind == "empty":
            raise ValueError("Input y contains NaN in every row, so there is nothing to fit.")
        if column.family == "boolean":
            values = y.to_numpy(dtype=float, na_value=np.nan)
        elif column.family in ("float", "integer"):
            values = encode_series(y, column)
        else:
            raise ValueError(
                f"y must hold numbers, but its dtype is {y.dtype}. Convert it, or use "
                "PoolingClassifier for classes."
            )
        if np.isinf(values).any():
            raise ValueError("Input y contains infinity. Replace it by NaN or a finite number.")
        self._check_range(values)
        return Outcome(values, pd.Series(values, name=y.name))

    def _check_range(self, values: Array) -> None:
        named = self.model.title().replace("_", "") if isinstance(self.model, str) else None
        for family, (allowed, outside) in _RANGES.items():
            if (family == named or is_kind(self.model, family)) and outside(values).any():
                raise ValueError(
                    f"The outcome of the {family} family must be {allowed}, but a value, observed "
                    f"or imputed, is {values[outside(values)][0]:g}. Recode it, or change model."
                )

    def _keep(self, outcome: Outcome, values: Array, matrix: Array) -> None:
        self._family: Any = None if self._coefficients is None else copy.deepcopy(self.model)
        self._constant = self._design.intercept or spans_constant(matrix)
        about = values.mean(axis=1, keepdims=True) * self._constant
        self._n_rows, self._squares = values.shape[1], ((values - about) ** 2).sum(axis=1)

    @property
    def coef_(self) -> Array:
        """The pooled coefficients of ``terms_``."""
        return self._estimates("coef_")[1][0]

    @property
    def intercept_(self) -> float:
        """The pooled intercept; 0 if the formula has none."""
        return float(self._estimates("intercept_")[0][0])

    def _mean(self, linear: Array) -> Array:
        if not isinstance(self._family, str):
            return self._family.link.inverse(linear)
        if _is_linear(self._family):
            return linear
        with np.errstate(over="ignore"):
            return special.expit(linear) if self._family == "binomial" else np.exp(linear)

    def predict(self, X: Table) -> Array:
        """Predict the outcome's mean, averaged over the imputations.

        Parameters
        ----------
        X : table of shape (n, p)
            Rows in the form that fit saw. Gaps are imputed without the outcome.

        Returns
        -------
        ndarray of shape (n,)
        """
        predictions = [
            self._model(i).predict(matrix)
            if self._coefficients is None
            else self._mean(self._coefficients.scores(i, matrix)[:, 0])
            for i, matrix in self._matrices(X)
        ]
        return mean_and_deviations(np.array(predictions, dtype=float))[0]

    def score(self, X: Table, y: Any, sample_weight: Any = None) -> float:
        """Return the R squared of the predictions, on the rows whose outcome is known.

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
        return self._score(r2_score, self.predict(X), y, sample_weight)

    def predict_interval(self, X: Table, level: float = 0.95, *, kind: str = "outcome") -> Array:
        """Return intervals that allow for the gaps in the training rows and in these.

        Parameters
        ----------
        X : table of shape (n, p)
            As in :meth:`predict`.
        level : float, default=0.95
            The share of rows to be covered.
        kind : {"outcome", "mean"}, default="outcome"
            A prediction interval for a row's outcome, which takes the model's error
            distribution for true, or a confidence interval for its mean. A statsmodels
            family has only the second.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        check_level(level)
        check_choice("kind", kind, ("outcome", "mean"))
        fitted = self._fitted("predict_interval")
        if kind == "outcome" and not isinstance(self._family, str):
            raise ValueError(
                'Intervals for an outcome need a family given by name. Pass kind="mean" instead.'
            )
        noisy = kind == "outcome" and _is_linear(self._family)
        noise = np.resize(fitted.scale, self._m) * noisy
        pairs = [
            (fitted.scores(i, matrix)[:, 0], fitted.variance(i, matrix) + noise[i])
            for i, matrix in self._matrices(X)
        ]
        spread = self._pool_rows(pairs, parameter=kind == "mean")
        if noisy or kind == "mean":
            return np.sort(self._mean(spread.limits(level)), axis=1)
        return outcome_limits(str(self._family), spread, fitted.scale.mean(), level)

    def r_squared(self, *, adjusted: bool = False, level: float = 0.95) -> pd.Series:
        """Return a linear model's pooled R squared on its training rows.

        Parameters
        ----------
        adjusted, level
            As in :func:`pool_r_squared`.

        Returns
        -------
        Series
            With the entries estimate, conf_low, conf_high and fmi.
        """
        check_flag("adjusted", adjusted)
        fitted = self._fitted("r_squared")
        if not _is_linear(self._family) or not self._squares.all():
            raise ValueError('R squared needs model="ols" and an outcome that varies.')
        if self._weighted:
            raise ValueError(
                "r_squared has no interval for a weighted fit. Use score, with weights."
            )
        df = self._n_rows - (self._constant if adjusted else len(fitted.kept))
        return pooled_r_squared(
            1 - fitted.scale * df / self._squares, np.array([self._n_rows]), level
        )


def _is_linear(model: Any) -> bool:
    return isinstance(model, str) and model in ("ols", "gaussian")
