"""Predictors with an indicator for every level of a nominal column.

Least squares does not care which level lacks an indicator. A tree or a penalty does,
and the result would then depend on the names of the levels.
"""

import numpy as np

from skmice._protocol._context import Rows, view_of
from skmice._utils._types import Array


def nominal_groups(context: Rows) -> list[Array]:
    """Return the columns of X that belong to each nominal predictor of three or more levels."""
    nominal = np.flatnonzero([kind == "nominal" for kind in context.predictor_kinds])
    groups = np.split(nominal, np.flatnonzero(np.diff(view_of(context).sources[nominal])) + 1)
    return [group for group in groups if len(group) > 1]


def _first_level_moments(context: Rows, group: Array) -> tuple[float, float]:
    share = float(1 - context.predictor_center[group].sum())
    return share, (share * (1 - share)) ** 0.5 if 1e-12 < share < 1 - 1e-12 else 1.0


def with_first_levels(context: Rows, dtype: type = np.float64) -> Array:
    """Return X, followed by the indicator that each of ``nominal_groups`` lacks."""
    X, groups = view_of(context).design(view_of(context).task.inputs[1:]), nominal_groups(context)
    if X.itemsize > np.dtype(dtype).itemsize:
        X = X.clip(-1e38, 1e38)  # a wild value in a new row must not overflow
    if not groups:
        return X.astype(dtype, copy=False)
    extra = np.empty((len(X), len(groups)))
    for k, group in enumerate(groups):
        (share, sd), block = _first_level_moments(context, group), X[:, group]
        # Comparisons give the same value for all other levels, which a sum would not.
        # An unknown level is coded as the mean, so it is 0 in every column.
        extra[:, k] = ((block <= 0).all(axis=1) - share) / sd * block.any(axis=1)
    return np.concatenate([X, extra], axis=1, dtype=dtype)


def fold_first_levels(context: Rows, coef: Array) -> Array:
    """Turn an intercept and slopes for ``with_first_levels`` into those for X."""
    size = context.n_predictors + 1
    folded = coef[:size].copy()
    for group, slope in zip(nominal_groups(context), coef[size:], strict=True):
        sd = _first_level_moments(context, group)[1]
        folded[group + 1] -= slope * context.predictor_scale[group] / sd
    return folded
