"""Weighted means, totals and shares, by domain."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmice._survey import DesignColumns, WeightedSample
from skmice._table._families import family_of
from skmice._utils._checks import warn
from skmice._utils._types import Array, Label
from skmice.summaries._means import pooled_shares
from skmice.summaries._scales import RAW, Estimates, pool_on
from skmice.summaries._tables import Group, labels_in, one, read_tables, under_keys
from skmice.surveys._domains import domain_rows, read_survey

Estimator = Callable[[WeightedSample, Array], tuple[Array, Array]]


class _Question:
    """One column of a survey's tables, and the domains in which it is summarised."""

    def __init__(
        self, design: DesignColumns, tables: Any, column: Label, by: Any, domain: Any
    ) -> None:
        frames, self.sample = read_survey(design, tables)
        self.column, self.by = one(column, "column"), labels_in(by)
        self.stack = read_tables(frames, column=column, by=by)
        inside = domain_rows(frames, self.sample, domain).ravel()
        kept = self.stack.complete(list(dict.fromkeys([column, *self.by])), among=inside)
        self.groups = self.stack.groups(self.by, kept)

    def indicators(self) -> tuple[list[str], Array]:
        """Return a term and a column for each level."""
        codes, levels = self.stack.codes(self.column, unused=True)
        return [f"{self.column}[{x}]" for x in levels], codes[:, None] == np.arange(len(levels))

    def samples(self, group: Group) -> list[WeightedSample]:
        return [self.sample.take(rows % len(self.sample.weights)) for rows in group.rows]

    def estimates(
        self, group: Group, terms: Sequence[Label], values: Array, estimator: Estimator
    ) -> Estimates:
        """Estimate in each table. Where the domain is imputed, its fewest df count."""
        samples = self.samples(group)
        parts = zip(samples, group.cut(values), strict=True)
        found = [estimator(sample, own.astype(float)) for sample, (own,) in parts]
        variances = np.array([covariance.diagonal() for _, covariance in found])
        if estimator is WeightedSample.means and not all(sample.varies for sample in samples):
            variances[:] = np.nan
            _warn_of_one_psu(group.name)
        return Estimates(
            terms, np.array([x for x, _ in found]), variances, min(s.df for s in samples)
        )

    def each(self, summarise: Callable[[Group], pd.DataFrame]) -> pd.DataFrame:
        return under_keys({key: summarise(group) for key, group in self.groups.items()}, self.by)


def _warn_of_one_psu(name: str) -> None:
    """The formula would give a variance of zero."""
    warn(f"{name} lies within one PSU, so it has no standard error. Merge it with another.")


def numbers(
    design: DesignColumns,
    tables: Any,
    column: Label,
    by: Any,
    domain: Any,
    level: float,
    *,
    total: bool,
) -> pd.DataFrame:
    """Pool means or totals."""
    question = _Question(design, tables, column, by, domain)
    terms: Sequence[Label]
    if total and family_of(question.stack.series(column)) in ("category", "text"):
        terms, values = question.indicators()
    else:
        terms, values = [column], question.stack.numbers(column)[:, None]
    estimator = WeightedSample.totals if total else WeightedSample.means
    return question.each(
        lambda group: pool_on(RAW, question.estimates(group, terms, values, estimator), level)
    )


def shares(
    design: DesignColumns, tables: Any, column: Label, by: Any, domain: Any, level: float
) -> pd.DataFrame:
    """Pool the share of each level."""
    question = _Question(design, tables, column, by, domain)
    terms, values = question.indicators()

    def summarise(group: Group) -> pd.DataFrame:
        found = question.estimates(group, terms, values, WeightedSample.means)
        sizes = [s.weights.sum() ** 2 / (s.weights @ s.weights) for s in question.samples(group)]
        return pooled_shares(found, float(np.mean(sizes)), level)

    return question.each(summarise)
