"""midastouch against R and against its definition."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.methods import MidasTouch
from tests.methods.streams import stream_draws
from tests.methods.trees_reference import X, assert_like_r, draws, target

Y = target("y")


@pytest.mark.slow
@pytest.mark.parametrize(("key", "kappa"), [("midastouch", None), ("midastouch_1", 1)])
def test_agrees_with_r(key, kappa):
    assert_like_r(draws(MidasTouch(kappa), "y", 1000), key, spread=0.025)


def weighted_fit(x, y, weights):
    slopes = np.linalg.lstsq(
        np.column_stack([np.ones(len(y)), x]) * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    )
    return slopes[0][1:], slopes[1].item()


@pytest.mark.parametrize("outout", [True, False])
def test_chances_kappa_and_neff_follow_the_definition(outout):
    x, y = X[:26], np.append(Y[:25], np.nan)
    fitted = MidasTouch(outout=outout, ridge=0, neff=True, random_state=0).fit(x, y)
    donors, values = x[:25], y[:25]
    weights = (values[:, None] == fitted.model_["values"]) @ fitted.model_["weights"]
    assert weights.sum() == 25

    unexplained = weighted_fit(donors, values, weights)[1] / (25 * np.repeat(values, weights).var())
    kappa = (50 * (1 - unexplained) / unexplained) ** (3 / 8)
    assert fitted.model_["kappa"] == pytest.approx(kappa)

    left = weights * (1 - outout * np.eye(len(values)))
    slopes = np.array([weighted_fit(donors, values, row)[0] for row in left])
    closeness = np.abs(((donors - x[-1]) * slopes).sum(axis=1)) ** -kappa
    assert fitted.neff_ == pytest.approx((weights @ closeness) ** 2 / (closeness @ closeness))

    shares = (fitted.transform(np.tile(x[-1], (20_000, 1))) == values).mean(axis=0)
    np.testing.assert_allclose(shares, weights * closeness / (weights @ closeness), atol=0.012)


@pytest.mark.slow
def test_kappa_zero_is_the_approximate_bayesian_bootstrap():
    means = draws(MidasTouch(kappa=0), "y", 1000).mean(axis=0)
    assert means.var() == pytest.approx(np.nanvar(Y) * (1 / 120 + 1 / 40), rel=0.12)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_units_of_the_target_do_not_matter(unit):
    plain, scaled = (MidasTouch(random_state=0).fit(X, Y * u).transform(X) for u in (1, unit))
    np.testing.assert_allclose(scaled / unit, plain)


def test_tied_donors_all_have_a_chance():
    x = np.arange(600)[:, None] % 2
    y = 10 * x[:, 0] + np.random.default_rng(0).normal(size=600)
    drawn = MidasTouch(random_state=0).fit(x, y).transform(np.ones((2000, 1)))
    assert drawn.min() > 5
    assert len(np.unique(drawn)) > 150


def test_a_nominal_target_is_not_scored_in_the_order_of_its_labels():
    # Scored in that order, the levels would hardly correlate with x.
    x = np.random.default_rng(0).uniform(-3, 3, size=(600, 1))
    y = np.select([x[:, 0] < -1, x[:, 0] > 2], ["b", "d"], np.where(x[:, 0] < 0, "e", "a"))
    fitted = MidasTouch(random_state=0).fit(x[:400], y[:400])
    assert (fitted.transform(x[400:])[:, 0] == y[400:]).mean() > 0.9


def test_bounds_bar_donors():
    drawn = stream_draws("midastouch", X, Y, 5, bounds={"y": (0, 1)}).to_numpy()
    assert np.isin(drawn, Y[(Y >= 0) & (Y <= 1)]).all()


@pytest.mark.slow
def test_the_matrix_of_distances_is_never_held_whole():
    x = np.random.default_rng(0).normal(size=(4000, 2))
    fitted = MidasTouch(random_state=0).fit(x, x.sum(axis=1))
    tracemalloc.start()
    fitted.transform(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 2500 * 8 / 10


def test_neff_is_an_event_and_is_absent_unless_asked_for():
    table = pd.DataFrame(X).assign(y=Y)
    imputer = ChainedImputer(1, method={"y": MidasTouch(kappa=0, neff=True)}).fit(table)
    assert imputer.events_.to_string().count("effective number of donors is 120") == 1
    assert not hasattr(MidasTouch().fit(X, Y), "neff_")


@pytest.mark.parametrize(
    ("setting", "value"), [("kappa", -1), ("outout", 1), ("ridge", np.nan), ("neff", "no")]
)
def test_bad_settings_are_named(setting, value):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        MidasTouch(**{setting: value}).fit(X, Y)
