import itertools

import numpy as np
import pytest
from scipy import stats

from skmice._numerics._noise import KeyedNoise, row_keys, salted
from skmice._numerics._sampling import truncated_normal

N = 20_000
TABLES = {
    "counter": np.arange(N, dtype=float)[:, None],
    "identical": np.ones((N, 2)),
    "grid": np.array(list(itertools.product(range(200), range(100))), dtype=float),
}


def keys_of(values, **options):
    p = values.shape[1]
    return row_keys(values, np.zeros(p), np.ones(p), {}, **options)


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES)
def test_noise_is_uniform_and_independent_across_rows_columns_sweeps_and_streams(table):
    keys = keys_of(TABLES[table])
    assert len(set(keys)) == N
    draws = []
    for stream, visit in itertools.product(range(3), range(4)):
        noise = KeyedNoise(keys, salted(salted(0, stream), visit))
        draws += [noise.uniform(), noise.subset(np.arange(N), 0).uniform(), *noise.uniform(2).T]
    draws.append(np.roll(draws[0], 1))
    assert min(stats.kstest(u, "uniform").pvalue for u in draws) > 0.01 / len(draws)
    pairs = np.corrcoef(draws)[np.triu_indices(len(draws), 1)] * np.sqrt(N)
    assert np.abs(pairs).max() < 4.5
    assert pairs.std() == pytest.approx(1, abs=0.08)
    squares = np.histogram2d(draws[0], draws[4], bins=20)[0]
    assert stats.chisquare(squares.ravel()).pvalue > 0.001


def test_keys_ignore_last_bit_noise_and_the_spelling_of_zero_and_nan():
    a = np.array([[0.3, 0.0, np.nan, 1e-17]])
    b = np.array([[0.1 + 0.2, -0.0, -np.nan, 0.0]])
    assert keys_of(a) == keys_of(b)
    assert keys_of(a) != keys_of(a + 1e-6)
    assert keys_of(np.array([[1.0, 2.0]])) != keys_of(np.array([[2.0, 1.0]]))


def test_a_lone_row_gets_the_numbers_it_gets_in_a_batch():
    keys = keys_of(TABLES["counter"][:5])
    alone = [KeyedNoise(keys[i : i + 1], 7).uniform().item() for i in range(5)]
    assert alone == KeyedNoise(keys, 7).uniform().tolist()


@pytest.mark.parametrize(
    "limits", [(-1, 2), (-np.inf, -40), (35, np.inf), (9, 9.5), (-np.inf, np.inf)]
)
def test_truncated_normal_inverts_the_law(limits):
    u = np.linspace(0.01, 0.99, 9)
    draws = truncated_normal(3.0, 2.0, *(np.full(9, 3 + 2 * x) for x in limits), u)
    np.testing.assert_allclose(np.sort(draws), stats.truncnorm.ppf(u, *limits, loc=3, scale=2))
