"""The count methods against simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skmice import ChainedImputer
from skmice.methods import NegativeBinomial, Poisson
from tests.methods.streams import stream_draws

RNG = np.random.default_rng(0)
X = RNG.normal(size=(10_000, 1))
MEAN = np.exp(0.5 + 0.7 * X[:, 0])
PLAIN, SPREAD = RNG.poisson(MEAN), RNG.negative_binomial(1.5, 1.5 / (1.5 + MEAN))
BOTH = pytest.mark.parametrize("name", ["poisson", "negbin"])


@pytest.mark.parametrize(
    ("method", "y", "law"),
    [
        (Poisson, PLAIN, stats.poisson(np.exp(1.2))),
        (NegativeBinomial, PLAIN, stats.poisson(np.exp(1.2))),
        (NegativeBinomial, SPREAD, stats.nbinom(1.5, 1.5 / (1.5 + np.exp(1.2)))),
    ],
)
def test_draws_follow_the_true_law(method, y, law):
    drawn = method(random_state=0).fit(X, y).transform(np.ones((8000, 1)))
    np.testing.assert_allclose((drawn <= np.arange(12)).mean(axis=0), law.cdf(range(12)), atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "y"), [("poisson", PLAIN), ("negbin", SPREAD)])
def test_the_imputed_mean_varies_as_its_posterior_does(name, y):
    gappy = np.append(y[:100], np.full(500, np.nan))
    means = stream_draws(name, np.ones((600, 1)), gappy, 200).mean()
    noise = y[:100].mean() if name == "poisson" else y[:100].var()
    assert means.var() == pytest.approx(y[:100].var() / 100 + noise / 500, rel=0.3)


@BOTH
def test_a_wild_predictor_gives_a_count_that_the_dtype_holds(name):
    x = np.append(X[:300], [1e4] * 20)[:, None]
    y = pd.array([*np.minimum(5 * PLAIN[:300], 127), *[None] * 20], dtype="Int8")
    drawn = stream_draws(name, x, y, 1)[0]
    assert drawn.dtype == "Int8"
    assert drawn.min() > 0
    assert drawn.max() == 127


def test_the_mean_is_held_below_ten_times_the_largest_count():
    drawn = Poisson(random_state=0).fit(X, PLAIN).transform(np.full((200, 1), 1e4))
    assert drawn.mean() == pytest.approx(10 * PLAIN.max(), rel=0.02)


@pytest.mark.parametrize("method", [Poisson, NegativeBinomial])
def test_zeros_and_huge_counts(method):
    assert not method().fit(X[:9], np.zeros(9)).transform(X[:50]).any()
    group = (X[:400] > 0).astype(float)
    fitted = method(random_state=0).fit(group, PLAIN[:400] * group[:, 0])
    assert not fitted.transform(np.zeros((100, 1))).any()
    fitted = method(random_state=0).fit(
        X[:400], np.random.default_rng(0).poisson(1e10 * MEAN[:400])
    )
    np.testing.assert_allclose(fitted.transform(X[:5])[:, 0], 1e10 * MEAN[:5], rtol=1e-3)


@BOTH
@pytest.mark.parametrize("wrong", [-1.0, 2.5])
def test_other_numbers_are_refused(name, wrong):
    table = pd.DataFrame({"x": X[:5, 0], "visits": [0, 3, wrong, np.nan, 1]})
    with pytest.raises(ValueError, match=f"imputes counts.*'visits' holds {wrong:g}. Use 'pmm'"):
        ChainedImputer(method={"visits": name}).fit(table)


def test_a_lower_bound_gives_the_zero_truncated_law_even_where_zeros_rule():
    x = np.append(X[:, 0], [0.0] * 3000 + [-20.0] * 10)[:, None]
    y = np.append(PLAIN, [np.nan] * 3010)
    drawn = stream_draws("poisson", x, y, 1, bounds={"y": (1, None)})[0].to_numpy()
    assert drawn[:3000].mean() == pytest.approx(np.exp(0.5) / -np.expm1(-np.exp(0.5)), abs=0.08)
    assert drawn[3000:].tolist() == [1] * 10
