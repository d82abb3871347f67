"""Compare routes by the energy score of their draws for held-out rows.

The score is proper (Gneiting and Raftery 2007): unlike the squared error, it does not reward
draws that vary too little.
"""

import numpy as np

from skmice._numerics._noise import StreamNoise
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._utils._types import Array, Model
from skmice.methods._adaptive._routes import ROUTES

_LEAST_ROWS, _MOST_HELD_OUT = 60, 600
_TRAINING_CELLS, _LEAST_TRAINING = 40_000, 600
_DRAWS = 8
# A rival must be ahead by so many standard errors, since only the model extrapolates.
_LEAD = 2.0
_HEAVIEST = 3.0
_TAIL = 0.05


def choose_route(context: FitContext, form: Model, names: list[str]) -> Model:
    """Choose the first route, or one that clearly beats it.

    Also return the ``gain``, as a share of the score, and the ``rivals`` that are worth
    another trial.
    """
    if len(names) == 1 or len(context) < _LEAST_ROWS or not context.n_predictors:
        return {"route": names[0], "gain": 0.0, "rivals": []}
    training, held_out = _split(context)
    weights = _likeness(context, held_out)
    scores = np.array([_scores(name, training, held_out, form, context.y) for name in names])
    gains = scores[0] - scores
    mean = gains @ weights
    error = np.sqrt((gains - mean[:, None]) ** 2 @ weights**2)
    best = int((mean - _LEAD * error).argmax())
    return {
        "route": names[best],
        "gain": float(mean[best] / max(scores[0] @ weights, mean[best], 1e-12)),
        "rivals": [name for name, ahead in zip(names, mean > error / 2, strict=True) if ahead],
    }


def _split(context: FitContext) -> tuple[FitContext, FitContext]:
    order, p = context.rng.permutation(len(context)), context.n_predictors
    held = min(len(order) // 3, _MOST_HELD_OUT)
    size = max(_TRAINING_CELLS // p, _LEAST_TRAINING, 4 * p)
    # What these trial fits leave out or lack is of no concern to the user.
    quiet = FitContext(view_of(context), context.rng, lambda message, loud: None, None, False)
    return quiet.subset(np.sort(order[held : held + size])), quiet.subset(np.sort(order[:held]))


def _likeness(context: FitContext, held_out: FitContext) -> Array:
    """Weigh held-out rows by their odds of being recipients, from a linear discriminant."""
    weights, size = np.ones(len(held_out)), context.n_predictors + 1
    if len(context.others) >= size:
        cross = context.cross_product[:size, :size] / len(context)
        shift = context.others.X.mean(axis=0) - cross[0, 1:]
        covariance = cross[1:, 1:] - np.outer(cross[0, 1:], cross[0, 1:])
        log_odds = held_out.X @ np.linalg.solve(covariance + 0.1 * np.eye(size - 1), shift)
        limit = np.log(_HEAVIEST)
        weights = np.exp(np.clip(log_odds - np.median(log_odds), -limit, limit))
    return weights / weights.sum()


def _scores(name: str, training: FitContext, held_out: FitContext, form: Model, y: Array) -> Array:
    """Return each held-out row's energy score; lower is better."""
    route, view = ROUTES[name], view_of(held_out)
    model, rows = route.fit(training, form, None), np.tile(view.rows, _DRAWS)
    context = DrawContext(view.at(rows), model, StreamNoise(training.rng, len(rows)))
    draws = np.asarray(route.draw(context, form, model)).reshape(_DRAWS, -1)
    values = np.vstack([draws, held_out.y])
    if held_out.target.kind == "nominal":
        distances = values[:, None] != values[:-1]
    else:
        places = _places(values, np.sort(y))
        distances = np.abs(places[:, None] - places[:-1])
    among = distances[:-1].sum(axis=(0, 1)) / (_DRAWS * (_DRAWS - 1))
    return distances[-1].mean(axis=0) - among / 2


def _places(values: Array, ordered: Array) -> Array:
    """Put values on a scale on which a few outliers do not decide.

    Ranks alone would hide a draw that falls in the empty space between two clumps.
    """
    n = len(ordered)
    ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (2 * n)
    low, high = ordered[int(_TAIL * n)], ordered[-1 - int(_TAIL * n)]
    return ranks + (np.clip(values, low, high) - low) / (high - low or 1.0)
