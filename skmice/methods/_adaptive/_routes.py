"""The ways in which a column can be imputed, all behind one interface.

A route draws a ``form`` now and then, which is costly, and fits a model of that form at
every visit. Models name their route, so a stored model needs nothing else.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from skmice._numerics._regression import centered
from skmice._protocol._base import Method
from skmice._protocol._context import (
    DrawContext,
    FitContext,
    Rows,
    redirected,
    refocused,
    view_of,
)
from skmice._protocol._view import View
from skmice._utils._types import Array, Model
from skmice.methods._adaptive._levels import MultinomialLogit, OrderedLogit, draw_level_form
from skmice.methods._adaptive._numeric import (
    compact_numeric,
    draw_numeric,
    draw_numeric_form,
    draw_trend,
    fit_numeric,
    predictions,
)
from skmice.methods._adaptive._search import no_terms
from skmice.methods._adaptive._terms import COLUMN, NO_TERMS, drawing_with_terms, fitting_with_terms
from skmice.methods._learners._trees import CART
from skmice.methods._matching._pmm import PMM
from skmice.methods._multilevel._two_level_bin import TwoLevelBin
from skmice.methods._multilevel._two_level_pmm import TwoLevelPMM

_LOGIT = {"binary": OrderedLogit(), "ordinal": OrderedLogit(), "nominal": MultinomialLogit()}
# With more levels, a logit model has too many coefficients.
MANY_LEVELS = 20
_TREE_PREDICTORS = 15


class Route(ABC):
    """One way to impute a column."""

    rescales = True

    def draw_form(self, context: FitContext, earlier: Model | None) -> Model:
        """Draw the terms, and for numbers the scale."""
        target = context.target
        if not target.categorical:
            return draw_numeric_form(context, earlier, self.rescales)
        if len(target.levels) > MANY_LEVELS:
            return no_terms()
        return draw_level_form(context, _LOGIT[target.kind], earlier)

    @abstractmethod
    def fit(self, context: FitContext, form: Model, previous: Model | None) -> Model:
        """Draw the parameters. ``previous`` is an earlier model of the same form."""

    @abstractmethod
    def draw(self, context: DrawContext, form: Model, model: Model) -> Array:
        """Draw the recipients' values."""

    @abstractmethod
    def compact(self, model: Model, limit: int, rng: np.random.Generator) -> Model:
        """Return what is kept for new rows."""


class Numbers(Route):
    """The regression of a numeric column, with local residuals or with matching."""

    def __init__(self, matching: bool) -> None:
        self._matching = matching

    def fit(self, context: FitContext, form: Model, previous: Model | None) -> Model:
        return fit_numeric(context, form, self._matching)

    def draw(self, context: DrawContext, form: Model, model: Model) -> Array:
        return draw_numeric(context, form, model)

    def compact(self, model: Model, limit: int, rng: np.random.Generator) -> Model:
        return compact_numeric(model, limit, rng)


class WithTerms(Route):
    """Another method, which is given the terms as further predictors."""

    rescales = False

    def __init__(self, method: Method) -> None:
        self.method = method

    def fit(self, context: FitContext, form: Model, previous: Model | None) -> Model:
        return self.method.fit_model(fitting_with_terms(context, form, previous))

    def draw(self, context: DrawContext, form: Model, model: Model) -> Array:
        return self.method.draw(drawing_with_terms(context, form, model))

    def compact(self, model: Model, limit: int, rng: np.random.Generator) -> Model:
        return self.method.compact(model, limit, rng)


class Tree(Route):
    """A tree. For numbers it may split on the regression's prediction, and so follow trends."""

    _method = CART(cp=0.0)

    @staticmethod
    def _offered(context: FitContext, form: Model) -> Array:
        """Mark the predictors to split on: those in terms, and the most related to the target."""
        p, sources = context.n_predictors, view_of(context).sources
        if len(variables := np.unique(sources)) <= _TREE_PREDICTORS:
            return np.ones(p, dtype=bool)
        sums = centered(context.cross_product)
        strength = np.bincount(sources, (sums[:p, p:] ** 2).sum(axis=1) / (sums.diagonal()[:p] + 1))
        in_terms = form.get("terms", NO_TERMS)[:, :, COLUMN].astype(np.intp)
        strength[sources[in_terms[in_terms < p]]] = np.inf
        return np.isin(sources, variables[np.argsort(-strength[variables])[:_TREE_PREDICTORS]])

    @staticmethod
    def _view(rows: Rows, form: Model, model: Model) -> View:
        view, offered = view_of(rows), model["offered"]
        columns = np.delete(view.task.columns, 1 + np.flatnonzero(~offered))
        view = view.with_task(replace(view.task, columns=columns, codes=view.task.codes[offered]))
        if model["trend"] is None:
            return view
        column = np.zeros((len(view.given), 1))
        column[view.rows, 0] = predictions(rows, form, model["trend"])
        return view.widened(["prediction"], column)

    def fit(self, context: FitContext, form: Model, previous: Model | None) -> Model:
        trend = draw_trend(context, form) if "power" in form else None
        model = {"trend": trend, "offered": self._offered(context, form)}
        wider = refocused(context, self._view(context, form, model), context.last_sweep)
        return {**model, "tree": self._method.fit_model(wider)}

    def draw(self, context: DrawContext, form: Model, model: Model) -> Array:
        view = self._view(context, form, model)
        return self._method.draw(redirected(context, model["tree"], view))

    def compact(self, model: Model, limit: int, rng: np.random.Generator) -> Model:
        return {**model, "tree": self._method.compact(model["tree"], limit, rng)}


class TwoParts(Route):
    """A logistic model of whether the value is zero, and a model of the other values."""

    def __init__(self, matching: bool) -> None:
        self._amounts, self._logit = Numbers(matching), _LOGIT["binary"]

    @staticmethod
    def _flagged(context: FitContext) -> FitContext:
        """Return the context whose target is whether the value is other than zero."""
        flags = refocused(context, view_of(context), context.last_sweep)
        flags.y = (context.y != 0).astype(float)
        return flags

    @staticmethod
    def _amount_rows(context: FitContext) -> FitContext:
        return context.subset(context.y != 0) if context.y.any() else context

    def draw_form(self, context: FitContext, earlier: Model | None) -> Model:
        earlier = earlier or {}
        return {
            "any": draw_level_form(self._flagged(context), self._logit, earlier.get("any")),
            "amount": draw_numeric_form(self._amount_rows(context), earlier.get("amount")),
        }

    def fit(self, context: FitContext, form: Model, previous: Model | None) -> Model:
        wider = self._flagged(fitting_with_terms(context, form["any"], None))
        wider.previous = previous and previous["any"]
        amount = self._amounts.fit(self._amount_rows(context), form["amount"], None)
        return {"any": self._logit.fit_model(wider), "amount": amount}

    def draw(self, context: DrawContext, form: Model, model: Model) -> Array:
        flags = drawing_with_terms(context, form["any"], model["any"])
        flags.lower = flags.upper = None  # the bounds are those of the amount
        some = self._logit.draw(flags) > 0
        if context.lower is not None and context.upper is not None:
            some |= (context.lower > 0) | (context.upper < 0)
            some &= (context.lower < 0) | (context.upper > 0)
        return np.where(some, self._amounts.draw(context, form["amount"], model["amount"]), 0.0)

    def compact(self, model: Model, limit: int, rng: np.random.Generator) -> Model:
        return {**model, "amount": self._amounts.compact(model["amount"], limit, rng)}


# Stored models hold these names.
ROUTES: dict[str, Route] = {
    "regression": Numbers(matching=False),
    "matching": Numbers(matching=True),
    "two parts": TwoParts(matching=False),
    "two parts, matching": TwoParts(matching=True),
    "tree": Tree(),
    **{f"{kind} logit": WithTerms(method) for kind, method in _LOGIT.items()},
    "pmm": WithTerms(PMM()),
    "2l.pmm": WithTerms(TwoLevelPMM()),
    "2l.bin": WithTerms(TwoLevelBin(cluster_means=True)),
}


def model_route(context: FitContext) -> str:
    """Name the route of the adaptive model for a column."""
    target = context.target
    if not target.categorical:
        return "regression"
    return "pmm" if len(target.levels) > MANY_LEVELS else f"{target.kind} logit"
