"""The workspace of a training run, which keeps its cross-products up to date."""

from typing import Self

import numpy as np

from skmice._design._layout import Layout
from skmice._design._workspace import Workspace
from skmice._numerics._products import cross_product, inner_product
from skmice._numerics._regression import SINGLE_NOISE
from skmice._numerics._shared_products import MOST_SETS, SharedProducts
from skmice._table import Column, Encoded
from skmice._utils._types import Array

# Above this many cells, lists of observed rows are rebuilt when needed and not kept.
_CACHE_CELLS = 2**24
# Below this many multiplications, a fresh cross-product is cheaper than keeping one up to date.
_FRESH_PRODUCT = 50_000
# A model with less than this share of the columns gathers them, and multiplies only those.
_NARROW_MODEL = 1 / 4
# A difference of products that leaves less than this share of a column is mostly rounding.
_LEAST_LEFT = 0.05
# Below this share of the rows, gathering them costs less than a product with the whole matrix.
_GATHER_BELOW = 1 / 2
# Neighbouring visits share products from this width, length and share of gaps on. With fewer
# gaps their rows seldom overlap, and each pattern of gaps needs enough rows to keep BLAS busy.
_SHARE_FROM_WIDTH, _SHARE_FROM_ROWS, _SHARE_FROM_GAPS, _ROWS_PER_PATTERN = 40, 16_000, 0.25, 1000
# From this share of the rows on, the shared runs are read whole and not gathered.
_READ_RUNS_FROM = 1 / 8


class TrainingWorkspace(Workspace):
    """The rows that a stream learns from. Caches are keyed by column, and end when it changes."""

    serving = False

    def __init__(
        self, columns: list[Column], layout: Layout, data: Encoded, positions: Array | None = None
    ) -> None:
        dtype = np.float32 if layout.single else np.float64
        super().__init__(columns, layout, data, positions, dtype)
        if layout.single:
            self.precision = SINGLE_NOISE
        self._observed: dict[int, tuple[Array, Array]] = {}
        self._gap_rows: tuple[int, Array] | None = None
        self._gram: Array | None = None
        self._shared: tuple[list[int], SharedProducts] | None = None
        self._order: list[int] = []
        self._tiny = self.design.size * layout.width < _FRESH_PRODUCT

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

    def _has_gap_rows(self, j: int | None) -> bool:
        return self._gap_rows is not None and self._gap_rows[0] == j

    def _gaps_in_design(self, j: int) -> Array:
        """Return the design rows of a column's gaps, which a visit gathers only once."""
        if self._gap_rows is None or self._gap_rows[0] != j:
            self._gap_rows = j, self.design.take(self.gaps[j], axis=0)
        return self._gap_rows[1]

    def _write(self, j: int, coded: Array) -> None:
        if self._shared is not None and coded.shape[1] == 1:
            self._shared[1].write(self.gaps[j], self.layout.starts[j], coded[:, 0])
        else:
            self._shared = None
            if self._gram is not None and coded.size:
                self._shift_products(self._gram, j, coded.astype(self.design.dtype, copy=False))
            super()._write(j, coded)
        self._gap_rows = None

    def _shift_products(self, gram: Array, j: int, coded: Array) -> None:
        """(M + D)'(M + D) = M'M + D'M + M'D + D'D, where D is zero outside the column's gaps."""
        span = slice(self.layout.starts[j], self.layout.starts[j + 1])
        old = self._gaps_in_design(j)
        change = coded - old[:, span]
        shift = inner_product(change, old)
        gram[span] += shift
        gram[:, span] += shift.T
        gram[span, span] += inner_product(change, change)

    def put_terms(self, first: int, values: Array) -> None:
        super().put_terms(first, values)
        self._gap_rows = self._shared = None
        if self._gram is not None:
            span = slice(self.layout.starts[first], self.layout.starts[first] + values.shape[1])
            self._gram[span] = self.design[:, span].T @ self.design
            self._gram[:, span] = self._gram[span].T

    def widened(self, names: list[str], values: Array) -> Self:
        wide = super().widened(names, values)
        wide._gap_rows, wide._gram, wide._shared, wide._order = None, None, None, []
        return wide

    def products(self) -> Array:
        """Return the cross-product of the whole design matrix, not to be written to."""
        if self._shared is not None:
            return self._shared[1].products[-1]
        return cross_product(self.design) if self._gram is None else self._gram

    @property
    def shares_products(self) -> bool:
        """Whether neighbouring visits share their passes over the rows."""
        return bool(self._order)

    def lend_products(self) -> Array:
        """Return the running cross-product to a kernel, which keeps it true as it writes."""
        if self._gram is None:
            self._gram = cross_product(self.design)
        self._shared = self._gap_rows = None
        return self._gram

    def refresh(self) -> None:
        """Forget the running cross-products, so that their rounding errors cannot add up."""
        self._gram = self._shared = None

    def expect(self, order: list[int]) -> None:
        """Say in which order a sweep visits its columns, so that neighbours can share work."""
        narrow = (np.diff(self.layout.starts)[order] == 1).all() and "term" not in self.layout.kinds
        large = len(self) >= _SHARE_FROM_ROWS and self.layout.width >= _SHARE_FROM_WIDTH
        gappy = sum(len(self.gaps[j]) for j in order) >= _SHARE_FROM_GAPS * len(order) * len(self)
        self._order = order if narrow and large and gappy else []

    def cross(self, columns: Array, rows: Array, observed_in: int | None = None) -> Array:
        """Return the cross-product of some columns over ``rows``, which may be a column's own."""
        full = None
        if self._tiny:
            full = cross_product(self.design.take(rows, axis=0))
        elif len(columns) < _NARROW_MODEL * self.layout.width:
            return cross_product(self.design[np.ix_(rows, columns)])
        elif observed_in is not None and (self._order or len(self.gaps[observed_in]) < len(rows)):
            full = self._without_gaps(observed_in)
        if full is None:
            full = cross_product(self.design, rows)
        return full.take(columns, axis=0).take(columns, axis=1)

    def _without_gaps(self, j: int) -> Array | None:
        whole, part = self._shared_products(j) if j in self._order else self._own_products(j)
        rest = whole - part
        return None if (rest.diagonal() < _LEAST_LEFT * whole.diagonal()).any() else rest

    def _own_products(self, j: int) -> tuple[Array, Array]:
        if self._gram is None:
            self._gram, self._shared = cross_product(self.design), None
        return self._gram, cross_product(self._gaps_in_design(j))

    def _shared_products(self, j: int) -> tuple[Array, Array]:
        if self._shared is None or j not in self._shared[0]:
            at = self._order.index(j)
            size = min(MOST_SETS, int(np.log2(len(self) / _ROWS_PER_PATTERN)))
            group = self._order[at : at + size]
            spare = self._shared[1].copy if self._shared else None
            self._shared = group, SharedProducts(self.design, [self.gaps[k] for k in group], spare)
            self._gram = None
        group, shared = self._shared
        return shared.products[-1], shared.products[group.index(j)]

    def linear(self, columns: Array, coef: Array, rows: Array, gaps_of: int | None = None) -> Array:
        full = np.zeros(self.design.shape[1:] + coef.shape[1:], dtype=self.design.dtype)
        full[columns] = coef
        gathered = self._has_gap_rows(gaps_of)
        if self._shared is not None and not gathered and len(rows) > _READ_RUNS_FROM * len(self):
            return self._shared[1].linear(rows, full)
        if not (gathered or self._tiny or len(rows) < _GATHER_BELOW * len(self)):
            return (self.design @ full).take(rows, axis=0)
        if gaps_of is None:
            return self.design.take(rows, axis=0) @ full
        return self._gaps_in_design(gaps_of) @ full
