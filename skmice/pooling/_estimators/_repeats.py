"""Recognise imputations side by side whose column names an earlier step has lost."""

import math

import numpy as np

from skmice._table import container_of, to_frame
from skmice._utils._checks import warn
from skmice._utils._types import Array, Table
from skmice.pooling._estimators._tables import names_of

_ROWS = 1000
# So many distinct points on one line cannot be chance.
_PROOF = 10
# A copy agrees with its original on at least this share of rows, beyond chance.
_AGREEMENT = 0.25
# This share of the columns may lack a copy, as columns that are nearly all gaps seem to.
_UNMATCHED = 0.25


def warn_of_repeats(table: Table) -> None:
    """Warn of a table without real names in which nearly every column has a copy."""
    count = table.shape[1]
    if names_of(table) not in ([f"{x}{j}" for j in range(count)] for x in ("x", "", "column_")):
        return
    rows = np.random.default_rng(0).permutation(len(table))[:_ROWS]
    sample = table[rows] if container_of(table) == "numpy" else to_frame(table).iloc[rows]
    try:
        values = np.asarray(sample, dtype=float)
    except (TypeError, ValueError):
        return
    if np.isfinite(values).all() and _repeats(values[:, np.ptp(values, axis=0) > 0]):
        warn(
            'X repeats its columns in blocks, like the result of output="pooling", but lacks the '
            "names that tell the imputations apart, so it is fitted as one table and nothing is "
            'pooled. Call set_output(transform="pandas") on the Pipeline so that its steps keep '
            "them. If X is one ordinary table, pass it as a DataFrame with column names."
        )


def _repeats(values: Array) -> bool:
    count = values.shape[1]
    if count < 3 or len(values) < _PROOF:
        return False
    single = (values.astype(np.float32) == values).all()
    scores = (values - values.mean(axis=0)) / values.std(axis=0)
    correlation = scores.T @ scores
    np.fill_diagonal(correlation, -np.inf)
    unmatched, proven, period = 0, False, 0
    for j, partner in enumerate(correlation.argmax(axis=0)):
        agreement, proof = _agreement(scores[:, j], scores[:, partner], 1e-5 if single else 1e-9)
        if agreement >= _AGREEMENT:
            proven |= proof
            period = math.gcd(period, int(partner) - j)
        elif (unmatched := unmatched + 1) > _UNMATCHED * count:
            return False
    # Discrete columns agree often by nature, so they must also do it at regular distances.
    return proven or (period > 1 and count % period == 0 and count >= 3 * period)


def _agreement(a: Array, b: Array, tol: float) -> tuple[float, bool]:
    """Return Cohen's kappa of two columns, which a scaler may have shifted and stretched apart."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.diff(b) / np.diff(a)
    slopes = slopes[np.isfinite(slopes) & (slopes > 0)]
    if not len(slopes):
        return 0.0, False
    a = a * _mode(slopes, tol)
    a = a + _mode(b - a, tol)
    same = np.abs(b - a) <= tol
    # A hinge or a cap also equals its column in many rows, but it never reverses two of them.
    if not same.all() and (np.diff(b[np.lexsort((b, a))]) >= 0).all():
        return 0.0, False
    ordered = np.sort(b)
    matches = np.searchsorted(ordered, a + tol, "right") - np.searchsorted(ordered, a - tol)
    chance = min(matches.mean() / len(a), 1 - 1e-9)
    proof = len(np.unique(a[same])) >= _PROOF or (same.all() and len(a) * (1 - chance) >= _PROOF)
    return (same.mean() - chance) / (1 - chance), bool(proof)


def _mode(values: Array, tol: float) -> float:
    ordered = np.sort(values)
    ends = np.searchsorted(ordered, ordered + tol, "right")
    start = (ends - np.arange(len(ordered))).argmax()
    return ordered[(start + ends[start] - 1) // 2]
