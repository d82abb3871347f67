"""The broken-stick growth model (van Buuren 2018, section 11.3)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import as_table, container_of, from_frame, labels_of, to_frame
from skmice._table._blank import blank_table
from skmice._table._combine import stack_frames
from skmice._utils._checks import as_list, position_of
from skmice._utils._types import Array, Label, Table
from skmice.diagnostics._derived import numbers_in
from skmice.diagnostics._inputs import label_index, positions


def append_breaks(
    data: Table,
    breaks: Any,
    *,
    subject: Label,
    time: Label,
    outcomes: Any,
    subjects: Any = None,
    values: Mapping[Label, Any] | None = None,
    prefix: str = "x",
) -> Table:
    """Add a row to be imputed for each subject and break, and the linear spline basis.

    Parameters
    ----------
    data : table
        A row per subject and occasion.
    breaks : array-like
        Increasing times that span those in the table.
    subject, time : label
    outcomes : label or list of labels
        The columns that are missing in the new rows. The others are copied
        from the subject's first row.
    subjects : list, default=None
        The subjects that get new rows; by default all.
    values : dict, default=None
        By column, its value in the new rows, or a function of their times (such as a warped age).
    prefix : str, default="x"
        Names the basis columns ``x1``, ``x2``, ... Each is 1 at its own break and
        falls to 0 at the next on either side. Columns of those names are refused.

    Returns
    -------
    table
        Sorted by subject and time, with the basis and the flag ``appended`` added.

    Examples
    --------
    >>> import pandas as pd
    >>> from skmice.diagnostics import append_breaks
    >>> df = pd.DataFrame({"id": [1, 1], "age": [0.5, 1.5], "height": [68.0, 82.0]})
    >>> append_breaks(df, [0, 2], subject="id", time="age", outcomes="height")
       id  age  height    x1    x2  appended
    0   1  0.0     NaN  1.00  0.00      True
    1   1  0.5    68.0  0.75  0.25     False
    2   1  1.5    82.0  0.25  0.75     False
    3   1  2.0     NaN  0.00  1.00      True
    """
    table = as_table(data)
    frame, labels = to_frame(table).reset_index(drop=True), labels_of(table)
    times = numbers_in(table, time, "time")
    knots = _knots(breaks, times, time)
    names = [f"{prefix}{k + 1}" for k in range(len(knots))]
    for name in (name for name in [*names, "appended"] if name in labels):
        raise ValueError(f"The table already has a column {name!r}; rename it, or change prefix.")
    ids = frame.iloc[:, position_of(subject, labels, "subject")]
    first = _first_rows(ids, subjects)
    new, new_times = frame.take(first.repeat(len(knots))), np.tile(knots, len(first))
    blanked = np.isin(np.arange(len(labels)), positions(outcomes, table, "outcomes"))
    new = blank_table(new.reset_index(drop=True), np.broadcast_to(blanked, new.shape), blanked)
    for label, value in {**(values or {}), time: new_times}.items():
        position_of(label, labels, "values")
        new[label] = value(new_times) if callable(value) else value
    joined, times = stack_frames([frame, new]), np.append(times, new_times)
    for name, peak in zip(names, np.eye(len(knots)), strict=True):
        joined[name] = np.interp(times, knots, peak)
    joined["appended"] = np.arange(len(joined)) >= len(frame)
    order = np.lexsort([times, pd.factorize(joined[subject], sort=True)[0]])
    joined = joined.take(order).reset_index(drop=True)
    return joined if container_of(table) == "numpy" else from_frame(joined, table)


def _knots(breaks: Any, times: Array, time: Label) -> Array:
    knots = np.array(as_list(breaks), dtype=float)
    if len(knots) < 2 or not (np.isfinite(knots).all() and (np.diff(knots) > 0).all()):
        raise ValueError(f"breaks must be two or more increasing numbers; got {breaks!r}.")
    outside = times[(times < knots[0]) | (times > knots[-1])]
    if len(outside):
        raise ValueError(
            f"Column {time!r} holds {outside[0]:g}, outside the breaks. "
            "Add a break beyond it, or drop such rows."
        )
    return knots


def _first_rows(ids: pd.Series, subjects: Any) -> Array:
    if ids.hasnans:
        raise ValueError(f"Column {ids.name!r} has gaps; give each row a subject, or drop it.")
    first = ~ids.duplicated()
    if subjects is None:
        return np.flatnonzero(first)
    known = set(ids[first].tolist())
    for one in (one for one in as_list(subjects) if one not in known):
        raise ValueError(f"subjects names {one!r}, which column {ids.name!r} lacks.")
    return np.flatnonzero(first & ids.isin(as_list(subjects)))


def broken_stick_values(fit: Any) -> pd.DataFrame:
    """Return each subject's fitted values at the breaks: the fixed plus the random coefficients.

    Parameters
    ----------
    fit : statsmodels MixedLMResults
        A model with the basis of :func:`append_breaks` as fixed and as random effects.

    Returns
    -------
    DataFrame
        A row per subject and a column per random effect.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from skmice.datasets import make_clustered
    >>> from skmice.diagnostics import append_breaks, broken_stick_values
    >>> df = make_clustered(30, slope_sd=0.5, random_state=0)[1]
    >>> df = append_breaks(df, [-4, 4], subject="cluster", time="x", outcomes="y").dropna()
    >>> model = smf.mixedlm("y ~ 0 + x1 + x2", df, groups="cluster", re_formula="0 + x1 + x2")
    >>> broken_stick_values(model.fit()).shape
    (30, 2)
    """
    if not (hasattr(fit, "fe_params") and hasattr(fit, "random_effects")):
        raise TypeError(f"fit must be a fitted statsmodels MixedLM; got a {type(fit).__name__}.")
    model, effects = fit.model, fit.random_effects
    terms, fixed = [], []
    # statsmodels names the two kinds of effect differently, so they are matched by their values.
    for k, name in enumerate(next(iter(effects.values())).index[: model.k_re]):
        same = np.flatnonzero((model.exog == model.exog_re[:, [k]]).all(axis=0))
        if not len(same):
            raise ValueError(f"The random effect {name!r} has no fixed effect; add one.")
        terms.append(model.exog_names[same[0]])
        fixed.append(np.asarray(fit.fe_params)[same[0]])
    if not terms:
        raise ValueError("The model has no random coefficients; give the basis as re_formula.")
    random = np.array([np.asarray(own)[: len(terms)] for own in effects.values()])
    return pd.DataFrame(random + fixed, label_index(list(effects)), terms)
