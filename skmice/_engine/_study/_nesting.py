"""Cluster ids that start again within each level of another column."""

from dataclasses import dataclass, replace

import numpy as np

from skmice._numerics._noise import mix
from skmice._table import Column, Encoded
from skmice._utils._storage import record
from skmice._utils._types import Array


@record("nesting")
@dataclass
class Nesting:
    """Gives the models a code per pair of ids, in place of the inner column's own."""

    outer: int
    inner: int
    pairs: Array  # the keys of those seen in training, in increasing order

    def columns(self, columns: list[Column]) -> list[Column]:
        """Return a table's columns as the models see them."""
        own = replace(columns[self.inner], levels=list(range(len(self.pairs))), kind="nominal")
        return [*columns[: self.inner], own, *columns[self.inner + 1 :]]

    def recoded(self, data: Encoded) -> Encoded:
        """Return rows with their pairs' codes. An unknown pair is a new cluster."""
        keys = _keys(data, self.outer, self.inner)
        codes = self.pairs.searchsorted(keys).clip(max=len(self.pairs) - 1)
        known = self.pairs[codes] == keys
        values = data.values.copy(order="F")
        values[:, self.inner] = np.where(known, codes, np.nan)
        new = np.flatnonzero(~known & ~data.missing()[:, self.inner])
        foreign = {j: cells for j, cells in data.foreign.items() if j != self.inner}
        return Encoded(values, {**foreign, self.inner: (new, keys[new])} if len(new) else foreign)


def learn_nesting(data: Encoded, outer: int, inner: int) -> Nesting | None:
    """Return the nesting of training rows, or None if no inner id is used twice."""
    pairs = np.unique(_keys(data, outer, inner))
    if len(pairs) == len(np.unique(data.values[:, inner])):
        return None
    return Nesting(outer, inner, pairs)


def _keys(data: Encoded, outer: int, inner: int) -> Array:
    return mix(mix(_ids(data, outer)) + _ids(data, inner))


def _ids(data: Encoded, j: int) -> Array:
    ids = np.nan_to_num(data.values[:, j] + 1).astype(np.uint64)
    if j in data.foreign:
        ids[data.foreign[j][0]] = data.foreign[j][1]
    return ids
