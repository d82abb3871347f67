"""Read what the diagnostics are given: a table, its imputations, or a fitted imputer."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmice._table import Schema, as_table, labels_of, learn_schema, to_frame
from skmice._table._families import family_of, numbers_of
from skmice._utils._checks import as_list, position_of
from skmice._utils._types import Array, Label, Table
from skmice.chained._base import BaseImputer, server_of
from skmice.imputations import Imputations
from skmice.imputations._imputations import contents_of


def imputations_of(data: Any) -> Imputations | None:
    """Return the imputations that ``data`` is or holds, or None for anything else."""
    if isinstance(data, BaseImputer):
        server_of(data)
        if not hasattr(data, "imputations_"):
            raise ValueError("This imputer kept no imputations; refit with keep_imputations=True.")
        return data.imputations_
    if isinstance(data, BaseEstimator):
        raise TypeError(
            f"Got a {type(data).__name__}; pass a fitted ChainedImputer or AregImputer, "
            "such as that step of a Pipeline."
        )
    return data if isinstance(data, Imputations) else None


def table_of(data: Any) -> Table:
    """Return the incomplete table. It may be the user's own, so never write to it."""
    imputations = imputations_of(data)
    return as_table(data) if imputations is None else contents_of(imputations).table


def schema_of(table: Table) -> Schema:
    """Describe a table. Declared categories count as their codes, even if all are distinct."""
    families = [family_of(series) for _, series in to_frame(table).items()]
    return learn_schema(table, coded=[j for j, name in enumerate(families) if name == "category"])


def gaps_of(table: Table) -> Array:
    """Mark the missing cells, whatever the columns hold."""
    gaps = np.empty(table.shape, dtype=bool, order="F")
    for j, (_, series) in enumerate(to_frame(table).items()):
        # Arrow and nullable floats can hold a NaN that pandas does not count as missing.
        floats = series.dtype.kind == "f"
        gaps[:, j] = np.isnan(numbers_of(series, "float")) if floats else series.isna()
    return gaps


def label_index(labels: list[Label]) -> pd.Index:
    """Make an index in which a tuple stays one label."""
    return pd.Index(labels, tupleize_cols=False)


def positions(columns: Any, table: Table, setting: str) -> list[int]:
    """Find the column, or the columns, that a setting names."""
    labels = labels_of(table)
    single = isinstance(columns, tuple) and columns in labels
    return [position_of(x, labels, setting) for x in ([columns] if single else as_list(columns))]
