"""The cross-products of several overlapping sets of rows, in one pass over a matrix.

Rows are split by the sets that they belong to. Each part is multiplied once and
added to each of its sets, where a product per set would multiply a row many times.
"""

import numpy as np

from skmice._numerics._products import chunk_rows, cross_product
from skmice._types import Array

MOST_SETS = 8  # a row's memberships are the bits of one byte


class SharedProducts:
    """``products[k]`` is M'M over the k-th set of rows, and ``products[-1]`` over all rows."""

    def __init__(self, matrix: Array, sets: list[Array]) -> None:
        self.matrix, self.codes = matrix, np.zeros(len(matrix), dtype=np.uint8)
        for k, rows in enumerate(sets):
            self.codes[rows] += 1 << k
        every = np.arange(2 ** len(sets)) + 2 ** len(sets)
        self.members = (every >> np.arange(len(sets) + 1)[:, None] & 1).astype(matrix.dtype)
        stops = np.bincount(self.codes, minlength=len(every)).cumsum()
        parts = np.split(self.codes.argsort(kind="stable"), stops[:-1])
        self.products = np.zeros((len(sets) + 1, matrix.shape[1], matrix.shape[1]))
        for rows, member in zip(parts, self.members.T, strict=True):
            cross = cross_product(matrix, rows)
            for k in member.nonzero()[0]:
                self.products[k] += cross

    def write(self, rows: Array, column: int, values: Array) -> None:
        """Overwrite some cells of one column of the matrix, and keep every product true."""
        shift, step = np.zeros(self.products.shape[:2]), chunk_rows(self.matrix)
        values, codes = values.astype(self.matrix.dtype), self.codes.take(rows)
        cells = self.matrix[:, column]
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            block, new = self.matrix.take(rows[part], axis=0), values[part]
            change = new - block[:, column]
            # With the mean of old and new, the diagonal gains new^2 - old^2 in the two additions.
            block[:, column] += change / 2
            shift += (self.members.take(codes[part], axis=1) * change) @ block
            cells[rows[part]] = new
        self.products[:, column] += shift
        self.products[:, :, column] += shift
