"""What a method's hooks are given."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._layout import Layout, Task
from skmice._design._workspace import Workspace
from skmice._numerics._noise import Noise
from skmice._table import Column, encode_value, plain_frame
from skmice._utils._checks import position_of
from skmice._utils._types import Array, Label, Model, lazy

Log = Callable[[str, bool], None]


class Target:
    """A column that a method imputes. Contexts provide it; it is not built by hand.

    Attributes
    ----------
    label : hashable
    kind : {"numeric", "binary", "ordinal", "nominal"}
    levels : list
        The values that codes 0, 1, ... stand for. Empty for a numeric column.
    categorical : bool
    center, scale : float
        The mean and SD of a numeric column's observed values.

    Examples
    --------
    >>> from skmice.methods import Mean
    >>> class Nosy(Mean):
    ...     def fit_model(self, context):
    ...         print(context.target.kind, context.target.center)
    ...         return super().fit_model(context)
    >>> _ = Nosy().fit([[0], [1], [2]], [1.0, 3.0, float("nan")])
    numeric 2.0
    """

    def __init__(self, column: Column, layout: Layout, position: int) -> None:
        self._column = column
        self.label, self.kind, self.levels = column.label, column.kind, column.levels
        self.categorical = column.kind != "numeric"
        at = 0 if self.categorical else layout.starts[position]
        self.center, self.scale = layout.center.item(at), layout.scale.item(at)

    def encode(self, value: Any, setting: str = "value") -> float:
        """Return the number or code for one of the column's values, or raise ``ValueError``."""
        return encode_value(value, self._column, setting)


class Rows:
    """Some rows of the table, as one model sees them. Everything is computed on first use.

    The base of :class:`FitContext` and :class:`DrawContext`. Arrays must not be
    written to. Predictors are standardised by their observed training values; a
    nominal one has an indicator for each level but the first, and an ordinal
    one a step at each of those levels.

    Examples
    --------
    >>> from skmice.methods import Mean
    >>> class Nosy(Mean):
    ...     def fit_model(self, context):
    ...         print(context.X.shape, context.others.rows)
    ...         return super().fit_model(context)
    >>> _ = Nosy().fit([[0], [1], [2]], [1.0, 3.0, float("nan")])
    (2, 1) [2]
    """

    def __init__(self, space: Workspace, task: Task, rows: Array) -> None:
        self._space, self._task, self._rows = space, task, rows

    def __len__(self) -> int:
        return len(self._rows)

    @lazy
    def rows(self) -> Array:
        """Positions of these rows in the table that was passed in."""
        positions = self._space.positions
        return self._rows if positions is None else positions[self._rows]

    @lazy
    def targets(self) -> list[Target]:
        """The columns to impute."""
        return [Target(self._space.columns[j], self._space.layout, j) for j in self._task.targets]

    @lazy
    def target(self) -> Target:
        """The column to impute, or the first of a block."""
        j = self._task.targets[0]
        return Target(self._space.columns[j], self._space.layout, j)

    @lazy
    def y(self) -> Array:
        """The target in its own units, or its codes; (n, k) for a block. NaN where unobserved."""
        block = self._space.values[self._rows[:, None], self._task.targets]
        return block if len(self._task.targets) > 1 else block[:, 0]

    @lazy
    def X(self) -> Array:
        """The standardised predictors, shape (n, p), without an intercept."""
        return self._design(self._task.inputs[1:]).astype(np.float64, copy=False)

    def _design(self, columns: Array) -> Array:
        """Some design columns of these rows, in the working precision."""
        return self._space.design.take(self._rows, axis=0).take(columns, axis=1)

    def linear(self, coef: Array) -> Array:
        """Return ``coef[0] + X @ coef[1:]``; ``coef`` has shape (p + 1,) or (p + 1, k).

        Prefer this to the product itself: it does not copy X, and for new rows
        its rounding does not depend on the batch.
        """
        return self._space.linear(self._task.inputs, coef, self._rows)

    @property
    def n_predictors(self) -> int:
        """The number of columns of X."""
        return len(self._task.codes)

    @property
    def predictor_codes(self) -> Array:
        """The predictor matrix's code for each column of X."""
        return self._task.codes

    @lazy
    def predictor_names(self) -> list[str]:
        """A name for each column of X: the label, followed by the level for a category."""
        return [self._space.layout.names[c] for c in self._task.inputs[1:]]

    @lazy
    def predictor_labels(self) -> list[Label]:
        """The label of the table column, or the formula term, behind each column of X."""
        return [self._space.layout.labels[j] for j in self._sources]

    @lazy
    def predictor_kinds(self) -> list[str]:
        """The kind of the column behind each column of X, or ``"term"``."""
        return [self._space.layout.kinds[j] for j in self._sources]

    @lazy
    def _sources(self) -> Array:
        return self._space.layout.source[self._task.inputs[1:]]

    @property
    def predictor_center(self) -> Array:
        """``X * predictor_scale + predictor_center`` is in the original units."""
        return self._space.layout.center[self._task.inputs[1:]]

    @property
    def predictor_scale(self) -> Array:
        """See ``predictor_center``."""
        return self._space.layout.scale[self._task.inputs[1:]]

    @property
    def cluster_labels(self) -> list[Any]:
        """The clusters seen in training. Empty without a cluster column."""
        return [] if self._task.cluster is None else self._space.columns[self._task.cluster].levels

    @lazy
    def clusters(self) -> Array | None:
        """Each row's index in ``cluster_labels``; new clusters are numbered on from there."""
        j = self._task.cluster
        if j is None:
            return None
        codes = self._space.values[:, j].copy()
        if j in self._space.data.foreign:
            rows, hashes = self._space.data.foreign[j]
            codes[rows] = len(self.cluster_labels) + np.unique(hashes, return_inverse=True)[1]
        return codes[self._rows].astype(np.intp)

    def column(self, label: Label) -> Array:
        """Return the current numbers or codes of any column of the table."""
        labels = [column.label for column in self._space.columns]
        return self._space.current(position_of(label, labels, "A method"))[self._rows]

    def table(self, *, original: bool = False) -> pd.DataFrame:
        """Return these rows with the user's labels and values: as now completed, or as given."""
        space = self._space
        every = range(len(space.columns))
        values = space.values if original else np.column_stack([space.current(j) for j in every])
        return plain_frame(values[self._rows], space.columns)


class FitContext(Rows):
    """What :meth:`Method.fit_model` is given: the rows whose target is observed.

    It offers everything that :class:`Rows` does. For a block, the rows are those
    with at least one target observed.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that a fit may use.
    previous : dict or None
        The model of the previous sweep. Read only what :meth:`Method.compact` keeps.
    last_sweep : bool
        Whether this model is the one that will be kept for new rows.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Mean
    >>> class Median(Mean):
    ...     def fit_model(self, context):
    ...         return {"mean": float(np.median(context.y))}
    >>> Median().fit([[0], [1], [2], [3]], [1.0, 2.0, 9.0, np.nan]).transform([[3]])
    array([[2.]])
    """

    def __init__(
        self,
        space: Workspace,
        task: Task,
        rows: Array,
        rng: np.random.Generator,
        log: Log,
        previous: Model | None = None,
        last_sweep: bool = True,
    ) -> None:
        self._space, self._task, self._rows, self._log = space, task, rows, log
        self.rng, self.previous, self.last_sweep = rng, previous, last_sweep
        self._complement: Array | None = None

    @classmethod
    def _of_observed(cls, space: Workspace, task: Task, *rest: Any) -> "FitContext":
        if len(task.targets) > 1:
            seen = ~np.isnan(space.values[:, task.targets]).all(axis=1)
            return cls(space, task, np.flatnonzero(seen), *rest)
        rows, y = space.observed(task.targets[0])
        context = cls(space, task, rows, *rest)
        vars(context).update(y=y, _complement=space.gaps[task.targets[0]])
        return context

    @lazy
    def others(self) -> Rows:
        """The rows whose target (for a block, every target) is missing."""
        rows = self._space.gaps[self._task.targets[0]]
        for j in self._task.targets[1:]:
            rows = np.intersect1d(rows, self._space.gaps[j], assume_unique=True)
        return Rows(self._space, self._task, rows)

    @lazy
    def cross_product(self) -> Array:
        """The cross-product of [1, X, T], where T is the target, coded like a predictor."""
        return self._space.cross(self._task.columns, self._rows, self._complement)

    def subset(self, index: Array) -> "FitContext":
        """Return the context of some of these rows, chosen by mask or position. Repeats count."""
        rows = self._rows[index]
        return FitContext(
            self._space, self._task, rows, self.rng, self._log, self.previous, self.last_sweep
        )

    def bootstrap(self) -> "FitContext":
        """Return the context of a sample of these rows, drawn with replacement."""
        return self.subset(np.sort(self.rng.integers(len(self), size=len(self))))

    def log(self, message: str, *, warn: bool = False) -> None:
        """Add a line to the imputer's ``events_`` and, if asked, warn once at the end."""
        self._log(message, warn)


class DrawContext(Rows):
    """What :meth:`Method.draw` is given: the recipients, the model and their noise.

    It offers everything that :class:`Rows` does. A row's noise depends on that row
    and on how many calls for noise came before, so make the same calls whatever
    the batch holds, and take randomness from nowhere else.

    Attributes
    ----------
    model : dict
        What ``fit_model`` returned or, for new rows, what ``compact`` kept of it.
    lower, upper : ndarray or None
        The recipients' bounds, infinite where there is none; None if the column has none.

    Examples
    --------
    >>> from skmice.methods import Mean
    >>> class Noisy(Mean):
    ...     def draw(self, context):
    ...         return context.model["mean"] + context.normal()
    >>> Noisy().fit([[0], [1]], [1.0, 3.0]).transform([[0], [1], [2]]).shape
    (3, 1)
    """

    lower: Array | None = None
    upper: Array | None = None
    # A method that copies the target from table rows may name them, which stores in less space.
    _donors: Array | None = None

    def __init__(
        self, space: Workspace, task: Task, rows: Array, model: Model, noise: Noise
    ) -> None:
        self._space, self._task, self._rows = space, task, rows
        self.model, self._noise = model, noise

    @property
    def new_rows(self) -> bool:
        """Whether the recipients come from ``transform`` and not from the training run."""
        return self._space.serving

    @lazy
    def y(self) -> Array:
        """What is known of the target: NaN in every cell that is to be drawn."""
        known = Rows(self._space, self._task, self._rows).y
        return np.full(len(self), np.nan) if known.ndim == 1 else known

    @lazy
    def others(self) -> Rows:
        """The rows of the same table or batch that are not recipients."""
        rest = np.ones(len(self._space), dtype=bool)
        rest[self._rows] = False
        return Rows(self._space, self._task, np.flatnonzero(rest))

    def uniform(self, width: int | None = None) -> Array:
        """Return fresh uniform numbers: shape (n,), or (n, width)."""
        return self._noise.uniform(width)

    def normal(self, width: int | None = None) -> Array:
        """Return fresh standard normal numbers: shape (n,), or (n, width)."""
        return self._noise.normal(width)

    def cluster_uniform(self, width: int | None = None) -> Array:
        """Like :meth:`uniform`, but the rows of a cluster share their numbers, in any batch."""
        j = self._task.cluster
        if j is None:
            raise ValueError("cluster_uniform needs a cluster column; set cluster.")
        keys = np.nan_to_num(self._space.values[:, j]).astype(np.uint64)
        if j in self._space.data.foreign:
            rows, hashes = self._space.data.foreign[j]
            keys[rows] = hashes
        return self._noise.shared(keys[self._rows]).uniform(width)

    @lazy
    def _cluster_seeds(self) -> Array:
        """A number that a cluster's rows share, and keep when they are drawn again."""
        return self.cluster_uniform()

    def subset(self, index: Array, attempt: int = 0) -> "DrawContext":
        """Return the context of the recipients at some positions, with noise of its own.

        Each ``attempt`` has independent noise, and none disturbs this context's,
        so a rejection loop may end as soon as its batch is done.
        """
        noise = self._noise.subset(index, attempt)
        part = DrawContext(self._space, self._task, self._rows[index], self.model, noise)
        if self.lower is not None and self.upper is not None:
            part.lower, part.upper = self.lower[index], self.upper[index]
        for name in vars(self).keys() & {"y", "_cluster_seeds"}:
            vars(part)[name] = vars(self)[name][index]
        return part
