"""One visit to a column of an analysis (Bartlett, Seaman, White and Carpenter 2015)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from skmice._design._workspace import Workspace
from skmice._engine._mixing import COEFFICIENTS
from skmice._engine._rules import Rule
from skmice._engine._visit._state import Training
from skmice._numerics._skew import Curves, score_curves
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext
from skmice._utils._storage import record
from skmice._utils._types import Array, Model
from skmice.analysis import _auxiliaries, _laws
from skmice.analysis._outcomes import Outcome, Rows, taken
from skmice.analysis._terms import Predictors, Values
from skmice.methods._normal._scales import mean_on_scale, to_scale

# The first sweep learns from the complete rows if each coefficient has this many.
_ROWS_PER_TERM = 10
# The average row should make this many long moves in a run.
_LEAST_MOVES = 1.0
_MOVING = "moving"


@record("analysis")
@dataclass
class Regression:
    """An analysis in terms of a table's columns."""

    predictors: Predictors
    outcome: Outcome

    def rows(self, space: Workspace, values: Values) -> Rows:
        """Read the outcome of all rows. That of survival never changes."""
        if self.outcome.event is None:
            return self.outcome.rows(values, space.values)
        if "survival" not in space.notes:
            space.notes["survival"] = self.outcome.rows(values, space.values)
        return space.notes["survival"]

    def matrix(self, values: Values) -> Array:
        """Return the terms' columns as rows."""
        n = len(values[self.outcome.column])
        return np.array(self.predictors.evaluate(values)).reshape(-1, n)


@record("sampler")
@dataclass
class CompatibleSampler:
    """Draws a column from its own model, times the likelihood of the outcome and auxiliaries."""

    regression: Regression
    target: int
    rules: dict[int, Rule] = field(default_factory=dict)  # passive columns that follow the target
    auxiliaries: list[int] = field(default_factory=list)

    def fit(
        self, state: Training, own: Model, rng: np.random.Generator, previous: Model | None
    ) -> Model:
        """Draw the parameters that go with those of the column's ``own`` model."""
        space, outcome = state.space, self.regression.outcome
        values = Values.of(space)
        Xt, rows = self.regression.matrix(values), self.regression.rows(space, values)
        usable = rows["known"] & np.isfinite(Xt).all(axis=0)
        if state.sweep == 1:
            usable = self._first_rows(space, usable, len(Xt))
        index = slice(None) if usable.all() else np.flatnonzero(usable)
        Xt, rows = Xt[:, index], taken(rows, index)
        design, earlier = outcome.whitened(Xt, rows), (previous or {}).get("outcome")
        parts = [
            outcome.draw(design, rows, k, rng, earlier and earlier[k])
            for k in range(outcome.n_parts)
        ]
        space.notes[COEFFICIENTS] = np.concatenate([part["scores"] for part in parts])
        model = {"outcome": parts, _laws.FIRST: state.sweep == 1}
        if not self.auxiliaries:
            return model
        Ft = self._features(Xt, rows, own, values[self.target][index])
        curves = score_curves(space.design, space.layout.columns_of(self.auxiliaries).tolist())
        At = self._auxiliary_rows(space, index, curves)
        finite = np.isfinite(Ft[-1])  # a start may lie off the column's scale
        Ft, At = (Ft, At) if finite.all() else (Ft[:, finite], At[:, finite])
        return {**model, "auxiliaries": _auxiliaries.draw_model(Ft, At, rng), "scored": curves}

    def _first_rows(self, space: Workspace, usable: Array, n_terms: int) -> Array:
        """Start values ignore the outcome, so the complete rows give a far better first fit."""
        outcome = self.regression.outcome
        columns = [*self.regression.predictors.places.values(), *outcome.columns]
        complete = usable & ~np.isnan(space.values[:, columns]).any(axis=1)
        counts = [np.count_nonzero(complete)]
        if outcome.event is not None or outcome.family == "binomial":
            ends = space.values[complete, outcome.columns[-1]]
            counts = [2 * np.count_nonzero(ends == x) for x in outcome.causes or (0, 1)]
        return complete if min(counts) >= _ROWS_PER_TERM * (n_terms + 1) else usable

    def _auxiliary_rows(self, space: Workspace, rows: Array | slice, curves: Curves) -> Array:
        """Return the auxiliaries' columns as rows. Skewed ones count by their normal scores."""
        columns = space.layout.columns_of(self.auxiliaries).tolist()
        At = np.array([space.design[rows, c] for c in columns], dtype=float)
        for k, c in enumerate(columns):
            if c in curves:
                At[k] = np.interp(At[k], *curves[c])
        return At

    def _features(self, Xt: Array, rows: Rows, own: Model, current: Array) -> Array:
        """Return the auxiliaries' predictors. Last comes the column on its model's scale."""
        return np.vstack([Xt, *self.regression.outcome.features(rows), to_scale(own, current)])

    def draw(self, space: Workspace, rows: Array, method: Method, context: DrawContext) -> Array:
        """Draw the recipients, which are those ``rows`` of the table."""
        values = Values.of(space, rows)
        ends = taken(self.regression.rows(space, Values.of(space)), rows)
        with np.errstate(all="ignore"):
            Xt = self.regression.matrix(values)
            if self.target == self.regression.outcome.column:
                return self._draw_outcome(context, values, Xt, ends, space, rows)
            weigh = self._weights(context.model, values, Xt, ends, space, rows)
            current, model = values[self.target], context.model
            if method.name in _laws.LEVELS:
                return _laws.draw_level(
                    context, model["levels"], _laws.level_scores(context), weigh
                )
            if method.name in _laws.NORMAL:
                draws, moving = _laws.draw_normal(
                    context, model, mean_on_scale(context), current, weigh
                )
            else:
                draws, moving = _laws.draw_proposed(
                    context, lambda: method.draw(context), current, weigh
                )
        space.notes[_MOVING, self.target] = float(moving.mean())
        return draws

    def _weights(
        self, model: Model, values: Values, Xt: Array, ends: Rows, space: Workspace, rows: Array
    ) -> _laws.Weigh:
        predictors, outcome = self.regression.predictors, self.regression.outcome
        terms = predictors.reading({self.target, *self.rules})
        changing = predictors.spans(terms)
        fixed = [c for c in range(len(Xt)) if c not in changing]
        parts = [
            (
                outcome.log_likelihood(part, ends, k),
                part["slopes"][changing],
                _linear(part, Xt, fixed) - part["slopes"][changing] @ part["center"][changing],
            )
            for k, part in enumerate(model["outcome"])
        ]
        evidence = self._evidence(model, values, Xt, ends, space, rows, changing)

        def weigh(candidates: Array, scores: Array | None) -> Array:
            columns = predictors.evaluate(
                values.swapped(self.target, candidates, self.rules), terms
            )
            total: Any = evidence([*columns, candidates if scores is None else scores])
            for log_likelihood, slopes, eta in parts:
                for slope, column in zip(slopes, columns, strict=True):
                    eta = eta + slope * column
                total = total + log_likelihood(eta)
            if ends["known"].all():
                return total
            return np.where(ends["known"], total, 0 * sum(columns))  # NaN if a term is undefined

        return weigh

    def _evidence(
        self,
        model: Model,
        values: Values,
        Xt: Array,
        ends: Rows,
        space: Workspace,
        rows: Array,
        changing: list[int],
    ) -> Callable[[list[Array]], Array | float]:
        if not self.auxiliaries:
            return lambda features: 0.0
        Ft = self._features(Xt, ends, model, values[self.target])
        columns = space.layout.columns_of(self.auxiliaries)
        At = self._auxiliary_rows(space, rows, model.get("scored", {}))
        seen = ~np.isnan([space.values[:, j].take(rows) for j in space.layout.source[columns]])
        return _auxiliaries.evidence(model["auxiliaries"], Ft, At, seen, [*changing, len(Ft) - 1])

    def _draw_outcome(
        self,
        context: DrawContext,
        values: Values,
        Xt: Array,
        ends: Rows,
        space: Workspace,
        rows: Array,
    ) -> Array:
        part, outcome = context.model["outcome"][0], self.regression.outcome
        eta = np.nan_to_num(_linear(part, Xt, list(range(len(Xt))))) + ends["offset"]
        changing = [len(Xt) + k for k in range(1 + len(outcome.bends))]
        evidence = self._evidence(context.model, values, Xt, ends, space, rows, changing)

        def weigh(candidates: Array, scores: Array | None) -> Array:
            return evidence([*outcome.bent(candidates), candidates]) + 0 * candidates

        if outcome.family == "gaussian":
            return _laws.draw_normal(context, part, eta, ends["y"], weigh)[0]
        if outcome.family == "binomial":
            return _laws.draw_level(context, np.arange(2), np.array([0 * eta, eta]), weigh)

        def propose() -> Array:
            return np.maximum(stats.poisson.ppf(context.uniform(), np.exp(np.minimum(eta, 20))), 0)

        if not self.auxiliaries and context.lower is None:
            return propose()
        return _laws.draw_proposed(context, propose, ends["y"], weigh)[0]

    def advice(self, space: Workspace, sweeps: int) -> str:
        """After the last sweep, say so if the run was too short for how seldom rows move."""
        share = space.notes.get((_MOVING, self.target), 1.0)
        if share * sweeps >= _LEAST_MOVES or share > 0.2:
            return ""
        needed = 10 * math.ceil(0.2 * _LEAST_MOVES / max(share, 1e-4))
        return (
            f"Its fills seldom move (in {share:.1%} of the rows per sweep), since the outcome or "
            f"another column all but fixes its value. Set max_iter to {needed} or more."
        )


def _linear(part: Model, Xt: Array, columns: list[int]) -> Array:
    """Return the intercept plus some columns' share of the linear predictor."""
    return part["intercept"] + part["slopes"][columns] @ (
        Xt[columns] - part["center"][columns, None]
    )
