"""The base class of imputation methods, which also makes each usable on its own."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from skmice._numerics._noise import KeyedNoise, entropy_from, generator, row_keys, salted
from skmice._numerics._noise_streams import LONE_METHOD
from skmice._protocol._alone import Problem, learn_problem
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._protocol._kinds import is_built_in
from skmice._protocol._traits import Kernel, Traits
from skmice._protocol._view import View
from skmice._table import as_table, check_columns, check_input_features, for_output
from skmice._utils._checks import warn
from skmice._utils._storage import StoredEstimator
from skmice._utils._types import Array, Model, Table

ANY_KIND = ("numeric", "binary", "ordinal", "nominal")
CATEGORICAL = ("binary", "ordinal", "nominal")


class Method(TransformerMixin, StoredEstimator):
    """Base class of imputation methods.

    A subclass writes :meth:`fit_model` and :meth:`draw`. Neither may change the
    estimator: all that is learned goes into the dict that ``fit_model`` returns.
    The same hooks serve ``ChainedImputer`` and this class's ``fit`` and ``transform``.

    Guide: :doc:`/own-method`.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds ``fit`` and ``transform``. Inside an imputer, the imputer's seed rules.

    Attributes
    ----------
    name : str
        The method's name in settings and in ``events_``. Empty means the class name.
    kinds : tuple of str
        The kinds of column that the method can impute. By default, numeric ones.
    continuous : bool
        Whether a column of integers may get fractional draws. True by default.
    joint : bool
        Whether the method fills all the columns of a block at once.
    needs_joint_gaps : bool
        Whether a block's columns must be missing in the same rows.
    two_level : bool
        Whether the method needs a cluster column.
    model_ : dict
        After ``fit``, the model.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import Method
    >>> class Uniform(Method):
    ...     def fit_model(self, context):
    ...         return {"low": context.y.min(), "high": context.y.max()}
    ...     def draw(self, context):
    ...         low, high = context.model["low"], context.model["high"]
    ...         return low + (high - low) * context.uniform()
    >>> from skmice import ChainedImputer
    >>> imputer = ChainedImputer(method=Uniform(), random_state=0)
    >>> imputer.fit_transform([[0, 1.0], [1, 3.0], [2, np.nan]])[:, 1].round(1)
    array([1. , 3. , 2.5])
    """

    name: ClassVar[str] = ""
    kinds: ClassVar[tuple[str, ...]] = ("numeric",)
    continuous: ClassVar[bool] = True
    joint: ClassVar[bool] = False
    needs_joint_gaps: ClassVar[bool] = False
    two_level: ClassVar[bool] = False
    _traits: Traits = Traits()

    def __init__(self, *, random_state: Any = None) -> None:
        self.random_state = random_state

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def fit_model(self, context: FitContext) -> Model:
        """Learn from the observed rows and draw the model's parameters.

        Returns a dict, best of arrays and plain containers, since it is stored with
        the imputer. To give up a visit, raise ``ValueError``, ``ArithmeticError`` or
        ``RuntimeError``: matching then stands in, with a warning. A bug ends the run, and
        so does giving up every visit, unless the error is a numerical one.
        """
        raise TypeError(f"{type(self).__name__} must define fit_model(self, context).")

    def draw(self, context: DrawContext) -> Array:
        """Return a number or a code per recipient: shape (n,), or (n, k) for a block.

        A method may honour ``context.lower`` and ``context.upper`` itself.
        Otherwise the imputer draws again for the recipients outside them.
        """
        raise TypeError(f"{type(self).__name__} must define draw(self, context).")

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        """Return what is kept of a model for new rows. By default, all of it."""
        return model

    def check_settings(self, target: Target) -> None:
        """Raise ``ValueError`` for a bad parameter. Called once per column, before any work."""

    def check_data(self, context: FitContext) -> None:
        """Raise ``ValueError`` if the data do not suit the method. Called once, before any work."""

    def fit(self, X: Table, y: Any, *, groups: Any = None) -> Self:
        """Learn from the rows in which ``y`` is observed, and draw the model's parameters.

        Parameters
        ----------
        X : table of shape (n, p)
            Complete predictors.
        y : array-like of shape (n,), or table of shape (n, k) for a block method
            The target, with gaps.
        groups : array-like of shape (n,), default=None
            Cluster ids, for two-level methods.

        Returns
        -------
        self
        """
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        table = as_table(X)
        problem, space = learn_problem(self, table, y, groups, self._traits.takes_clusters)
        entropy = entropy_from(getattr(self, "random_state", None))
        label = ", ".join(repr(column.label) for column in problem.targets)

        def log(message: str, loud: bool) -> None:
            if loud:
                warn(f"Column {label}: {message}")

        context = FitContext(View.observed(space, problem.task), generator(entropy), log)
        for target in context.targets:
            self.check_settings(target)
        self.check_data(context)
        model = self.compact(self.fit_model(context), len(space), context.rng)
        check_columns(self, table, None)
        self.model_, self._problem, self._entropy = model, problem, entropy
        return self

    def transform(self, X: Table, *, groups: Any = None) -> Array:
        """Draw one value for every row.

        Parameters
        ----------
        X : table of shape (n, p)
            Complete predictors.
        groups : array-like of shape (n,), default=None
            Cluster ids, for two-level methods.

        Returns
        -------
        ndarray of shape (n, 1), or (n, k) for a block method
        """
        check_is_fitted(self, "model_")
        problem: Problem = self._problem
        table = as_table(X)
        check_columns(self, table, problem.schema)
        space = problem.workspace(table, groups)
        keys = row_keys(space.values, *problem.layout.key_grid, space.data.foreign)
        noise = KeyedNoise(keys, salted(self._entropy, LONE_METHOD))
        context = DrawContext(View(space, problem.task, np.arange(len(space))), self.model_, noise)
        return for_output(self, problem.decode(np.asarray(self.draw(context), dtype=float)))

    def fit_transform(self, X: Table, y: Any = None, *, groups: Any = None) -> Array:
        """Fit, then draw one value for every row, observed or not."""
        return self.fit(X, y, groups=groups).transform(X, groups=groups)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the target's name, or the names of a block's columns."""
        check_is_fitted(self, "model_")
        check_input_features(self, input_features)
        return pd.Index([str(column.label) for column in self._problem.targets]).to_numpy(object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = []  # draws have the dtype of y
        if self.kinds == ("binary",):
            tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


def traits_of(method: Method) -> Traits:
    """Return a method's traits. A user's subclass may do anything, so it promises no savings."""
    traits = method._traits
    if is_built_in(type(method)):
        return traits
    return replace(traits, quick=False, reads_previous=True, checks_data=True)


def kernel_of(method: Method | None) -> Kernel | None:
    """Return the kernel that a built-in class declares. A subclass does not inherit it."""
    declared = vars(type(method)).get("_kernel") if is_built_in(type(method)) else None
    return declared(method) if declared else None
