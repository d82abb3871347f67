"""cart and rf against R, and against simulated truths where R is wrong."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.methods import CART, RandomForest
from tests.methods.streams import stream_draws
from tests.methods.trees_reference import (
    OBSERVED,
    R,
    X,
    assert_like_r,
    between_ratio,
    draws,
    target,
)

BOTH = pytest.mark.parametrize("method", [CART, RandomForest])


@pytest.mark.parametrize(
    ("key", "settings"), [("default", {}), ("minbucket", {"minbucket": 9}), ("cp", {"cp": 0.008})]
)
def test_cart_has_the_very_leaves_of_r(key, settings):
    fitted = CART(proper=False, random_state=0, **settings).fit(X, target("y"))
    drawn = fitted.transform(X[OBSERVED:].repeat(400, axis=0)).reshape(-1, 400)
    assert [sorted(set(row)) for row in drawn] == R["cart"][key]


@pytest.mark.slow
@pytest.mark.parametrize(("key", "name"), [("rf", "y"), ("rf_group", "group")])
def test_rf_agrees_with_r(key, name):
    assert_like_r(draws(RandomForest(proper=False), name, 150), key)


@pytest.mark.slow
@BOTH
def test_the_bootstrap_gives_the_mean_its_posterior_variance(method):
    small = {"ntree": 3} if method is RandomForest else {}
    assert 0.7 < between_ratio(method(**small), 150) < 2
    assert between_ratio(method(proper=False, **small), 60) < 0.6


@BOTH
def test_an_interaction_is_found(method):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], size=(3000, 2))
    y = 2 * x[:, 0] * x[:, 1] + x[:, 0] + rng.normal(size=3000)
    errors = method(random_state=0).fit(x, y).transform(x)[:, 0] - 2 * x.prod(axis=1) - x[:, 0]
    assert errors.mean() == pytest.approx(0, abs=0.1)
    assert errors.std() == pytest.approx(1, abs=0.06)


def test_cart_keeps_a_split_that_changes_no_majority():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=(4000, 1))
    y = np.where(rng.random(4000) < 0.05 + 0.3 * x[:, 0], "rare", rng.choice(list("aaaab"), 4000))
    rare = CART(random_state=0).fit(x, y).transform(x) == "rare"
    np.testing.assert_allclose([rare[x == 0].mean(), rare[x == 1].mean()], [0.05, 0.35], atol=0.04)


def test_a_leaf_of_one_row_gives_that_value():
    x, y = np.arange(40.0)[:, None], np.append(np.zeros(39), 50)
    assert (CART(1, proper=False).fit(x, y).transform(np.full((30, 1), 39.0)) == 50).all()


def test_cart_splits_off_the_first_level_of_a_nominal_predictor():
    # No other level has the five rows that a leaf needs.
    x = pd.DataFrame({"g": list("a" * 20 + "bcdefg" * 3)})
    y = (x["g"] == "a") * 10.0
    np.testing.assert_array_equal(CART(proper=False).fit(x, y).transform(x)[:, 0], y)


@BOTH
def test_a_far_predictor_value_does_not_blur_the_others(method):
    x = np.append(np.linspace(0, 1, 300), 1e9)[:, None]
    drawn = method(random_state=0).fit(x, np.minimum(x[:, 0], 1)).transform(x[:-1])
    assert np.abs(drawn - x[:-1]).max() < 0.1


@BOTH
def test_a_target_with_more_levels_than_half_the_rows(method):
    x = np.arange(120.0)[:, None]
    y = pd.Categorical(np.where(x[:, 0] < 50, 0, x[:, 0]).astype(int))
    drawn = method(random_state=0).fit(x, y).transform(x)[:, 0]
    assert not drawn[:40].any()
    assert drawn[65:].all()


def test_rf_tries_as_many_predictors_as_asked():
    x = np.random.default_rng(0).normal(size=(600, 9))

    def error(max_features):
        fitted = RandomForest(max_features=max_features, random_state=0).fit(x[:300], x[:300, 0])
        return np.std(fitted.transform(x[300:])[:, 0] - x[300:, 0])

    assert error(1) > 1.3 * error("sqrt") > 3 * error(1.0)
    assert error(50) == error(9) == error(1.0)


@pytest.mark.parametrize("name", ["cart", "rf"])
def test_bounds_take_donors_from_nearby_branches(name):
    x = np.append(np.arange(400.0), np.full(50, 20.0))[:, None]
    y = np.append(np.arange(400.0) + 0.5, np.full(50, np.nan))
    drawn = stream_draws(name, x, y, 4, bounds={"y": (40, None)}).to_numpy()
    assert np.isin(drawn, y[40:]).all()
    assert np.median(drawn) < 90


@pytest.mark.parametrize("name", ["cart", "rf"])
def test_a_thinned_model_still_serves_the_relation_and_its_noise(name):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    table = pd.DataFrame({"x": x, "y": 2 * x + rng.normal(size=4000)})
    imputer = ChainedImputer(1, max_iter=1, method=name, max_stored_donors=400, random_state=0)
    drawn = imputer.fit(table).transform(table.assign(y=np.nan))["y"]
    assert drawn.nunique() <= 400 * (10 if name == "rf" else 1)
    assert np.polyfit(x, drawn, 1)[0] == pytest.approx(2, abs=0.12)
    assert np.std(drawn - 2 * x) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("method", "setting", "value"),
    [
        (CART, "minbucket", 0),
        (CART, "cp", -0.1),
        (CART, "proper", "yes"),
        (RandomForest, "ntree", 2.5),
        *[(RandomForest, "max_features", value) for value in (0, 1.5, "all", None, True)],
    ],
)
def test_bad_settings_are_named(method, setting, value):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        method(**{setting: value}).fit(X, target("y"))
