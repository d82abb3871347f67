"""The tipping-point analysis against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from skmice import ChainedImputer, pool
from skmice.exceptions import ImputationWarning
from skmice.methods import MNARNorm
from skmice.studies import tipping_point

RNG = np.random.default_rng(0)
TRIAL = pd.DataFrame(
    {
        "arm": np.tile(["control", "drug"], 200),
        "score": np.where(np.arange(400) < 100, np.nan, RNG.normal(size=400)),
    }
)


def mean_of(label):
    return lambda table: ({"mean": table[label].mean()}, [table[label].sem() ** 2], len(table) - 1)


def test_the_mean_moves_by_the_offset_times_the_share_missing():
    grid = tipping_point(TRIAL, mean_of("score"), {"score": np.array([0, -1, 4])})
    assert list(grid.columns[:5]) == [
        "scenario",
        "offset_score",
        "imputed_score",
        "term",
        "estimate",
    ]
    assert grid["offset_score"].tolist() == [0, -1, 4]
    np.testing.assert_allclose(grid["estimate"] - grid["estimate"][0], [0, -0.25, 1])
    np.testing.assert_allclose(grid["imputed_score"] - grid["imputed_score"][0], [0, -1, 4])


def test_a_scenario_equals_a_run_by_hand_and_the_imputer_is_untouched():
    table = TRIAL.assign(
        other=np.where(np.arange(400) % 7, TRIAL["score"] + RNG.random(400), np.nan)
    )
    imputer = ChainedImputer(3, method="norm.boot", ridge=0.1, random_state=5)
    before = imputer.get_params()
    grid = tipping_point(table, mean_of("other"), {"score": [2]}, imputer=imputer, level=0.8)
    method = {"score": MNARNorm(2, ridge=0.1), "other": "norm.boot"}
    by_hand = ChainedImputer(3, method=method, ridge=0.1, random_state=5).fit(table)
    expected = pool(by_hand.imputations_.apply(mean_of("other"))).summary(0.8)
    np.testing.assert_allclose(grid[expected.columns], expected)
    assert imputer.get_params() == before
    assert not hasattr(imputer, "imputations_")


def test_offsets_for_one_arm_keep_the_given_methods_other_settings():
    table = TRIAL.assign(score=TRIAL["score"] + 10 * (TRIAL["arm"] == "drug"))
    imputer = ChainedImputer(2, method={"score": MNARNorm(99, extra=["arm"])})
    offsets = [{("arm", "drug"): 0}, {("arm", "drug"): 8}, "8*armdrug"]

    def control(table):
        return mean_of("score")(table[table["arm"] == "control"])

    grid = tipping_point(table, control, {"score": offsets}, imputer=imputer, random_state=0)
    assert grid["offset_score"].tolist() == offsets
    np.testing.assert_allclose(grid["imputed_score"] - grid["imputed_score"][0], [0, 4, 4])
    # The arm does not predict, so a quarter of the controls are drawn around the overall mean.
    np.testing.assert_allclose(grid["estimate"], 1.25, atol=0.5)


@pytest.mark.slow
def test_two_columns_give_every_combination():
    ill = pd.array(np.where(np.arange(400) >= 300, None, np.arange(400) % 5 == 0), "boolean")
    offsets = {"score": [0, 0.1], "ill": [0, 2]}
    grid = tipping_point(TRIAL.assign(ill=ill), mean_of("ill"), offsets, random_state=0)
    assert grid[["offset_score", "offset_ill"]].values.tolist() == [
        [0, 0],
        [0, 2],
        [0.1, 0],
        [0.1, 2],
    ]
    np.testing.assert_allclose(
        grid["imputed_ill"], expit(logit(0.2) + grid["offset_ill"]), atol=0.05
    )
    np.testing.assert_allclose(grid["estimate"], 0.15 + grid["imputed_ill"] / 4)


@pytest.mark.parametrize(("first", "method"), [(0, None), (1, {"ill": "mnar_logreg"})])
def test_a_binary_column_of_numbers_is_shifted_in_its_log_odds(first, method):
    table = TRIAL.assign(
        ill=first + np.where(np.arange(400) < 300, np.arange(400) % 5 == 0, np.nan)
    )
    imputer = ChainedImputer(20, max_iter=1, method=method, random_state=0)
    grid = tipping_point(table, mean_of("ill"), {"ill": [2]}, imputer=imputer)
    assert grid["imputed_ill"][0] - first == pytest.approx(expit(logit(0.2) + 2), abs=0.05)


def test_clusters_that_the_shifted_column_cannot_use_are_announced():
    table, imputer = TRIAL.assign(site=np.arange(400) % 20), ChainedImputer(2, cluster="site")
    with pytest.warns(ImputationWarning, match=r"no cluster effects, so \['score'\]"):
        tipping_point(table, mean_of("score"), {"score": [1]}, imputer=imputer, random_state=0)


def test_an_array_is_addressed_by_position():
    values = np.column_stack([np.arange(400.0), TRIAL["score"]])
    grid = tipping_point(values, lambda a: ([a[:, 1].mean()], [1.0], 399), {1: [0, 4]})
    assert grid["estimate"].diff()[1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("offsets", "settings", "message"),
    [
        ([0, 1], {}, "must be a dict of lists"),
        ({"score": 1}, {}, "must list the offsets"),
        ({"score": []}, {}, "must list the offsets"),
        ({"scor": [1]}, {}, "Did you mean 'score'"),
        ({"arm": [1]}, {}, "has no gaps"),
        ({"site": [1]}, {}, "'site' is nominal"),
        ({"coded": [1]}, {}, "'coded' holds only two numbers"),
        ({"flat": [1]}, {}, "'flat' cannot be shifted"),
        ({"score": [0, 1, "2*armdrg"]}, {}, "Did you mean 'armdrug'"),
        ({"score": [1]}, {"imputer": ChainedImputer(1)}, "at least 2"),
        ({"score": [1]}, {"imputer": ChainedImputer(max_iter=0)}, "max_iter"),
        ({"score": [1]}, {"imputer": ChainedImputer(method={"score": "pmm"})}, "takes no offset"),
        ({"score": [1]}, {"level": 95}, "level"),
    ],
)
def test_bad_input_is_refused_before_any_analysis(offsets, settings, message):
    table = TRIAL.assign(site=["a", "b", "c", None] * 100, flat=[1.0, np.nan] * 200)
    table["coded"] = [1, 2, 2, np.nan] * 100
    with pytest.raises(ValueError, match=message):
        tipping_point(table, pytest.fail, offsets, **settings)
