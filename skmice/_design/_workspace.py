"""The current completed table of one stream, as a design matrix updated in place."""

from typing import Any

import numpy as np

from skmice._design._layout import Layout
from skmice._numerics._products import cross_product, inner_product, stable_product
from skmice._numerics._regression import DOUBLE_NOISE, SINGLE_NOISE
from skmice._numerics._shared_products import MOST_SETS, SharedProducts
from skmice._table import Column, Encoded
from skmice._utils._types import Array

NO_ROWS = np.empty(0, dtype=np.intp)
# Above this many cells, lists of observed rows are rebuilt when needed and not kept.
_CACHE_CELLS = 2**24
# Below this many multiplications, a fresh cross-product is cheaper than keeping one up to date.
_FRESH_PRODUCT = 50_000
# Sharing cross-products pays from this width on, with this many rows per pattern of gaps.
_SHARE_FROM_WIDTH, _ROWS_PER_PATTERN = 40, 1000


class Workspace:
    """Observed values, the current fills of their gaps, and the design matrix of both.

    ``serving`` selects arithmetic in which a row's result does not depend on the
    other rows. ``positions`` are the rows' places in the user's table.
    """

    def __init__(
        self,
        columns: list[Column],
        layout: Layout,
        data: Encoded,
        *,
        serving: bool,
        positions: Array | None = None,
    ) -> None:
        self.columns, self.layout, self.data, self.serving = columns, layout, data, serving
        self.values, self.positions = data.values, positions
        single = layout.single and not serving
        self.design = layout.design(self.values, np.float32 if single else np.float64)
        self.noise = SINGLE_NOISE if single else DOUBLE_NOISE
        missing: Any = np.isnan(self.values)
        self.gaps: list[Array] = [
            missing[:, j].nonzero()[0] if some else NO_ROWS
            for j, some in enumerate(missing.any(axis=0).tolist())
        ]
        self.fills: dict[int, Array] = {}
        self._observed: dict[int, tuple[Array, Array]] = {}
        self._gram: Array | None = None
        self._held: tuple[Array, Array] | None = None
        self._shared: tuple[list[int], SharedProducts] | None = None
        self._order: list[int] = []
        self._tiny = self.design.size * layout.width < _FRESH_PRODUCT

    def __len__(self) -> int:
        return len(self.values)

    def observed(self, j: int) -> tuple[Array, Array]:
        """Return the rows in which a column is observed, and its values there."""
        if j in self._observed:
            return self._observed[j]
        column = self.values[:, j]
        rows = (column == column).nonzero()[0]
        found = rows, column.take(rows)
        found[1].flags.writeable = False
        if self.values.size <= _CACHE_CELLS:
            self._observed[j] = found
        return found

    def current(self, j: int) -> Array:
        """Return a copy of a column with its gaps filled."""
        column = self.values[:, j].copy()
        if j in self.fills:
            column[self.gaps[j]] = self.fills[j]
        return column

    def take(self, rows: Array) -> Array:
        """Return design rows, not to be written to. A visit gathers its recipients only once."""
        if self._held is None or self._held[0] is not rows:
            self._held = rows, self.design.take(rows, axis=0)
        return self._held[1]

    def put(self, j: int, fills: Array) -> None:
        """Fill all the gaps of a column."""
        self.fills[j] = fills
        rows, coded = self.gaps[j], self.layout.code(j, fills)
        span = slice(self.layout.starts[j], self.layout.starts[j + 1])
        if self._shared is not None and coded.shape[1] == 1:
            self._shared[1].write(rows, span.start, coded[:, 0])
            self._held = None
            return
        self._shared = None
        if self._gram is not None and coded.size:
            coded = coded.astype(self.design.dtype, copy=False)
            old = self.take(rows)
            change = coded - old[:, span]
            shift = inner_product(change, old)
            self._gram[span] += shift
            self._gram[:, span] += shift.T
            self._gram[span, span] += inner_product(change, change)
        if span.stop == span.start + 1:
            self.design[:, span.start][rows] = coded[:, 0]
        else:
            self.design[rows, span] = coded
        self._held = None

    def put_terms(self, first: int, values: Array) -> None:
        """Overwrite consecutive derived variables in every row."""
        span = slice(self.layout.starts[first], self.layout.starts[first] + values.shape[1])
        scaled = (values - self.layout.center[span]) / self.layout.scale[span]
        self.design[:, span] = np.where(np.isfinite(scaled), scaled, 0.0)
        self._held = self._shared = None
        if self._gram is not None:
            self._gram[span] = self.design[:, span].T @ self.design
            self._gram[:, span] = self._gram[span].T

    def products(self) -> Array:
        """Return the cross-product of the whole design matrix, not to be written to."""
        if self._shared is not None:
            return self._shared[1].products[-1]
        return cross_product(self.design) if self._gram is None else self._gram

    def refresh(self) -> None:
        """Forget the running cross-products, so that their rounding errors cannot add up."""
        self._gram = self._shared = None

    def expect(self, order: list[int]) -> None:
        """Say in which order a sweep visits its columns, so that neighbours can share work."""
        narrow = (np.diff(self.layout.starts)[order] == 1).all() and "term" not in self.layout.kinds
        large = len(self) >= 16 * _ROWS_PER_PATTERN and self.layout.width >= _SHARE_FROM_WIDTH
        # With few gaps, sets of rows seldom overlap.
        gappy = sum(len(self.gaps[j]) for j in order) >= 0.25 * len(order) * len(self)
        self._order = order if narrow and large and gappy else []

    def cross(self, columns: Array, rows: Array, others: Array | None) -> Array:
        """Return the cross-product of some columns over ``rows``; ``others`` are the rest."""
        full = None
        if self._tiny:
            full = cross_product(self.take(rows))
        elif 4 * len(columns) < self.layout.width:
            return cross_product(self.design[np.ix_(rows, columns)])
        elif others is not None and (self._order or len(others) < len(rows)):
            full = self._gram_without(others)
        if full is None:
            full = cross_product(self.design, rows)
        return full.take(columns, axis=0).take(columns, axis=1)

    def exact_cross(self, columns: Array, rows: Array) -> Array:
        """Return the same as ``cross``, with every product in double precision."""
        return cross_product(self.design, rows, exact=True)[np.ix_(columns, columns)]

    def _gram_without(self, others: Array) -> Array | None:
        whole, part = self._shared_products(others) or self._own_products(others)
        rest = whole - part
        # Where the other rows held nearly all of a column, the difference is mostly rounding.
        return None if (rest.diagonal() < 0.05 * whole.diagonal()).any() else rest

    def _own_products(self, rows: Array) -> tuple[Array, Array]:
        if self._gram is None:
            self._gram, self._shared = cross_product(self.design), None
        return self._gram, cross_product(self.take(rows))

    def _shared_products(self, rows: Array) -> tuple[Array, Array] | None:
        at = next((k for k, j in enumerate(self._order) if self.gaps[j] is rows), None)
        if at is None:
            return None
        if self._shared is None or self._order[at] not in self._shared[0]:
            size = min(MOST_SETS, int(np.log2(len(self) / _ROWS_PER_PATTERN)))
            group = self._order[at : at + size]
            spare = self._shared[1].copy if self._shared else None
            self._shared = group, SharedProducts(self.design, [self.gaps[j] for j in group], spare)
            self._gram = None
        group, shared = self._shared
        return shared.products[-1], shared.products[group.index(self._order[at])]

    def linear(self, columns: Array, coef: Array, rows: Array) -> Array:
        """Return ``design[rows][:, columns] @ coef``."""
        if self.serving:
            return stable_product(self.design.take(rows, axis=0).take(columns, axis=1), coef)
        full = np.zeros(self.design.shape[1:] + coef.shape[1:], dtype=self.design.dtype)
        full[columns] = coef
        held = self._held is not None and self._held[0] is rows
        if self._shared is not None and not held and 8 * len(rows) > len(self):
            return self._shared[1].linear(rows, full)
        if held or 2 * len(rows) < len(self.values):
            return self.take(rows) @ full
        return (self.design @ full).take(rows, axis=0)
