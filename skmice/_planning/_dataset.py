"""First stage of planning: what the table holds, read in the light of the settings."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmice._engine._row_checks import check_clusters
from skmice._engine._rules import try_rule
from skmice._planning._blocks import make_blocks
from skmice._planning._choice import Choices, is_blank, is_passive
from skmice._planning._constraints import applies_entry
from skmice._planning._inputs import (
    RowSettings,
    marked_cells,
    read_outcomes,
    start_values,
    training_rows,
)
from skmice._planning._passive import with_results
from skmice._planning._predictors import CLUSTER, is_whole_matrix, read_rows
from skmice._planning._settings import Settings, as_dict, by_column, positions_of
from skmice._planning._study._clusters import Declared, Structure, read_clusters
from skmice._planning._study._roles import Roles, counted_rows, read_roles
from skmice._survey import read_sample_weight
from skmice._table import (
    Column,
    Encoded,
    constant_column,
    encode,
    join,
    labels_of,
    learn_column,
    learn_schema,
    plain_frame,
    take_rows,
    to_frame,
    with_spare_level,
)
from skmice._utils._types import Array, Table, lazy

_SAMPLE_ROWS, _SHUFFLED_ROWS = 20_000, 5000


class TrainingData:
    """The encoded table, its cells to impute, and the settings keyed by position.

    If the table is one group of a ``whole``, its columns are of the kinds found there.
    """

    def __init__(
        self,
        settings: Settings,
        table: Table,
        given: RowSettings,
        whole: "TrainingData | None" = None,
    ) -> None:
        self.settings, self.table, self.labels = settings, table, labels_of(table)
        self.blocks = make_blocks(settings, self.labels)
        self.choices = Choices(settings, self.labels, self.blocks)
        self.weights = read_sample_weight(given.sample_weight, table)
        self.roles: Roles = (
            whole.roles if whole else read_roles(settings, table, self.weights is not None)
        )
        weights = self.weights if whole or self.roles.weights is None else self.roles.weights
        self.rows = counted_rows(training_rows(given.ignore, table), weights)
        names = [block.name for block in self.blocks]
        predictors = self._predictor_setting()
        self.matrix = read_rows(predictors, self.labels, names)
        self.whole_matrix = is_whole_matrix(predictors, self.labels)
        declared = self._declared_clusters()
        self.cluster_columns = {*declared.columns, *self._marked_clusters()}
        if whole is None:
            self._learn_columns()
        else:
            self._narrow_columns(whole)
        self.data = encode(table, self.schema)
        self.missing = self.data.missing()
        self.incomplete = np.flatnonzero(self.missing.any(axis=0)).tolist()
        self.marked = marked_cells(given.where, table, self.missing)
        self.only_gaps = given.where is None
        self.cells = np.count_nonzero(self.marked, axis=0).tolist()
        self.init = start_values(given.init, table, self.schema, self.missing)
        check_clusters(self.cluster_columns, self.labels, self.missing)
        self.unknown = given.unknown
        self.outcomes: list[Column] = []
        if given.y is not None:
            self.outcomes, outcome_data = read_outcomes(given.y, table, self.rows)
            self.data = join([self.data, outcome_data])
        self.weight = self._add_weights()
        self.columns = self.schema.columns + self.outcomes
        self.clusters = Structure(declared, self._learned(self.data), self.labels)
        self.nesting = self.clusters.nesting
        if self.nesting is not None:
            self.data = self.nesting.recoded(self.data)
            self.columns = self.nesting.columns(self.columns)
        self.training: Encoded = self._learned(self.data)

    def _learned(self, data: Encoded) -> Encoded:
        return data if self.rows is None else data.take(self.rows)

    def _add_weights(self) -> int | None:
        """Return the variable of the weights. Like y, ``sample_weight`` follows the columns."""
        if self.weights is None or not np.ptp(
            self.weights if self.rows is None else self.weights[self.rows]
        ):
            return self.roles.weight
        self.outcomes = [*self.outcomes, Column("sample_weight", "numeric", "float", "float64")]
        self.data = join([self.data, Encoded(self.weights[:, None])])
        return self.data.values.shape[1] - 1

    def _predictor_setting(self) -> Any:
        setting = self.settings.predictor_matrix
        if not callable(setting):
            return setting
        return setting(self.table if self.rows is None else take_rows(self.table, self.rows))

    def _declared_clusters(self) -> Declared:
        """Return those of all models. A lone column that is coded -2 means what cluster means."""
        declared = read_clusters(self.settings.cluster, self.labels)
        psu, strata = self.roles.psu, self.roles.strata
        if psu is not None:
            declared.columns[:0] = [] if psu in declared.columns else [psu]
            declared.nested[:0] = [] if strata is None else [(strata, psu)]
        for j in self.roles.given.intersection(declared.columns):
            if len(declared.columns) > 1:
                raise ValueError(
                    f"Column {self.labels[j]!r} is named by design or by, so its levels are "
                    "already told apart. Take it out of cluster."
                )
        for name, row in self.matrix.items():
            marked = np.flatnonzero(row == CLUSTER).tolist()
            if len(marked) > 1 and not set(marked) <= set(declared.columns):
                raise ValueError(
                    f"predictor_matrix[{name!r}] marks several cluster columns with -2; mark only "
                    "one, or list them as cluster."
                )
        others = self._marked_clusters().difference(declared.columns)
        if declared.columns and others:
            named = ", ".join(repr(self.labels[j]) for j in declared.columns)
            raise ValueError(
                f"cluster is {named}, but predictor_matrix marks {self.labels[min(others)]!r} "
                "with -2. Name one cluster column, or list them all as cluster."
            )
        return Declared(list(others)) if len(others) == 1 else declared

    def _marked_clusters(self) -> set[int]:
        return {int(j) for row in self.matrix.values() for j in np.flatnonzero(row == CLUSTER)}

    def _learn_columns(self) -> None:
        coded = positions_of(
            self.settings.categorical_features, self.labels, "categorical_features"
        )
        self.schema = learn_schema(
            self.table,
            coded={*coded, *self.cluster_columns, *self.roles.coded},
            computed=self.choices.passive,
            rows=self.rows,
        )
        self._learn_passive_results()
        self._recode_two_valued()
        self._add_elsewhere_levels()
        self.constants = self._read_empty_fill()

    def _narrow_columns(self, whole: "TrainingData") -> None:
        """Keep the levels that this group holds, so that no other is drawn in it."""
        values, columns = self._learned(encode(self.table, whole.schema)).values, []
        for j, column in enumerate(whole.schema.columns):
            seen = values[~np.isnan(values[:, j]), j]
            if column.modelled and j not in self.choices.passive and j not in whole.constants:
                codes = np.unique(seen[seen < len(column.levels)] if column.levels else [])
                levels = [column.levels[int(code)] for code in codes]
                empty = not (levels if column.categorical else len(seen))
                kind = "empty" if empty else column.kind
                # The other groups' levels stay declared, since a setting may name them.
                column = replace(column, levels=levels, categories=column.levels, kind=kind)
            columns.append(column)
        self.schema = replace(whole.schema, columns=columns)
        self.constants = {**whole.constants, **self._read_empty_fill()}

    def _learn_passive_results(self) -> None:
        """Describe a passive column by what its rule gives too, such as labels never recorded."""
        columns, frame = self.schema.columns, to_frame(self.table)
        labelled = [j for j in self.choices.passive if columns[j].family != "category"]
        unsettled = [j for j in labelled if columns[j].categorical or frame.iloc[:, j].isna().all()]
        for j in unsettled * len(unsettled):  # one may read another
            values = encode(self.table, self.schema).values
            values = values if self.rows is None else values[self.rows]
            results = try_rule(self.choices.passive[j], _shuffled(values, columns))
            columns[j] = with_results(columns[j], results, frame.iloc[:, j])

    def _recode_two_valued(self) -> None:
        """Read 0/1 numbers as categories where the user chose a method for categories."""
        for block in self.blocks:
            for j in block.members:
                spec = self.choices.requested(block, j)
                spec = self.choices.common if spec is None else spec
                if spec is None or is_blank(spec) or is_passive(spec):
                    continue
                numeric = self.schema.columns[j].kind == "numeric"
                if numeric and "numeric" not in self.choices.build(spec).kinds:
                    series = to_frame(self.table).iloc[
                        slice(None) if self.rows is None else self.rows, j
                    ]
                    if series.nunique() <= 2:
                        self.schema.columns[j] = learn_column(self.labels[j], series, coded=True)

    def _add_elsewhere_levels(self) -> None:
        """Let ``applies`` give a value such as "not asked" that the column never held."""
        for j, entry in by_column(self.settings.applies, self.labels, "applies").items():
            column, value = self.schema.columns[j], applies_entry(entry)[1]
            if column.family == "integer" and isinstance(value, float) and not value.is_integer():
                column.to_float = True
            if column.categorical and value is not None and value not in column.levels:
                self.schema.columns[j] = with_spare_level(column, value)

    def _read_empty_fill(self) -> dict[int, Any]:
        setting, columns = self.settings.empty_fill, self.schema.columns
        if as_dict(setting) is None:
            values = dict.fromkeys(range(len(columns)), setting)
        else:
            values = by_column(setting, self.labels, "empty_fill")
        if any(np.ndim(value) for value in values.values()):
            raise ValueError(f"empty_fill must be one value or a dict by column; got {setting!r}.")
        constants = {
            j: v for j, v in values.items() if columns[j].kind == "empty" and not pd.isna(v)
        }
        for j, value in constants.items():
            columns[j] = constant_column(columns[j], value)
        return constants

    def changed(self, blank: dict[int, Array], mark: dict[int, Array]) -> "TrainingData":
        """Return a copy with some rows of some columns made gaps, and some marked for imputing."""
        new = copy.copy(self)
        new.marked, new.missing = self.marked.copy(), self.missing.copy()
        new.data = Encoded(self.data.values.copy(order="F"), self.data.foreign)
        for j, rows in blank.items():
            new.data.values[rows, j], new.missing[rows, j] = np.nan, True
        for j, rows in mark.items():
            new.marked[rows, j] = True
        new.training = new.data if self.rows is None else new.data.take(self.rows)
        new.cells = np.count_nonzero(new.marked, axis=0).tolist()
        return new

    def started(self, variables: list[int], limit: int | None = None) -> pd.DataFrame:
        """Decode training columns with each gap given some observed value, the same every time."""
        values = _started(self.training.values, self.columns, variables, limit)
        return plain_frame(values, [self.columns[j] for j in variables])

    @lazy
    def sample(self) -> pd.DataFrame:
        """Complete rows, on which to try the user's expressions and functions."""
        return self.started(list(range(len(self.labels))), _SAMPLE_ROWS)


def _started(table: Array, columns: list[Column], variables: list[int], limit: int | None) -> Array:
    values = table[:limit, variables]
    for k, j in enumerate(variables):
        gaps, seen = np.isnan(values[:, k]), table[~np.isnan(table[:, j]), j]
        if columns[j].modelled:
            seen = seen if len(seen) else np.arange(max(len(columns[j].levels), 1))
            values[gaps, k] = np.random.default_rng(j).choice(seen, gaps.sum())
    return values


def _shuffled(table: Array, columns: list[Column]) -> pd.DataFrame:
    """Decode the rows, and as many again in which values meet at random, as fills may."""
    values = _started(table, columns, list(range(len(columns))), None)
    rows = np.random.default_rng(0).integers(len(values), size=(_SHUFFLED_ROWS, len(columns)))
    shuffled = np.take_along_axis(values, rows, axis=0)
    for j, column in enumerate(columns):
        if column.levels:  # a passive column may have levels that were never recorded
            shuffled[:, j] = np.random.default_rng(j).integers(len(column.levels), size=len(rows))
    return plain_frame(np.vstack([values, shuffled]), columns)
