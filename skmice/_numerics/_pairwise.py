"""Correlations over pairwise-complete rows."""

import numpy as np

from skmice._types import Array


def relevant_predictors(values: Array, mincor: float = 0.1) -> Array:
    """Mark, per target row, the columns that correlate with its values or its missingness."""
    seen = ~np.isnan(values)
    strength = np.fmax(
        np.abs(_correlation(values, values)), np.abs(_correlation(seen * 1.0, values))
    )
    return (strength > mincor) & ~np.eye(values.shape[1], dtype=bool)


def _correlation(a: Array, b: Array) -> Array:
    ka, kb = ~np.isnan(a) * 1.0, ~np.isnan(b) * 1.0
    a, b = np.nan_to_num(a), np.nan_to_num(b)
    with np.errstate(invalid="ignore", divide="ignore"):
        n, sa, sb = ka.T @ kb, a.T @ kb, ka.T @ b
        va, vb = (a * a).T @ kb - sa**2 / n, ka.T @ (b * b) - sb**2 / n
        return np.nan_to_num((a.T @ b - sa * sb / n) / np.sqrt(va * vb))
