"""The two-part model, against laws whose moments are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skmice import ChainedImputer
from skmice.methods import TwoPart


def costs(n=20_000, seed=0, related=0.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    zero = rng.random(n) < expit(np.log(0.4 / 0.6) + 2 * related * x)
    return x[:, None], np.where(zero, 0, rng.lognormal(related * x))


@pytest.mark.parametrize("matching", [False, True])
def test_the_share_of_zeros_and_the_mean_are_those_of_the_law(matching):
    X, y = costs()
    draws = TwoPart(matching, random_state=0).fit(X, y).transform(costs(seed=1)[0]).ravel()
    assert np.mean(draws == 0) == pytest.approx(0.4, abs=0.015)
    assert draws.mean() == pytest.approx(0.6 * np.exp(0.5), abs=0.05)
    assert draws.min() == 0
    assert np.isin(draws[draws > 0], y).mean() == pytest.approx(float(matching), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two.part", "auto"])
def test_each_part_follows_the_predictor_in_its_own_direction(method):
    X, y = costs(30_000, related=0.5)
    table = pd.DataFrame({"x": X[:, 0], "y": np.where(np.arange(len(y)) % 2, y, np.nan)})
    imputer = ChainedImputer(2, method={"y": method}, max_iter=1, random_state=0).fit(table)
    filled = imputer.imputations_.complete("long")[::2]
    some = filled[filled.y > 0]
    assert np.polyfit(some.x, np.log(some.y), 1) == pytest.approx([0.5, 0], abs=0.08)
    assert filled.x.corr(filled.y == 0) == pytest.approx(np.corrcoef(X.T, y == 0)[0, 1], abs=0.05)
    assert imputer.methods_["y"].explanation_.startswith("two parts")


@pytest.mark.parametrize("bounds", [(1, 3), (0, 0.5)])
def test_bounds_hold_in_both_parts(bounds):
    X, y = costs(400)
    table = pd.DataFrame({"x": X[:, 0], "y": np.where(np.arange(400) % 2, y, np.nan)})
    imputer = ChainedImputer(2, method={"y": "two.part"}, bounds={"y": bounds}, random_state=0)
    drawn = imputer.fit(table).imputations_.imputed("y").to_numpy()
    assert bounds[0] <= drawn.min() < drawn.max() <= bounds[1]
    assert (drawn == 0).any() == (bounds[0] == 0)


@pytest.mark.parametrize("y", [np.zeros(50), np.arange(1.0, 51)], ids=["all zero", "none zero"])
def test_a_part_that_was_never_seen_is_never_drawn(y):
    X = costs(50)[0]
    draws = TwoPart(random_state=0).fit(X, y).transform(X)
    assert ((draws == 0) == (y[0] == 0)).all()


def test_matching_must_be_a_flag():
    with pytest.raises(ValueError, match="matching"):
        TwoPart("yes").fit(*costs(50))
