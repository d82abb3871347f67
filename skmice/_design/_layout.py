"""Where each variable sits in the standardised design matrix."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from skmice._numerics._products import chunk_rows
from skmice._table import Column
from skmice._utils._storage import record
from skmice._utils._types import Array, Label, lazy

# From this many cells on, the design matrix is kept in single precision.
_SINGLE_ABOVE = 200_000


@record("layout")
@dataclass
class Layout:
    """The coding of variables: the table's columns, then any derived terms.

    Design column 0 is the intercept. Variable j fills the columns ``starts[j]``
    to ``starts[j + 1]``, which hold (value or indicator - center) / scale.
    """

    labels: list[Label]
    kinds: list[str]
    starts: list[int]
    center: Array  # by design column
    scale: Array
    names: list[str]
    constant: list[bool]  # by variable
    single: bool  # whether training may work in float32
    weight: int | None = None  # the variable that holds sampling weights
    # By variable, the terms that hold its products with the weight; for the weight, its logarithm.
    products: dict[int, list[int]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.starts[-1]

    @lazy
    def source(self) -> Array:
        """The variable behind each design column; -1 for the intercept."""
        return np.append(-1, np.repeat(np.arange(len(self.kinds)), np.diff(self.starts)))

    @lazy
    def numeric(self) -> tuple[Array, Array]:
        """The table's numeric variables and their design columns."""
        found = np.array([j for j, kind in enumerate(self.kinds) if kind == "numeric"], dtype=int)
        return found, np.array(self.starts)[found]

    @lazy
    def key_grid(self) -> tuple[Array, Array]:
        """The origin and unit in which each table column is rounded for a row's key."""
        n = sum(kind != "term" for kind in self.kinds)
        center, scale = np.zeros(n), np.ones(n)
        found, columns = self.numeric
        center[found], scale[found] = self.center[columns], self.scale[columns]
        return center, scale

    @lazy
    def _codings(self) -> dict[int, Array]:
        coded = ("binary", "ordinal", "nominal")
        return {
            j: self.coding(j)
            for j, kind in enumerate(self.kinds)
            if kind in coded and self.starts[j + 1] > self.starts[j]
        }

    def coding(self, j: int) -> Array:
        """One row of design values per level, and a last row of zeros for a gap."""
        span = slice(self.starts[j], self.starts[j + 1])
        table = np.zeros((span.stop - span.start + 2, span.stop - span.start))
        indicators = _indicators(len(table) - 1, self.kinds[j])
        table[:-1] = (indicators - self.center[span]) / self.scale[span]
        return table

    def columns_of(self, variables: Sequence[int] | Array) -> Array:
        """Return the design columns of some variables, in the order of the matrix."""
        chosen = np.zeros(len(self.kinds) + 1, dtype=bool)
        chosen[np.asarray(variables, dtype=int)] = True
        return np.flatnonzero(chosen[self.source])

    def code(self, j: int, values: Array) -> Array:
        """Return one variable's design values, shape (n, width). A gap is coded as the mean."""
        start = self.starts[j]
        if self.kinds[j] in ("numeric", "term"):
            scaled = (values - self.center[start]) / self.scale[start]
            scaled[np.isnan(scaled)] = 0.0
            return scaled[:, None]
        if j not in self._codings:
            return np.empty((len(values), 0))
        table = self._codings[j]
        return table.take(np.fmin(values, len(table) - 1).astype(np.intp), axis=0)

    def design(self, values: Array, dtype: type) -> Array:
        """Build the design matrix of a table. Terms are left at 0, but for the weight's."""
        # BLAS works on whole registers, so single-precision rows are padded with zeros.
        padding = -self.width % 4 if dtype is np.float32 else 0
        design: Array = np.zeros((len(values), self.width + padding), dtype=dtype)
        design[:, 0] = 1.0
        found, columns = self.numeric
        source, target = _as_slice(found), _as_slice(columns)
        center, scale, step = self.center[target], self.scale[target], chunk_rows(design)
        for start in range(0, len(values), step):
            scaled = (values[start : start + step, source] - center) / scale
            # The two parts of a number add up to it, and those of NaN to 0, with no branching.
            design[start : start + step, target] = np.fmax(scaled, 0.0) + np.fmin(scaled, 0.0)
        for j in self._codings:
            design[:, self.starts[j] : self.starts[j + 1]] = self.code(j, values[:, j])
        for j, terms in self.products.items():
            span = slice(self.starts[terms[0]], self.starts[terms[-1] + 1])
            own = self.weight_terms(j, design, values[:, j])
            design[:, span] = np.nan_to_num((own - self.center[span]) / self.scale[span])
        return design

    def weight_terms(self, j: int, design: Array, values: Array) -> Array:
        """Return the terms that ``products`` lists for a variable with these values."""
        assert self.weight is not None
        if j == self.weight:
            return np.log(np.where(values > 0, values, np.nan))[:, None]
        return (
            design[:, self.starts[j] : self.starts[j + 1]] * design[:, [self.starts[self.weight]]]
        )

    def with_terms(self, names: Sequence[str], values: Array) -> "Layout":
        """Return a layout with further numeric variables, scaled by their given values."""
        moments = [_moments(column[np.isfinite(column)]) for column in values.T]
        return Layout(
            [*self.labels, *names],
            [*self.kinds, *["term"] * len(names)],
            [*self.starts, *range(self.width + 1, self.width + 1 + len(names))],
            np.append(self.center, [moment[0] for moment in moments]),
            np.append(self.scale, [moment[1] for moment in moments]),
            [*self.names, *names],
            [*self.constant, *[False] * len(names)],
            single=False,
            weight=self.weight,
            products=self.products,
        )


def _as_slice(positions: Array) -> Array | slice:
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return slice(positions[0], positions[-1] + 1)
    return positions


def _indicators(n_levels: int, kind: str) -> Array:
    # Steps span the same space as polynomial contrasts, and let a tree split on the order.
    return (np.tri if kind == "ordinal" else np.eye)(n_levels, n_levels - 1, -1)


def _moments(seen: Array) -> tuple[float, float, bool]:
    """Return the center, the scale, and whether the values are constant."""
    if not len(seen):
        return 0.0, 1.0, False
    center = float(seen.sum()) / len(seen)
    deviations = seen - center
    reach = float(max(deviations.max(), -deviations.min()))
    if reach <= 4e-16 * math.log2(2 * len(seen)) * abs(center):
        return center, abs(center) or 1.0, True
    deviations /= reach  # so that neither 1e-200 nor 1e200 is squared
    squares = float(deviations @ deviations)
    return center, reach * (squares / len(seen)) ** 0.5, False


def _ruled_by_outliers(values: Array, sd: float) -> bool:
    """Whether single precision would blur the bulk of the values, next to a few far ones."""
    sample = np.unique(values[:: max(len(values) // 200, 1)])
    sample = sample[~np.isnan(sample)]
    return len(sample) > 3 and sample[3 * len(sample) // 4] - sample[len(sample) // 4] < 0.01 * sd


def learn_layout(columns: list[Column], values: Array, uncoded: Collection[int] = ()) -> Layout:
    """Scale each column by its observed values. ``uncoded`` categories get no design columns."""
    starts, center, scale, names, constant = [1], [0.0], [1.0], ["Intercept"], []
    for j, column in enumerate(columns):
        seen = values[:, j].compress(~np.isnan(values[:, j]))
        flat = len(column.levels) == 1
        if column.kind == "numeric":
            mean, sd, flat = _moments(seen)
            center.append(mean)
            scale.append(sd)
            names.append(str(column.label))
        elif column.categorical and j not in uncoded:
            counts = np.bincount(seen.astype(np.intp), minlength=len(column.levels))
            shares = counts / len(seen) if len(seen) else np.full(len(counts), 1 / len(counts))
            means = (np.cumsum(shares[::-1])[::-1] if column.kind == "ordinal" else shares)[1:]
            center.extend(means)
            scale.extend(np.sqrt(np.where(means * (1 - means) > 0, means * (1 - means), 1.0)))
            names.extend(f"{column.label}{level}" for level in column.levels[1:])
        starts.append(len(center))
        constant.append(flat)
    return Layout(
        [column.label for column in columns],
        [column.kind for column in columns],
        starts,
        np.array(center),
        np.array(scale),
        names,
        constant,
        single=len(values) * starts[-1] >= _SINGLE_ABOVE
        and not any(
            _ruled_by_outliers(values[:, j], scale[starts[j]])
            for j, column in enumerate(columns)
            if column.kind == "numeric"
        ),
    )


@record("task")
@dataclass
class Task:
    """Which variables one model predicts, and from what."""

    targets: list[int]
    columns: Array  # design columns: the intercept, the predictors', then the targets'
    codes: Array  # one per predictor column
    cluster: int | None
    tol: float
    outer: list[int] = field(default_factory=list)  # further cluster columns, none of them finer

    @property
    def clusters(self) -> list[int]:
        """All cluster columns, the finest first."""
        return [] if self.cluster is None else [self.cluster, *self.outer]

    @lazy
    def inputs(self) -> Array:
        """The design columns of the intercept and the predictors."""
        return self.columns[: len(self.codes) + 1]


def make_task(
    layout: Layout, targets: list[int], codes: Array, clusters: list[int], tol: float
) -> Task:
    """Describe a model. ``codes`` has one entry per variable, and 0 leaves it out."""
    by_column = codes[layout.source[1:]]
    used = np.flatnonzero(by_column)
    own = [np.arange(layout.starts[j], layout.starts[j + 1]) for j in targets]
    columns = np.concatenate([[0], used + 1, *own])
    finest = clusters[0] if clusters else None
    return Task(targets, columns, by_column[used].astype(np.int8), finest, tol, clusters[1:])
