"""What built-in methods and the engine know of a context, beyond its documented interface."""

import itertools
from dataclasses import replace

import numpy as np

from skmice._design._layout import Task
from skmice._design._training import TrainingWorkspace
from skmice._design._workspace import Workspace
from skmice._numerics._products import cross_product
from skmice._table import Encoded
from skmice._utils._types import Array, lazy

# From this mean length on, runs of neighbouring columns are copied faster as slices.
_LONG_RUN = 32


def _columns_of(matrix: Array, columns: Array) -> Array:
    if len(columns) < _LONG_RUN:
        return matrix.take(columns, axis=1)
    steps = np.diff(columns)
    repeats = np.append(False, steps == 0)  # a run may also be one column, over and over
    ends = np.flatnonzero((steps != 1) & ~repeats[1:] | (repeats[1:] != repeats[:-1])) + 1
    if (len(ends) + 1) * _LONG_RUN > len(columns):
        return matrix.take(columns, axis=1)
    found = np.empty((len(matrix), len(columns)), matrix.dtype)
    for start, stop in itertools.pairwise([0, *ends.tolist(), len(columns)]):
        found[:, start:stop] = matrix[:, columns[start] : columns[stop - 1] + 1]
    return found


class View:
    """Some ``rows`` of a stream's table, and the ``task`` of one model. Nothing is written to.

    ``given`` (the encoded values as they came) and ``matrix`` (the design) hold every row.
    ``whole`` says that the rows are all those in which the one target is "observed" or "missing".
    """

    def __init__(self, space: Workspace, task: Task, rows: Array, whole: str = "") -> None:
        self._space, self.task, self.rows, self.whole = space, task, rows, whole
        self.columns, self.layout = space.columns, space.layout
        self.given, self.matrix = space.values, space.design
        self._cross: Array | None = None

    @classmethod
    def observed(cls, space: TrainingWorkspace, task: Task) -> "View":
        """Return the rows that have the target or, for a block, one of the targets."""
        if len(task.targets) == 1:
            return cls(space, task, space.observed(task.targets[0])[0], "observed")
        seen = ~np.isnan(space.values[:, task.targets]).all(axis=1)
        return cls(space, task, np.flatnonzero(seen))

    @classmethod
    def recipients(cls, space: Workspace, task: Task, rows: Array) -> "View":
        """Return some of the rows that lack a target."""
        whole = len(task.targets) == 1 and len(rows) == len(space.gaps[task.targets[0]])
        return cls(space, task, rows, "missing" if whole else "")

    def at(self, rows: Array) -> "View":
        """Return other rows of the same table."""
        return type(self)(self._space, self.task, rows)

    def everywhere(self) -> "View":
        """Return all rows of the table."""
        return self.at(np.arange(len(self.given)))

    def missing(self) -> "View":
        """Return the rows that lack every target."""
        rows = self.gaps(self.task.targets[0])
        for j in self.task.targets[1:]:
            rows = np.intersect1d(rows, self.gaps(j), assume_unique=True)
        return View.recipients(self._space, self.task, rows)

    def with_task(self, task: Task) -> "View":
        """Return the same rows, as another model sees them."""
        whole = self.whole if task.targets == self.task.targets else ""
        return View(self._space, task, self.rows, whole)

    def widened(self, names: list[str], values: Array) -> "View":
        """Return the same rows with further predictors, standardised and given for every row."""
        task, added = self.task, self.layout.width + np.arange(len(names))
        columns = np.concatenate([task.inputs, added, task.columns[len(task.inputs) :]])
        codes = np.append(task.codes, np.ones(len(names), dtype=task.codes.dtype))
        wider = replace(task, columns=columns, codes=codes)
        return View(self._space.widened(names, values), wider, self.rows, self.whole)

    def of_groups(self, y: Array, X: Array) -> "View":
        """Return the observed rows of another table, given its target and standardised X."""
        table = np.full((len(y), len(self.columns)), np.nan, order="F")
        table[:, self.task.targets[0]] = y
        # Double precision, since the means of groups may differ far less than their rows do.
        space = TrainingWorkspace(self.columns, replace(self.layout, single=False), Encoded(table))
        space.design[:, self.task.inputs[1:]] = X
        return View.observed(space, self.task)

    def one_level_up(self, members: Array, y: Array, X: Array) -> "View":
        """Return a table with a row per cluster, whose own clusters are the outer ones.

        Each cluster is given by one of its rows, its target and its standardised X.
        """
        task, data = self.task, self.data.take(members)
        data.values[:, task.targets[0]] = y
        space = type(self._space)(self.columns, replace(self.layout, single=False), data)
        space.design[:, task.inputs[1:]] = X
        above = replace(task, cluster=task.outer[0], outer=task.outer[1:])
        return View(space, above, np.arange(len(y)))

    def cluster_codes(self, j: int) -> Array:
        """Return these rows' clusters in a column. New ones are numbered on from the known."""
        codes = self.given[:, j].copy()
        if j in self.data.foreign:
            rows, hashes = self.data.foreign[j]
            codes[rows] = len(self.columns[j].levels) + np.unique(hashes, return_inverse=True)[1]
        return codes[self.rows].astype(np.intp)

    @property
    def data(self) -> Encoded:
        """The table as it came, with the values that have no number."""
        return self._space.data

    @property
    def serving(self) -> bool:
        return self._space.serving

    @property
    def positions(self) -> Array | None:
        """The places of the table's rows in the user's table, if they are not all of it."""
        return self._space.positions

    @property
    def precision(self) -> float:
        """The share of a sum of squares that may be rounding error."""
        return self._space.precision

    @lazy
    def sources(self) -> Array:
        """The variable behind each column of X."""
        return self.layout.source[self.task.inputs[1:]]

    def gaps(self, j: int) -> Array:
        """Return the rows of the whole table that lack a column."""
        return self._space.gaps[j]

    def targets(self) -> Array:
        """Return these rows' targets as given: shape (n,), or (n, k) for a block."""
        if self.whole == "observed":
            return self._training.observed(self.task.targets[0])[1]
        block = self.given[self.rows[:, None], self.task.targets]
        return block if len(self.task.targets) > 1 else block[:, 0]

    def current(self, j: int) -> Array:
        """Return these rows of any column, with its gaps as now filled."""
        return self._space.current(j)[self.rows]

    def design(self, columns: Array) -> Array:
        """Return some design columns of these rows, in the working precision."""
        return _columns_of(self.matrix.take(self.rows, axis=0), columns)

    def linear(self, coef: Array) -> Array:
        """Return these rows' linear predictions."""
        gaps_of = self.task.targets[0] if self.whole == "missing" else None
        return self._space.linear(self.task.inputs, coef, self.rows, gaps_of)

    @property
    def _training(self) -> TrainingWorkspace:
        assert isinstance(self._space, TrainingWorkspace)
        return self._space

    def cross_product(self, *, exact: bool = False) -> Array:
        """Return the cross-product of the task's columns. Once ``exact``, it stays so."""
        columns = self.task.columns
        if exact:
            whole = cross_product(self.matrix, self.rows, exact=True)
            self._cross = whole[np.ix_(columns, columns)]
        elif self._cross is None:
            observed_in = self.task.targets[0] if self.whole == "observed" else None
            self._cross = self._training.cross(columns, self.rows, observed_in)
        return self._cross


class Completed(View):
    """Rows whose one target counts as observed, whether it is or has been filled."""

    @classmethod
    def observed(cls, space: TrainingWorkspace, task: Task) -> View:
        view = cls(space, task, np.arange(len(space)))
        view._cross = space.products()[task.columns[:, None], task.columns]
        return view

    def missing(self) -> View:
        return self.at(self.rows[:0])

    def targets(self) -> Array:
        return self.current(self.task.targets[0])
