"""Set up one method for use outside an imputer: predictors, targets, clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._layout import Layout, Task, learn_layout, make_task
from skmice._design._training import TrainingWorkspace
from skmice._design._workspace import ServingWorkspace, Workspace
from skmice._protocol._kinds import refuse_kind
from skmice._table import (
    Column,
    Encoded,
    Schema,
    as_frame,
    decode,
    encode,
    join,
    learn_column,
    learn_schema,
)
from skmice._utils._checks import warn
from skmice._utils._storage import record
from skmice._utils._types import Array, Table

DEFAULT_TOL = 1e-5


@record("problem")
@dataclass
class Problem:
    """The variables of a lone method: predictors, then targets, then the cluster if any."""

    schema: Schema
    targets: list[Column]
    cluster: list[Column]
    layout: Layout
    task: Task

    def workspace(self, table: Table, groups: Any) -> Workspace:
        """Prepare new rows."""
        data = _encode_predictors(table, self.schema)
        parts = [data, Encoded(np.full((len(data.values), len(self.targets)), np.nan))]
        if self.cluster:
            parts.append(encode(_group_frame(groups, len(table)), Schema(self.cluster, True)))
        columns = [*self.schema.columns, *self.targets, *self.cluster]
        return ServingWorkspace(columns, self.layout, join(parts))

    def decode(self, draws: Array) -> Array:
        """Return draws in the targets' own values, one column each."""
        draws = draws.reshape(len(draws), -1)
        decoded = {k: decode(draws[:, k], column) for k, column in enumerate(self.targets)}
        return pd.DataFrame(decoded).to_numpy(copy=True)


def learn_problem(
    method: Any, table: Table, y: Any, groups: Any, takes_clusters: bool = False
) -> tuple[Problem, TrainingWorkspace]:
    """Describe the training data of a lone method."""
    schema, outcome = learn_schema(table), as_frame(y, len(table), "y")
    if outcome.shape[1] > 1 and not method.joint:
        raise ValueError(f"{method.name} imputes one column, but y has {outcome.shape[1]}.")
    targets = [_learn_target(method, label, series) for label, series in outcome.items()]
    parts = [_encode_predictors(table, schema), encode(outcome, Schema(targets, True))]
    cluster = []
    if method.two_level or (groups is not None and takes_clusters):
        ids = _group_frame(groups, len(table))
        cluster = learn_schema(ids, coded=[0]).columns
        parts.append(encode(ids, Schema(cluster, True)))
    columns, data, p = [*schema.columns, *targets, *cluster], join(parts), len(schema.columns)
    at = [len(columns) - 1] if cluster else []
    layout = learn_layout(columns, data.values, uncoded=at)
    codes = np.array([j < p and not flat for j, flat in enumerate(layout.constant)], dtype=int)
    task = make_task(layout, list(range(p, p + len(targets))), codes, at, DEFAULT_TOL)
    space = TrainingWorkspace(columns, layout, data)
    return Problem(schema, targets, cluster, layout, task), space


def _learn_target(method: Any, label: Any, series: pd.Series) -> Column:
    if series.isna().all():
        raise ValueError(f"Column {label!r} of y is all NaN, so there is nothing to learn from.")
    column = learn_column(label, series)
    if column.kind == "identifier" or (column.kind == "numeric" and "numeric" not in method.kinds):
        if column.family == "float" and series.nunique() > 2 and (series.dropna() % 1).any():
            refuse_kind(method, column)
        column = learn_column(label, series, coded=True)
        if column.kind == "nominal" and "nominal" not in method.kinds and column.family != "text":
            column.kind = "ordinal"
    if column.kind not in method.kinds:
        refuse_kind(method, column)
    return column


def _encode_predictors(table: Table, schema: Schema) -> Encoded:
    data = encode(table, schema)
    for column, gaps in zip(schema.columns, data.missing().T, strict=True):
        if gaps.any():
            raise ValueError(
                f"Predictor {column.label!r} contains NaN, but a method on its own needs "
                "complete predictors. Use ChainedImputer to impute several columns."
            )
    for j in data.foreign:
        if schema.columns[j].categorical:
            warn(f"Column {schema.labels[j]!r} has levels not seen in fit; they count as unknown.")
    return data


def _group_frame(groups: Any, n: int) -> pd.DataFrame:
    if groups is None:
        raise ValueError("A two-level method needs cluster ids: pass them as groups.")
    ids = as_frame(groups, n, "groups")
    if ids.shape[1] != 1 or ids.isna().any(axis=None):
        raise ValueError("groups must give one cluster id for every row; drop rows without one.")
    return ids
