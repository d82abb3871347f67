"""Imputation by a scikit-learn model that is judged on the rows it has not seen.

A model holds the fitted ``estimator``, or None if there was nothing to learn, and either
the donors of a matching model, or ``levels`` and the ``correction`` of their probabilities.
"""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import get_tags

from skmice._numerics._calibration import corrected_logs, fit_correction
from skmice._protocol._base import ANY_KIND, Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target
from skmice._utils._types import Array, Model
from skmice.methods._categorical import draw_levels
from skmice.methods._indicators import with_first_levels
from skmice.methods._matching._donors import (
    check_donors,
    copy_from_donors,
    donor_model,
    thin_donors,
)


class HeldOutMethod(Method):
    """A method that fits an estimator to a bootstrap sample, and lets the other rows donate."""

    kinds: ClassVar[tuple[str, ...]] = ANY_KIND
    continuous: ClassVar[bool] = False
    _reads_previous: ClassVar[bool] = False
    donors: int

    def _new_estimator(self, context: FitContext) -> Any:
        raise TypeError(f"{type(self).__name__} must define _new_estimator(self, context).")

    def check_settings(self, target: Target) -> None:
        check_donors(self.donors)

    def fit_model(self, context: FitContext) -> Model:
        sample, unseen = _split(context)
        if not context.n_predictors or not np.ptp(sample.y):
            return {**donor_model(context, np.zeros(len(context)), 1), "estimator": None}
        estimator = _seeded(self._new_estimator(context), context.rng)
        estimator.fit(_predictors(sample), _response(estimator, sample))
        if is_classifier(estimator) and hasattr(estimator, "predict_proba"):
            model = {"estimator": estimator, "levels": np.unique(context.y).astype(np.intp)}
            own = model["levels"].searchsorted(unseen.y)
            return {**model, "correction": fit_correction(_probabilities(model, unseen), own)}
        # Leaving rows out at random already varies the pool, so ties need no weights.
        model = donor_model(unseen, _scores(estimator, unseen), self.donors, weigh=False)
        return {**model, "estimator": estimator}

    def compact(self, model: Model, max_donors: int, rng: np.random.Generator) -> Model:
        return thin_donors(model, max_donors, rng) if "pool" in model else model

    def draw(self, context: DrawContext) -> Array:
        model = context.model
        if not len(context):
            return np.empty(0)
        if "pool" in model:
            return copy_from_donors(context, _scores(model["estimator"], context), self.donors)
        logs = corrected_logs(_probabilities(model, context), model["correction"])
        return draw_levels(context, logs)


def _split(context: FitContext) -> tuple[FitContext, FitContext]:
    """Return a bootstrap sample that leaves out some row if it can, and the rows left out."""
    n = len(context)
    while True:
        rows = context.rng.integers(n, size=n)  # unsorted, for estimators that make folds
        unseen = np.bincount(rows, minlength=n) == 0
        if unseen.any() or n == 1:
            return context.subset(rows), context.subset(unseen)


def _seeded(estimator: Any, rng: np.random.Generator) -> Any:
    """Seed an estimator and those within it, so that streams differ and runs repeat."""
    names = [name for name in estimator.get_params() if name.split("__")[-1] == "random_state"]
    return estimator.set_params(**{name: int(rng.integers(2**31)) for name in names})


def _predictors(rows: Rows) -> Array:
    """Round new rows as the training rows were, since a split may lie exactly at a value."""
    dtype = np.float32 if rows._space.layout.single else np.float64
    return with_first_levels(rows, dtype).astype(np.float64, copy=False)


def _response(estimator: Any, sample: FitContext) -> Array:
    if is_classifier(estimator):
        return sample.y.astype(np.intp)
    losses = [value for value in estimator.get_params().values() if isinstance(value, str)]
    positive = get_tags(estimator).target_tags.positive_only or {"poisson", "gamma"} & set(losses)
    return (sample.y - (0.0 if positive else sample.target.center)) / sample.target.scale


def _scores(estimator: Any, rows: Rows) -> Array:
    if estimator is None:
        return np.zeros(len(rows))
    scores = np.ravel(estimator.predict(_predictors(rows)))
    if not np.isfinite(scores).all():
        raise FloatingPointError(f"{type(estimator).__name__} predicted NaN or an infinity")
    # Single precision hides the last bits, which depend on the size of the batch.
    return scores.astype(np.float32)


def _probabilities(model: Model, rows: Rows) -> Array:
    """Return a column per level, with zeros for those that the bootstrap sample lacked."""
    estimator, full = model["estimator"], np.zeros((len(rows), len(model["levels"])))
    known = model["levels"].searchsorted(estimator.classes_)
    full[:, known] = estimator.predict_proba(_predictors(rows))
    if not np.isfinite(full).all():
        raise FloatingPointError(f"{type(estimator).__name__} predicted a probability of NaN")
    return full
