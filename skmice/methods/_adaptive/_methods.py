"""The adaptive model, the two-part model, and the choice among models."""

from typing import Any, ClassVar

import numpy as np

from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_flag
from skmice._utils._types import Array, Model
from skmice.methods._adaptive._contest import choose_route
from skmice.methods._adaptive._routes import ROUTES, model_route
from skmice.methods._adaptive._support import learn_support

# The form is drawn at the first visit, when the other columns still have their start values,
# again at the third, and from then on at every fourth.
_SECOND_FORM, _FORM_EVERY = 2, 4
_SPIKE_SHARE, _SPIKE_ROWS, _AMOUNT_ROWS, _AMOUNT_VALUES = 0.05, 5, 20, 8


class Adaptive(Method):
    """A regression that draws the squares, products and bends it needs, and its scale.

    Every choice is drawn from its approximate posterior, so that doubt about it widens the
    pooled intervals. The main effects always stay in. Further terms (logs, squares,
    products, bends, and a step at a predictor's lowest value) are switched on and off
    by Gibbs steps (George and McCulloch 1993).

    A numeric column also gets a power (Box and Cox 1964) and a spread that may follow the
    predictors. Its noise is the residual of a row with a like prediction, so it may have
    any shape. A categorical column gets the terms in ``logreg``, ``polr`` or ``polyreg``.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Attributes
    ----------
    explanation_ : str
        On the estimators in an imputer's ``methods_``: what most of the streams chose.

    See Also
    --------
    Auto : Tries matching, two parts and a tree as well.

    Notes
    -----
    Draws keep the column's sign and its decimals, and pass its observed range only as far
    as its tails suggest. Counts, ratings and heaped columns are matched on the prediction,
    and get only values that they have held. Above 20 levels, a category gets ``pmm``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import ChainedImputer
    >>> age, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> df = pd.DataFrame({"age": age, "pay": np.exp(age - age**2 / 4 + noise / 2)})
    >>> df.loc[:99, "pay"] = np.nan
    >>> ChainedImputer(method="adaptive", random_state=0).fit(df).methods_["pay"]
    <Adaptive: log scale; age squared>
    """

    name = "adaptive"
    kinds: ClassVar[tuple[str, ...]] = ANY_KIND
    continuous = False
    explanation_: str
    _traits = Traits(checks_data=False)

    def __repr__(self, *args: Any, **kwargs: Any) -> str:
        if "explanation_" in vars(self):
            return f"<{type(self).__name__}: {self.explanation_}>"
        return super().__repr__(*args, **kwargs)

    def _routes(self, context: FitContext) -> list[str]:
        """Name the route to take, and any that may prove better. They share its form."""
        return [model_route(context)]

    def fit_model(self, context: FitContext) -> Model:
        previous = context.previous
        age = 0 if previous is None else previous["age"] + 1
        if previous is None or age % _FORM_EVERY == _SECOND_FORM:
            choice, start = self._choose(context), None
        else:
            choice, start = previous, previous["fit"]
        fit = ROUTES[choice["route"]].fit(context, choice["form"], start)
        return {**choice, "fit": fit, "age": age}

    def _choose(self, context: FitContext) -> Model:
        names, previous = self._routes(context), context.previous
        earlier = None
        if previous is not None and previous["first"] == names[0]:
            earlier = previous["form"]
            names = [names[0], *(name for name in names if name in previous["rivals"])]
        form = ROUTES[names[0]].draw_form(context, earlier)
        return {"first": names[0], "form": form, **choose_route(context, form, names)}

    def draw(self, context: DrawContext) -> Array:
        model = context.model
        return ROUTES[model["route"]].draw(context, model["form"], model["fit"])

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return {**model, "fit": ROUTES[model["route"]].compact(model["fit"], max_donors, rng)}


class TwoPart(Adaptive):
    """A model for costs and other amounts with many true zeros (Duan and others 1983).

    A logistic regression draws whether the value is zero. The other values come from a
    model of the rows that are not zero. Both parts draw their terms, and the amount its
    scale, as in :class:`Adaptive`.

    Parameters
    ----------
    matching : bool, default=False
        Whether amounts are copied from donors with a like prediction. Counts and heaped
        amounts always are.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    The zeros must be real. For values below a detection limit, use ``censored``.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import TwoPart
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(5000, 1))
    >>> cost = np.where(rng.random(5000) < 0.4, 0, rng.lognormal(size=5000))
    >>> draws = TwoPart(random_state=0).fit(X, cost).transform(X)
    >>> print(f"{np.mean(draws == 0):.1f} are zero; the mean is {draws.mean():.0f}")
    0.4 are zero; the mean is 1
    """

    name = "two.part"
    kinds = ("numeric",)

    def __init__(self, matching: bool = False, *, random_state: Any = None) -> None:
        self.matching = matching
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_flag("matching", self.matching)

    def _routes(self, context: FitContext) -> list[str]:
        return ["two parts, matching" if self.matching else "two parts"]


class Auto(Adaptive):
    """The choice of a model for each column, from the data: ``method="auto"``.

    A column gets the model of :class:`Adaptive`, or of :class:`TwoPart` if it has a spike
    at zero. Matching on that model's prediction, or a tree, takes its place where it is
    clearly better on held-out rows. They are judged by the energy score, with more weight
    on the rows that resemble the recipients. Each stream chooses for itself.

    With clusters, a column gets its two-level default method, with drawn terms.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Attributes
    ----------
    explanation_ : str
        On the estimators in an imputer's ``methods_``: what most of the streams chose, and why.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import ChainedImputer
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    >>> df = pd.DataFrame({"a": a, "b": b, "y": a * b + noise})
    >>> df.loc[:99, "y"] = np.nan
    >>> ChainedImputer(method="auto", random_state=0).fit(df).methods_["y"]
    <Auto: a x b>
    """

    name = "auto"
    _traits = Traits(checks_data=False, takes_clusters=True)

    def _routes(self, context: FitContext) -> list[str]:
        if context.clusters is not None:
            return ["2l.bin" if context.target.kind == "binary" else "2l.pmm"]
        if context.target.categorical:
            return [model_route(context), "tree"]
        if _has_spike(context.y):
            return ["two parts", "tree"]
        matched = "atoms" in learn_support(context.y)
        return ["regression", "tree"] if matched else ["regression", "matching", "tree"]


def _has_spike(y: Array) -> bool:
    """Whether zero is far more frequent than any other of many values."""
    zeros = np.count_nonzero(y == 0)
    if zeros < max(_SPIKE_ROWS, _SPIKE_SHARE * len(y)) or len(y) - zeros < _AMOUNT_ROWS:
        return False
    counts = np.unique(y[y != 0], return_counts=True)[1]
    return len(counts) >= _AMOUNT_VALUES and zeros > 1.5 * counts.max()
