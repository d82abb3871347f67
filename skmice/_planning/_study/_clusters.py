"""Which columns name clusters, and how they lie within each other."""

from dataclasses import dataclass, field
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from skmice._engine._study._nesting import Nesting, learn_nested_ids
from skmice._numerics._multilevel._grouping import Grouping, lies_within
from skmice._table import Encoded
from skmice._utils._checks import position_of
from skmice._utils._types import Array, Label

# Ids look like counters if this share of the outer clusters hold the lowest of them.
_COUNTERS_FROM = 0.5


@dataclass
class Declared:
    """The cluster columns in the order given, and the pairs whose relation was stated."""

    columns: list[int] = field(default_factory=list)
    nested: list[tuple[int, int]] = field(default_factory=list)  # outer, inner
    crossed: list[set[int]] = field(default_factory=list)


def read_clusters(setting: Any, labels: list[Label], name: str = "cluster") -> Declared:
    """Read a label, a text such as "school/class" or "rater+item", or a list of those."""
    found = Declared()
    several = np.iterable(setting) and not isinstance(setting, str | bytes)
    if isinstance(setting, dict | set):
        raise ValueError(f"cluster must be a column or a list, outermost first; got {setting!r}.")
    several = several and not (isinstance(setting, tuple) and setting in labels)
    for item in [] if setting is None else list(setting) if several else [setting]:
        chains = _chains(item, labels, name)
        found.columns += [j for chain in chains for j in chain]
        found.nested += [pair for chain in chains for pair in pairwise(chain)]
        found.crossed += [set(x) for two in combinations(chains, 2) for x in product(*two)]
    found.columns = list(dict.fromkeys(found.columns))
    for outer, inner in found.nested:
        if outer == inner or (inner, outer) in found.nested:
            raise ValueError(f"cluster puts {labels[inner]!r} within itself. Name it once.")
    return found


def _chains(item: Any, labels: list[Label], setting: str) -> list[list[int]]:
    if not isinstance(item, str) or item in labels:
        return [[position_of(item, labels, setting)]]
    texts = [str(label) for label in labels]
    terms = [[name.strip() for name in term.split("/")] for term in item.split("+")]
    if len(terms) == len(terms[0]) == 1:
        return [[position_of(item, labels, setting)]]
    return [[position_of(name, texts, setting) for name in term] for term in terms]


class Structure:
    """The training rows' clusters, with ids that start again made distinct.

    ``doubts`` has, by inner column, what was assumed where the ids could be read in two ways.
    """

    def __init__(self, declared: Declared, data: Encoded, labels: list[Label]) -> None:
        self._data, self._labels, self._links = data, labels, Nesting()
        self.doubts: dict[int, str] = {}
        for outer, inner in declared.nested:
            # Even if no id recurs yet, a new school may use one again. Strata are never new.
            if outer in declared.columns or not lies_within(self.ids(inner), self.ids(outer)):
                self._nest(outer, inner)
        for at, j in enumerate(declared.columns):
            for outer in reversed(declared.columns[:at]):
                if {outer, j} not in declared.crossed:
                    self._guess(outer, j, declared)
        # The finest comes first. It is the one that two-level methods know.
        self.order = sorted(declared.columns, key=lambda j: -len(np.unique(self.ids(j))))

    @property
    def nesting(self) -> Nesting | None:
        return self._links if self._links.links else None

    def ids(self, j: int) -> Array:
        return self._data.values[:, j].astype(np.intp)

    def _nest(self, outer: int, inner: int) -> None:
        self._links.links.append(learn_nested_ids(self._data, outer, inner))
        self._data = self._links.links[-1].recoded(self._data)

    def _guess(self, outer: int, inner: int, declared: Declared) -> None:
        above, below = self.ids(outer), self.ids(inner)
        if lies_within(below, above) or lies_within(above, below):
            return
        if len(np.unique(above * (below.max() + 1) + below)) == len(below):
            return  # nested, each row would be a cluster of its own, so only crossing has a use
        first = len(np.unique(above[below == below.min()])) / len(np.unique(above))
        # Recoding a column after those within it would leave their codes behind.
        settled = inner in self.doubts or any(inner in pair for pair in declared.nested)
        nested = first >= _COUNTERS_FROM and not settled
        a, b = self._labels[outer], self._labels[inner]
        taken = "start again in each" if nested else "be crossed with them"
        self.doubts.setdefault(
            inner,
            f"Its ids recur in several clusters of {a!r}, and were taken to {taken}. Say which is "
            f"meant: cluster='{a}/{b}' if they start again, or '{a}+{b}' if they are crossed.",
        )
        if nested:
            self._nest(outer, inner)

    def of_column(self, values: Array) -> list[int]:
        """Return the coarsest level that a column belongs to, and then those that hold it."""
        groupings = {j: Grouping(self.ids(j), self.ids(j).max() + 1) for j in self.order[::-1]}
        shown = [j for j, own in groupings.items() if own.describes_clusters(values)]
        possible = [j for j, own in groupings.items() if not len(own.varying(values))]
        own = (shown or possible or self.order)[0]
        above = self.order[self.order.index(own) + 1 :]
        return [own, *(j for j in above if lies_within(self.ids(own), self.ids(j)))]
