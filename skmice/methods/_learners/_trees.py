"""Donors from the leaves of one tree or of a forest."""

import numbers
from abc import ABC, abstractmethod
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
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_flag, check_integer, check_number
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


class TreeMethod(Method, ABC):
    """A method that copies from a recipient's leaf-mates. A subclass grows the trees."""

    kinds: ClassVar[tuple[str, ...]] = ANY_KIND
    continuous: ClassVar[bool] = False
    proper: bool
    _traits = Traits(reads_previous=False, checks_data=False)

    @abstractmethod
    def _grow(self, grower: Grower, context: FitContext) -> list[Model]: ...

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


class CART(TreeMethod):
    """Donors from the leaves of one tree (Burgette and Reiter 2010).

    A regression or classification tree is grown on the observed rows, and each
    recipient copies the value of a random row in its leaf. The tree finds
    interactions and curves by itself, but fits a smooth trend only in steps.

    Parameters
    ----------
    minbucket : int, default=5
        The least number of distinct rows in a leaf. A node needs three times as many
        to be split.
    cp : float, default=1e-4
        The tree is pruned at a cost per leaf of this share of the root's error: the
        sum of squares, or the Gini index for categories.
    proper : bool, default=True
        Whether the tree and its donors come from a bootstrap sample. False uses the
        observed rows as they are, like R mice, and gives intervals that are too narrow.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    A recipient whose leaf has no donor within its bounds takes one from the smallest
    branch around that leaf that has. Above the imputer's ``max_stored_donors``, the
    tree that is kept for new rows loses its smallest branches and some of its donors.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import CART
    >>> X = np.arange(40.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 20, "low", "high")
    >>> CART(random_state=0).fit(X, y).transform([[3.0], [35.0]]).ravel().tolist()
    ['low', 'high']
    """

    name = "cart"

    def __init__(
        self, minbucket: int = 5, cp: float = 1e-4, proper: bool = True, *, random_state: Any = None
    ) -> None:
        self.minbucket = minbucket
        self.cp = cp
        self.proper = proper
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_integer("minbucket", self.minbucket)
        check_number("cp", self.cp, 0, 1)

    def _grow(self, grower: Grower, context: FitContext) -> list[Model]:
        tree = grower.grow(
            grower.donors,
            min_samples_leaf=self.minbucket,
            min_samples_split=3 * self.minbucket,
            max_depth=30,
            ccp_alpha=self.cp * grower.impurity(),
        )
        return [tree]


class RandomForest(TreeMethod):
    """Donors from the leaves of a random forest (Doove, van Buuren and Dusseldorp 2014).

    Each tree is grown on its own bootstrap sample, down to nodes of five rows, or to
    pure nodes for categories. A recipient copies the value of a random one of its
    leaf-mates in all the trees. Trees that pass over a strong predictor blur its
    effect, so slopes come out somewhat too flat; a higher ``max_features`` helps.

    Parameters
    ----------
    ntree : int, default=10
        The number of trees.
    max_features : "sqrt", int or float, default="sqrt"
        How many coded predictors to try at each split: the square root of their
        number, a count, or a share.
    proper : bool, default=True
        Whether the whole forest and its donors come from a bootstrap sample. False
        makes every observed row a donor, like R mice, and gives narrower intervals.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    Bounds and stored size are handled as in :class:`CART`. Each tree keeps up to
    ``max_stored_donors`` donors.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import RandomForest
    >>> X = np.arange(40.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 20, "low", "high")
    >>> RandomForest(random_state=0).fit(X, y).transform([[3.0], [35.0]]).ravel().tolist()
    ['low', 'high']
    """

    name = "rf"

    def __init__(
        self,
        ntree: int = 10,
        max_features: str | float = "sqrt",
        proper: bool = True,
        *,
        random_state: Any = None,
    ) -> None:
        self.ntree = ntree
        self.max_features = max_features
        self.proper = proper
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_integer("ntree", self.ntree)
        tried: Any = self.max_features
        if isinstance(tried, numbers.Integral):
            check_integer("max_features", tried)
        elif not (0 < tried <= 1 if isinstance(tried, float) else str(tried) == "sqrt"):
            raise ValueError(
                "max_features must be 'sqrt', a whole number, or a share above 0 and at most 1; "
                f"got {tried!r}."
            )

    def _grow(self, grower: Grower, context: FitContext) -> list[Model]:
        least = 2 if context.target.categorical else 5
        return [
            grower.grow(
                context.rng.choice(grower.donors, size=len(context)),
                max_features=self.max_features,
                min_samples_split=least,
            )
            for _ in range(self.ntree)
        ]
