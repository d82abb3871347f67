"""The forms that settings take, and the errors for bad ones."""

import numpy as np
import pandas as pd
import pytest

from skmice import Ampute
from skmice.exceptions import ImputationWarning

X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=["age", "bmi", "chl"])


@pytest.mark.parametrize(
    "patterns",
    [
        [[1, 0, 1], [1, 0, 0]],
        [1, 0, 1, 1, 0, 0],
        np.array([[1, 0, 1], [1, 0, 0]], dtype=bool),
        ["bmi", ["chl", "bmi"]],
        [{"bmi"}, ("bmi", "chl")],
        [{"bmi": 0}, {"chl": 0, "bmi": 0, "age": 1}],
        {"chl": [1, 0], "bmi": [0, 0]},
        pd.DataFrame({"chl": [1, 0], "bmi": [0, 0]}),
    ],
)
def test_forms_of_patterns(patterns):
    found = Ampute(patterns=patterns).fit(X).patterns_
    assert found.to_dict("list") == {"age": [1, 1], "bmi": [0, 0], "chl": [1, 0]}


def test_labels_that_are_numbers():
    ampute = Ampute(patterns=[{10}, {30, 20}], weights={30: 2}).fit(
        X.set_axis([30, 20, 10], axis=1)
    )
    assert ampute.patterns_.to_dict("list") == {30: [1, 0], 20: [1, 0], 10: [0, 1]}
    assert ampute.weights_[30].tolist() == [2, 2]


@pytest.mark.parametrize(
    "weights",
    [
        [2, 0, -1],
        [2, 0, -1, 2, 0, -1],
        {"chl": -1, "age": 2},
        pd.Series({"chl": -1, "age": 2}),
        [{"chl": -1, "age": 2}] * 2,
        pd.DataFrame({"chl": [-1, -1], "age": [2, 2]}),
    ],
)
def test_forms_of_weights(weights):
    found = Ampute(patterns=["bmi", "chl"], weights=weights).fit(X).weights_
    assert found.to_numpy().tolist() == [[2, 0, -1]] * 2


def test_defaults():
    ampute = Ampute().fit(X)
    assert np.array_equal(ampute.patterns_, 1 - np.eye(3))
    assert np.array_equal(ampute.weights_, 1 - np.eye(3))
    assert np.array_equal(Ampute(mech="MNAR").fit(X).weights_, np.eye(3))
    assert ampute.freq_ == pytest.approx([1 / 3] * 3)
    assert (ampute.prop_, ampute.type_, ampute.odds_) == (0.5, ["RIGHT"] * 3, None)


@pytest.mark.parametrize(
    "curve", [{"type": ["MID", "LEFT", "TAIL"]}, {"cont": False, "odds": [[1], [1, 2], [3, 2, 1]]}]
)
def test_removing_a_complete_pattern_keeps_the_rest_aligned(curve):
    ampute = Ampute(patterns=[[], "age", "bmi"], freq=[4, 1, 3], weights=np.eye(3), **curve)
    with pytest.warns(ImputationWarning, match="multiplied by 0.5"):
        ampute.fit(X)
    assert (ampute.prop_, ampute.freq_.tolist()) == (0.25, [0.25, 0.75])
    assert np.array_equal(ampute.weights_, np.eye(3)[1:])
    if ampute.cont:
        assert ampute.type_ == ["LEFT", "TAIL"]
    else:
        assert [row.tolist() for row in ampute.odds_] == [[1, 2], [3, 2, 1]]


@pytest.mark.parametrize(
    ("params", "name"),
    [
        ({"mech": "MCAR", "weights": [1, 1, 1]}, "weights"),
        ({"mech": "MCAR", "odds": [1, 2]}, "odds"),
        ({"odds": [1, 2]}, "odds"),
        ({"cont": False, "type": "MID"}, "type"),
    ],
)
def test_settings_that_do_not_apply_warn(params, name):
    with pytest.warns(ImputationWarning, match=f"{name} has no effect"):
        Ampute(**params).fit(X)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"prop": -0.1}, "prop .* from 0 to 100"),
        ({"prop": 101}, "prop .* from 0 to 100"),
        ({"bycases": False}, "prop must be from 0 to 0.3333"),
        ({"cont": False, "odds": [0, 0, 0, 1]}, "prop must be from 0 to 0.25"),
        ({"mech": "mar"}, "mech must be one of"),
        ({"std": "yes"}, "std must be True or False"),
        ({"type": "UP"}, "type must be one of"),
        ({"type": ["MID", "LEFT"]}, "type must be given .* each of the 3; got 2"),
        ({"freq": [1, 1, 1, 1]}, "freq needs one entry for each of the 3"),
        ({"freq": [1, 1]}, "freq needs one entry for each of the 3"),
        ({"freq": [1, -1, 1]}, "freq must be .* at least 0"),
        ({"patterns": [0, 1]}, "patterns needs rows of 3"),
        ({"patterns": []}, "patterns needs rows of 3"),
        ({"patterns": [[0, 1, 1], [0, 1]]}, "patterns must hold numbers, in rows of equal"),
        ({"patterns": [0, 1, 2]}, "patterns must hold 0 .* got 2"),
        ({"patterns": [1, 1, 1]}, "patterns needs a pattern with a 0"),
        ({"patterns": [0, 0, 0]}, "loses every column"),
        ({"patterns": ["bmj"]}, "patterns names .* Did you mean 'bmi'"),
        ({"weights": {"agee": 1}}, "weights names .* Did you mean 'age'"),
        ({"weights": np.ones((2, 3))}, "weights must be given .* got 2"),
        ({"weights": [1, np.nan, 1]}, "weights must be finite"),
        ({"cont": False, "odds": [1, -1]}, "odds must be .* at least 0"),
        ({"random_state": -1}, "random_state"),
    ],
    ids=str,
)
def test_bad_settings(params, message):
    with pytest.raises(ValueError, match=message):
        Ampute(**params).fit(X)


def test_bad_tables():
    with pytest.raises(ValueError, match="column 'bmi' has gaps"):
        Ampute().fit(X.assign(bmi=X.bmi.where(X.age > 0)))
    with pytest.raises(ValueError, match="at least two columns"):
        Ampute().fit(X[["age"]])
    with pytest.raises(ValueError, match="weights must be 0 for column 'id'"):
        Ampute(weights={"id": 1}).fit(X.assign(id=[f"p{i}" for i in range(60)]))
    with pytest.raises(ValueError, match="no gaps"):
        Ampute.from_incomplete(X)


def test_wholly_blank_rows_of_a_real_table_are_left_out_under_mar_only():
    whole = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 3)), columns=list("abc"))
    real = whole.assign(a=whole.a.mask(whole.index < 600))
    real.loc[3000:] = np.nan
    with pytest.warns(ImputationWarning, match="1000 rows of X are wholly blank"):
        ampute = Ampute.from_incomplete(real, random_state=0)
    shares = ampute.fit_transform(whole).isna().mean()
    assert shares.tolist() == pytest.approx([0.2, 0, 0], abs=0.02)
    copied = Ampute.from_incomplete(real, mech="MCAR", random_state=0).fit_transform(whole)
    assert copied.isna().mean().tolist() == pytest.approx([0.4, 0.25, 0.25], abs=0.02)
