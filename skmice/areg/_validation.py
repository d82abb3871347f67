"""Estimate how well an additive model predicts rows that it has not seen."""

import numpy as np

from skmice._utils._types import Array, Model
from skmice.methods._additive._model import (
    Observed,
    choose_basis,
    fit_additive,
    fitted_values,
    inverse_of,
    transformed_target,
    untransform,
)

ESTIMATES = ("bootstrap", "cross-validation")
MEASURES = ("rsq", "mean_abs_error", "median_abs_error")
_FOLDS = 10


def validate(data: Observed, nks: list[int], replicates: int, rng: np.random.Generator) -> Array:
    """Return the measures by estimate, measure and nk. Errors are in standardised units or codes.

    All values of nk share their resamples and folds, so that chance does not decide between them.
    """
    n, every = len(data), np.arange(len(data))
    bases, uniform = [choose_basis(data, every, nk) for nk in nks], rng.random(n)

    def assess(rows: Array, *tests: Array) -> Array:
        return np.stack([_assess(data, basis, rows, tests, uniform) for basis in bases], axis=-1)

    corrected = assess(every, every)[0]
    for _ in range(replicates):
        sample = rng.integers(n, size=n)
        own, full = assess(sample, sample, every)
        corrected -= (own - full) / replicates  # the optimism of Efron (1983)
    folds = rng.permutation(n) % _FOLDS
    tests = [every[folds == fold] for fold in range(min(_FOLDS, n))]
    crossed = np.mean([assess(np.delete(every, test), test)[0] for test in tests], axis=0)
    if n < 3 * _FOLDS:  # two points always lie on a line
        crossed[0] = np.nan
    return np.stack([corrected, crossed])


def _assess(
    data: Observed, basis: Model, rows: Array, tests: tuple[Array, ...], uniform: Array
) -> Array:
    fit = fit_additive(data, rows, basis)[0]
    predicted, actual = fitted_values(fit, data.X), transformed_target(fit, data.T)
    inverse = inverse_of(fit, data, rows)
    values = untransform(inverse, predicted, uniform)
    if "grid" in inverse:  # a flat tail would let one row rule the mean
        values = np.clip(values, inverse["grid"][0], inverse["grid"][-1])
    errors = np.abs(values - data.y)
    return np.array(
        [(_rsq(predicted[t], actual[t]), errors[t].mean(), np.median(errors[t])) for t in tests]
    )


def _rsq(a: Array, b: Array) -> float:
    if min(np.ptp(a), np.ptp(b)) < 1e-9:
        return 0.0
    a, b = a - a.mean(), b - b.mean()
    return float((a @ b) ** 2 / ((a @ a) * (b @ b)))
