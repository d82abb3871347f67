"""Imputations as columns from which any of the tables can be cut.

A column is held once, with every stream's draws after it. A format converts that one
series, so all tables get the same dtypes and codes, and only one need be in memory.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from skmice._table import to_frame
from skmice._table._arrow import as_categorical
from skmice._table._combine import as_series, frame_of, stack_series
from skmice._table._families import family_of
from skmice._utils._types import Array, Table

IMP, ID = ".imp", ".id"  # the columns of a long table that number its tables and its rows


class Filled(Protocol):
    """The imputed cells of one column."""

    rows: Array

    def all_values(self, original: pd.Series) -> list[Any]:
        """Return each table's values for those rows."""


@dataclass
class Stored:
    """A column as the file that it came from has it. An export to that format writes it back."""

    source: str  # text, excel, parquet, spss or stata
    cells: Any
    kept: Array  # the rows whose cells are written back


@dataclass
class Variable:
    """One column, and what the file it came from said about it."""

    name: str
    values: pd.Series  # the n original values, then each stream's draws
    rows: Array  # those that are imputed
    label: str = ""
    value_labels: dict[Any, str] = field(default_factory=dict)
    missing_ranges: list[Any] = field(default_factory=list)
    missing_codes: dict[int, Any] = field(default_factory=dict)  # by row: why it has a gap
    source: str = ""
    display: str | None = None  # its format there; "" for times that the source shows as such
    measure: str = ""
    stored: Stored | None = None

    @property
    def family(self) -> str:
        return family_of(self.values)

    def holding(self, values: Any, **changes: Any) -> "Variable":
        """Return a copy with converted values."""
        return replace(self, values=as_series(values), **changes)

    def display_in(self, program: str) -> str:
        """Return the column's own format, if it came from a file of this program."""
        return self.display or "" if self.source == program else ""

    def restored(self, program: str) -> "Variable":
        """Put the file's own cells into a converted column, and spell draws like their donors."""
        if self.stored is None or self.stored.source != program:
            return self
        cells, kept = self.stored.cells, np.flatnonzero(self.stored.kept)
        values = self.values.to_numpy(np.result_type(cells), copy=True)
        if len(draws := values[len(cells) :]):
            donors = kept[
                ~pd.Index(values[kept], values.dtype).duplicated() & pd.notna(values[kept])
            ]
            found = pd.Index(values[donors], values.dtype).get_indexer(
                pd.Index(draws, values.dtype)
            )
            draws[found >= 0] = cells[donors[found[found >= 0]]]
        values[kept] = cells[kept]
        return self.holding(values)


@dataclass
class Source:
    """The columns of m tables of n rows."""

    variables: list[Variable]
    n: int
    m: int

    def cut(self, variables: list[Variable], numbers: Sequence[int]) -> pd.DataFrame:
        """Stack some tables of converted variables. Number 0 is the incomplete table."""
        columns = [
            v.values.take(np.concatenate([self.positions(v, k) for k in numbers]))
            for v in variables
        ]
        return frame_of(columns, [v.name for v in variables])

    def positions(self, variable: Variable, number: int) -> Array:
        """Return where one table's cells are among a variable's values."""
        positions, rows = np.arange(self.n), variable.rows
        if number:
            positions[rows] = self.n + (number - 1) * len(rows) + np.arange(len(rows))
        return positions

    def key_columns(self, imp: str, row: str | None = None) -> list[Variable]:
        """Return the columns that number the tables from 0 and, if named, the rows from 1."""
        for v in (v for v in self.variables if v.name in (imp, row)):
            raise ValueError(f"The export adds a column {v.name!r}; rename the table's own.")
        everywhere = np.arange(self.n)
        keys = [Variable(imp, pd.Series(np.arange(self.m + 1).repeat(self.n)), everywhere)]
        return keys + ([Variable(row, pd.Series(everywhere + 1), everywhere[:0])] if row else [])


def read_source(
    table: Table, cells: Mapping[int, Filled], m: int, stored: Mapping[str, Stored]
) -> Source:
    """Collect the columns. Named levels of a pandas index come first, as columns."""
    table = to_frame(table)
    # pandas copies attrs deeply in every operation, and a codebook can be large.
    book, frame = table.attrs, pd.DataFrame(table, copy=False)
    frame.attrs = {}
    variables = [
        Variable(str(name), as_series(frame.index.get_level_values(i).array), np.arange(0))
        for i, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns.tolist()
    ]
    for j, (label, series) in enumerate(frame.items()):
        rows, draws = (cells[j].rows, cells[j].all_values(series)) if j in cells else ([], [])
        values = as_categorical(stack_series([series, *draws]))
        variables.append(
            Variable(
                str(label),
                values,
                np.asarray(rows, np.intp),
                str(book.get("column_labels", {}).get(label) or ""),
                dict(book.get("value_labels", {}).get(label, {})),
                list(book.get("missing_ranges", {}).get(label, [])),
                _by_position(book.get("missing_cells", {}).get(label), series),
                book.get("source", ""),
                book.get("display_formats", {}).get(label),
                book.get("measures", {}).get(label, ""),
                stored.get(label),
            )
        )
    names = pd.Index([v.name for v in variables])
    if names.has_duplicates:
        raise ValueError(f"Two columns would both be {names[names.duplicated()][0]!r}; rename one.")
    return Source(variables, len(frame), m)


def _by_position(codes: dict[Any, Any] | None, series: pd.Series) -> dict[int, Any]:
    """Find the rows that a codebook names, where they still exist and have a gap."""
    if not codes or not series.index.is_unique:
        return {}
    rows, gaps = series.index.get_indexer(list(codes)).tolist(), series.isna().to_numpy()
    return {i: code for i, code in zip(rows, codes.values(), strict=True) if i >= 0 and gaps[i]}
