"""Make passive columns equal their definitions, or say where they cannot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skmice._engine._rules import Rule
from skmice._table import Column, encode_series, learn_column
from skmice._table._families import NUMBERS
from skmice._utils._types import Array

# A recorded value may be rounded: to a whole number, or by this share of the column's SD.
_ROUNDING = 0.02
# If more rows than this share differ, the expression is a stand-in and no identity.
_TYPING_ERRORS = 0.1
_MOST_LABELS = 500


def with_results(column: Column, results: pd.Series | None, given: pd.Series) -> Column:
    """Return a passive column that can hold what its rule gives."""
    if results is None or results.isna().all():
        return column
    recorded = given.notna().any()
    own = learn_column(column.label, results.dropna().astype(object).infer_objects(), computed=True)
    if not (recorded or own.categorical or own.family not in NUMBERS):
        return column
    if len(own.levels) > max(_MOST_LABELS, results.count() / 10):
        raise ValueError(
            f"The passive method for column {column.label!r} gives a new label in most rows. "
            "Compute that column from the completed tables instead."
        )
    if not recorded and column.family != "boolean":
        # An empty column's dtype says nothing, unless it is one for text.
        dtype = learn_column(column.label, given).dtype
        text = own.family == "text" and dtype.startswith(("str", "utf8", "large_str", "object"))
        return replace(own, dtype=dtype) if text else own
    new = [level for level in own.levels if level not in column.levels]
    levels = column.levels + new
    return replace(column, levels=levels, kind="nominal" if len(levels) > 2 else "binary")


def differing_rows(
    rule: Rule, table: pd.DataFrame, column: Column, recorded: Array, whole: Array
) -> tuple[Array, bool]:
    """Compare recorded values with the rule, in the rows where all its inputs are ``whole``.

    Returns the rows that differ, and whether the rule still counts as the column's definition.
    """
    seen = ~np.isnan(recorded)
    rows = np.flatnonzero(whole & seen)
    if not len(rows):
        return rows, not seen.any()
    computed = encode_series(rule.on(table.iloc[rows].reset_index(drop=True)), column)
    slack = 0.0
    if not column.categorical:
        values = recorded[seen]
        slack = max(_ROUNDING * values.std(), 1e-6 * np.abs(values).max())
        if np.ptp(values) > 10 and not (values % 1).any():
            slack = max(slack, 0.5)
    wrong = rows[~(np.abs(computed - recorded[rows]) <= slack)]
    return wrong, len(wrong) <= _TYPING_ERRORS * len(rows)
