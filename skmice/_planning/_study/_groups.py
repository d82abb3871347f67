"""A plan of its own for each group that ``by`` makes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from skmice._engine._study._routing import Recoding, group_name
from skmice._planning._dataset import TrainingData
from skmice._planning._inputs import RowSettings, marked_cells
from skmice._planning._planner import Planned, make_plan
from skmice._table import as_frame, as_table, encode, take_rows
from skmice._utils._checks import warn
from skmice._utils._types import Array

# A model needs this many observed rows, and so many more for each predictor.
_FEWEST_ROWS, _ROWS_PER_PREDICTOR = 10, 2


@dataclass(frozen=True)
class GroupPlan:
    """One group's rows, and its plan."""

    name: str
    key: list[int]  # its codes in the columns of ``by``
    rows: Array
    planned: Planned
    recoding: Recoding


@contextmanager
def in_group(name: str) -> Iterator[None]:
    """Have a refusal say which group it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In the group {name}: {error}") from error


def plan_groups(whole: Planned, given: RowSettings) -> list[GroupPlan]:
    """Split the table, whose own plan has checked the settings."""
    dataset, by = whole.dataset, whole.dataset.roles.by
    columns, codes = [dataset.columns[j] for j in by], dataset.data.values[:, by]
    if np.isnan(codes).any():
        raise ValueError(
            f"Row {np.isnan(codes).any(axis=1).argmax()} is in a group whose rows are all ignored "
            "or have zero weight, so no model serves it. Merge that group with another."
        )
    if not (given.where is None or isinstance(given.where, str)):
        missing = encode(dataset.table, dataset.schema).missing()
        given = replace(given, where=marked_cells(given.where, dataset.table, missing))
    keys, which = np.unique(codes.astype(np.intp), axis=0, return_inverse=True)
    groups = []
    for k, key in enumerate(keys.tolist()):
        levels = [column.levels[code] for column, code in zip(columns, key, strict=True)]
        name, rows = group_name([c.label for c in columns], levels), np.flatnonzero(which == k)
        with in_group(name):
            table = take_rows(dataset.table, rows)
            own = TrainingData(dataset.settings, table, _of_rows(given, dataset, rows), dataset)
            _check_observed(own, whole)
            planned = make_plan(own)
            groups.append(GroupPlan(name, key, rows, planned, Recoding(dataset.schema, own.schema)))
    _warn_of_small(groups)
    return groups


def _of_rows(given: RowSettings, dataset: TrainingData, rows: Array) -> RowSettings:
    n, weights = len(dataset.table), dataset.weights
    return replace(
        given,
        y=None if given.y is None else as_frame(given.y, n, "y").iloc[rows],
        where=given.where[rows] if isinstance(given.where, np.ndarray) else given.where,
        ignore=None if dataset.rows is None else ~np.isin(rows, dataset.rows),
        init=None if given.init is None else take_rows(as_table(given.init), rows),
        sample_weight=None if weights is None else weights[rows],
    )


def _check_observed(own: TrainingData, whole: Planned) -> None:
    for j, column in enumerate(own.schema.columns):
        if whole.plan.filled[j] and column.kind == "empty":
            raise ValueError(
                f"Column {column.label!r} has no observed value, so it cannot be imputed there. "
                "Merge that group with another, give the value with empty_fill, or leave the "
                f"column unfilled with method={{{column.label!r}: ''}}."
            )


def _warn_of_small(groups: list[GroupPlan]) -> None:
    small = [(group.name, found) for group in groups if (found := _too_few(group.planned))]
    if small:
        more = f" ({len(small)} of the {len(groups)} groups are as small)" * (len(small) > 1)
        warn(
            f"The group {small[0][0]} has {small[0][1]}, too few for a model of its own{more}. "
            "Merge small groups, or name the column as cluster and not as by."
        )


def _too_few(planned: Planned) -> str:
    dataset = planned.dataset
    seen = np.count_nonzero(~np.isnan(dataset.training.values), axis=0)
    for step in (step for step in planned.plan.steps if step.method and step.main):
        needed = _FEWEST_ROWS + _ROWS_PER_PREDICTOR * len(step.task.codes)
        for j in step.task.targets:
            if planned.assignment.shown(j) and dataset.cells[j] and seen[j] < needed:
                return f"{seen[j]} observed values of {dataset.labels[j]!r}"
    return ""
