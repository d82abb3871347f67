"""Maximum likelihood for a multivariate normal table with gaps, by EM."""

from dataclasses import dataclass

import numpy as np

from skmice._types import Array

_BATCH_CELLS = 2**21
_MOST_STEPS, _TOLERANCE = 5000, 1e-13
_SMALLEST_EIGENVALUE = 1e-9


@dataclass
class _Batch:
    """Rows that lack the same number of cells, so that their patterns are solved together."""

    rows: Array
    lost: Array  # by pattern, its missing columns
    which: Array  # by row, its pattern


def _batches(patterns: Array, which: Array) -> list[_Batch]:
    order = np.argsort(which, kind="stable")
    counts = patterns.sum(axis=1)[which[order]]
    batches = []
    for count in np.unique(counts[counts > 0]):
        rows = order[counts == count]
        for part in np.array_split(rows, 1 + len(rows) * count**2 // _BATCH_CELLS):
            present, own = np.unique(which[part], return_inverse=True)
            batches.append(_Batch(part, patterns[present].nonzero()[1].reshape(-1, count), own))
    return batches


def _expect(values: Array, mean: Array, precision: Array, batches: list[_Batch]) -> Array:
    """Write the gaps' conditional means into ``values``, and sum their conditional covariances."""
    spread = np.zeros(precision.shape)
    for batch in batches:
        square = batch.lost[:, :, None], batch.lost[:, None, :]
        covariances = np.linalg.inv(precision[square])
        np.add.at(spread, square, covariances * np.bincount(batch.which)[:, None, None])
        lost = batch.lost[batch.which]
        # One Newton step from any fill is exact, since the log density is quadratic.
        slope = np.take_along_axis((values[batch.rows] - mean) @ precision, lost, axis=1)
        step = np.einsum("nij,nj->ni", covariances[batch.which], slope)
        values[batch.rows[:, None], lost] -= step
    return spread


def fit_normal(values: Array, patterns: Array, which: Array) -> tuple[Array, Array, bool]:
    """Return the centred table with conditional means in its gaps, the precision, and success.

    ``values`` are standardised, and row i lacks the cells that ``patterns[which[i]]`` marks.
    A singular covariance raises ``LinAlgError``.
    """
    filled, batches = np.nan_to_num(np.ascontiguousarray(values)), _batches(patterns, which)
    mean, precision = np.zeros(values.shape[1]), np.eye(values.shape[1])
    for _ in range(_MOST_STEPS):
        spread = _expect(filled, mean, precision, batches)
        moved, mean = mean, filled.mean(axis=0)
        centred = filled - mean
        covariance = (centred.T @ centred + spread) / len(filled)
        if np.linalg.eigvalsh(covariance)[0] < _SMALLEST_EIGENVALUE:
            raise np.linalg.LinAlgError("The covariance is singular.")
        # A relative change, so that a slow collapse towards a singular fit does not pass for rest.
        change = np.abs(np.linalg.eigvals(precision @ covariance) - 1).max()
        precision = np.linalg.inv(covariance)
        if change**2 + (mean - moved) @ precision @ (mean - moved) < _TOLERANCE:
            return centred, precision, True
    return centred, precision, False
