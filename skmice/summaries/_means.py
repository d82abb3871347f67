"""Means, proportions, and differences between means."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skmice._utils._checks import check_flag
from skmice._utils._types import Array, Label
from skmice.summaries._scales import LOGIT, RAW, Estimates, pool_on, pool_through
from skmice.summaries._tables import Group, check_compared, one, read_tables


def mean(tables: Any, column: Label, *, by: Any = None, level: float = 0.95) -> pd.DataFrame:
    """Pool the mean of a column.

    Parameters
    ----------
    tables : Imputations, or list of m completed tables
    column : label
    by : label or list of labels, default=None
        Columns whose levels form groups, which are summarised apart. They may be imputed.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    DataFrame
        With the columns of :meth:`~skmice.pooling.PooledResult.summary`, indexed by
        the groups and the term. The test is against zero.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_airquality()).imputations_
    >>> summaries.mean(tables, "Ozone")["estimate"].round(-1).to_dict()
    {'Ozone': 40.0}
    """
    stack = read_tables(tables, column=one(column, "column"), by=by)
    values = stack.numbers(column)
    return stack.by_group(by, [column], lambda group: _mean(group, column, values, level))


def _moments(group: Group, values: Array, least: int = 2) -> Array:
    """Return the sizes, means and variances of the tables."""
    return np.array(
        [(len(x), x.mean(), x.var(ddof=1)) for (x,) in group.cut(values, least=least)]
    ).T


def _mean(group: Group, term: Label, values: Array, level: float) -> pd.DataFrame:
    n, means, variances = _moments(group, values)[:, :, None]
    return pool_on(RAW, Estimates([term], means, variances / n, n.mean() - 1), level)


def proportion(tables: Any, column: Label, *, by: Any = None, level: float = 0.95) -> pd.DataFrame:
    """Pool the share of each level of a column.

    Shares are averaged, so they add up to 1. Limits are found on the logit scale, and are
    Wilson's for a share of 0 or 1.

    Parameters
    ----------
    tables, column, by, level
        As in :func:`mean`.

    Returns
    -------
    DataFrame
        As from :func:`mean`, with a term ``column[level]`` per level, and no test.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_penguins()).imputations_
    >>> summaries.proportion(tables, "sex")["estimate"].round(1).to_dict()
    {'sex[female]': 0.5, 'sex[male]': 0.5}
    """
    stack = read_tables(tables, column=one(column, "column"), by=by)
    codes, levels = stack.codes(column, unused=True)
    terms = [f"{column}[{each}]" for each in levels]

    def summarise(group: Group) -> pd.DataFrame:
        counts = np.array([np.bincount(x, minlength=len(levels)) for (x,) in group.cut(codes)])
        n = counts.sum(axis=1, keepdims=True)
        shares = counts / n
        return pooled_shares(Estimates(terms, shares, shares * (1 - shares) / n), n.mean(), level)

    return stack.by_group(by, [column], summarise)


def pooled_shares(found: Estimates, size: float, level: float) -> pd.DataFrame:
    """Average shares. ``size`` sets the limits of those that are 0 or 1."""
    result = pool_through(LOGIT, found, level, test=False, average=True)
    square = special.ndtri(0.5 + level / 2) ** 2
    reach = square / (size + square)
    result.loc[result["estimate"] == 0, ["conf_low", "conf_high"]] = 0.0, reach
    result.loc[result["estimate"] == 1, ["conf_low", "conf_high"]] = 1 - reach, 1.0
    return result


def ttest(
    tables: Any,
    column: Label,
    *,
    by: Label = None,
    paired: Label = None,
    equal_var: bool = False,
    level: float = 0.95,
) -> pd.DataFrame:
    """Pool the difference between two groups' means, or between two columns.

    Parameters
    ----------
    tables, column, level
        As in :func:`mean`.
    by : label, default=None
        The column of groups. Each later level is compared with the first.
    paired : label, default=None
        A column to subtract, row by row. With ``by``, the groups' differences are compared.
    equal_var : bool, default=False
        Use Student's variance in place of Welch's.

    Returns
    -------
    DataFrame
        As from :func:`mean`, with a term per difference.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_penguins()).imputations_
    >>> summaries.ttest(tables, "body_mass_g", by="sex")["estimate"].round(-2).to_dict()
    {'sex[male] - sex[female]': 700.0}
    """
    check_flag("equal_var", equal_var)
    if by is None and paired is None:
        raise ValueError("ttest needs by, a column of groups, or paired, a column to subtract.")
    stack = read_tables(tables, column=one(column, "column"), by=by, paired=paired)
    values, used = stack.numbers(column), [column]
    if paired is not None:
        values, used = values - stack.numbers(one(paired, "paired")), [column, paired]
    if by is None:
        return stack.by_group(None, used, lambda g: _mean(g, f"{column} - {paired}", values, level))
    groups = stack.groups(one(by, "by"), stack.complete([*used, by]))
    check_compared(stack, by, len(groups))
    names = [f"{by}[{key[0]}]" for key in groups]
    first, *others = (_moments(group, values) for group in groups.values())
    differences, variances, dfs = np.transpose(
        [_difference(first, other, equal_var) for other in others], (1, 2, 0)
    )
    terms = [f"{name} - {names[0]}" for name in names[1:]]
    return pool_on(RAW, Estimates(terms, differences, variances, dfs.mean(axis=0)), level)


def _difference(first: Array, second: Array, equal_var: bool) -> tuple[Array, Array, Array]:
    n, means, variances = np.stack([first, second], axis=1)
    df = n.sum(axis=0) - 2
    if equal_var:
        variances = ((n - 1) * variances).sum(axis=0) / df
    parts = variances / n
    total = parts.sum(axis=0)
    if not equal_var:
        df = np.divide(total**2, (parts**2 / (n - 1)).sum(axis=0), out=df, where=total > 0)
    return means[1] - means[0], total, df
