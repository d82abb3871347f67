"""Shared cross-products, against plain products of the same rows."""

import numpy as np
import pytest

from skmice._numerics._shared_products import SharedProducts

N, P = 5000, 130  # wide enough for parts to be cut into several runs


def random_sets(rng):
    return [np.flatnonzero(rng.random(N) < 0.4) for _ in range(8)]


def nested_sets(rng):
    return [np.arange(stop) for stop in (0, 10, 3000, N)]


@pytest.fixture(params=[random_sets, nested_sets])
def case(request):
    rng = np.random.default_rng(0)
    matrix, sets = rng.standard_normal((N, P)), request.param(rng)
    return rng, matrix.copy(), sets, SharedProducts(matrix, sets, np.full((N, P), np.nan))


def test_products_follow_writes_to_any_rows(case):
    rng, expected, sets, shared = case
    for column, rows in enumerate([*sets, np.arange(3, N, 7)]):
        expected[rows, column] = values = rng.normal(3, 2, len(rows))
        shared.write(rows, column, values)
    np.testing.assert_array_equal(shared.matrix, expected)
    for rows, product in zip([*sets, np.arange(N)], shared.products, strict=True):
        np.testing.assert_allclose(product, expected[rows].T @ expected[rows], atol=1e-8)


@pytest.mark.parametrize("shape", [(P,), (P, 1), (P, 3)])
def test_predictions_are_those_of_the_written_rows(case, shape):
    rng, expected, sets, shared = case
    expected[sets[2], 5] = values = rng.normal(3, 2, len(sets[2]))
    shared.write(sets[2], 5, values)
    coef = rng.standard_normal(shape)
    for rows in [*sets, rng.integers(N, size=N)]:
        np.testing.assert_allclose(shared.linear(rows, coef), expected[rows] @ coef, atol=1e-10)
