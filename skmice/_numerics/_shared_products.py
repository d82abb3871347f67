"""The cross-products of several overlapping sets of rows, in one pass over a matrix.

Rows are split by the sets that they belong to. Each part is multiplied once and
added to each of its sets, where a product per set would multiply a row many times.
The parts are kept, so that later work on a set reads whole runs of its own rows.
"""

from itertools import pairwise

import numpy as np

from skmice._numerics._products import chunk_rows
from skmice._utils._types import Array

MOST_SETS = 8  # a row's memberships are the bits of one byte


class SharedProducts:
    """``products[k]`` is M'M over the k-th set of rows, and ``products[-1]`` over all rows.

    ``spare`` is an earlier ``copy`` to overwrite, which is quicker than new memory.
    """

    def __init__(self, matrix: Array, sets: list[Array], spare: Array | None = None) -> None:
        codes = np.zeros(len(matrix), dtype=np.uint8)
        for k, rows in enumerate(sets):
            codes[rows] += 1 << k
        order = codes.argsort(kind="stable")
        self.matrix, self.copy = matrix, np.empty_like(matrix) if spare is None else spare
        self.place = np.empty_like(order)
        self.place[order] = np.arange(len(order))
        edges = _run_edges(np.bincount(codes), chunk_rows(matrix))
        self.starts, self.runs = edges[:-1], [slice(*pair) for pair in pairwise(edges.tolist())]
        bits = codes[order[self.starts]].astype(int) + 2 ** len(sets)
        self.members = bits[:, None] >> np.arange(len(sets) + 1) & 1
        self.products = np.zeros((len(sets) + 1, matrix.shape[1], matrix.shape[1]))
        for run, member in zip(self.runs, self.members, strict=True):
            # Unless told to clip, take fills a buffer first.
            part = matrix.take(order[run], axis=0, out=self.copy[run], mode="clip")
            cross = (part.T @ part).astype(np.float64, copy=False)
            for k in member.nonzero()[0]:
                self.products[k] += cross

    def _runs_holding(self, places: Array) -> list[int]:
        held = np.zeros(len(self.copy), dtype=bool)
        held[places] = True
        return list(np.flatnonzero(np.logical_or.reduceat(held, self.starts)).tolist())

    def linear(self, rows: Array, coef: Array) -> Array:
        """Return ``matrix[rows] @ coef``."""
        places = self.place.take(rows)
        scores = np.empty((len(self.copy), *coef.shape[1:]), self.copy.dtype)
        for r in self._runs_holding(places):
            self.copy[self.runs[r]].dot(coef, out=scores[self.runs[r]])
        return scores.take(places, axis=0)

    def write(self, rows: Array, column: int, values: Array) -> None:
        """Overwrite some cells of one column of the matrix, and keep every product true."""
        places, values = self.place.take(rows), values.astype(self.copy.dtype)
        cells, change = self.copy[:, column], np.zeros(len(self.copy), self.copy.dtype)
        change[places] = values - cells[places]
        shifts = np.zeros((len(self.runs), self.copy.shape[1]))
        for r in self._runs_holding(places):
            step = change[self.runs[r]]
            shifts[r] = step.dot(self.copy[self.runs[r]])
            # The diagonal is added to twice, and must gain 2 old step + step^2.
            shifts[r, column] += step.dot(step) / 2
        cells[places] = self.matrix[:, column][rows] = values
        shift = self.members.T @ shifts
        self.products[:, column] += shift
        self.products[:, :, column] += shift


def _run_edges(sizes: Array, longest: int) -> Array:
    """Cut consecutive parts of these sizes into runs that stay in the cache."""
    parts = pairwise([0, *sizes.cumsum().tolist()])
    return np.array(
        [*(i for start, stop in parts for i in range(start, stop, longest)), sizes.sum()]
    )
