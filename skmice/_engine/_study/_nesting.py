"""Cluster ids that start again within each level of another column."""

from dataclasses import dataclass, field, replace

import numpy as np

from skmice._numerics._noise import mix
from skmice._table import Column, Encoded
from skmice._utils._storage import record
from skmice._utils._types import Array


@record("nested_ids")
@dataclass
class NestedIds:
    """Gives the models a code per pair of ids, in place of the inner column's own."""

    outer: int
    inner: int
    pairs: Array  # the keys of those seen in training, in increasing order
    codes: Array  # by pair, the inner column's own code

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


@record("nesting")
@dataclass
class Nesting:
    """All such columns, each after those that hold it."""

    links: list[NestedIds] = field(default_factory=list)

    def columns(self, columns: list[Column]) -> list[Column]:
        """Return a table's columns as the models see them. Rules still read the user's ids."""
        columns = list(columns)
        for link in self.links:
            own = columns[link.inner]
            levels = [own.levels[code] for code in link.codes.tolist()]
            columns[link.inner] = replace(own, levels=levels, kind="nominal")
        return columns

    def recoded(self, data: Encoded) -> Encoded:
        """Return rows whose ids each name one cluster."""
        for link in self.links:
            data = link.recoded(data)
        return data


def learn_nested_ids(data: Encoded, outer: int, inner: int) -> NestedIds:
    """Learn the pairs that training rows hold."""
    pairs, first = np.unique(_keys(data, outer, inner), return_index=True)
    return NestedIds(outer, inner, pairs, data.values[first, inner].astype(np.intp))


def _keys(data: Encoded, outer: int, inner: int) -> Array:
    return mix(mix(_ids(data, outer)) + _ids(data, inner))


def _ids(data: Encoded, j: int) -> Array:
    ids = np.nan_to_num(data.values[:, j] + 1).astype(np.uint64)
    if j in data.foreign:
        ids[data.foreign[j][0]] = data.foreign[j][1]
    return ids
