"""Fit an imputer's analysis to its completed tables."""

from typing import Any

from skmice._table import encode
from skmice.analysis._fits import fit_table
from skmice.chained._base import BaseImputer, server_of


def analysis_fits(imputer: BaseImputer) -> list[Any]:
    """Return a fit for each table, with the same knots and levels in all."""
    plan = server_of(imputer).plan
    if plan.analysis is None:
        raise TypeError(
            "This imputer was fitted without an analysis. Set analysis, or pool a list of at "
            "least 2 fits, one for each table of imputer.imputations_."
        )
    if max(plan.analysis.outcome.columns) >= len(plan.filled):
        raise ValueError(
            "The outcome was given as y, so the completed tables lack it. Make it a column of the "
            "table, or use output='pooling' and a pooling estimator."
        )
    tables = (encode(table, plan.schema).values for table in imputer.imputations_)
    return [fit_table(plan.analysis, plan.columns, table) for table in tables]
