"""A journal's Table 1."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._survey import check_design, design_labels, read_sample
from skmice._table._families import NUMBERS, family_of
from skmice._utils._checks import check_flag, check_integer, warn
from skmice._utils._types import Array, Label
from skmice.imputations import Imputations
from skmice.summaries._tables import Stack, frame_in, imputations_in, labels_in, read_tables
from skmice.summaries._text import ALL, ROWS, as_text

_FIGURES = ["n", "missing", "mean", "sd", "median", "q1", "q3", "count", "share", "smd"]


@dataclass
class _Variable:
    label: Label
    levels: list[Any] | None  # None for numbers


def describe(
    tables: Any,
    columns: Any = None,
    *,
    by: Any = None,
    median: Any = None,
    categorical: Any = None,
    digits: int | None = None,
    formatted: bool = True,
    design: Any = None,
) -> pd.DataFrame:
    """Describe the sample as a journal's Table 1 does.

    Each figure is the mean of that figure over the completed tables. Given an ``Imputations``,
    the figures of the observed values and the number missing stand beside it.

    Guide: :doc:`/summaries`.

    Parameters
    ----------
    tables, by
        As in :func:`mean`.
    columns : label or list of labels, default=None
        By default all but ``by``, dates and identifiers.
    median : label or list of labels, or True, default=None
        The columns to give as median and quartiles, in place of mean and SD; True for all.
    categorical : label or list of labels, default=None
        Columns of numbers that are codes. Those that hold only 0 and 1 need not be named.
    digits : int, default=None
        The decimals of means and medians. By default, enough for two digits of the spread.
    formatted : bool, default=True
        Give text, as it would be printed. With False, give every figure as a number.
    design : SurveyDesign, default=None
        Weights the means, SDs, quartiles and shares, so that they describe the population.
        Counts stay those of the sample's rows that have weight.

    Returns
    -------
    DataFrame
        As text: a row per variable and level, and the columns imputed, observed and missing
        under each group. SMD is the standardised difference: of two groups, the second minus
        the first; of more, the largest in size.

        As numbers: a row per variable, level, group and source (imputed or observed), and the
        columns n, missing, mean, sd, median, q1, q3, count, share and smd.

    See Also
    --------
    mean, proportion : The same figures with limits.

    Examples
    --------
    >>> from skmice import ChainedImputer, datasets, summaries
    >>> tables = ChainedImputer(random_state=0).fit(datasets.load_nhanes2()).imputations_
    >>> summaries.describe(tables, ["bmi", "hyp"])["all"][["observed", "missing"]]
                          observed missing
    variable level
             rows               25
    bmi      mean (SD)  26.6 (4.2)       9
    hyp      no         13 (76.5%)       8
             yes         4 (23.5%)
    """
    check_flag("formatted", formatted)
    if digits is not None:
        check_integer("digits", digits, 0)
    tables = imputations_in(tables)
    tables = tables if isinstance(tables, Imputations) else list(tables)
    every = frame_in(tables[0]).columns.tolist() if len(tables) else []
    apart = labels_in(by)
    if design is not None:
        check_design(design)
        apart += design_labels(design, every)
    chosen = [x for x in every if x not in apart] if columns is None else labels_in(columns)
    medians = chosen if median is True else [] if median is False else labels_in(median)
    settings = {"columns": chosen, "by": by, "median": medians, "categorical": categorical}
    stack = read_tables(tables, **settings)
    if isinstance(tables, Imputations):
        stack.append(tables.original)
    variables = _variables(stack, chosen, labels_in(categorical), named=columns is not None)
    weights = None
    if design is not None:
        every_table = [*tables, tables.original] if isinstance(tables, Imputations) else tables
        weights = np.concatenate([read_sample(design, frame_in(x)).weights for x in every_table])
    numbers = _numbers(stack, variables, labels_in(by), len(tables), weights)
    numeric = [variable.label for variable in variables if variable.levels is None]
    if median is not True and (coded := [x for x in medians if x not in numeric]):
        raise ValueError(f"median names {coded}, which are not among the described numbers.")
    return as_text(numbers, numeric, medians, digits) if formatted else numbers


def _variables(
    stack: Stack, labels: list[Label], coded: list[Label], named: bool
) -> list[_Variable]:
    variables, skipped = [], []
    for label in labels:
        family = family_of(stack.series(label))
        if label not in coded and family in (*NUMBERS, "duration", "empty"):
            values = stack.numbers(label)
            binary = family != "duration" and set(np.unique(values[~np.isnan(values)])[:3]) == {
                0,
                1,
            }
            variables.append(_Variable(label, [0, 1] if binary else None))
        elif label not in coded and (family in ("date", "datetime") or stack.is_identifier(label)):
            skipped.append(label)
        else:
            variables.append(_Variable(label, stack.codes(label, unused=True)[1] or None))
    if skipped:
        message = f"{skipped} are dates or identifiers"
        remedy = "Turn them into numbers, or name them in categorical."
        if named:
            raise ValueError(f"{message}, which have no place in this table. {remedy}")
        warn(f"{message}, so they are left out of the table. {remedy}")
    return variables


def _numbers(
    stack: Stack, variables: list[_Variable], by: list[Label], m: int, weights: Array | None
) -> pd.DataFrame:
    """Return every figure. A table after the m completed ones is the incomplete one."""
    everyone = np.ones(stack.ends[-1], dtype=bool) if weights is None else weights > 0
    groups = {ALL: stack.split(everyone)}
    placed = stack.complete(by, m, everyone)
    for key, group in stack.groups(by, placed).items() if by else ():
        groups[", ".join(f"{a} = {b}" for a, b in zip(by, key, strict=True))] = group.rows
    sources = {"imputed": slice(m), "observed": slice(m, None)}
    if len(stack.ends) == m:
        del sources["observed"]
    rows: dict[tuple[Any, ...], dict[str, float]] = {}
    for (name, own), (source, part) in itertools.product(groups.items(), sources.items()):
        rows[*ROWS, name, source] = {"n": float(np.mean([len(x) for x in own[part]]))}
    if by and "observed" in sources:
        rows[*ROWS, ALL, "observed"]["missing"] = (~placed[groups[ALL][m]]).sum()
    for variable in variables:
        for level, values in _values(stack, variable):
            for source, part in sources.items():
                shares = variable.levels is not None
                each = {
                    name: [
                        _figures(values[x], None if weights is None else weights[x], shares)
                        for x in own[part]
                    ]
                    for name, own in groups.items()
                }
                for name, figures in _compare(each).items():
                    rows[variable.label, level, name, source] = figures
    index = pd.MultiIndex.from_tuples(rows, names=["variable", "level", "group", "source"])
    return pd.DataFrame(list(rows.values()), index, _FIGURES, dtype=float)


def _values(stack: Stack, variable: _Variable) -> Iterator[tuple[str, Array]]:
    """Yield a column's numbers, or an indicator of each of its levels, with NaN in the gaps."""
    if variable.levels is None:
        empty = stack.series(variable.label).isna().all()
        yield "", np.full(stack.ends[-1], np.nan) if empty else stack.numbers(variable.label)
        return
    codes, levels = stack.codes(variable.label, unused=True)
    for j, level in enumerate(levels):
        yield str(level), np.where(codes < 0, np.nan, codes == j)


def _compare(each: dict[str, list[dict[str, float]]]) -> dict[str, dict[str, float]]:
    """Average each group's figures over the tables, and add the standardised difference."""
    found = {
        name: {key: _average([table.get(key, np.nan) for table in own]) for key in _FIGURES}
        for name, own in each.items()
    }
    differences = [
        _average([_standardised(*pair) for pair in zip(first, second, strict=True)])
        for first, second in itertools.combinations(list(each.values())[1:], 2)
    ]
    if differences:
        several = len(differences) > 1
        found[ALL]["smd"] = np.fmax.reduce(np.abs(differences)) if several else differences[0]
    return found


def _figures(values: Array, weights: Array | None, shares: bool) -> dict[str, float]:
    seen = values[~np.isnan(values)]
    figures: dict[str, float] = {"n": len(seen), "missing": len(values) - len(seen)}
    if shares:
        figures["count"] = seen.sum()
    if not len(seen):
        return figures
    weights = None if weights is None else weights[~np.isnan(values)]
    mean, n = float(np.average(seen, weights=weights)), len(seen)
    if shares:
        return figures | {"share": mean}
    rule: Any = "linear" if weights is None else "inverted_cdf"
    q1, median, q3 = np.quantile(seen, [0.25, 0.5, 0.75], method=rule, weights=weights)
    square = np.average((seen - mean) ** 2, weights=weights)
    sd = math.sqrt(square * n / (n - 1)) if n > 1 else np.nan
    return figures | {"mean": mean, "sd": sd, "median": median, "q1": q1, "q3": q3}


def _average(values: list[float]) -> float:
    """Average over the tables that have a figure, as some do not where a group is empty."""
    known = [value for value in values if not math.isnan(value)]
    return math.fsum(known) / len(known) if known else math.nan


def _standardised(first: dict[str, float], second: dict[str, float]) -> float:
    means = [x.get("share", x.get("mean", math.nan)) for x in (first, second)]
    variances = [
        x["sd"] ** 2 if "sd" in x else p * (1 - p)
        for x, p in zip((first, second), means, strict=True)
    ]
    spread = math.sqrt(sum(variances) / 2)
    if means[0] == means[1]:
        return 0.0
    return (means[1] - means[0]) / spread if spread else (means[1] - means[0]) * math.inf
