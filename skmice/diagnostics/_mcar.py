"""Tests of whether values are missing completely at random."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skmice._numerics._noise import entropy_from
from skmice._numerics._pairwise import origin_and_unit
from skmice._table import Schema, encode
from skmice._utils._checks import check_integer, warn
from skmice._utils._types import Array, Table
from skmice.chained import ChainedImputer
from skmice.diagnostics import _homogeneity as homogeneity
from skmice.diagnostics._inputs import imputations_of, schema_of, table_of
from skmice.diagnostics._normal_em import fit_normal
from skmice.diagnostics._patterns import distinct_patterns

_COLUMNS = ["statistic", "df", "p_value"]
_SINGULAR = (
    "The columns' covariance is singular: one is a linear function of others, or too few rows "
    "have them together. Leave out derived columns and those with the most gaps."
)


def _read(table: Table) -> tuple[Schema, Array]:
    """Return a table's schema and numbers, if a normal model can stand in for them."""
    schema = schema_of(table)
    values = encode(table, schema).values
    for column, own in zip(schema.columns, values.T, strict=True):
        if column.kind in ("nominal", "identifier"):
            raise ValueError(
                f"Column {column.label!r} holds unordered labels, and the test needs numbers. "
                "Leave it out."
            )
        if column.kind == "empty" or np.nanmin(own) == np.nanmax(own):
            raise ValueError(f"Column {column.label!r} is empty or constant. Leave it out.")
    if not np.isnan(values).any():
        raise ValueError("The table has no gaps, so there is nothing to test.")
    return schema, values


def _standardised(values: Array) -> Array:
    origin, unit = origin_and_unit(values)
    values = (values - origin) / unit
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)


def little_test(data: Any) -> pd.DataFrame:
    """Test whether the patterns of gaps share one mean, as they do under MCAR (Little 1988).

    A small p-value speaks against MCAR. No test can tell MAR from MNAR.

    Parameters
    ----------
    data : table, Imputations or fitted imputer
        Binary and ordinal columns count as their codes. Empty rows are left out.

    Returns
    -------
    DataFrame
        The row ``little``, with the chi-square ``statistic``, ``df`` and ``p_value``.
        The covariance is the maximum-likelihood one.

    Examples
    --------
    >>> from skmice.datasets import load_airquality
    >>> from skmice.diagnostics import little_test
    >>> little_test(load_airquality()).round(3)
            statistic  df  p_value
    little     35.106  14    0.001
    """
    values = _read(table_of(data))[1]
    values = _standardised(values[~np.isnan(values).all(axis=1)])
    patterns, which, sizes = distinct_patterns(np.isnan(values))
    df = np.count_nonzero(~patterns) - values.shape[1]
    if df < 1:
        raise ValueError("No column is observed in two patterns, so there is nothing to compare.")
    try:
        centred, precision, converged = fit_normal(values)
    except np.linalg.LinAlgError:
        raise ValueError(_SINGULAR) from None
    if not converged:
        warn("EM did not converge, so the test is rough. Leave out the columns with most gaps.")
    # With conditional means in the gaps, a full distance equals that over the observed cells.
    sums = homogeneity.group_sums(centred, which)
    statistic = ((sums @ precision) * sums).sum(axis=1) @ (1 / sizes)
    return pd.DataFrame([[statistic, df, stats.chi2.sf(statistic, df)]], ["little"], _COLUMNS)


def jamshidian_jalal_test(
    data: Any,
    *,
    min_n: int = 6,
    replications: int = 10000,
    use_chisq: int = 30,
    random_state: Any = None,
) -> pd.DataFrame:
    """Test whether the patterns of gaps share one covariance (Jamshidian and Jalal 2010).

    Hawkins's test rejects if the data are not normal or not MCAR. If it does, read the
    Anderson-Darling test, which compares the patterns without assuming normality.

    Parameters
    ----------
    data : table, Imputations or fitted imputer
        A table is first imputed 5 times with "norm".
    min_n : int, default=6
        Patterns with at most this many rows are left out.
    replications : int, default=10000
        Simulations of the null distribution for a small pattern.
    use_chisq : int, default=30
        From this many rows, a pattern uses the chi-square limit instead.
    random_state : int, Generator or RandomState, default=None

    Returns
    -------
    DataFrame
        The rows ``hawkins`` (chi-square) and ``anderson_darling`` (standardised), with
        ``statistic``, ``df`` and ``p_value``: medians over the completed tables.

    Examples
    --------
    >>> from skmice.datasets import make_patterned
    >>> from skmice.diagnostics import jamshidian_jalal_test
    >>> df = make_patterned(mech="MCAR", random_state=0)[0]
    >>> (jamshidian_jalal_test(df, random_state=0)["p_value"] > 0.05).to_dict()
    {'hawkins': True, 'anderson_darling': True}
    """
    check_integer("min_n", min_n)
    check_integer("replications", replications)
    check_integer("use_chisq", use_chisq, 0)
    schema, values = _read(table_of(data))
    rows, group = _large_patterns(np.isnan(values), min_n)
    rng = np.random.default_rng(entropy_from(random_state))
    imputations = imputations_of(data)
    if imputations is None:
        tables = list(ChainedImputer(method="norm", random_state=rng).fit(values).imputations_)
    else:
        tables = [_completed(table, schema) for table in imputations]
    small = {size for size in np.bincount(group).tolist() if size < use_chisq}
    null = {size: homogeneity.neyman(rng.random((replications, size))) for size in sorted(small)}
    results = [_compare(_standardised(table)[rows], group, null) for table in tables]
    found = pd.DataFrame(np.median(results, axis=0), ["hawkins", "anderson_darling"], _COLUMNS)
    return found.astype({"df": "int64"})


def _large_patterns(gaps: Array, min_n: int) -> tuple[Array, Array]:
    """Return the rows of the patterns that are compared, and number those patterns from 0."""
    patterns, which, sizes = distinct_patterns(gaps)
    # An empty row would only show the imputation model.
    large = (sizes > min_n) & ~patterns.all(axis=1)
    if large.sum() < 2 or sizes[large].sum() <= large.sum() + gaps.shape[1]:
        raise ValueError(
            f"The test needs two patterns of more than {min_n} rows, and more rows than columns; "
            f"found {large.sum()} with {sizes[large].sum()} rows. Lower min_n or use fewer columns."
        )
    rows = np.flatnonzero(large[which])
    return rows, (large.cumsum() - 1)[which[rows]]


def _completed(table: Table, schema: Schema) -> Array:
    values = encode(table, schema).values
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        raise ValueError(f"Column {schema.labels[j]!r} still has gaps; impute it or leave it out.")
    return values


def _compare(values: Array, group: Array, null: dict[int, Array]) -> list[list[float]]:
    try:
        ratios = homogeneity.hawkins_f(values, group)
    except np.linalg.LinAlgError:
        raise ValueError(_SINGULAR) from None
    samples = np.split(ratios[np.argsort(group)], np.bincount(group).cumsum()[:-1])
    (n, p), g = values.shape, len(samples)
    tails = [stats.f.sf(sample, p, n - g - p) for sample in samples]
    combined = -2 * sum(homogeneity.neyman_log_p(tail, null.get(len(tail))) for tail in tails)
    statistic, p_value = homogeneity.anderson_darling(samples)
    return [[combined, 2 * g, stats.chi2.sf(combined, 2 * g)], [statistic, g - 1, p_value]]
