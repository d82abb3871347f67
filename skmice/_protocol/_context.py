"""What a method's hooks are given."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._layout import Layout
from skmice._numerics._noise import Noise
from skmice._protocol._view import View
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

    def __init__(self, view: View) -> None:
        self._view = view

    def __len__(self) -> int:
        return len(self._view.rows)

    @lazy
    def rows(self) -> Array:
        """Positions of these rows in the table that was passed in."""
        positions = self._view.positions
        return self._view.rows if positions is None else positions[self._view.rows]

    @lazy
    def targets(self) -> list[Target]:
        """The columns to impute."""
        return [
            Target(self._view.columns[j], self._view.layout, j) for j in self._view.task.targets
        ]

    @lazy
    def target(self) -> Target:
        """The column to impute, or the first of a block."""
        j = self._view.task.targets[0]
        return Target(self._view.columns[j], self._view.layout, j)

    @lazy
    def y(self) -> Array:
        """The target in its own units, or its codes; (n, k) for a block. NaN where unobserved."""
        return self._view.targets()

    @lazy
    def X(self) -> Array:
        """The standardised predictors, shape (n, p), without an intercept."""
        return self._view.design(self._view.task.inputs[1:]).astype(np.float64, copy=False)

    def linear(self, coef: Array) -> Array:
        """Return ``coef[0] + X @ coef[1:]``; ``coef`` has shape (p + 1,) or (p + 1, k).

        Prefer this to the product itself: it does not copy X, and for new rows
        its rounding does not depend on the batch.
        """
        return self._view.linear(coef)

    @property
    def n_predictors(self) -> int:
        """The number of columns of X."""
        return len(self._view.task.codes)

    @property
    def predictor_codes(self) -> Array:
        """The predictor matrix's code for each column of X."""
        return self._view.task.codes

    @lazy
    def predictor_names(self) -> list[str]:
        """A name for each column of X: the label, followed by the level for a category."""
        return [self._view.layout.names[c] for c in self._view.task.inputs[1:]]

    @lazy
    def predictor_labels(self) -> list[Label]:
        """The label of the table column, or the formula term, behind each column of X."""
        return [self._view.layout.labels[j] for j in self._view.sources]

    @lazy
    def predictor_kinds(self) -> list[str]:
        """The kind of the column behind each column of X, or ``"term"``."""
        return [self._view.layout.kinds[j] for j in self._view.sources]

    @property
    def predictor_center(self) -> Array:
        """``X * predictor_scale + predictor_center`` is in the original units."""
        return self._view.layout.center[self._view.task.inputs[1:]]

    @property
    def predictor_scale(self) -> Array:
        """See ``predictor_center``."""
        return self._view.layout.scale[self._view.task.inputs[1:]]

    @property
    def cluster_labels(self) -> list[Any]:
        """The clusters seen in training. Empty without a cluster column."""
        return (
            []
            if self._view.task.cluster is None
            else self._view.columns[self._view.task.cluster].levels
        )

    @lazy
    def clusters(self) -> Array | None:
        """Each row's index in ``cluster_labels``; new clusters are numbered on from there."""
        j = self._view.task.cluster
        return None if j is None else self._view.cluster_codes(j)

    def column(self, label: Label) -> Array:
        """Return the current numbers or codes of any column of the table."""
        labels = [column.label for column in self._view.columns]
        return self._view.current(position_of(label, labels, "A method"))

    def table(self, *, original: bool = False) -> pd.DataFrame:
        """Return these rows with the user's labels and values: as now completed, or as given."""
        view = self._view
        if original:
            return plain_frame(view.given[view.rows], view.columns)
        values = np.column_stack([view.current(j) for j in range(len(view.columns))])
        return plain_frame(values, view.columns)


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
        view: View,
        rng: np.random.Generator,
        log: Log,
        previous: Model | None = None,
        last_sweep: bool = True,
        others: View | None = None,
        limits: Callable[[Array], tuple[Array, Array] | None] | None = None,
    ) -> None:
        self._view, self._log, self._others, self._limits = view, log, others, limits
        self.rng, self.previous, self.last_sweep = rng, previous, last_sweep

    @lazy
    def others(self) -> Rows:
        """The rows whose target (for a block, every target) is missing."""
        return Rows(self._others or self._view.missing())

    @property
    def cross_product(self) -> Array:
        """The cross-product of [1, X, T], where T is the target, coded like a predictor."""
        return self._view.cross_product()

    def subset(self, index: Array) -> "FitContext":
        """Return the context of some of these rows, chosen by mask or position. Repeats count."""
        view = self._view.at(self._view.rows[index])
        return FitContext(view, self.rng, self._log, self.previous, self.last_sweep)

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

    def __init__(
        self,
        view: View,
        model: Model,
        noise: Noise,
        limits: tuple[Array | None, Array | None] = (None, None),
        seeds: Array | None = None,
    ) -> None:
        self._view, self.model, self._noise, self._seeds = view, model, noise, seeds
        self.lower, self.upper = limits

    @property
    def new_rows(self) -> bool:
        """Whether the recipients come from ``transform`` and not from the training run."""
        return self._view.serving

    @lazy
    def y(self) -> Array:
        """What is known of the target: NaN in every cell that is to be drawn."""
        known = self._view.targets()
        return np.full(len(self), np.nan) if known.ndim == 1 else known

    @lazy
    def others(self) -> Rows:
        """The rows of the same table or batch that are not recipients."""
        rest = np.ones(len(self._view.given), dtype=bool)
        rest[self._view.rows] = False
        return Rows(self._view.at(np.flatnonzero(rest)))

    def uniform(self, width: int | None = None) -> Array:
        """Return fresh uniform numbers: shape (n,), or (n, width)."""
        return self._noise.uniform(width)

    def normal(self, width: int | None = None) -> Array:
        """Return fresh standard normal numbers: shape (n,), or (n, width)."""
        return self._noise.normal(width)

    def cluster_uniform(self, width: int | None = None) -> Array:
        """Like :meth:`uniform`, but the rows of a cluster share their numbers, in any batch."""
        j = self._view.task.cluster
        if j is None:
            raise ValueError("cluster_uniform needs a cluster column; set cluster.")
        keys = np.nan_to_num(self._view.given[:, j]).astype(np.uint64)
        if j in self._view.data.foreign:
            rows, hashes = self._view.data.foreign[j]
            keys[rows] = hashes
        return self._noise.shared(keys[self._view.rows]).uniform(width)

    def _cluster_seeds(self) -> Array:
        """By row: a number for its cluster and, with several levels, one that all rows share."""
        if self._seeds is None:
            seeds = [self.cluster_uniform()]
            if self._view.task.outer:
                seeds.append(self._noise.shared(np.zeros(len(self), dtype=np.uint64)).uniform())
            self._seeds = np.column_stack(seeds)
        return self._seeds

    def subset(self, index: Array, attempt: int = 0) -> "DrawContext":
        """Return the context of the recipients at some positions, with noise of its own.

        Each ``attempt`` has independent noise, and none disturbs this context's,
        so a rejection loop may end as soon as its batch is done.
        """
        lower, upper, seeds = (
            None if entries is None else entries[index]
            for entries in (self.lower, self.upper, self._seeds)
        )
        view, noise = self._view.at(self._view.rows[index]), self._noise.subset(index, attempt)
        return DrawContext(view, self.model, noise, (lower, upper), seeds)


def view_of(rows: Rows) -> View:
    """Return the internal view of a context, which may change between releases."""
    return rows._view


def refocused(context: FitContext, view: View, last_sweep: bool) -> FitContext:
    """Return the context of another model within the same visit."""
    return FitContext(view, context.rng, context._log, None, last_sweep)


def redirected(context: DrawContext, model: Model, view: View | None = None) -> DrawContext:
    """Return the context of the same recipients, noise and bounds for another model."""
    limits = context.lower, context.upper
    return DrawContext(view or context._view, model, context._noise, limits, context._seeds)


def limits_in(context: FitContext, rows: Rows) -> tuple[Array, Array] | None:
    """Return the lower and upper bounds of the target in some rows, if it has any."""
    found = context._limits and context._limits(rows._view.rows)
    return (found[0][:, 0], found[1][:, 0]) if found else None


def cluster_seeds(context: DrawContext) -> Array:
    """Return a number that a cluster's rows share, and keep when they are drawn again."""
    return context._cluster_seeds()[:, 0]


def visit_salt(context: DrawContext) -> int:
    """Return a number for a visit with several levels, the same in any batch or second draw."""
    return int(context._cluster_seeds()[:, 1].max(initial=0.0) * 2.0**52)
