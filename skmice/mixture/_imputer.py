"""The imputer for prediction."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from tqdm.auto import tqdm

from skmice._numerics._noise import entropy_from, generator
from skmice._numerics._normals import STEPS, Mixtures, fit_mixtures, level_chances
from skmice._planning._settings import as_dict, by_column, positions_of
from skmice._survey import read_sample_weight
from skmice._table import (
    Column,
    Encoded,
    Schema,
    as_table,
    check_columns,
    constant_column,
    encode,
    encode_value,
    labels_of,
    learn_schema,
)
from skmice._transform import Fills, ImputerMixin, warn_of_unknown
from skmice._utils._checks import check_flag, check_integer
from skmice._utils._storage import StoredEstimator
from skmice._utils._types import Array, Table
from skmice.mixture._coding import learn_coding

_SAMPLED_ROWS, _ROWS_PER_COLUMN = 15_000, 1_000
_CHUNK_CELLS = 2**20
# The mixtures cannot spare a component for each of many levels, so a discriminant helps them.
_MANY_LEVELS, _DISCRIMINANT_WEIGHT = 7, 0.4


class MixtureImputer(ImputerMixin, StoredEstimator):
    """Fill each gap with its expected value, for use in a predictive model.

    Mixtures of 1 to 40 normals are fitted to the incomplete table by EM (Ghahramani and
    Jordan 1994), with categories as indicators. A number is filled with a weighted mean of
    their conditional means, within the range seen in fit, and rounded in an integer column.
    A category gets its most probable level. Nothing is drawn, so a row has one fill.

    The fills vary less than real values, so standard errors computed from them are too
    small. For inference use :class:`ChainedImputer`.

    Guide: :doc:`/first-pipeline`, :doc:`/serving`.

    Parameters
    ----------
    categorical_features : list of labels or mask, default=None
        Columns whose numbers are codes for categories.
    empty_fill : scalar or dict, default=None
        The value for columns without any observed value, which otherwise stay empty.
    add_indicator : bool, default=False
        Append a missingness flag for each column that had gaps in fit.
    verbose : int, default=0
        If positive, show a progress bar in ``fit``, and in ``transform`` for a long table.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts of EM, and the sample of about 15,000 rows taken from a longer table.

    Attributes
    ----------
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if all labels are text.

    See Also
    --------
    skmice.ChainedImputer : Random draws, for intervals and tests.

    Notes
    -----
    The mixtures have 1, 2, 3, 5, 8, 12, 18, 27 and 40 components, whose covariances shrink toward
    that of the single normal. For each numeric or binary column they are weighted by their errors
    in a fifth of the rows, held out for that. A category of seven or more levels also consults
    linear discriminant analysis. Times that were all whole days or seconds are rounded so.

    The larger mixtures are left out where rows are few or columns many, so with hundreds of
    columns the model is close to linear. The sample from a long table is enlarged until each
    column has up to 1,000 observed values. Only a column's commonest levels can be fills: 100,
    or as few as 10 when many columns have many levels.

    The model holds no training row. It keeps each column's dtype, mean, standard deviation,
    least and greatest value or levels, and the components' weights, means and covariances.
    A component may rest on a few rows, so this is no guarantee of privacy.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import MixtureImputer
    >>> x = np.linspace(-3, 3, 500)
    >>> imputer = MixtureImputer().fit(pd.DataFrame({"x": x, "square": x**2}))
    >>> imputer.transform(pd.DataFrame({"x": [-2.0, 0.0, 1.0], "square": None})).round()
         x  square
    0 -2.0     4.0
    1  0.0     0.0
    2  1.0     1.0
    """

    def __init__(
        self,
        *,
        categorical_features: Any = None,
        empty_fill: Any = None,
        add_indicator: bool = False,
        verbose: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.categorical_features = categorical_features
        self.empty_fill = empty_fill
        self.add_indicator = add_indicator
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Table, y: Any = None, *, sample_weight: Any = None) -> Self:
        """Fit the mixtures.

        Parameters
        ----------
        X : ndarray, or pandas, polars or pyarrow table, of shape (n, p)
            The table, with or without gaps. It is not modified.
        y : ignored
        sample_weight : array-like of shape (n,), default=None
            Sampling weights, whose scale changes nothing. The mixtures are then those of the
            population that the weights describe.

        Returns
        -------
        self
        """
        table = as_table(X)
        self._fit(table, sample_weight, warns=True)
        return self

    def fit_transform(self, X: Table, y: Any = None, *, sample_weight: Any = None) -> Table:
        """Fit, then transform X as if its rows were new.

        Parameters
        ----------
        X, y, sample_weight
            As in :meth:`fit`.

        Returns
        -------
        table
            As from :meth:`transform`.
        """
        table = as_table(X)
        self._fit(table, sample_weight, warns=False)
        return self.transform(table)

    def _fit(self, table: Table, sample_weight: Any, *, warns: bool) -> None:
        """Fit. The estimator changes only once nothing can fail any more."""
        check_flag("add_indicator", self.add_indicator)
        check_integer(
            "verbose", int(self.verbose) if self.verbose in (True, False) else self.verbose, 0
        )
        rng = generator(entropy_from(self.random_state))
        coded = positions_of(self.categorical_features, labels_of(table), "categorical_features")
        weights = read_sample_weight(sample_weight, table)
        counted = None if weights is None else np.flatnonzero(weights)
        learned = learn_schema(table, coded=coded, rows=counted)
        schema = replace(learned, columns=[_without_values(column) for column in learned.columns])
        constants = _fill_empty_columns(schema, self.empty_fill)
        data = encode(table, schema)
        if warns:
            warn_of_unknown(data, schema)
        values = data.values if counted is None else data.values[counted]
        coding = learn_coding(values, schema, constants)
        mixtures: Mixtures | None = None
        if len(coding.sources):
            rows = _sample(values, coding.sources, rng)
            variables = coding.standardise(values[rows])
            weights = None if weights is None else weights[counted][rows]
            with tqdm(total=STEPS, unit="step", disable=not self.verbose) as bar:
                mixtures = fit_mixtures(variables, coding.sources, rng, bar.update, weights)
        check_columns(self, table, None)
        self._schema, self._coding, self._mixtures = schema, coding, mixtures
        self._incomplete: list[int] = np.flatnonzero(data.missing().any(axis=0)).tolist()

    def __sklearn_is_fitted__(self) -> bool:
        return "_schema" in vars(self)

    def _served_columns(self) -> tuple[Schema, list[int]]:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This MixtureImputer is not fitted yet. Call fit first.")
        check_flag("add_indicator", self.add_indicator)
        return self._schema, self._incomplete

    def _fills(self, data: Encoded) -> list[Fills]:
        warn_of_unknown(data, self._schema)
        missing, size = data.missing(), 1 + _CHUNK_CELLS // (1 + len(self._coding.sources))
        if len(missing) <= size:
            return [self._fill_rows(data.values, missing, 0)]
        parts = []
        with tqdm(total=len(missing), unit="row", disable=not self.verbose) as bar:
            for start in range(0, len(missing), size):
                rows = slice(start, start + size)
                parts.append(self._fill_rows(data.values[rows], missing[rows], start))
                bar.update(len(missing[rows]))
        return [_joined(parts)]

    def _fill_rows(self, values: Array, missing: Array, offset: int) -> Fills:
        coding, columns = self._coding, self._schema.columns
        expected = variables = coding.standardise(values)
        if self._mixtures is not None:
            expected = coding.in_units(self._mixtures.expected(variables))
        fills = {}
        for j in np.flatnonzero(missing.any(axis=0)).tolist():
            if not coding.covers(j):
                continue
            rows, own = missing[:, j].nonzero()[0], coding.variables_of(j)
            if len(own) >= _MANY_LEVELS and self._mixtures is not None:
                normal = self._mixtures.forms[:, :, 0]
                chances = level_chances(normal, variables[rows], own, coding.center[own])
                expected[np.ix_(rows, own)] += _DISCRIMINANT_WEIGHT * chances
            fills[j] = rows + offset, coding.fills(expected, rows, j, columns[j])
        return fills


def _without_values(column: Column) -> Column:
    """Of the huge integers that a schema lists for donors, keep the two that bound the range."""
    if column.exact is None:
        return column
    return replace(column, exact=(column.exact[0][[0, -1]], column.exact[1][[0, -1]]))


def _fill_empty_columns(schema: Schema, setting: Any) -> dict[int, float]:
    """Describe the empty columns by their ``empty_fill``, and return it encoded."""
    columns = schema.columns
    if as_dict(setting) is None:
        values = dict.fromkeys(range(len(columns)), setting)
    else:
        values = by_column(setting, schema.labels, "empty_fill")
    if any(np.ndim(value) for value in values.values()):
        raise ValueError(f"empty_fill must be one value or a dict by column; got {setting!r}.")
    constants = {}
    for j, value in values.items():
        if columns[j].kind == "empty" and not pd.isna(value):
            columns[j] = constant_column(columns[j], value)
            constants[j] = encode_value(value, columns[j], "empty_fill")
    return constants


def _sample(values: Array, sources: Array, rng: np.random.Generator) -> Array:
    """Choose rows in random order, with enough of them for a column that is seldom observed."""
    order = rng.permutation(len(values))
    chosen = np.arange(len(values)) < _SAMPLED_ROWS
    informative = np.zeros(len(values), dtype=bool)
    for j in np.unique(sources):
        seen = ~np.isnan(values[:, j])[order]
        chosen[np.flatnonzero(seen)[:_ROWS_PER_COLUMN]] = True
        informative |= seen
    return rng.permutation(order[chosen & informative])


def _joined(parts: list[Fills]) -> Fills:
    joined = {}
    for j in sorted(set().union(*parts)):
        rows, numbers = zip(*(part[j] for part in parts if j in part), strict=True)
        joined[j] = np.concatenate(rows), np.concatenate(numbers)
    return joined
