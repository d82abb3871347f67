"""Kaplan-Meier curves and the log-rank test."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._types import Array, Label
from skmice.summaries._scales import LOG_LOG, Estimates, pool_through, score_test
from skmice.summaries._tables import Group, Stack, labels_in, one, read_tables, under_keys


def kaplan_meier(
    tables: Any,
    time: Label,
    event: Label,
    *,
    by: Any = None,
    times: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Pool survival curves on the log(-log) scale, with Greenwood's variance.

    Guide: :doc:`/summaries`.

    Parameters
    ----------
    tables, by, level
        As in :func:`mean`.
    time : label
        The length of follow-up. A duration counts in days.
    event : label
        1 or True where follow-up ended in the event, 0 or False where it was censored.
    times : number or list of numbers, default=None
        Where to evaluate the curves. By default at 0, at each event in any table, and
        at the end of the shortest follow-up among the tables. Beyond that a curve is missing.

    Returns
    -------
    DataFrame
        As from :func:`mean` but indexed by time, with no test, and with ``at_risk``, the mean
        number of rows at risk. With groups, ``attrs["log_rank"]`` holds the result of
        :func:`log_rank` as a dict. :func:`skmice.plot.survival` draws it.

    See Also
    --------
    log_rank : The test alone.
    skmice.plot.survival : Draws the curves.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import ChainedImputer, summaries
    >>> df = pd.DataFrame({"t": np.arange(1, 101), "dead": 1, "x": np.r_[np.nan, 1:100] % 7})
    >>> tables = ChainedImputer(random_state=0).fit(df[["t", "x"]]).imputations_
    >>> curve = summaries.kaplan_meier(tables.join_columns(df["dead"]), "t", "dead", times=[25, 50])
    >>> curve[["estimate", "conf_low", "conf_high", "at_risk"]].round(2)
          estimate  conf_low  conf_high  at_risk
    time
    25.0      0.75      0.65       0.82     76.0
    50.0      0.50      0.40       0.59     51.0
    """
    grid = None if times is None else _checked_times(times)
    groups, columns = _read(tables, time, event, by)
    curves = {key: _curve(group.cut(*columns), grid, level) for key, group in groups.items()}
    result = under_keys(curves, labels_in(by))
    result.attrs.update(time=time, steps=grid is None)
    if len(groups) > 1 and (test := _log_rank(groups, columns, by)) is not None:
        result.attrs["log_rank"] = test.to_dict("records")[0]
    return result


def log_rank(tables: Any, time: Label, event: Label, *, by: Any) -> pd.DataFrame:
    """Test that groups share one survival curve.

    The groups' observed minus expected events are pooled, and tested by D1.

    Parameters
    ----------
    tables, time, event, by
        As in :func:`kaplan_meier`.

    Returns
    -------
    DataFrame
        One row, with the columns chi2, statistic (chi2 / df1, which is referred to F),
        df1, df2, p_value and riv.

    Examples
    --------
    >>> import pandas as pd
    >>> from skmice import summaries
    >>> table = pd.DataFrame({"t": range(1, 9), "dead": 1, "arm": list("aaababbb")})
    >>> summaries.log_rank([table, table], "t", "dead", by="arm")[["chi2", "p_value"]].round(3)
           chi2  p_value
    term
    arm   4.918    0.027
    """
    groups, columns = _read(tables, time, event, by)
    if len(groups) < 2:
        raise ValueError(f"by={by!r} must form two or more groups with rows, to compare them.")
    if (test := _log_rank(groups, columns, by)) is None:
        raise ValueError(f"At no event in {event!r} are two groups of {by!r} at risk: no test.")
    return test


def _checked_times(times: Any) -> Array:
    grid = np.array(times, ndmin=1)
    if grid.dtype.kind not in "iuf" or not grid.size or not (np.isfinite(grid) & (grid >= 0)).all():
        raise ValueError(f"times must be numbers from 0 up, in days for durations; got {times!r}.")
    return np.unique(grid).astype(float)


def _read(
    tables: Any, time: Label, event: Label, by: Any
) -> tuple[dict[tuple[Any, ...], Group], list[Array]]:
    stack = read_tables(tables, time=one(time, "time"), event=one(event, "event"), by=by)
    lengths = stack.numbers(time)
    if (lengths < 0).any():
        raise ValueError(
            f"Column {time!r} holds negative times. Correct them or, if they were imputed, give "
            "the imputer bounds."
        )
    columns = [lengths, _events(stack, event)]
    return stack.groups(by, stack.complete([time, event, *labels_in(by)])), columns


def _events(stack: Stack, event: Label) -> Array:
    codes, levels = stack.codes(event)
    if not all(level in (0, 1) for level in levels):
        raise ValueError(
            f"Column {event!r} must be 1 or True for an event, and 0 or False for censoring; it "
            f"holds {levels[:5]}. Recode it."
        )
    return np.array([*levels, 0], dtype=bool)[codes]


def _counts(lengths: Array, ended: Array, at: Array) -> tuple[Array, Array]:
    """Return the numbers at risk, and of events, at some times."""
    deaths = np.sort(lengths[ended])
    at_risk = len(lengths) - np.searchsorted(np.sort(lengths), at)
    events = np.searchsorted(deaths, at, "right") - np.searchsorted(deaths, at)
    return at_risk.astype(float), events.astype(float)


def _estimate(lengths: Array, ended: Array, grid: Array) -> tuple[Array, Array, Array]:
    """Return one table's survival, its variance and the number at risk."""
    steps = np.unique(lengths[ended])
    at_risk, events = _counts(lengths, ended, steps)
    at = np.searchsorted(steps, grid, "right")
    survival = np.r_[1, np.cumprod(1 - events / at_risk)][at]
    # Where none is left the variance is zero, whatever this sum is.
    greenwood = np.r_[0, np.cumsum(events / (at_risk * np.maximum(at_risk - events, 1)))][at]
    survival[(grid > lengths.max()) & (survival > 0)] = np.nan
    return survival, survival**2 * greenwood, _counts(lengths, ended, grid)[0]


def _curve(samples: list[list[Array]], grid: Array | None, level: float) -> pd.DataFrame:
    end = min(lengths.max() for lengths, _ in samples)
    steps = np.unique(np.concatenate([[0, end], *(lengths[ended] for lengths, ended in samples)]))
    steps = steps[steps <= end]
    # All steps are pooled, so that the value at one time does not depend on which are asked for.
    every = steps if grid is None else np.union1d(steps, grid)
    values, variances, at_risk = np.stack([_estimate(t, d, every) for t, d in samples], axis=1)
    found = Estimates(pd.Index(every, name="time"), values, variances)
    result = pool_through(LOG_LOG, found, level, test=False)
    # The curve could rise where pooling changes from one scale to the other.
    result["estimate"] = result["estimate"].cummin()
    result["at_risk"] = at_risk.mean(axis=0)
    return result if grid is None else result.loc[grid]


def _log_rank(
    groups: dict[tuple[Any, ...], Group], columns: list[Array], by: Any
) -> pd.DataFrame | None:
    samples = zip(*(group.cut(*columns, least=0) for group in groups.values()), strict=True)
    scores, covariances = map(np.array, zip(*map(_excess, samples), strict=True))
    # A group that is never at risk beside another says nothing, and the rest add up to zero.
    free = np.flatnonzero(covariances.sum(axis=0).diagonal() > 1e-12)[1:]
    if not len(free):
        return None
    term = ":".join(map(str, labels_in(by)))
    return score_test(term, scores[:, free], covariances[:, free[:, None], free])


def _excess(groups: tuple[list[Array], ...]) -> tuple[Array, Array]:
    """Return each group's observed minus expected events in one table, and their covariance."""
    steps = np.unique(np.concatenate([lengths[ended] for lengths, ended in groups]))
    at_risk, events = np.stack([_counts(t, d, steps) for t, d in groups], axis=1)
    n, d = at_risk.sum(axis=0), events.sum(axis=0)
    shares, weights = at_risk / n, d * (n - d) / np.maximum(n - 1, 1)
    return events.sum(axis=1) - shares @ d, np.diag(shares @ weights) - shares * weights @ shares.T
