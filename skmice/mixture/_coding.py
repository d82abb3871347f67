"""A table's columns as standardised numbers and indicators, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmice._table import Column, Schema
from skmice._table._families import TIMES
from skmice._utils._storage import record
from skmice._utils._types import Array, lazy

# A row's cost grows with the cube of its missing indicators.
_MOST_LEVELS, _MOST_INDICATORS, _LEAST_LEVELS = 100, 400, 10
_FARTHEST = 1e6  # standard deviations; the square of a wilder value could overflow


@record("mixture_coding")
@dataclass
class Coding:
    """The variables of the model. Each array has an entry per variable."""

    # By column: its only value, or the level of a binary column that has no indicator.
    defaults: dict[int, float]
    sources: Array  # its column in the table
    levels: Array  # the code that it indicates, or NaN for a number
    center: Array
    scale: Array
    low: Array
    high: Array
    steps: Array  # what a fill must be a multiple of, or 0

    @lazy
    def _indicators(self) -> Array:
        return np.flatnonzero(~np.isnan(self.levels))

    @lazy
    def _variables(self) -> dict[int, Array]:
        return {j: np.flatnonzero(self.sources == j) for j in set(self.sources.tolist())}

    def variables_of(self, j: int) -> Array:
        """Return the positions of a column's variables, which are adjacent."""
        return self._variables.get(j, self.sources[:0])

    def covers(self, j: int) -> bool:
        """Whether a column can be filled."""
        return j in self._variables or j in self.defaults

    def standardise(self, values: Array) -> Array:
        """Return the variables of encoded rows, with NaN in the gaps."""
        variables = values.take(self.sources, axis=1)
        if len(self._indicators):
            codes = variables[:, self._indicators]
            matches = codes == self.levels[self._indicators]
            variables[:, self._indicators] = np.where(np.isnan(codes), np.nan, matches)
        with np.errstate(over="ignore"):
            return ((variables - self.center) / self.scale).clip(-_FARTHEST, _FARTHEST)

    def in_units(self, variables: Array) -> Array:
        """Reverse the scaling, within the range seen in fit."""
        return (variables * self.scale + self.center).clip(self.low, self.high)

    def fills(self, expected: Array, rows: Array, j: int, column: Column) -> Array:
        """Return one column's encoded fills, given the variables' expected values in units."""
        own = self.variables_of(j)
        if not len(own):
            return np.full(len(rows), self.defaults[j])
        if not column.categorical:
            numbers, step = expected[rows, own[0]], self.steps[own[0]]
            return np.rint(numbers / step) * step if step else numbers
        if len(own) == 1:
            return np.where(expected[rows, own[0]] >= 0.5, self.levels[own[0]], self.defaults[j])
        return self.levels[own[expected[np.ix_(rows, own)].argmax(axis=1)]]


def learn_coding(values: Array, schema: Schema, constants: dict[int, float]) -> Coding:
    """Choose the variables. ``constants`` are the fills of columns without any value."""
    many = sum(len(column.levels) > _LEAST_LEVELS for column in schema.columns)
    most = int(np.clip(_MOST_INDICATORS // max(many, 1), _LEAST_LEVELS, _MOST_LEVELS))
    variables: list[tuple[Any, ...]] = []
    defaults = dict(constants)
    for j, column in enumerate(schema.columns):
        seen = values[~np.isnan(values[:, j]), j]
        if not len(seen):
            continue
        if seen.min() == seen.max():
            defaults[j] = float(seen[0])
        elif column.categorical:
            codes, shares = _commonest_first(seen)
            if len(codes) == 2:
                defaults[j] = float(codes[1])
            kept = slice(1 if len(codes) == 2 else most)
            for code, share in zip(codes[kept], shares[kept], strict=True):
                variables.append((j, code, share, np.sqrt(share * (1 - share)), -np.inf, np.inf, 0))
        else:
            variables.append(
                (j, np.nan, *_center_and_scale(seen), seen.min(), seen.max(), _step(seen, column))
            )
    sources, *others = np.array(variables).reshape(-1, 7).T.copy()
    return Coding(defaults, sources.astype(np.intp), *others)


def _step(seen: Array, column: Column) -> float:
    """Integers stay whole, and so do times that were all whole days or seconds."""
    if column.family in TIMES:
        return next((step for step in (86_400e6, 1e6) if not (seen % step).any()), 0.0)
    return float(column.family == "integer")


def _commonest_first(codes: Array) -> tuple[Array, Array]:
    """Ties go to the level seen first, so that the names of the levels do not matter."""
    distinct, first, counts = np.unique(codes, return_index=True, return_counts=True)
    order = np.lexsort([first, -counts])
    return distinct[order], counts[order] / len(codes)


def _center_and_scale(seen: Array) -> tuple[float, float]:
    unit = np.abs(seen).max()  # so that no square overflows or vanishes
    return (seen / unit).mean() * unit, (seen / unit).std() * unit
