"""One normal law for all columns: its draws, and how fast a chain of its regressions mixes.

A law is the quadratic form of ``quadratic_forms``. Tables are standardised, with NaN in gaps.
``spans`` group the columns that a chain draws together, such as the indicators of a category.
"""

from collections.abc import Callable

import numpy as np

from skmice import _kernels
from skmice._numerics._normals import (
    blocks_of,
    condition,
    expected_products,
    moments_of,
    quadratic_forms,
)
from skmice._utils._types import Array

# Keeps exact copies apart by a hundredth of an SD, which single precision can still resolve.
_RIDGE = 1e-4
# Each pass cuts what is left of the start to about the share of gaps.
_PILOT_SWEEPS, _EM_STEPS, _EM_TOLERANCE = 4, 25, 3e-3


def law_of(mean: Array, covariance: Array) -> Array:
    """Return the law with these moments."""
    ridged = covariance + _RIDGE * np.eye(len(mean))
    return quadratic_forms(np.ones(1), mean[None], ridged[None])[:, :, 0]


def _moments(completed: Array) -> tuple[Array, Array]:
    mean = completed.mean(axis=0)
    return mean, completed.T @ completed / len(completed) - np.outer(mean, mean)


def _sweep(table: Array, precision: Array, rows: list[Array], spans: list[slice]) -> None:
    """Give each span's rows their mean given the other columns, in turn."""
    for span, own in zip(spans, rows, strict=True):
        slopes = table.take(own, axis=0) @ precision[:, span]
        if span.stop == span.start + 1:
            table[own, span] -= slopes / precision[span, span]
        else:
            table[own, span] -= slopes @ np.linalg.inv(precision[span, span])


def _gap_rows(values: Array, spans: list[slice]) -> tuple[list[Array], list[slice]]:
    found = [(np.isnan(values[:, span.start]).nonzero()[0], span) for span in spans]
    return [rows for rows, _ in found if len(rows)], [span for rows, span in found if len(rows)]


def rough_law(values: Array, spans: list[slice]) -> tuple[Array, Array]:
    """Estimate the moments by a few sweeps of regression fills, at a fraction of EM's cost.

    Fills without noise overstate relations a little, which suits a search for tight ones.
    """
    table, gaps = np.nan_to_num(values), _gap_rows(values, spans)
    for _ in range(_PILOT_SWEEPS if gaps[0] else 0):
        mean, covariance = _moments(table)
        table -= mean
        _sweep(table, law_of(mean, covariance)[:-1, :-1], *gaps)
        table += mean
    return _moments(table)


def fit_law(values: Array, mean: Array, covariance: Array) -> Array:
    """Improve moments by EM (Dempster, Laird and Rubin 1977)."""
    expect = (_compiled_expectation if _kernels.core else _expectation)(values)
    for _ in range(_EM_STEPS):
        products = expect(law_of(mean, covariance))
        count, mean, squares = (moment[0] for moment in moments_of(products))
        change, covariance = np.abs(squares / count - covariance).max(), squares / count
        if change < _EM_TOLERANCE:
            break
    return law_of(mean, covariance)


def _expectation(values: Array) -> Callable[[Array], Array]:
    """Return the E step: the function from a law to the expected cross-product of [x, 1]."""
    blocks = list(blocks_of(values, 1))
    return lambda law: np.sum(
        [
            expected_products(b, np.ones((len(b.rows), 1)), *condition(b, law[:, :, None])[1:])
            for b in blocks
        ],
        axis=0,
    )


def _compiled_expectation(values: Array) -> Callable[[Array], Array]:
    by_pattern = values[np.lexsort(np.packbits(np.isnan(values), axis=1).T)]

    def expect(law: Array) -> Array:
        table, spread = by_pattern.copy(order="C"), np.zeros(law.shape)
        _kernels.core.complete_rows(np.ascontiguousarray(law), table, None, spread)
        table = np.column_stack([table, np.ones(len(table))])
        return (table.T @ table + spread)[None]

    return expect


def draw_gaps(law: Array, values: Array, noise: Array) -> Array:
    """Draw each row's gaps given its other cells, by the first of its standard normal ``noise``."""
    drawn = values.copy(order="C")
    if _kernels.core is not None:
        _kernels.core.complete_rows(np.ascontiguousarray(law), drawn, noise)
        return drawn
    for block in blocks_of(values, 1):
        if count := len(block.patterns):
            _, means, covariances = condition(block, law[:, :, None], alone=True)
            roots = np.linalg.cholesky(covariances[..., 0].transpose(2, 0, 1))[block.which]
            shifts = np.add.reduce(roots * noise[block.rows, :count][:, None], axis=2)
            drawn[block.rows, block.lost] = means[..., 0] + shifts.T
    return drawn


def leftover(law: Array, values: Array, spans: list[slice], sweeps: int) -> Array:
    """Return, by column, the share of a random start's error that some sweeps leave in the table.

    Under the law, two chains with the same noise differ by a linear map of their starts.
    """
    errors = np.isnan(values) * np.random.default_rng(0).standard_normal(values.shape)
    gaps = _gap_rows(values, spans)
    for _ in range(sweeps):
        _sweep(errors, law[:-1, :-1], *gaps)
    return np.einsum("ij,ij->j", errors, errors) / len(errors)


def slow_members(law: Array, spans: list[slice], rate: float) -> list[int]:
    """Return the spans that take part in what a sweep over them all shrinks by less than ``rate``.

    The sweep is the Gauss-Seidel iteration on their precision (Roberts and Sahu 1997).
    """
    columns = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    owner = np.repeat(np.arange(len(spans)), [span.stop - span.start for span in spans])
    precision, visited = law[np.ix_(columns, columns)], owner[:, None] >= owner
    rates, modes = np.linalg.eig(np.linalg.solve(precision * visited, -precision * ~visited))
    loadings = np.abs(modes[:, np.abs(rates) > rate])
    large = (loadings >= 0.1 * loadings.max(axis=0, initial=0.0)).any(axis=1)
    return list(np.unique(owner[large]).tolist())
