"""Check an imputation model on cells whose values are known."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skmice._numerics._noise import entropy_from
from skmice._planning._inputs import RowSettings
from skmice._table import Column, Schema, as_table, encode, encode_series, take_rows
from skmice._table._blank import blank_table
from skmice._utils._checks import check_integer, check_number
from skmice._utils._types import Array, Table
from skmice.chained._base import BaseImputer
from skmice.diagnostics._inputs import label_index, positions

_FIGURES = ["cells", "coverage", "below", "above", "bias", "rmse", "agreement"]


def overimpute(
    imputer: Any,
    X: Table,
    columns: Any = None,
    *,
    level: float = 0.9,
    n_folds: int = 5,
    random_state: Any = None,
) -> pd.DataFrame:
    """Hide observed cells, impute them, and report whether the draws cover the truth.

    The rows are split into folds. A copy of the imputer is fitted without each fold and
    then imputes that fold's observed cells, one column at a time, so no cell is its own
    donor. Good figures cannot show that the gaps resemble the observed cells.

    Parameters
    ----------
    imputer : ChainedImputer or AregImputer
        Fitted or not; it is not changed. The copies get enough streams for ``level``.
    X : table
    columns : label or list of labels, default=None
        By default, those with gaps.
    level : float, default=0.9
        The central share of the draws that should hold the truth; at most 0.99.
    n_folds : int, default=5
    random_state : int, Generator or RandomState, default=None
        Seeds the folds and the copies.

    Returns
    -------
    DataFrame
        By column: the ``cells`` checked; their ``coverage``, which should be near ``level``;
        and the shares whose truth lies ``below`` and ``above`` the interval. Numbers have the
        ``bias`` and ``rmse`` of the mean draw, in standard deviations of the column. Categories
        have ``agreement``, the share of draws that are right; nominal ones have only that.

    Examples
    --------
    >>> from skmice import ChainedImputer
    >>> from skmice.datasets import make_patterned
    >>> from skmice.diagnostics import overimpute
    >>> df = make_patterned(pattern="univariate", random_state=0)[0]
    >>> overimpute(ChainedImputer(), df, random_state=0)[["cells", "coverage"]].round(1)
        cells  coverage
    x3    700       0.9
    """
    if not isinstance(imputer, BaseImputer):
        raise TypeError(
            f"imputer must be a ChainedImputer or AregImputer; got a {type(imputer).__name__}."
        )
    check_number("level", level, 0.01, 0.99)
    check_integer("n_folds", n_folds, 2)
    table = as_table(X)
    if n_folds > len(table):
        raise ValueError(f"n_folds is {n_folds}, but the table has {len(table)} rows; lower it.")
    rng = np.random.default_rng(entropy_from(random_state))
    schema = imputer._plan(table, RowSettings()).dataset.schema
    truth = encode(table, schema).values
    chosen = _chosen(columns, table, schema, np.isnan(truth))
    # With fewer streams, even the range of the draws would cover less than the level.
    m = max(imputer.get_params()["m"], 19, math.ceil(round(2 / (1 - level), 9)) - 1)
    copy = clone(imputer).set_params(m=m, output="single", keep_imputations=False)
    found: dict[int, list[Array]] = defaultdict(list)
    for fold in np.array_split(rng.permutation(len(table)), n_folds):
        fitted = clone(copy).set_params(random_state=int(rng.integers(2**32)))
        fitted.fit(take_rows(table, np.setdiff1d(np.arange(len(table)), fold)))
        for j in chosen:
            rows = fold[~np.isnan(truth[fold, j])]
            if len(rows):
                draws = _draws(fitted, take_rows(table, rows), j, schema.columns[j])
                found[j].append(np.column_stack([truth[rows, j], draws]))
    figures = [_score(np.vstack(found[j]), schema.columns[j], level) for j in chosen]
    return pd.DataFrame(figures, label_index([schema.labels[j] for j in chosen]), _FIGURES)


def _chosen(columns: Any, table: Table, schema: Schema, gaps: Array) -> list[int]:
    if columns is None:
        chosen = np.flatnonzero(gaps.any(axis=0) & ~gaps.all(axis=0)).tolist()
    else:
        chosen = list(dict.fromkeys(positions(columns, table, "columns")))
    if not chosen:
        raise ValueError("No column has both values and gaps; name those to check in columns.")
    for j in (j for j in chosen if gaps[:, j].all()):
        raise ValueError(f"Column {schema.labels[j]!r} is empty or an identifier; leave it out.")
    return chosen


def _draws(fitted: Any, rows: Table, j: int, column: Column) -> Array:
    """Impute a whole column. Cells that the imputer leaves empty are NaN."""
    hidden = np.arange(rows.shape[1]) == j
    imputations = fitted.impute(blank_table(rows, np.broadcast_to(hidden, rows.shape), hidden))
    draws = np.full((len(rows), len(imputations)), np.nan)
    filled = np.flatnonzero(imputations.where.iloc[:, j])
    if len(filled):
        for stream, series in imputations.imputed(column.label).items():
            draws[filled, stream] = encode_series(series, column)
    return draws


def _score(cells: Array, column: Column, level: float) -> dict[str, float]:
    """Summarise rows that hold the truth and then its draws."""
    cells = cells[~np.isnan(cells).any(axis=1)]
    figures: dict[str, float] = {"cells": len(cells)}
    if not len(cells):
        return figures
    truth, draws = cells[:, :1], cells[:, 1:]
    if column.categorical:
        figures["agreement"] = (draws == truth).mean()
    elif np.ptp(truth):
        errors = (draws - truth).mean(axis=1) / truth.std()
        figures.update(bias=errors.mean(), rmse=np.sqrt((errors**2).mean()))
    if column.kind != "nominal":
        # Under a right model the truth's rank among the draws is uniform. A cell is spread
        # evenly over the ranks that it ties with, which keeps that true of discrete values.
        slots, tail = draws.shape[1] + 1, (1 - level) / 2
        low, high = (draws < truth).sum(axis=1) / slots, 1 - (draws > truth).sum(axis=1) / slots
        below = np.clip((tail - low) / (high - low), 0, 1).mean()
        above = np.clip((high - 1 + tail) / (high - low), 0, 1).mean()
        figures.update(coverage=round(1 - below - above, 12), below=below, above=above)
    return figures
