"""Columns derived for an imputation model."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._table import labels_of
from skmice._table._combine import column_of, index_of
from skmice._table._families import NUMBERS, family_of, numbers_of
from skmice._utils._checks import as_list, check_flag, position_of
from skmice._utils._types import Array, Label, Table
from skmice.diagnostics._inputs import table_of


def numbers_in(table: Table, label: Label, setting: str, also: tuple[str, ...] = ()) -> Array:
    """Read the numeric column that a setting names."""
    series = column_of(table, position_of(label, labels_of(table), setting))
    family = family_of(series)
    if family not in NUMBERS + also:
        raise ValueError(
            f"{setting} names the column {label!r}, which holds {family} values. "
            "Convert it to numbers."
        )
    return numbers_of(series, family)


def nelson_aalen(data: Any, time: Label, status: Label, *, correct_ties: bool = False) -> pd.Series:
    """Return each row's cumulative hazard at its own time.

    With survival data, use it and the event indicator as predictors in place of
    the time (White and Royston 2009).

    Parameters
    ----------
    data : table
    time : label
        The column of follow-up times, as numbers or durations.
    status : label
        The column that is 1 or True for an event, and 0 or False if censored.
    correct_ties : bool, default=False
        Let d tied events among n at risk add 1/n + 1/(n - 1) + ... in place of d/n.
        This is the Fleming-Harrington variant, which R's ``nelsonaalen`` gives.

    Returns
    -------
    Series
        Under the table's row labels; NaN where the time is missing. The hazard
        is estimated from the rows that have both columns.

    Examples
    --------
    >>> import pandas as pd
    >>> from skmice.diagnostics import nelson_aalen
    >>> df = pd.DataFrame({"days": [3, 3, 5, 8, 9], "died": [1, 1, 0, 1, 0]})
    >>> nelson_aalen(df, "days", "died").tolist()
    [0.4, 0.4, 0.4, 0.9, 0.9]
    """
    check_flag("correct_ties", correct_ties)
    table = table_of(data)
    times = numbers_in(table, time, "time", ("duration",))
    events = numbers_in(table, status, "status", ("boolean",))
    odd = events[~(np.isin(events, (0, 1)) | np.isnan(events))]
    if len(odd):
        raise ValueError(
            f"Column {status!r} holds {odd[0]:g}. Recode it as 1 for an event and 0 if censored."
        )
    known = ~(np.isnan(times) | np.isnan(events))
    if not known.any():
        raise ValueError(f"No row has both {time!r} and {status!r}, so there is no hazard.")
    event_times = np.sort(times[known & (events == 1)])
    at_risk = known.sum() - np.searchsorted(np.sort(times[known]), event_times)
    if correct_ties:
        at_risk -= np.arange(len(event_times)) - np.searchsorted(event_times, event_times)
    hazard = np.append(0.0, np.cumsum(1 / at_risk))[np.searchsorted(event_times, times, "right")]
    return pd.Series(np.where(np.isnan(times), np.nan, hazard), index_of(table), name="hazard")


def squeeze(x: Any, bounds: Any = None, *, observed: Any = None) -> Any:
    """Move values outside some limits onto those limits, for use in ``post``.

    This heaps values on the limits; the imputer's ``bounds`` draws within them.

    Parameters
    ----------
    x : Series or array-like
    bounds : (lower, upper), default=None
        Either may be None. By default, the range of the values that ``observed`` flags.
    observed : array-like of bool, default=None
        A flag per value; by default all.

    Returns
    -------
    Series or ndarray
        Gaps stay gaps.

    Examples
    --------
    >>> from skmice.diagnostics import squeeze
    >>> squeeze([-2, 3, 14], (0, 10)).tolist()
    [0, 3, 10]
    """
    values: Any = x if isinstance(x, pd.Series) else np.asarray(x)
    if bounds is None:
        flags = np.full(values.shape, True) if observed is None else np.asarray(observed)
        if flags.dtype != bool or flags.shape != values.shape:
            raise ValueError("observed must hold one True or False for each value of x.")
        seen = values[flags & np.asarray(pd.notna(values))]
        if not len(seen):
            raise ValueError("x has no observed value to take limits from; give bounds.")
        bounds = seen.min(), seen.max()
    if len(as_list(bounds)) != 2:
        raise ValueError(f"bounds must be (lower, upper); got {bounds!r}.")
    lower, upper = (None if pd.isna(limit) else limit for limit in bounds)
    if lower is not None and upper is not None and lower > upper:
        raise ValueError(f"bounds must have the lower limit first; got {bounds!r}.")
    return values.copy() if lower is None and upper is None else values.clip(lower, upper)
