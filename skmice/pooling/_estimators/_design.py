"""Turn completed tables into design matrices that share one coding."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skmice._design._basis import INTERCEPT, Basis, learn_basis
from skmice._table import Column, learn_column
from skmice._table._families import TIMES
from skmice._utils._checks import warn
from skmice._utils._storage import record
from skmice._utils._types import Array
from skmice.pooling._estimators._formula import Formula, evaluate
from skmice.pooling._estimators._tables import Tables

_MICROSECONDS_A_DAY = 86_400e6


@record("design")
@dataclass
class Design:
    """The columns that a model reads, and the terms it makes of them."""

    columns: list[Column]
    names: list[str]  # of the terms; the intercept, if there is one, comes first
    shares: dict[int, Array]  # of a categorical column's levels, accumulated
    basis: Basis | None

    @property
    def intercept(self) -> bool:
        return self.basis is None or INTERCEPT in self.basis.terms

    def matrices(self, tables: Tables, m: int) -> Iterator[Array]:
        """Yield m design matrices; a single table is repeated."""
        values = _encoded(tables, self.columns)
        unseen = np.isnan(values)
        for j in np.flatnonzero(unseen.any(axis=(0, 1))).tolist():
            warn(
                f"Column {self.columns[j].label!r} has a level for which the model has no "
                "coefficient. Its rows are predicted from a mix of the levels seen in fit."
            )
        for i in range(m):
            own, gaps = values[i % tables.m], unseen[i % tables.m]
            if gaps.any():
                levels = np.zeros(len(self.columns))
                for j, shares in self.shares.items():
                    levels[j] = np.searchsorted(shares, (i + 0.5) / m)
                own = np.where(gaps, levels, own)
            yield self._matrix(own)

    def _matrix(self, values: Array) -> Array:
        if self.basis is None:
            parts = [np.ones((len(values), 1))]
            for j, column in enumerate(self.columns):
                part = values[:, j : j + 1]
                parts.append(part == np.arange(1, len(column.levels)) if j in self.shares else part)
            return np.hstack(parts)
        matrix = evaluate(self.basis, _decoded(values, self.columns))
        bad = ~np.isfinite(matrix)
        if bad.any():
            raise ValueError(
                f"The term {self.names[bad.any(axis=0).argmax()]!r} is undefined or infinite for "
                "some values, observed or imputed. Change the term, or keep imputations in range "
                "with bounds or pmm."
            )
        return matrix


def _encoded(tables: Tables, columns: list[Column]) -> Array:
    """Encode the columns, with times in days so that their slopes can be read."""
    times = [column.family in TIMES and not column.categorical for column in columns]
    values = tables.encode(columns)
    return values / np.where(times, _MICROSECONDS_A_DAY, 1.0) if any(times) else values


def _decoded(values: Array, columns: list[Column]) -> pd.DataFrame:
    decoded = {}
    for column, own in zip(columns, values.T, strict=True):
        if column.categorical:
            levels = pd.Index(column.levels, tupleize_cols=False)
            own = pd.Categorical.from_codes(own.astype(int), levels, ordered=column.ordered)
        decoded[column.label] = own
    return pd.DataFrame(decoded, index=pd.RangeIndex(len(values)))


def learn_design(
    tables: Tables, inputs: list[int], coded: Collection[str], formula: Formula | None
) -> Design:
    """Fix levels on all tables, and knots and centres on the first."""
    columns = []
    for j in inputs:
        column = _learn_column(tables, j, tables.names[j] in coded)
        if column.modelled:
            columns.append(column)
            continue
        why = "is empty" if column.kind == "empty" else "looks like an identifier"
        if formula is not None:
            raise ValueError(f"Column {column.label!r} {why}. Leave it out of the formula.")
        warn(f"Column {column.label!r} {why}, so it is left out of the model.")
    values = _encoded(tables, columns)
    shares = {
        j: np.bincount(values[:, :, j].astype(int).ravel()).cumsum() / values[:, :, j].size
        for j, column in enumerate(columns)
        if column.categorical
    }
    if formula is not None:
        basis, matrix = learn_basis(formula.text, formula.terms, _decoded(values[0], columns))
        names = [_whole_levels(name, columns) for name in matrix.model_spec.column_names]
        return Design(columns, _distinct(names), shares, basis)
    names = ["Intercept"]
    for column in columns:
        dummies = [f"{column.label}[T.{level}]" for level in column.levels[1:]]
        names += dummies if column.categorical else [str(column.label)]
    return Design(columns, _distinct(names), shares, None)


def _whole_levels(name: str, columns: list[Column]) -> str:
    """Write C(year)[T.2008], although formulas see every number as a float."""
    for column in columns:
        if not column.categorical:
            call = rf"C\(`?{re.escape(str(column.label))}`?[,)][^\[]*"
            name = re.sub(rf"({call}\[(?:\w\.)?-?\d+)\.0\]", r"\1]", name)
    return name


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"Two terms would be named {twice!r}. Rename or drop that column.")
    return names


def _learn_column(tables: Tables, j: int, coded: bool) -> Column:
    column = learn_column(tables.names[j], tables.first(j), coded=coded)
    if column.family == "boolean" and column.modelled:
        return Column(column.label, "numeric", "float", "float64")
    if column.categorical:
        return learn_column(column.label, tables.stacked(j), coded=True)
    return replace(column, exact=None)
