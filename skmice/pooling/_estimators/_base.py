"""What the pooling estimators share: impute, fit each table, and pool."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.utils import Tags, column_or_1d
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from skmice._numerics._noise import entropy_from
from skmice._survey import WeightedSample, independent_rows
from skmice._table import as_frame, check_columns
from skmice._utils._checks import check_choice, warn
from skmice._utils._seeding import seeded
from skmice._utils._storage import StoredEstimator
from skmice._utils._types import Array, Table
from skmice.chained import ChainedImputer
from skmice.pooling._estimators._design import Design, learn_design
from skmice.pooling._estimators._formula import outcome_of, read_formula
from skmice.pooling._estimators._intervals import Spread, pool_rows
from skmice.pooling._estimators._models import (
    Coefficients,
    Errors,
    Solver,
    fit_coefficients,
    run_all,
)
from skmice.pooling._estimators._source import TableSource
from skmice.pooling._estimators._tables import Tables
from skmice.pooling._result import PooledResult


@dataclass
class Outcome:
    """The outcome, checked."""

    values: Array  # numbers, or class codes; NaN in the gaps
    for_imputer: pd.Series
    classes: Array | None = None


class BasePooling(StoredEstimator, ABC):
    """A model fitted to m imputations. A subclass supplies the outcome's kind and the solver."""

    model: Any
    imputer: Any
    formula: str | None
    cov_type: str
    n_jobs: int | None
    random_state: Any
    _weighted = False

    @abstractmethod
    def _solver(self) -> Solver | None:
        """Check ``model``, and return its solver, or None for a scikit-learn model."""

    @abstractmethod
    def _read_outcome(self, y: pd.Series) -> Outcome:
        """Check the outcome, and code it as numbers."""

    def _plain_df(self) -> bool:
        """Whether a single fit refers to Student's t, rather than to the normal distribution."""
        return self.cov_type == "cluster"

    def _check_outcomes(self, outcome: Outcome, values: Array) -> None:
        """Check the outcomes of the m tables."""

    def _keep(self, outcome: Outcome, values: Array, matrix: Array) -> None:
        """Store what a subclass needs of the outcomes, or of the first design matrix."""

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``imputer__donors`` and the like reach the default imputer too.

        Parameters
        ----------
        **params : dict
            Parameters of this estimator, its model or its imputer.

        Returns
        -------
        self
        """
        nested = any(name.startswith("imputer__") for name in params)
        if nested and params.get("imputer", self.imputer) is None:
            params["imputer"] = ChainedImputer()
        return super().set_params(**params)

    def fit(self, X: Any, y: Any = None, *, groups: Any = None, sample_weight: Any = None) -> Self:
        """Impute if need be, and fit the model to each completed table.

        Parameters
        ----------
        X : table of shape (n, p), or Imputations
            A table with gaps, the result of an imputer with ``output="pooling"``,
            or an imputer's ``imputations_``.
        y : array-like of shape (n,), default=None
            The outcome. It joins the imputation model, and rows where it is
            missing are left out of the analysis. Leave it out if the formula's
            left side is a column of X; that column is imputed like any other.
        groups : array-like of shape (n,), or column label, default=None
            The clusters for ``cov_type="cluster"``. A column named here is no predictor.
        sample_weight : array-like of shape (n,), default=None
            Sampling weights, for the imputer and the fits. Their scale changes nothing, and
            standard errors are a survey's, with any ``groups`` as PSUs. If the imputer has a
            ``design``, that weights the fits and gives their errors.

        Returns
        -------
        self
        """
        solver = self._solver()
        self._check_errors(solver, groups)
        seed = None if self.random_state is None else entropy_from(self.random_state)
        source = TableSource(X, self.imputer, seed, self.n_jobs, sample_weight)
        self._check_weighting(source)
        name = self._outcome_name(source.names, y)
        reserved = source.reserved | ({str(groups)} if np.isscalar(groups) else set())
        outcome = None if y is None else self._read_outcome(_one_column(y, source.n_rows))
        if self.formula is not None:  # so that a mistake in it does not wait for the imputer
            read_formula(self.formula, source.all_names(), reserved)
        tables = source.tables(None if outcome is None else outcome.for_imputer, name)
        if outcome is None:
            outcome = self._read_outcome(tables.stacked(tables.find(str(name))))
        values = np.broadcast_to(
            outcome.values.reshape(-1, source.n_rows), (tables.m, source.n_rows)
        )
        rows = ~np.isnan(values).any(axis=0)
        rows &= True if source.sample is None else source.sample.weights > 0
        errors = _errors(self.cov_type, _cluster_codes(groups, tables, rows), source, rows)
        dropped = bool(np.isnan(values).any())
        design = self._learn_design(tables.rows(rows), source.coded, reserved, dropped)
        matrices, values = list(design.matrices(tables.rows(rows), tables.m)), values[:, rows]
        if (values == values[0]).all() and all((x == matrices[0]).all() for x in matrices[1:]):
            matrices, values = matrices[:1], values[:1]
        self._check_outcomes(outcome, values)
        if solver is None:
            labels = values if outcome.classes is None else outcome.classes[values.astype(int)]
            fitted: Any = self._fit_models(design, matrices, labels, errors.sample, seed)
        else:
            each = [errors] * len(matrices)
            fitted = fit_coefficients(solver, design, matrices, list(values), each, self.n_jobs)
            if len(matrices) == 1 and not self._plain_df() and errors.sample is None:
                fitted.dfcom = np.inf
        self._store(source, design, fitted, name, tables.m)
        self._keep(outcome, values, matrices[0])
        return self

    def _check_weighting(self, source: TableSource) -> None:
        if source.sample is None:
            return
        if source.design is not None and self.cov_type == "cluster":
            raise ValueError(
                "The imputer's design gives the clusters. Leave out cov_type and groups."
            )
        if self.cov_type in ("HC2", "HC3"):
            raise ValueError(
                f"cov_type={self.cov_type!r} takes no weights. Leave it out: a weighted fit has "
                "robust errors anyway."
            )
        routed = get_config()["enable_metadata_routing"]
        if self._solver() is None and not (
            routed or has_fit_parameter(self.model, "sample_weight")
        ):
            raise ValueError(
                f"The fit of {type(self.model).__name__} takes no sample_weight. Choose a model "
                "whose fit does or, for a Pipeline, enable scikit-learn's metadata routing."
            )

    def _check_errors(self, solver: Solver | None, groups: Any) -> None:
        linear = isinstance(self.model, str) and self.model in ("ols", "gaussian")
        kinds = ["nonrobust", "cluster", "HC0", *(["HC1", "HC2", "HC3"] if linear else [])]
        check_choice(
            f"cov_type for model={self.model!r}", self.cov_type, kinds if solver else kinds[:1]
        )
        if (self.cov_type == "cluster") != (groups is not None):
            raise ValueError(
                'cov_type="cluster" and fit(..., groups=) go together: give both, or neither.'
            )

    def _outcome_name(self, names: list[str], y: Any) -> str | None:
        name = None if self.formula is None else outcome_of(self.formula, names)
        if name is None and y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. Pass y, "
                "or a formula whose left side is a column of X."
            )
        if name is not None and y is not None:
            raise ValueError(
                f"The outcome is given twice: as y, and as the column {name!r} of X. "
                "Leave out y, or drop the column."
            )
        return name

    def _learn_design(
        self, tables: Tables, coded: set[str], reserved: set[str], rows_dropped: bool
    ) -> Design:
        free = [j for j, name in enumerate(tables.names) if name not in reserved]
        if self.formula is None:
            return learn_design(tables, free, coded, None)
        formula = read_formula(self.formula, tables.names, reserved)
        unused = [tables.names[j] for j in free if j not in formula.inputs]
        if rows_dropped and unused and formula.outcome is None:
            warn(
                f"Rows without y are left out, which biases the estimates if {unused} explain why "
                "y is missing. To analyse imputed outcomes too, make y a column of X and name it "
                "on the left of the formula."
            )
        return learn_design(tables, formula.inputs, coded, formula)

    def _fit_models(
        self,
        design: Design,
        matrices: list[Array],
        outcomes: Array,
        sample: WeightedSample | None,
        seed: int | None,
    ) -> list[Any]:
        # Workers do not share NumPy's global generator, so its seed is drawn here.
        seed = entropy_from(None) if seed is None else seed
        tasks = (
            (
                seeded(self.model, partial(int, (seed + i) % 2**32), keep_given=True),
                matrix[:, int(design.intercept) :],
                y,
                {} if sample is None else {"sample_weight": sample.weights / sample.weights.mean()},
            )
            for i, (matrix, y) in enumerate(zip(matrices, outcomes, strict=True))
        )
        return run_all(_fit_model, tasks, self.n_jobs)

    def _fit_domain(
        self, tables: Tables, reserved: set[str], sample: WeightedSample, inside: Array
    ) -> None:
        solver = self._solver()
        if solver is None:
            raise ValueError(f"family must be a name or a statsmodels family; got {self.model!r}.")
        name = str(self._outcome_name(tables.names, None))
        outcome = self._read_outcome(tables.stacked(tables.find(name)))
        values = outcome.values.reshape(inside.shape)
        self._check_outcomes(outcome, values)
        self._design = design = self._learn_design(tables, set(), reserved, False)
        parts = list(zip(design.matrices(tables, tables.m), values, inside, strict=True))
        matrices, outcomes = [x[own] for x, _, own in parts], [y[own] for _, y, own in parts]
        errors = [_weighted_errors(sample.take(own)) for own in inside]
        self._coefficients: Coefficients | None = fit_coefficients(
            solver, design, matrices, outcomes, errors, None
        )
        self._no_gaps = False
        self._keep(outcome, values, matrices[0])

    def _store(
        self, source: TableSource, design: Design, fitted: Any, outcome: str | None, m: int
    ) -> None:
        check_columns(self, source.table, None)
        self._design, self._m, self._no_gaps = design, m, source.no_gaps
        self._weighted = source.sample is not None
        self._serving = source.serving(outcome)
        self._coefficients = fitted if isinstance(fitted, Coefficients) else None
        self.imputer_ = source.imputer
        self.estimators_ = fitted if isinstance(fitted, list) else None
        self.terms_ = np.array(design.names[int(design.intercept) :], dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return "_design" in vars(self)

    def _fitted(self, wanted: str, error: type[Exception] = ValueError) -> Coefficients:
        check_is_fitted(self)
        if self._coefficients is None:
            raise error(
                f"{wanted} needs a model with standard errors, and a scikit-learn model gives "
                "predictions only. Use the default model, or see the fits in estimators_."
            )
        return self._coefficients

    def _matrices(self, X: Table) -> Iterator[tuple[int, Array]]:
        """Yield each imputation's number and design matrix, as its fit expects it."""
        check_is_fitted(self)
        tables = self._serving.tables(X, self.imputer_, self._m)
        for i, matrix in enumerate(self._design.matrices(tables, self._m)):
            if self._coefficients is None:
                yield i, matrix[:, int(self._design.intercept) :]
            else:
                yield i, self._coefficients.centred(matrix)

    def _model(self, i: int) -> Any:
        assert self.estimators_ is not None
        return self.estimators_[i % len(self.estimators_)]

    def _pool_rows(self, pairs: list[tuple[Array, Array]], *, parameter: bool) -> Spread:
        fitted = self._fitted("An interval")
        estimates, variances = (np.array(part) for part in zip(*pairs, strict=True))
        parameter = parameter and len(fitted.coef) > 1
        return pool_rows(estimates, variances, fitted.dfcom, parameter=parameter)

    def _term_names(self) -> list[str]:
        return self._design.names

    @property
    def pooled_(self) -> PooledResult:
        """The pooled estimates with their covariance, for contrasts and joint tests."""
        fitted = self._fitted("pooled_", AttributeError)
        estimates, each = fitted.uncentred(len(self._design.names))
        return PooledResult(
            self._term_names(), estimates, each.mean(axis=0), fitted.dfcom, covariances=each
        )

    def _estimates(self, wanted: str) -> tuple[Array, Array]:
        """Return the intercepts and the slopes, with a row per linear predictor."""
        outcomes = self._fitted(wanted, AttributeError).coef.shape[1]
        table = np.nan_to_num(self.pooled_.estimate).reshape(outcomes, -1)
        return (
            (table[:, 0], table[:, 1:]) if self._design.intercept else (np.zeros(outcomes), table)
        )

    def summary(self, level: float = 0.95, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return the table of pooled estimates.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        exponentiate : bool, default=False
            Give the estimate and its limits as odds or rate ratios.

        Returns
        -------
        DataFrame
            As from :meth:`PooledResult.summary`.
        """
        self._fitted("summary()")
        if self._no_gaps:
            warn(
                "X had no gaps, so this is a plain fit. If an earlier step filled them once, these "
                'intervals are too narrow: pass X with its gaps, or use output="pooling".'
            )
        return self.pooled_.summary(level, exponentiate=exponentiate)

    def _score(self, metric: Any, predicted: Array, y: Any, sample_weight: Any) -> float:
        outcomes = _one_column(y, len(predicted))
        seen = outcomes.notna().to_numpy()
        weights = None if sample_weight is None else np.asarray(sample_weight)[seen]
        return float(metric(outcomes[seen].tolist(), predicted[seen], sample_weight=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _one_column(y: Any, n_rows: int) -> pd.Series:
    frame = as_frame(y, n_rows, "y")
    if frame.shape[1] > 1 or np.ndim(y if hasattr(y, "ndim") else np.asarray(y, dtype=object)) > 1:
        column_or_1d(np.empty((1, frame.shape[1])), warn=True)  # scikit-learn's warning or error
    return frame.iloc[:, 0]


def _errors(kind: str, groups: Array | None, source: TableSource, rows: Array) -> Errors:
    if source.sample is None:
        return Errors(kind, groups)
    sample = source.sample.take(rows)
    return _weighted_errors(sample if groups is None else independent_rows(sample.weights, groups))


def _weighted_errors(sample: WeightedSample) -> Errors:
    if not sample.varies:
        raise ValueError(
            "The rows to fit are 1 sample unit (one PSU or row), so their variance is unknown. "
            "Fit to more of the sample."
        )
    return Errors("nonrobust", sample=sample)


def _cluster_codes(groups: Any, tables: Tables, rows: Array) -> Array | None:
    if groups is None:
        return None
    if np.isscalar(groups):
        codes = pd.factorize(tables.stacked(tables.find(str(groups))))[0].reshape(tables.m, -1)
    else:
        frame = as_frame(groups, len(rows), "groups")
        if frame.shape[1] != 1:
            raise ValueError(f"groups must be one column; got {frame.shape[1]}.")
        codes = pd.factorize(frame.iloc[:, 0])[0][None]
    codes = codes[:, rows]
    if (codes < 0).any() or (codes != codes[0]).any() or np.ptp(codes) == 0:
        raise ValueError(
            "groups must give every row's cluster, without gaps, and two or more clusters."
        )
    return pd.factorize(codes[0])[0]


def _fit_model(model: Any, X: Array, y: Array, weights: dict[str, Array]) -> Any:
    return model.fit(X, y, **weights)


def fit_survey(
    model: BasePooling, tables: Tables, reserved: set[str], sample: WeightedSample, inside: Array
) -> None:
    """Fit enough for ``pooled_``, to a domain that ``inside`` marks by table and row."""
    model._fit_domain(tables, reserved, sample, inside)
