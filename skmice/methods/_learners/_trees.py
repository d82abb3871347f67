"""What the methods that copy from the leaves of trees share."""

from typing import Any, ClassVar

import numpy as np
from sklearn import config_context

from skmice._numerics._forest import (
    bare_root,
    draw_admissible,
    draw_leaf_mate,
    find_leaves,
    join,
    one_tree,
    thin_forest,
)
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._utils._checks import check_flag
from skmice._utils._types import Array, Model
from skmice.methods._indicators import with_first_levels

# scikit-learn's trees work in single precision and take values within 1e-7 for equal. Centred on
# its median and magnified, a column keeps its bulk apart even when a far value sets its SD.
_MAGNIFY = 2.0**20


class Grower:
    """Grows scikit-learn trees on the rows of a context, and fills their leaves with ``donors``."""

    def __init__(self, context: FitContext, donors: Array) -> None:
        self.donors, self._values = donors, context.y[donors]
        X = with_first_levels(context)
        self._center = np.partition(X, len(X) // 2, axis=0)[len(X) // 2]
        self._X = ((X - self._center) * _MAGNIFY).astype(np.float32)
        self._donor_X = self._X[donors]
        self._y, self._classify = _response(context)
        # One generator for all trees, since building one per tree is slow.
        self._state = np.random.RandomState(context.rng.bit_generator)

    def impurity(self) -> float:
        """Return the error per row of a tree without splits, as scikit-learn measures it."""
        y = self._y[self.donors]
        if self._classify:
            return float(1 - ((np.bincount(y) / len(y)) ** 2).sum())
        return float(y.var(axis=0).mean())

    def grow(self, sample: Array, **settings: Any) -> Model:
        """Grow a tree on some of the donors' rows. Repeats become weights."""
        from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

        if not self._X.shape[1]:
            return bare_root(self._values)
        kind = DecisionTreeClassifier if self._classify else DecisionTreeRegressor
        tree = kind(random_state=self._state, **settings)
        weights = np.bincount(sample, minlength=len(self._X)).astype(float)
        with config_context(skip_parameter_validation=True, assume_finite=True):
            tree.fit(self._X, self._y, sample_weight=weights, check_input=False)
        grown = one_tree(tree.tree_, tree.apply(self._donor_X, check_input=False), self._values)
        grown["threshold"] = grown["threshold"] / _MAGNIFY + self._center[grown["feature"]]
        return grown


def _response(context: FitContext) -> tuple[Array, bool]:
    """Return what the trees predict, and whether they classify."""
    y, levels = context.y, len(context.target.levels)
    if levels <= 2:  # for two levels, the Gini index is the squared error
        # Rounded, so that noise from the column's units cannot decide between equal splits.
        return ((y - np.median(y)) / context.target.scale).astype(np.float32).astype(float), False
    codes = y.astype(np.intp)
    if 2 * levels <= len(y):
        return codes, True
    # The classifier warns of so many classes. Indicators give a regressor the same splits.
    return (codes[:, None] == np.unique(codes)).astype(float), False


class TreeMethod(Method):
    """A method that copies from a recipient's leaf-mates. A subclass grows the trees."""

    kinds: ClassVar[tuple[str, ...]] = ANY_KIND
    continuous: ClassVar[bool] = False
    _reads_previous: ClassVar[bool] = False
    proper: bool

    def _grow(self, grower: Grower, context: FitContext) -> list[Model]:
        raise TypeError(f"{type(self).__name__} must define _grow(self, grower, context).")

    def check_settings(self, target: Target) -> None:
        check_flag("proper", self.proper)

    def fit_model(self, context: FitContext) -> Model:
        n = len(context)
        donors = np.sort(context.rng.integers(n, size=n)) if self.proper else np.arange(n)
        return join(self._grow(Grower(context, donors), context))

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_forest(model, max_donors, rng)

    def draw(self, context: DrawContext) -> Array:
        leaves = find_leaves(context.model, with_first_levels(context))
        draws = draw_leaf_mate(context.model, leaves, context.uniform())
        if context.lower is None or context.upper is None:
            return draws
        uniform = context.uniform()
        out = np.flatnonzero((draws < context.lower) | (draws > context.upper))
        if len(out):
            limits = context.lower[out], context.upper[out]
            again = draw_admissible(context.model, leaves[out], *limits, uniform[out])
            draws[out] = np.where(np.isnan(again), draws[out], again)
        return draws
