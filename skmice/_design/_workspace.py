"""The current completed table of one stream, as a design matrix updated in place."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from skmice._design._layout import Layout
from skmice._numerics._products import stable_product
from skmice._numerics._regression import DOUBLE_NOISE
from skmice._table import Column, Encoded, plain_frame
from skmice._utils._types import Array

NO_ROWS = np.empty(0, dtype=np.intp)


class Workspace(ABC):
    """Observed values, the current fills of their gaps, and the design matrix of both.

    ``positions`` are the rows' places in the user's table, if they are not all of it.
    """

    serving: ClassVar[bool]
    precision = DOUBLE_NOISE

    def __init__(
        self,
        columns: list[Column],
        layout: Layout,
        data: Encoded,
        positions: Array | None = None,
        dtype: type = np.float64,
    ) -> None:
        self.columns, self.layout, self.data = columns, layout, data
        self.values, self.positions = data.values, positions
        self.design = layout.design(self.values, dtype)
        missing: Any = np.isnan(self.values)
        self.gaps: list[Array] = [
            missing[:, j].nonzero()[0] if some else NO_ROWS
            for j, some in enumerate(missing.any(axis=0).tolist())
        ]
        self.fills: dict[int, Array] = {}
        self.notes: dict[Any, Any] = {}  # what a step's sampler keeps between visits

    def __len__(self) -> int:
        return len(self.values)

    def current(self, j: int) -> Array:
        """Return a copy of a column with its gaps filled."""
        column = self.values[:, j].copy()
        if j in self.fills:
            column[self.gaps[j]] = self.fills[j]
        return column

    def frame(self, rows: Array | slice, variables: list[int]) -> pd.DataFrame:
        """Decode the current values of some columns."""
        values = np.empty((len(self), len(variables)), order="F")
        for k, j in enumerate(variables):
            values[:, k] = self.current(j)
        return plain_frame(values[rows], [self.columns[j] for j in variables])

    def put(self, j: int, fills: Array) -> None:
        """Fill all the gaps of a column."""
        self.fills[j] = fills
        self._write(j, self.layout.code(j, fills))
        self.follow(j)

    def follow(self, j: int) -> None:
        """Bring a column's products with the weight up to date."""
        products = self.layout.products
        for k in products if j == self.layout.weight else products.keys() & {j}:
            self.put_terms(
                products[k][0], self.layout.weight_terms(k, self.design, self.current(k))
            )

    def _write(self, j: int, coded: Array) -> None:
        start = self.layout.starts[j]
        if coded.shape[1] == 1:  # a view of the column is indexed faster
            self.design[:, start][self.gaps[j]] = coded[:, 0]
        else:
            self.design[self.gaps[j], start : start + coded.shape[1]] = coded

    def put_terms(self, first: int, values: Array) -> None:
        """Overwrite consecutive derived variables in every row."""
        span = slice(self.layout.starts[first], self.layout.starts[first] + values.shape[1])
        scaled = (values - self.layout.center[span]) / self.layout.scale[span]
        self.design[:, span] = np.where(np.isfinite(scaled), scaled, 0.0)

    def widened(self, names: list[str], values: Array) -> Self:
        """Return a copy to read from, with further variables that are already standardised."""
        wide = copy.copy(self)
        wide.layout = self.layout.with_terms(names, np.empty((0, len(names))))
        parts = [self.design[:, : self.layout.width], values]
        wide.design = np.concatenate(parts, axis=1, dtype=self.design.dtype)
        return wide

    @abstractmethod
    def linear(self, columns: Array, coef: Array, rows: Array, gaps_of: int | None = None) -> Array:
        """Return ``design[rows][:, columns] @ coef``. The rows may be all the gaps of a column."""


class ServingWorkspace(Workspace):
    """New rows, with arithmetic in which a row's result does not depend on the others."""

    serving = True

    def linear(self, columns: Array, coef: Array, rows: Array, gaps_of: int | None = None) -> Array:
        return stable_product(self.design.take(rows, axis=0).take(columns, axis=1), coef)
