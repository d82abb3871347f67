"""Follow any statistic of the completed tables from sweep to sweep."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skmice._table import as_table, encode, learn_schema
from skmice._utils._checks import check_integer
from skmice._utils._types import Array, Label, Table
from skmice.chained import ChainedImputer
from skmice.diagnostics._inputs import gaps_of, label_index
from skmice.exceptions import ImputationWarning


def track(
    imputer: ChainedImputer,
    X: Table,
    statistic: Callable[[Any], Any] | None = None,
    **fit_params: Any,
) -> pd.DataFrame:
    """Run a copy of an imputer sweep by sweep, and record a statistic of each completed table.

    Parameters
    ----------
    imputer : ChainedImputer
        Fitted or not; it is not changed. With a seed, the sweeps are those of its own ``fit``.
    X : table
    statistic : callable, default=None
        Takes a completed table and returns a number, a dict or a Series, such as the
        coefficients of your analysis. By default, the correlations of each incomplete column
        with the others, named as in ``"a ~ b"``. Categories count as their codes.
    **fit_params
        Passed to ``fit``.

    Returns
    -------
    DataFrame
        A column per statistic, indexed by ``sweep`` (from 1) and ``stream`` (from 0).
        :func:`convergence` and :func:`convergence_summary` accept it.

    Examples
    --------
    >>> from skmice import ChainedImputer
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import track
    >>> imputer = ChainedImputer(m=2, max_iter=4, random_state=0)
    >>> track(imputer, load_nhanes(), lambda table: table[["bmi", "chl"]].median()).shape
    (8, 2)
    """
    if not isinstance(imputer, ChainedImputer):
        raise TypeError(f"track needs a ChainedImputer; got a {type(imputer).__name__}.")
    if not (statistic is None or callable(statistic)):
        raise TypeError(f"statistic must be a function that takes a table; got {statistic!r}.")
    table, sweeps = as_table(X), imputer.max_iter
    if isinstance(sweeps, str):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ImputationWarning)
            sweeps = clone(imputer).fit(table, **fit_params).n_iter_
    check_integer("max_iter", sweeps)
    if statistic is None:
        statistic = functools.partial(_correlations, incomplete=gaps_of(table).sum(axis=0) > 0)
    copy = clone(imputer).set_params(warm_start=True, keep_imputations=True, memory=None, verbose=0)
    rows = []
    for sweep in range(1, sweeps + 1):
        with warnings.catch_warnings():
            if sweep < sweeps:  # the last fit repeats the warnings of all before it
                warnings.simplefilter("ignore", ImputationWarning)
            copy.set_params(max_iter=sweep).fit(table, **fit_params)
        rows += [_named(statistic(completed)) for completed in copy.imputations_]
    index = pd.MultiIndex.from_product(
        [range(1, sweeps + 1), range(imputer.m)], names=["sweep", "stream"]
    )
    names = list(dict.fromkeys(name for row in rows for name in row))
    values = [[row.get(name, np.nan) for name in names] for row in rows]
    return pd.DataFrame(values, index, label_index(names), dtype=float)


def _named(result: Any) -> dict[Label, float]:
    if isinstance(result, Mapping | pd.Series):
        named = dict(result.items())
    else:
        named = dict(enumerate(result)) if np.ndim(result) == 1 else {"statistic": result}
    try:
        return {name: float(value) for name, value in named.items()}
    except (TypeError, ValueError):
        raise TypeError(
            f"statistic must return a number, or a dict or Series of numbers; got {result!r:.80}."
        ) from None


def _correlations(completed: Table, incomplete: Array) -> dict[str, float]:
    schema = learn_schema(completed)
    values, labels = encode(completed, schema).values, schema.labels
    usable = np.flatnonzero(np.ptp(values, axis=0) > 0)  # neither constant nor left with gaps
    if len(usable) < 2 or not incomplete[usable].any():
        raise ValueError("There is no correlation with an imputed column; pass a statistic.")
    matrix = np.corrcoef(values[:, usable].T)
    return {
        f"{labels[usable[a]]} ~ {labels[usable[b]]}": matrix[a, b]
        for a, b in zip(*np.triu_indices(len(usable), 1), strict=True)
        if incomplete[usable[a]] or incomplete[usable[b]]
    }
