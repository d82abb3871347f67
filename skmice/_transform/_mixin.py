"""Tables and records in, the same out: the part of an imputer that knows no model."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from skmice._table import (
    Encoded,
    Schema,
    as_table,
    check_columns,
    check_input_features,
    container_of,
    encode,
    fill_table,
    for_output,
    from_frame,
    to_frame,
)
from skmice._table._records import Record, as_records, record_format
from skmice._utils._types import Array, Table

Fills = dict[int, tuple[Array, Array]]  # by column: rows and encoded values


class ImputerMixin(TransformerMixin):
    """An imputer's outputs. A subclass supplies ``_served_columns`` and ``_fills``."""

    add_indicator: bool

    @abstractmethod
    def _served_columns(self) -> tuple[Schema, list[int]]:
        """Check the estimator; return its output's schema and the columns that had gaps in fit."""

    @abstractmethod
    def _fills(self, data: Encoded) -> list[Fills]:
        """Fill at least one row, once for each table of the output."""

    def _tables_side_by_side(self) -> int:
        """Return how many completed tables the output joins, or 0 for one under its own names."""
        return 0

    def _fills_of_any(self, data: Encoded) -> list[Fills]:
        if len(data.values):
            return self._fills(data)
        return [{} for _ in range(self._tables_side_by_side() or 1)]

    def _new_rows(self, X: Table, schema: Schema) -> tuple[Table, Encoded]:
        table = as_table(X, least_rows=0)
        check_columns(self, table, schema)
        return table, encode(table, schema)

    def transform(self, X: Table) -> Table:
        """Fill the gaps of new rows from the stored models. Nothing is learned or changed.

        Parameters
        ----------
        X : table of shape (n, p)
            Rows with the columns seen in fit. There may be none.

        Returns
        -------
        table with n rows
            In the container of X, with the columns of :meth:`get_feature_names_out`.
        """
        schema = self._served_columns()[0]
        table, data = self._new_rows(X, schema)
        tables = [fill_table(table, schema, fills) for fills in self._fills_of_any(data)]
        return self._assemble(tables, data.missing())

    def _assemble(self, tables: list[Table], missing: Array) -> Table:
        if self.add_indicator:
            flags, names = missing[:, self._served_columns()[1]], self._indicator_names(None)
            tables = [_with_indicators(table, flags, names) for table in tables]
        if self._tables_side_by_side():
            tables = [_side_by_side(tables, self.get_feature_names_out())]
        return for_output(self, tables[0])

    def transform_records(self, records: Mapping[Any, Any] | Iterable[Mapping[Any, Any]]) -> Any:
        """Fill the gaps of records, such as parsed JSON, as :meth:`transform` fills their rows.

        Keys come in any order, and those that name no column pass through. An absent
        key, None, NaN and an empty string are gaps. Numbers, Booleans and ISO 8601 dates
        may be text. Threads may share the estimator.

        Parameters
        ----------
        records : dict, or iterable of dicts
            They are not modified.

        Returns
        -------
        dict, or list of dicts
            Ready for ``json.dumps``: numbers and Booleans as such, and times as ISO 8601 text.

        Raises
        ------
        ValueError
            If a value cannot be read. It names the record, the key and the value.

        Examples
        --------
        >>> import pandas as pd
        >>> from skmice import ChainedImputer
        >>> df = pd.DataFrame({"age": range(20, 80), "group": ["young"] * 30 + ["old"] * 30})
        >>> imputer = ChainedImputer(output="mean", random_state=0).fit(df)
        >>> imputer.transform_records({"id": "a7", "age": "75"})
        {'id': 'a7', 'age': 75, 'group': 'old'}
        """
        schema, incomplete = self._served_columns()
        form = record_format(schema)
        parsed, data = form.read(as_records(records))
        copies = [form.filled(parsed, fills) for fills in self._fills_of_any(data)]
        if self.add_indicator:
            names, flags = self._indicator_names(None), data.missing()[:, incomplete].tolist()
            for copy in copies:
                _add_flags(copy, names, flags)
        if self._tables_side_by_side():
            own = {*form.keys, *(self._indicator_names(None) if self.add_indicator else ())}
            copies = [[_joined_record(row, own) for row in zip(*copies, strict=True)]]
        return copies[0][0] if isinstance(records, Mapping) else copies[0]

    def _indicator_names(self, input_features: Any) -> list[str]:
        names = check_input_features(self, input_features)
        return [f"missingindicator_{names[j]}" for j in self._served_columns()[1]]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns that :meth:`transform` gives.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input's names, if fit saw none.

        Returns
        -------
        ndarray of str
        """
        self._served_columns()
        names = list(check_input_features(self, input_features))
        if self.add_indicator:
            names += self._indicator_names(input_features)
        if m := self._tables_side_by_side():
            names = [f"{name}__imp{i}" for i in range(1, m + 1) for name in names]
        return np.array(names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        pooling = getattr(self, "output", None) == "pooling"
        tags.transformer_tags.preserves_dtype = [] if pooling else ["float64", "float32"]
        return tags


def served_schema(imputer: ImputerMixin) -> Schema:
    """Return what a fitted imputer knows of its columns."""
    return imputer._served_columns()[0]


def _with_indicators(table: Table, flags: Array, names: list[str]) -> Table:
    if container_of(table) == "numpy":
        return np.hstack([table, flags.astype(object) if table.dtype.kind in "mM" else flags])
    frame = to_frame(table)
    extra = pd.DataFrame(flags, index=frame.index, columns=names)
    clash = [name for name in names if name in frame.columns]
    if clash:
        raise ValueError(f"add_indicator would repeat the column {clash[0]!r}; rename that column.")
    return from_frame(pd.concat([frame, extra], axis=1), table)


def _side_by_side(tables: list[Table], names: Array) -> Table:
    """Join completed tables into the input of a pooling estimator."""
    array = container_of(tables[0]) == "numpy"
    frames = [to_frame(table).infer_objects() if array else to_frame(table) for table in tables]
    joined = pd.concat(frames, axis=1).set_axis(list(names), axis=1)
    return joined if array else from_frame(joined, tables[0])


def _add_flags(records: list[Record], names: list[str], flags: list[list[bool]]) -> None:
    for i, (record, own) in enumerate(zip(records, flags, strict=True)):
        if clash := [name for name in names if name in record]:
            raise ValueError(f"Record {i} has the key {clash[0]!r}, which add_indicator writes.")
        record.update(zip(names, own, strict=True))


def _joined_record(copies: tuple[Record, ...], own: set[Any]) -> Record:
    joined = {key: value for key, value in copies[0].items() if key not in own}
    for i, copy in enumerate(copies, 1):
        joined.update({f"{key}__imp{i}": value for key, value in copy.items() if key in own})
    return joined
