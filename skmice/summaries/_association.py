"""How two columns go together: a chi-square test, a correlation, or an area under the ROC curve."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skmice._utils._checks import check_choice, suggest, warn
from skmice._utils._types import Array, Label
from skmice.pooling._rules import t_p_value
from skmice.summaries._scales import FISHER, LOGIT, Estimates, pool_through, score_test
from skmice.summaries._tables import Group, check_compared, one, read_tables

_MOST_CELLS = 1000


def chi2(tables: Any, a: Label, b: Label, *, by: Any = None) -> pd.DataFrame:
    """Test that two categorical columns are independent.

    The cells' deviations from independence are pooled, and tested by D1. Without gaps this is
    Pearson's test, with no continuity correction. Cells may be empty.

    Parameters
    ----------
    tables, by
        As in :func:`mean`.
    a, b : label

    Returns
    -------
    DataFrame
        With the columns estimate (the mean of Cramér's V), chi2, statistic (chi2 / df1,
        which is referred to F), df1, df2, p_value and riv.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_penguins()).imputations_
    >>> summaries.chi2(tables, "species", "island")[["estimate", "chi2", "df1"]].round(2)
                    estimate    chi2  df1
    term
    species:island      0.66  299.55    4
    """
    stack = read_tables(tables, a=one(a, "a"), b=one(b, "b"), by=by)
    (rows, row_levels), (columns, column_levels) = stack.codes(a), stack.codes(b)
    shape = len(row_levels), len(column_levels)
    if shape[0] * shape[1] > _MOST_CELLS:
        raise ValueError(
            f"{a!r} and {b!r} have {shape[0]:,} and {shape[1]:,} levels, too many for this test. "
            "Merge levels or, for numbers, use correlation."
        )

    def summarise(group: Group) -> pd.DataFrame:
        cells = group.cut(rows * shape[1] + columns, least=2)
        counts = np.array(
            [np.bincount(x, minlength=np.prod(shape)).reshape(shape) for (x,) in cells]
        )
        counts = counts[:, counts.any(axis=(0, 2))][:, :, counts.any(axis=(0, 1))]
        check_compared(stack, a, counts.shape[1], group.name)
        check_compared(stack, b, counts.shape[2], group.name)
        _check_expected(counts.mean(axis=0), f"{a!r} by {b!r}", group)
        scores, covariances, sizes = zip(*map(_deviations, counts), strict=True)
        result = score_test(f"{a}:{b}", scores, covariances)
        result.insert(0, "estimate", np.mean(sizes))
        return result

    return stack.by_group(by, [a, b], summarise)


def _check_expected(counts: Array, what: str, group: Group) -> None:
    expected = stats.contingency.expected_freq(counts)
    if expected.min() < 1 or (expected < 5).mean() > 0.2:  # Cochran's rule
        warn(
            f"{group.name} expects fewer than 5 rows in {(expected < 5).sum()} of the "
            f"{counts.size} cells of {what}, so the p-value is rough. Merge rare levels."
        )


def _deviations(counts: Array) -> tuple[Array, Array, float]:
    """Return the free cells' deviations, their covariance under independence, and Cramér's V."""
    n = counts.sum()
    margins = counts.sum(axis=1) / n, counts.sum(axis=0) / n
    expected = np.outer(*margins)
    deviations = counts / n - expected
    of_rows, of_columns = ((np.diag(p) - np.outer(p, p))[1:, 1:] for p in margins)
    phi = (deviations[expected > 0] ** 2 / expected[expected > 0]).sum()
    size = np.sqrt(phi / (min(counts.shape) - 1))
    return deviations[1:, 1:].ravel(), np.kron(of_rows, of_columns) / n, size


def correlation(
    tables: Any, x: Label, y: Label, *, by: Any = None, method: str = "pearson", level: float = 0.95
) -> pd.DataFrame:
    """Pool a correlation on the scale of Fisher's z.

    Parameters
    ----------
    tables, by, level
        As in :func:`mean`.
    x, y : label
    method : {"pearson", "spearman"}, default="pearson"
        Spearman's also takes ordered categories.

    Returns
    -------
    DataFrame
        As from :func:`mean`.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_penguins()).imputations_
    >>> summaries.correlation(tables, "flipper_length_mm", "body_mass_g")["estimate"].round(2)
    term
    flipper_length_mm:body_mass_g    0.87
    Name: estimate, dtype: float64
    """
    check_choice("method", method, ("pearson", "spearman"))
    stack, ranked = read_tables(tables, x=one(x, "x"), y=one(y, "y"), by=by), method == "spearman"
    columns = [stack.numbers(label, ranks=ranked) for label in (x, y)]

    def summarise(group: Group) -> pd.DataFrame:
        pairs = [np.array(pair) for pair in group.cut(*columns, least=4)]
        spreads = np.min([np.ptp(pair, axis=1) for pair in pairs], axis=0)
        if not spreads.all():
            constant = y if spreads[0] else x
            raise ValueError(f"{group.name} has a single value of {constant!r}, so no correlation.")
        r = np.array(
            [[np.corrcoef(stats.rankdata(p, axis=1) if ranked else p)[0, 1]] for p in pairs]
        )
        n = np.array([[pair.shape[1]] for pair in pairs])
        variances = (1 - r**2) ** 2 * (1.06 if ranked else 1) / (n - 3)
        result = pool_through(FISHER, Estimates([f"{x}:{y}"], r, variances), level)
        if (r == r[0]).all():  # complete data have an exact test
            with np.errstate(divide="ignore"):
                df, t = n[0] - 2.0, r[0] * np.sqrt((n[0] - 2) / (1 - r[0] ** 2))
            result = result.assign(statistic=t, df=df, p_value=t_p_value(df, t))
        return result

    return stack.by_group(by, [x, y], summarise)


def auc(
    tables: Any,
    outcome: Label,
    score: Label,
    *,
    by: Any = None,
    positive: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Pool the area under the ROC curve on the logit scale, with DeLong's variance.

    A score that was imputed with the help of the outcome describes patients in whom all was
    measured. To judge a model as it will be deployed, impute without the outcome.

    Parameters
    ----------
    tables, by, level
        As in :func:`mean`.
    outcome : label
        A column with two levels.
    score : label
        A column of numbers or ordered categories, high where the outcome is likely.
    positive : level, default=None
        The level that a high score predicts; by default the second, such as 1 or True.

    Returns
    -------
    DataFrame
        As from :func:`mean`. The test is against 0.5.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_penguins()).imputations_
    >>> summaries.auc(tables, "sex", "bill_length_mm")["estimate"].round(1).to_dict()
    {'bill_length_mm for sex[male]': 0.7}
    """
    stack = read_tables(tables, outcome=one(outcome, "outcome"), score=one(score, "score"), by=by)
    codes, levels = stack.codes(outcome)
    if len(levels) != 2:
        raise ValueError(f"The outcome {outcome!r} must have two levels; it has {len(levels)}.")
    positive = levels[1] if positive is None else positive
    if positive not in levels:
        raise ValueError(f"{outcome!r} has no level {positive!r}. {suggest(positive, levels)}")
    hits, scores = codes == levels.index(positive), stack.numbers(score, ranks=True)

    def summarise(group: Group) -> pd.DataFrame:
        pairs = [(x[hit], x[~hit]) for hit, x in group.cut(hits, scores)]
        if min(len(side) for pair in pairs for side in pair) < 2:
            raise ValueError(
                f"{group.name} needs 2 rows of each level of {outcome!r} in every table."
            )
        areas, variances = np.transpose([_delong(*pair) for pair in pairs])[:, :, None]
        term = f"{score} for {outcome}[{positive}]"
        return pool_through(LOGIT, Estimates([term], areas, variances), level)

    return stack.by_group(by, [outcome, score], summarise)


def _delong(cases: Array, controls: Array) -> tuple[float, float]:
    """Return the area and its variance, from each row's place among those of the other kind."""
    places = []
    for own, others in ((cases, np.sort(controls)), (controls, np.sort(cases))):
        below = np.searchsorted(others, own, "left") + np.searchsorted(others, own, "right")
        places.append(below / (2 * len(others)))
    return places[0].mean(), sum(place.var(ddof=1) / len(place) for place in places)
