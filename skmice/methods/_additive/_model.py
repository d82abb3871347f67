"""The additive model of one column: splines of the predictors, and a scored target.

A basis is a dict of ``columns`` and ``terms`` (the predictors' curved terms, and
the column of X behind each) and ``target_terms``. A fit adds ``coef`` (for X,
then for the terms), ``weights`` and ``offset`` (which give the transformed
target), ``rsq``, and ``spread``, by which a fitted value is divided to be a score.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmice._numerics._products import stable_product
from skmice._numerics._regression import (
    DOUBLE_NOISE,
    Discriminants,
    Factor,
    LinearFit,
    canonical_weights,
    discriminants,
    factorize,
    least_squares,
)
from skmice._numerics._splines import curved_terms, invert, spline_terms
from skmice._protocol._context import FitContext, Rows, view_of
from skmice._utils._types import Array, Label, Model

_CHUNK_ROWS = 2048
_GRID_POINTS = 1000


@dataclass
class Observed:
    """The rows that a model learns from."""

    X: Array  # standardised, the intercept first, in the working precision
    T: Array  # the standardised target, or its indicators
    y: Array  # the standardised target, or its codes
    bendable: Array  # the columns of X that may be splines
    bendable_target: bool
    categorical: bool
    tol: float

    def __len__(self) -> int:
        return len(self.y)


def predictors_of(rows: Rows) -> Array:
    """Return X as ``Observed`` holds it."""
    return view_of(rows).design(view_of(rows).task.inputs)


def observed_of(context: FitContext, linear: list[Label], tlinear: bool) -> Observed:
    """Gather a context's rows. The ``linear`` columns never become splines."""
    target, task = context.target, view_of(context).task
    pairs = zip(context.predictor_kinds, context.predictor_labels, strict=True)
    bendable = [kind == "numeric" and label not in linear for kind, label in pairs]
    if target.categorical:
        y = context.y
        T = view_of(context).layout.code(task.targets[0], y)
    else:
        y = (context.y - target.center) / target.scale
        T = y[:, None]
    bend = not (tlinear or target.categorical or target.label in linear)
    X = predictors_of(context)
    return Observed(X, T, y, np.flatnonzero(bendable) + 1, bend, target.categorical, task.tol)


def choose_basis(data: Observed, rows: Array, nk: int) -> Model:
    """Place knots on some rows, in which repeats count."""
    bendable = data.bendable if nk else data.bendable[:0]
    values = data.X.T[bendable].take(rows, axis=1)
    values.sort(axis=1)
    terms, owners = spline_terms(values, nk)
    own = spline_terms(np.sort(data.y[rows])[None], nk)[0] if data.bendable_target else terms[:, :0]
    return {"columns": bendable[owners], "terms": terms, "target_terms": own}


def _curves(basis: Model, X: Array) -> Array:
    return curved_terms(X.T[basis["columns"]].astype(np.float64, copy=False), basis["terms"])


def _target_columns(basis: Model, T: Array) -> Array:
    if not basis["target_terms"].size:
        return T
    return np.column_stack([T, curved_terms(T[:, 0], basis["target_terms"]).T])


def _cross(data: Observed, basis: Model, counts: Array) -> Array:
    """Return the cross-product of [X, curved terms, target], with rows counted so often."""
    used, T = np.flatnonzero(counts), _target_columns(basis, data.T)
    p, size = data.X.shape[1], data.X.shape[1] + len(basis["columns"])
    total = np.zeros((size + T.shape[1],) * 2)
    buffer = np.empty((min(len(used), _CHUNK_ROWS), len(total)))
    repeats = counts.max() > 1
    for start in range(0, len(used), _CHUNK_ROWS):
        rows = used[start : start + _CHUNK_ROWS]
        part, X = buffer[: len(rows)], data.X.take(rows, axis=0)
        part[:, :p], part[:, p:size], part[:, size:] = X, _curves(basis, X).T, T.take(rows, axis=0)
        if repeats:
            part *= np.sqrt(counts[rows])[:, None]
        total += part.T @ part
    # A repeated row cannot support a further coefficient, so the total weight is that of the rest.
    return total * (len(used) / counts.sum())


def fit_additive(data: Observed, rows: Array, basis: Model) -> tuple[Model, LinearFit]:
    """Fit by least squares or, if the target has several columns, by canonical variates."""
    cross = _cross(data, basis, np.bincount(rows))
    size = data.X.shape[1] + len(basis["columns"])
    factor = factorize(cross, size - 1, 0.0, data.tol, DOUBLE_NOISE)
    if factor.crowded and len(basis["columns"]):  # straight lines are the last thing to give up
        straight = {"columns": basis["columns"][:0], "terms": basis["terms"][:, :0]}
        return fit_additive(data, rows, {**basis, **straight})
    canonical = data.categorical or len(cross) > size + 1
    weights, offset = np.ones(len(cross) - size), 0.0
    if canonical and len(weights):
        weights = canonical_weights(cross, factor, DOUBLE_NOISE) * math.sqrt(1 - 1 / len(rows))
        weights = -weights if weights[0] < 0 else weights
        offset = float(cross[0, size:] @ weights / cross[0, 0])
    solved = least_squares(cross, factor, weights)
    solved.coef[0] -= offset
    varies = solved.tss > DOUBLE_NOISE * cross[0, 0]
    rsq = float(max(1 - solved.rss / solved.tss, 0.0)) if varies else 0.0
    spread = math.sqrt(rsq) if canonical and rsq > DOUBLE_NOISE else 1.0
    fit = {"coef": solved.coef, "weights": weights, "offset": offset, "rsq": rsq, "spread": spread}
    return {**basis, **fit}, solved


def level_directions(
    data: Observed, rows: Array, fit: Model, factor: Factor
) -> Discriminants | None:
    """Predict all canonical scores of a nominal target, from the terms of its fit."""
    return discriminants(_cross(data, fit, np.bincount(rows)), factor, DOUBLE_NOISE)


def fitted_values(fit: Model, X: Array, *, stable: bool = False) -> Array:
    """Predict the transformed target. With ``stable``, rounding does not depend on other rows."""
    product = stable_product if stable else np.matmul
    straight, curved = fit["coef"][: X.shape[1]], fit["coef"][X.shape[1] :]
    values = np.empty((len(X), *straight.shape[1:]))
    for start in range(0, len(X), _CHUNK_ROWS):
        part = X[start : start + _CHUNK_ROWS].astype(np.float64, copy=False)
        total = product(part, straight) + product(_curves(fit, part).T, curved)
        values[start : start + _CHUNK_ROWS] = total
    return values


def transformed_target(fit: Model, T: Array) -> Array:
    """Apply a fit's transformation to the target's columns."""
    return _target_columns(fit, T) @ fit["weights"] - fit["offset"]


def inverse_of(fit: Model, data: Observed, rows: Array) -> Model:
    """Tabulate the target's transformation over the rows of a fit; empty if it has none."""
    if data.categorical:
        codes, first = np.unique(data.y[rows], return_index=True)
        return {"codes": codes, "scores": transformed_target(fit, data.T[rows[first]])}
    if not fit["target_terms"].size:
        return {}
    grid = np.linspace(data.y[rows].min(), data.y[rows].max(), _GRID_POINTS)
    return {"grid": grid, "curve": transformed_target(fit, grid[:, None])}


def untransform(inverse: Model, values: Array, uniform: Array) -> Array:
    """Return the standardised targets, or the codes, that have these transformed values."""
    if "grid" in inverse:
        return invert(inverse["grid"], inverse["curve"], values, uniform)
    if "codes" not in inverse:
        return values
    order = inverse["scores"].argsort()
    scores = inverse["scores"][order]
    return inverse["codes"][order][(scores[1:] + scores[:-1]).searchsorted(2 * values)]
