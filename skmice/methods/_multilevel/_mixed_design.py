"""The fixed and random terms of a two-level model.

A model's ``terms`` name columns of a context's X: those with random ``slopes``,
those whose cluster ``means`` are further predictors, and the positions ``kept``
in [1, X, means]. With ``centered``, a slope on a column with a mean is taken
about that mean.
"""

from typing import Any

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping
from skmice._numerics._products import stable_product
from skmice._numerics._regression import factorize
from skmice._protocol._context import FitContext, Rows, view_of
from skmice._utils._checks import as_list, position_of
from skmice._utils._types import Array, Model
from skmice.methods._linear import log_left_out
from skmice.methods._multilevel._cluster_rows import FLAT, grouping_of, groupings_of, whole_table

_SLOPE_CODES, _MEAN_CODES = (2, 4), (3, 4)
# Cluster means that nobody named are added only with this many clusters per cluster-level term.
_CLUSTERS_PER_TERM = 3


def check_labels(name: str, value: Any) -> None:
    """Require None, a column label or a list of them."""
    if isinstance(value, bool | np.bool_ | dict):
        raise ValueError(f"{name} must be a column label or a list of them; got {value!r}.")


def _named(context: FitContext, setting: str, labels: Any) -> Array:
    """Mark the columns of X that come from the named columns of the table."""
    named = [] if labels is None else as_list(labels)
    # One method may serve many columns, so its own target is passed over.
    expected = [*context.predictor_labels, *(target.label for target in context.targets)]
    for label in named:
        if label not in expected:
            position_of(label, view_of(context).layout.labels, setting)
            context.log(f"{setting} names {label!r}, which is not among its predictors.", warn=True)
    return np.array([label in named for label in context.predictor_labels], dtype=bool)


def slope_columns(context: FitContext, random_slopes: Any) -> Array:
    """Return the columns of X that get a random slope."""
    coded = np.isin(context.predictor_codes, _SLOPE_CODES)
    return np.flatnonzero(coded | _named(context, "random_slopes", random_slopes))


def mean_columns(context: FitContext, cluster_means: Any) -> Array:
    """Mark the columns of X whose cluster means the user asked for one by one."""
    labels = None if isinstance(cluster_means, bool | np.bool_) else cluster_means
    return np.isin(context.predictor_codes, _MEAN_CODES) | _named(context, "cluster_means", labels)


class MixedDesign:
    """The matrices X and Z of some rows, given every cluster's means of the predictors."""

    offset: Array | float = 0.0  # what outer levels add to a logistic model

    def __init__(self, terms: Model, grouping: Grouping, predictors: Array, means: Array) -> None:
        self.terms, self.grouping, self.means = terms, grouping, means
        self._centers = means[:, terms["slopes"]] * terms["centered"]
        ones, index = np.ones((len(predictors), 1)), grouping.index
        self.X = np.hstack([ones, predictors, means[:, terms["means"]][index]])[:, terms["kept"]]
        self.Z = np.hstack([ones, predictors[:, terms["slopes"]] - self._centers[index]])

    @property
    def uses_means(self) -> bool:
        """Whether any term depends on the clusters' means."""
        return bool(len(self.terms["means"]) or self.terms["centered"].any())

    @property
    def cluster_df(self) -> int:
        """The number of clusters with rows, less that of the terms that are constant in each."""
        within = self.X - self.grouping.mean(self.X)[self.grouping.index]
        constant = np.abs(within).max(axis=0) <= FLAT
        return int(np.count_nonzero(self.grouping.counts) - np.count_nonzero(constant))

    def _expand(self, coef: Array) -> tuple[Array, Array]:
        size = 1 + self.means.shape[1]
        full = np.zeros((size + len(self.terms["means"]), *coef.shape[1:]))
        full[self.terms["kept"]] = coef
        return full[:size], full[size:]

    def row_coef(self, coef: Array) -> Array:
        """Return the fixed effects of the intercept and of each predictor."""
        return self._expand(coef)[0]

    def fold(self, coef: Array, effects: Array) -> Array:
        """Move all that cluster means add into the clusters' intercepts, so none is stored."""
        folded = effects.copy()
        folded[:, 0] += stable_product(self.means[:, self.terms["means"]], self._expand(coef)[1])
        folded[:, 0] -= np.einsum("ja,ja...->j...", self._centers, effects[:, 1:])
        return folded


def predict(rows: Rows, model: Model, effects: Array) -> Array:
    """Return the linear predictors of some rows, given each one's folded effects."""
    total = rows.linear(model["row_coef"]) + effects[:, 0]
    for k, column in enumerate(model["terms"]["slopes"], start=1):
        total += (effects[:, k].T * rows.X[:, column]).T
    return total


class ClusterMeans:
    """One level's means of the predictors ``X`` of all rows, and which are ``averaged`` as terms.

    ``every`` groups all rows, and ``observed`` those that are learned from.
    """

    def __init__(
        self, context: FitContext, setting: Any, X: Array, every: Grouping, observed: Grouping
    ) -> None:
        self.every, self.values = every, every.mean(X)
        self.within = np.abs(X - self.values[every.index]).max(axis=0) > FLAT
        useful = self.within & (np.ptp(self.values, axis=0) > FLAT)
        self.chosen = mean_columns(context, setting)
        if isinstance(setting, bool | np.bool_) and setting and useful.any():
            needed = _CLUSTERS_PER_TERM * (1 + np.count_nonzero(useful | ~self.within))
            if np.count_nonzero(observed.counts) >= needed:
                self.chosen = useful
            else:
                context.log(
                    f"Left out the predictors' cluster means, which need {needed} clusters."
                )
        self.averaged = np.flatnonzero(self.chosen & useful)


def learn_design(
    context: FitContext, random_slopes: Any, cluster_means: Any, center: bool = False
) -> MixedDesign:
    """Choose a model's terms, and lay them out for the rows that it learns from."""
    table, grouping = whole_table(context), grouping_of(context)
    own = ClusterMeans(context, cluster_means, table.X, grouping_of(table), grouping)
    means, averaged = own.values, own.averaged
    kept = _screen(context, means[:, averaged][grouping.index], averaged)
    slopes = slope_columns(context, random_slopes)
    slopes = slopes[np.isin(slopes + 1, kept)]
    centered = (own.chosen & own.within)[slopes] & center
    terms = {"slopes": slopes, "centered": centered, "means": averaged, "kept": kept}
    return MixedDesign(terms, grouping, context.X, means)


def usable_columns(context: FitContext, matrix: Array, outcomes: Array) -> Array:
    """Return the columns of [1, matrix] that are independent and leave a residual."""
    W = np.column_stack([np.ones(len(matrix)), matrix, outcomes])
    factor = factorize(
        W.T @ W, matrix.shape[1], 0.0, view_of(context).task.tol, view_of(context).precision
    )
    return np.arange(factor.size)[factor.kept]


def _leave_cluster_df(
    context: FitContext, grouping: Grouping, matrix: Array, kept: Array, outcomes: Array
) -> Array:
    """Drop cluster-level terms so numerous that they would hide how clusters differ."""
    if grouping.size >= len(kept) + 3:
        return kept
    means = grouping.mean(matrix)
    upper = kept[1:][np.abs(matrix - means[grouping.index]).max(axis=0)[kept[1:] - 1] <= FLAT]
    usable = usable_columns(context, means[:, upper - 1], grouping.mean(outcomes.astype(float)))
    return np.setdiff1d(kept, np.delete(upper, usable[1:] - 1))


def independent_columns(context: FitContext, matrix: Array) -> Array:
    """Return the usable columns of [1, matrix] that also let the clusters of each level differ."""
    outcomes = view_of(context).design(view_of(context).task.columns[context.n_predictors + 1 :])
    kept = usable_columns(context, matrix, outcomes)
    for grouping in groupings_of(context):
        kept = _leave_cluster_df(context, grouping.occupied(), matrix, kept, outcomes)
    return kept


def _screen(context: FitContext, means: Array, averaged: Array) -> Array:
    kept = independent_columns(context, np.hstack([context.X, means]))
    if len(kept) <= context.n_predictors + len(averaged):
        names = context.predictor_names
        names = [*names, *(f"the cluster mean of {names[k]}" for k in averaged)]
        lost = [name for k, name in enumerate(names, start=1) if k not in kept]
        why = "on the observed rows they are constant, follow from the others or are too many"
        log_left_out(context, lost, why)
    return kept
