"""The effects of a model's further cluster columns, such as the schools of its classes.

They are drawn from a model with a random intercept at every level. Given them, as an offset,
what remains is a two-level model, so every two-level method serves any number of levels.

What is stored holds the ``paths``, a law of the means for each level, and ``fits``, one for each
outcome. A fit has the rows' ``coef``, ``sigma``, and by level: ``sds``, the coefficients
``by_mean`` of a cluster's means, and ``effects``, which include what those means add.
"""

from typing import Any

import numpy as np

from skmice._numerics._multilevel._levels import (
    Levels,
    draw_given,
    find_paths,
    sample_logistic,
    sample_normal,
)
from skmice._numerics._multilevel._logistic import weak_penalty
from skmice._numerics._multilevel._means import learn_means_law
from skmice._numerics._products import stable_product
from skmice._protocol._context import DrawContext, FitContext, Rows, view_of
from skmice._utils._types import Array, Model
from skmice.methods._multilevel._cluster_rows import Unseen, groupings_of, whole_table
from skmice.methods._multilevel._mixed_design import ClusterMeans, independent_columns

# The linear sampler forgets its start within about ten sweeps. Weights slow the logistic one.
_SWEEPS, _LOGISTIC_SWEEPS = 20, 40
# More outcomes than this share the sweeps of so many.
_FULL_OUTCOMES, _FEWEST_SWEEPS = 10, 5


def fit_outer(context: FitContext, y: Array, cluster_means: Any, logistic: bool) -> Model:
    """Draw the model of all levels for an outcome, or for each column of a matrix of them."""
    table, groupings = whole_table(context), groupings_of(context)
    means = [
        ClusterMeans(context, cluster_means, table.X, every, own)
        for every, own in zip(groupings_of(table), groupings, strict=True)
    ]
    ids, p = [own.index for own in groupings], context.n_predictors
    added = [own.values[:, own.averaged][index] for own, index in zip(means, ids, strict=True)]
    matrix = np.hstack([context.X, *added])
    kept = independent_columns(context, matrix)
    X = np.column_stack([np.ones(len(y)), matrix])[:, kept]
    # Where each column of X stands among the intercept, the predictors and all their means.
    places = [np.arange(1 + p), *(1 + p * k + own.averaged for k, own in enumerate(means, 1))]
    paths, fits, outcomes = find_paths(ids), [], y.reshape(len(y), -1).T
    levels = Levels(ids, [own.size for own in groupings], paths)
    sweeps = min(max(_SWEEPS * _FULL_OUTCOMES // len(outcomes), _FEWEST_SWEEPS), _SWEEPS)
    for outcome in outcomes:
        if logistic:
            penalty = weak_penalty(len(kept))
            drawn = sample_logistic(levels, X, outcome, penalty, _LOGISTIC_SWEEPS, context.rng)
        else:
            drawn = sample_normal(levels, X, outcome, sweeps, context.rng)
        coef = np.zeros(1 + p * (1 + len(ids)))
        coef[np.concatenate(places)[kept]] = drawn.coef
        by_mean = coef[1 + p :].reshape(len(ids), p)
        effects = [u + m.values @ b for u, m, b in zip(drawn.effects, means, by_mean, strict=True)]
        fit = {"coef": coef[: 1 + p], "by_mean": by_mean, "effects": effects, "sds": drawn.sds}
        fits.append({**fit, "sigma": None if logistic else drawn.sigma})
    laws = [
        learn_means_law(own.every, table.X) if context.last_sweep and len(own.averaged) else None
        for own in means
    ]
    return {"paths": paths, "laws": laws, "fits": fits}


def stored_effects(outer: Model) -> list[list[Array]]:
    """Return the effects of the clusters seen in training, by outcome and level."""
    return [fit["effects"] for fit in outer["fits"]]


def offsets(effects: list[list[Array]], rows: Rows) -> Array:
    """Return what all levels but the first add to some rows; a column each for several outcomes."""
    view = view_of(rows)
    ids = [view.cluster_codes(j) for j in view.task.outer]
    totals = [sum(u[index] for u, index in zip(own[1:], ids, strict=True)) for own in effects]
    return np.stack(totals, axis=-1) if len(totals) > 1 else np.asarray(totals[0])


def effects_for(context: DrawContext, outcome: Any) -> list[list[Array]]:
    """Return the stored effects, followed by those of the batch's new clusters.

    These are drawn given their observed rows, whose values ``outcome`` turns into the model's.
    """
    outer, view = context.model["outer"], view_of(context)
    if not context.new_rows or not view.data.foreign.keys() & set(view.task.outer):
        return stored_effects(outer)
    unseen = [Unseen(context, j) for j in view.task.clusters]
    rows = Rows(view.at(np.unique(np.concatenate([view_of(own.rows).rows for own in unseen]))))
    seen = Rows(view.at(view_of(rows).rows[~np.isnan(rows.y)]))
    means = [own.means(law) for own, law in zip(unseen, outer["laws"], strict=True)]
    outcomes = outcome(seen.y).reshape(len(seen), len(outer["fits"])).T
    return [
        _with_new(fit, outer["paths"], unseen, means, seen, y)
        for fit, y in zip(outer["fits"], outcomes, strict=True)
    ]


def _with_new(
    fit: Model,
    paths: list[list[int]],
    unseen: list[Unseen],
    means: list[Array],
    seen: Rows,
    y: Array,
) -> list[Array]:
    view = view_of(seen)
    ids = [view.cluster_codes(j) for j in view.task.clusters]
    expected = [
        np.concatenate([known, stable_product(own, coef)])
        for known, own, coef in zip(fit["effects"], means, fit["by_mean"], strict=True)
    ]
    # All known clusters share place 0, whose variance is zero.
    places = [np.maximum(index - own.known + 1, 0) for index, own in zip(ids, unseen, strict=True)]
    sds = [np.append(0.0, np.full(x.size, sd)) for x, sd in zip(unseen, fit["sds"], strict=True)]
    rngs = [own.generator(spare=True) for own in unseen]
    drawn = [sd * rng.standard_normal(sd.shape) for sd, rng in zip(sds, rngs, strict=True)]
    if len(y):
        offset = seen.linear(fit["coef"]) + sum(u[i] for u, i in zip(expected, ids, strict=True))
        levels = Levels(places, [len(sd) for sd in sds], paths)
        given = draw_given(levels, [sd**2 for sd in sds], offset, y, fit["sigma"], rngs)
        for own, informed, held in zip(drawn, given, places, strict=True):
            own[held] = informed[held]
    for total, own, level in zip(expected, drawn, unseen, strict=True):
        total[level.known :] += own[1:]
    return expected
