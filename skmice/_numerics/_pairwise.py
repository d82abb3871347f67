"""Counts and correlations over pairwise-complete rows."""

import numpy as np

from skmice._numerics._products import chunk_rows
from skmice._utils._types import Array

# A sum of squares that loses more than this factor to centring is worked out again.
_WORST_CANCELLATION = 1e4
# Correlations are rounded so that the last bits, which depend on units, cannot cross a threshold.
_DECIMALS = 10


def shared_counts(flags: Array) -> Array:
    """Count, for each pair of Boolean columns, the rows in which both are True."""
    counts = np.zeros((flags.shape[1],) * 2, dtype=np.int64)
    step = chunk_rows(flags)
    for start in range(0, len(flags), step):
        part = flags[start : start + step].astype(np.float32)  # exact for counts below 2**24
        counts += (part.T @ part).astype(np.int64)
    return counts


def relevant_predictors(
    values: Array, mincor: float | Array = 0.1, minpuc: float | Array = 0.0, method: str = "pearson"
) -> Array:
    """Mark, per target row, the columns that correlate with its values or its missingness.

    A column must also be observed in at least the share ``minpuc`` of the target's
    gaps. Complete targets get a row too, since new rows may have gaps there.
    """
    counts = shared_counts(~np.isnan(values))
    between, with_gaps = correlations(values, counts, method)
    strength = np.nan_to_num(np.fmax(np.abs(between), np.abs(with_gaps))).round(_DECIMALS)
    seen = np.diag(counts)
    gaps = (len(values) - seen)[:, None]
    usable = np.divide(seen - counts, gaps, out=np.ones(counts.shape), where=gaps > 0)
    return (strength > mincor) & (usable >= minpuc) & ~np.eye(len(seen), dtype=bool)


def correlations(values: Array, counts: Array, method: str = "pearson") -> tuple[Array, Array]:
    """Correlate column k with column j, and with the flag that j is observed, at (j, k).

    ``counts`` are the rows that each pair shares. An undefined correlation is NaN.
    """
    if method == "pearson":
        return _pearson(values, counts)
    return _spearman(values, counts) if method == "spearman" else _kendall(values, counts)


def origin_and_unit(values: Array) -> tuple[Array, Array]:
    """Return a typical value of each column, and a power of two near its largest deviation.

    The origin is an observed value, so subtracting it leaves exact zeros in a
    constant column, and a wild value cannot drag it away from the rest.
    """
    origin, unit = np.zeros(values.shape[1]), np.ones(values.shape[1])
    for j, column in enumerate(values.T):
        seen = column[~np.isnan(column)]
        if len(seen):
            sample = np.sort(seen[:: 1 + len(seen) // 1000])
            origin[j] = sample[len(sample) // 2]
            reach = max(seen.max() - origin[j], origin[j] - seen.min())
            unit[j] = np.ldexp(0.5, np.frexp(reach)[1])
    return origin, unit


def _sums(values: Array) -> Array:
    """Sum x_j, x_j ** 2 and x_j * x_k over the rows that j and k share."""
    origin, unit = origin_and_unit(values)
    sums = np.zeros((3, values.shape[1], values.shape[1]))
    step = chunk_rows(values)
    for start in range(0, len(values), step):
        part = (values[start : start + step] - origin) / unit
        gaps = np.isnan(part)
        np.copyto(part, 0.0, where=gaps)
        seen = (~gaps).astype(float)
        sums[0] += part.T @ seen
        sums[1] += (part * part).T @ seen
        sums[2] += part.T @ part
    return sums


def _pearson(values: Array, counts: Array) -> tuple[Array, Array]:
    sums, squares, products = _sums(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = squares - sums**2 / counts
        norm = np.sqrt(np.where(spread > 0, spread, np.nan))
        between = (products - sums * sums.T / counts) / norm / norm.T
        share = counts / np.diag(counts)
        flag_norm = np.sqrt(np.where(share < 1, counts * (1 - share), np.nan))
        with_gaps = (sums.T - share * np.diag(sums)) / flag_norm / np.diag(norm)
    doubtful = (counts > 1) & (spread * _WORST_CANCELLATION < squares)
    for j, k in np.argwhere(np.triu(doubtful | doubtful.T, 1)):
        between[j, k] = between[k, j] = _correlate(*_shared_rows(values[:, j], values[:, k]))
    return np.where(counts > 1, between, np.nan), with_gaps


def _shared_rows(a: Array, b: Array) -> tuple[Array, Array]:
    shared = ~(np.isnan(a) | np.isnan(b))
    return a[shared], b[shared]


def _correlate(a: Array, b: Array) -> float:
    if not (np.ptp(a) and np.ptp(b)):
        return np.nan
    a, b = (a - a[0]) / np.ptp(a), (b - b[0]) / np.ptp(b)
    a, b = a - a.mean(), b - b.mean()
    return a @ b / np.sqrt((a @ a) * (b @ b))


def _midranks(codes: Array) -> Array:
    """Rank values that are given as small whole numbers, without sorting them."""
    sizes = np.bincount(codes)
    return (sizes.cumsum() - sizes / 2)[codes]


def _spearman(values: Array, counts: Array) -> tuple[Array, Array]:
    seen = np.asfortranarray(~np.isnan(values))
    codes = np.zeros(values.shape, dtype=np.int32, order="F")
    ranks = np.full(values.shape, np.nan, order="F")
    for j, rows in enumerate(seen.T):
        codes[rows, j] = np.unique(values[rows, j], return_inverse=True)[1]
        ranks[rows, j] = _midranks(codes[rows, j])
    between, with_gaps = _pearson(ranks, counts)
    # Where a pair loses rows to the other's gaps, the ranks must be those among the rest.
    reduced = (counts > 1) & (counts < np.diag(counts))
    for j, k in np.argwhere(np.triu(reduced | reduced.T, 1)):
        rows = seen[:, j] & seen[:, k]
        pair = _midranks(codes[:, j][rows]), _midranks(codes[:, k][rows])
        between[j, k] = between[k, j] = _correlate(*pair)
    return between, with_gaps


def _kendall(values: Array, counts: Array) -> tuple[Array, Array]:
    between, with_gaps = np.full((2, *counts.shape), np.nan)
    for j, k in np.argwhere(np.triu(counts > 1, 1)):
        between[j, k] = between[k, j] = _tau(values[:, j], values[:, k])
    for j, k in np.argwhere((counts > 0) & (counts < np.diag(counts))):
        with_gaps[j, k] = _tau(1.0 - np.isnan(values[:, j]), values[:, k])
    return between, with_gaps


def _tau(a: Array, b: Array) -> float:
    from scipy.stats import kendalltau

    return kendalltau(*_shared_rows(a, b)).statistic
