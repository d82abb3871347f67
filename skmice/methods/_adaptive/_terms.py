"""Terms that a model adds to its predictors: logs, squares, products, bends and steps.

A term is the product of two factors, and a factor is a function of one predictor. Terms are
stored as an array of shape (k, 2, 8), whose last axis holds the fields below.
"""

import numpy as np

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
from skmice.methods._indicators import nominal_groups, with_first_levels

# The predictor is held within LOW and HIGH. With a UNIT it becomes asinh((x - ORIGIN) / UNIT),
# which is a logarithm for large values and defined for all. Then come CENTER, SHAPE and SLOPE.
COLUMN, LOW, HIGH, ORIGIN, UNIT, CENTER, SHAPE, SLOPE = range(8)
LINE, BEND, STEP, ONE = range(4)
NO_TERMS = np.empty((0, 2, 8))
CONSTANT = np.array([0, 0, 0, 0, 0, 0, ONE, 1.0])

_KNOTS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_ROWS_BEYOND_KNOT = 12
_SKEWED, _HEAVY_TAILED = 1.0, 8.0
_SPIKE = 0.05
# A factor follows its predictor this many SDs beyond the observed rows, and then stays level.
_REACH = 1.0


def predictors_of(rows: Rows) -> Array:
    """Return the predictors that factors refer to, in the working precision."""
    view = view_of(rows)
    if "nominal" not in view.layout.kinds:
        return view.design(view.task.inputs[1:])
    return with_first_levels(rows, view.matrix.dtype.type)


def factor_values(factors: Array, X: Array) -> Array:
    """Return a row of values for each factor."""
    field = factors.T[:, :, None]
    values = np.ascontiguousarray(X.T[factors[:, COLUMN].astype(np.intp)], dtype=float)
    np.minimum(np.maximum(values, field[LOW], out=values), field[HIGH], out=values)
    for row, (*_, origin, unit, center, shape, _) in zip(values, factors.tolist(), strict=True):
        if unit:
            np.arcsinh((row - origin) / unit, out=row)
        row -= center
        if shape == BEND:
            np.abs(row, out=row)
        elif shape != LINE:
            row[:] = row > 0 if shape == STEP else 1.0
    values *= field[SLOPE]
    return values


def term_values(terms: Array, X: Array) -> Array:
    """Return a row of values for each term."""
    if not len(terms):
        return np.empty((0, len(X)))
    values = factor_values(terms.reshape(-1, 8), X)
    return values[::2] * values[1::2]


class Bases:
    """The standardised factors that products are made of, and the terms in one predictor.

    ``factors`` has each of ``columns``, then the logs of those with long tails.
    ``values`` and ``single_values`` have a row for each of ``factors`` and of ``singles``.
    """

    def __init__(self, X: Array, columns: Array, zeros: Array) -> None:
        ordered = np.sort(X.T[columns].astype(float), axis=1)
        varies = ordered[:, -1] > ordered[:, 0]
        columns, ordered = columns[varies], ordered[varies]
        factors = np.zeros((len(columns), 8))
        reach = _REACH * ordered.std(axis=1)
        factors[:, COLUMN], factors[:, SLOPE] = columns, 1.0
        factors[:, LOW], factors[:, HIGH] = ordered[:, 0] - reach, ordered[:, -1] + reach
        graded = ((ordered > ordered[:, :1]) & (ordered < ordered[:, -1:])).any(axis=1)
        logged = np.flatnonzero(graded)[_long_tailed(ordered[graded])]
        logs = [_log_factor(factors[i], ordered[i], zeros[columns[i]]) for i in logged]
        self.factors = np.vstack([factors, *logs])
        self.graded = np.append(graded, np.ones(len(logs), dtype=bool))
        self.values = factor_values(self.factors, X)
        mean, sd = self.values.mean(axis=1), self.values.std(axis=1) + 1e-300
        self.factors[:, CENTER], self.factors[:, SLOPE] = mean, 1 / sd
        self.values = (self.values - mean[:, None]) / sd[:, None]
        # A predictor bends on the scale on which it is spread out more evenly.
        bending = np.arange(len(columns))
        bending[logged] = len(columns) + np.arange(len(logs))
        self._list_singles(bending[graded], ordered[graded], len(columns))
        self._even = dict(zip(columns.tolist(), self.factors[bending], strict=True))

    def usual_terms(self, strongest: Array) -> Array:
        """Return the logs of long-tailed predictors, then the products of the strongest ones."""
        strong = [self._even[j] for j in strongest.tolist() if j in self._even]
        others = [factor for j, factor in self._even.items() if j not in strongest]
        terms = [(factor, CONSTANT) for factor in strong + others if factor[UNIT]]
        terms += [(first, second) for k, second in enumerate(strong) for first in strong[:k]]
        return np.array(terms).reshape(-1, 2, 8)

    def _list_singles(self, bending: Array, ordered: Array, first_log: int) -> None:
        n = self.values.shape[1]
        ranks = (_KNOTS * n).astype(np.intp)
        ranks = ranks[np.minimum(ranks, n - ranks) >= _ROWS_BEYOND_KNOT]
        levels = np.sort(self.values[bending], axis=1)
        knots, spiked = levels[:, ranks], ordered[:, int(_SPIKE * n)] == ordered[:, 0]
        # A step lies midway between the least value and the next, clear of any rounding.
        least = levels[spiked]
        edges = (least[:, 0] + np.where(least > least[:, :1], least, np.inf).min(axis=1)) / 2
        logs = np.arange(first_log, len(self.factors))
        self.parents = np.concatenate([logs, bending.repeat(len(ranks)), bending[spiked]])
        shapes = np.repeat([LINE, BEND, STEP], [len(logs), knots.size, len(edges)])
        places = np.concatenate([np.zeros(len(logs)), knots.ravel(), edges])
        self.singles = self.factors[self.parents]
        self.singles[:, CENTER] += places / self.singles[:, SLOPE]
        self.singles[:, SHAPE] = shapes
        self.singles[shapes == STEP, SLOPE] = 1.0
        values = self.values[self.parents] - places[:, None]
        bends = slice(len(logs), len(logs) + knots.size)
        values[bends], values[bends.stop :] = np.abs(values[bends]), values[bends.stop :] > 0
        self.single_values = values
        # What a single term has to add to: a log to its predictor, the others to their base.
        self.parents[: len(logs)] = self.factors[:first_log, COLUMN].searchsorted(
            self.factors[first_log:, COLUMN]
        )


def _long_tailed(ordered: Array) -> Array:
    z = ordered - ordered.mean(axis=1, keepdims=True)
    squares = z * z
    variance = squares.mean(axis=1)
    skewed = (squares * z).mean(axis=1) > _SKEWED * variance**1.5
    return skewed | ((squares * squares).mean(axis=1) > _HEAVY_TAILED * variance**2)


def _log_factor(factor: Array, ordered: Array, zero: float) -> Array:
    """Pull in a predictor's long tails. ``zero`` is where its own units have their origin."""
    least, middle, factor = ordered[0], ordered[len(ordered) // 2], factor.copy()
    distances = np.abs(ordered - middle)
    usual = float(np.median(distances[distances > 0]))
    if middle - least > 6 * usual:  # the lower tail is long too
        factor[ORIGIN], factor[UNIT] = middle, 2 * usual
    elif 1e-6 * usual < least - zero < 6 * usual:
        factor[ORIGIN], factor[UNIT] = zero, (least - zero) / 8
        factor[LOW] = (least + zero) / 2
    else:
        above = ordered[ordered > least]
        factor[ORIGIN], factor[UNIT], factor[LOW] = least, above[len(above) // 4] - least, least
    return factor


def term_names(terms: Array, context: Rows) -> list[str]:
    """Name terms as a user would: "age squared", "age x sex"."""
    labels = [str(label) for label in context.predictor_labels]
    labels += [labels[group[0]] for group in nominal_groups(context)]

    def named(factor: Array) -> str:
        label = labels[int(factor[COLUMN])]
        if factor[SHAPE] == LINE:
            return f"log {label}" if factor[UNIT] else label
        return f"a bend in {label}" if factor[SHAPE] == BEND else f"lowest {label}"

    names = []
    for pair in terms:
        parts = [named(f) for f in sorted(pair, key=lambda f: f[COLUMN]) if f[SHAPE] != ONE]
        square = len(parts) == 2 and (pair[0] == pair[1]).all()
        names.append(f"{parts[0]} squared" if square else " x ".join(parts))
    return names


def _view_with_terms(rows: Rows, form: Model) -> View:
    view = view_of(rows)
    if not len(form["terms"]):
        return view
    values = term_values(form["terms"], predictors_of(Rows(view.everywhere())))
    return view.widened(form["names"], (values.T - form["center"]) / form["scale"])


def fitting_with_terms(context: FitContext, form: Model, previous: Model | None) -> FitContext:
    """Return a context in which a form's terms are predictors, for any other method to fit."""
    wider = refocused(context, _view_with_terms(context, form), context.last_sweep)
    wider.previous = previous
    return wider


def drawing_with_terms(context: DrawContext, form: Model, model: Model) -> DrawContext:
    """Return the context in which to draw from a model that was fitted with terms."""
    return redirected(context, model, _view_with_terms(context, form))
