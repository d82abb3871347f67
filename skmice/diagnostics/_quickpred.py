"""Choose predictors by their correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._numerics._pairwise import relevant_predictors
from skmice._table import encode
from skmice._utils._checks import check_choice, check_flag, position_of
from skmice._utils._types import Array, Label
from skmice.diagnostics._inputs import label_index, positions, schema_of, table_of


def quickpred(
    data: Any,
    mincor: Any = 0.1,
    minpuc: Any = 0.0,
    *,
    include: Any = None,
    exclude: Any = None,
    method: str = "pearson",
    model_complete: bool = False,
) -> pd.DataFrame:
    """Build a predictor matrix from correlations (van Buuren, Boshuizen and Knook 1999).

    A column predicts a target if it correlates with the target's values or with its
    missingness, over the rows that have both. Categories count as their codes.

    Parameters
    ----------
    data : table, Imputations or fitted imputer
    mincor : float, one per target, or p x p matrix, default=0.1
        The absolute correlation to exceed. A dict, Series or DataFrame is matched by label.
    minpuc : float, one per target, or p x p matrix, default=0.0
        The least share of the target's gaps in which the predictor is observed.
    include, exclude : label or list of labels, default=None
        Columns that always, or never, predict. ``include`` wins.
    method : {"pearson", "spearman", "kendall"}, default="pearson"
        The last two are much slower on a large table.
    model_complete : bool, default=False
        Give complete columns predictors too. Set it if new rows may have gaps there,
        which would otherwise be filled without regard to the rest of the row.

    Returns
    -------
    DataFrame of 0 and 1
        A row per target and a column per predictor, for ``predictor_matrix``.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import quickpred
    >>> quickpred(load_nhanes(), mincor=0.4)
         age  bmi  hyp  chl
    age    0    0    0    0
    bmi    0    0    0    0
    hyp    1    0    0    1
    chl    1    0    1    0
    """
    check_choice("method", method, ("pearson", "spearman", "kendall"))
    check_flag("model_complete", model_complete)
    table = table_of(data)
    schema = schema_of(table)
    limits = (
        _thresholds("mincor", mincor, schema.labels),
        _thresholds("minpuc", minpuc, schema.labels),
    )
    never = [] if exclude is None else positions(exclude, table, "exclude")
    always = [] if include is None else positions(include, table, "include")
    encoded = encode(table, schema)
    chosen = relevant_predictors(encoded.values, *limits, method)
    chosen[:, never], chosen[:, always] = False, True
    np.fill_diagonal(chosen, False)
    if not model_complete:
        chosen[~encoded.missing().any(axis=0)] = False
    labels = label_index(schema.labels)
    return pd.DataFrame(chosen.astype(np.int64), labels, labels)


def _thresholds(name: str, given: Any, labels: list[Label]) -> Array:
    """Return a setting in a shape that broadcasts to (target, predictor)."""
    if isinstance(given, Mapping | pd.Series):
        entries = dict(given.items())
        values = list(entries.values())
        given = [values[i] for i in _order(name, list(entries), labels)]
    elif isinstance(given, pd.DataFrame):
        rows, columns = (_order(name, axis.tolist(), labels) for axis in given.axes)
        given = given.iloc[rows, columns]
    p = len(labels)
    try:
        limits = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        limits = np.array(np.nan)
    if limits.shape not in ((), (p,), (p, p)) or not ((limits >= 0) & (limits <= 1)).all():
        raise ValueError(
            f"{name} must be a number from 0 to 1, {p} of them (one per target) or a "
            f"{p} x {p} matrix of them; got {given!r:.80}."
        )
    return limits[:, None] if limits.ndim == 1 else limits


def _order(name: str, given: list[Label], labels: list[Label]) -> Array:
    found = [position_of(label, labels, name) for label in given]
    for j, label in enumerate(labels):
        if found.count(j) != 1:
            raise ValueError(f"{name} must name every column once, also {label!r}.")
    return np.argsort(found)
