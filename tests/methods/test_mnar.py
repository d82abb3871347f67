"""The offset methods and the random indicator method."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import MNARLogReg, MNARNorm, RandomIndicator
from tests.methods.streams import assert_agrees, stream_draws
from tests.support import reference

R = reference("categorical")
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "bmi": RNG.normal(25, 4, 200),
        "age-group": RNG.choice(["20-39", "20", "60+"], 200),
        "smokes": RNG.random(200) < 0.4,
    }
)
Y = np.where(np.arange(200) < 120, 3 * X["bmi"] + RNG.normal(size=200), np.nan)
BMI, GROUP, SMOKES = (X[label].to_numpy()[120:] for label in X)


def shift(method, X=X):
    """What an offset adds to the draws of norm with the same seed."""
    return (stream_draws(method, X, Y, 1) - stream_draws("norm", X, Y, 1))[0].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offset", "expected"),
    [
        (0, 0),
        (-2.5, -2.5),
        ("-3+2*bmi", 2 * BMI - 3),
        (" 1e-1 * bmi - .5 ", 0.1 * BMI - 0.5),
        ({"Intercept": -3, "bmi": 2}, 2 * BMI - 3),
        ({("age-group", "60+"): 4, "smokes": 1}, 4 * (GROUP == "60+") + SMOKES),
        ("0+4*age-group20-39-1*smokesTRUE", 4 * (GROUP == "20-39") - SMOKES),
        ("4*age-group20-3", 4 * (GROUP == "20") - 3),
    ],
)
def test_the_offset_is_added_in_the_columns_own_units(offset, expected):
    np.testing.assert_allclose(shift(MNARNorm(offset)), expected, atol=1e-9)


@pytest.mark.slow
def test_draws_agree_with_r():
    small = R["small"]
    base = np.array(small["x"])
    x = pd.DataFrame(np.vstack([base[:40], np.tile(base[40:], (50, 1))]), columns=list("abc"))
    binary = pd.Categorical.from_codes(small["binary"] + [-1] * 500, ["no", "yes"])
    numbers = stream_draws(MNARNorm("-1+0.5*a"), x, small["number"] + [np.nan] * 500, 300)
    seconds = stream_draws(MNARLogReg("-1+0.5*a"), x, binary, 300) == "yes"
    for name, drawn in (("mnar.norm", numbers), ("mnar.logreg", seconds)):
        assert_agrees(drawn.to_numpy().reshape(50, 10, -1).mean(axis=0), small[name])


def test_the_log_odds_of_the_second_declared_level_move_by_the_offset():
    x = np.random.default_rng(0).normal(size=(20_000, 1))
    y = pd.Series(pd.Categorical.from_codes(np.arange(20_000) % 4 // 3, ["well", "ill"]))
    drawn = MNARLogReg(1.5, random_state=0).fit_transform(x, y)
    assert (drawn == "ill").mean() == pytest.approx(expit(logit(0.25) + 1.5), abs=0.02)


def test_extra_columns_shift_but_do_not_predict():
    rest, expected = X.drop(columns="bmi"), 0.5 * BMI
    by_label = stream_draws(MNARNorm({"bmi": 0.5}, extra=["bmi"]), X, Y, 1)
    np.testing.assert_allclose((by_label - stream_draws("norm", rest, Y, 1))[0], expected)
    np.testing.assert_allclose(shift(MNARNorm("0.5*bmi", extra=X[["bmi"]]), rest), expected)
    array = X[["bmi"]].to_numpy()
    np.testing.assert_allclose(shift(MNARNorm("0.5*extra0", extra=array), rest), expected)


def test_a_table_of_extra_columns_cannot_serve_new_rows():
    fitted = MNARNorm("1*bmi", extra=X[["bmi"]]).fit(X[["smokes"]], Y)
    with pytest.raises(ValueError, match="training rows only"):
        fitted.transform(X[["smokes"]])


def test_new_rows_are_shifted_by_their_own_values():
    table = X.assign(y=Y)
    new = table.iloc[120:].assign(bmi=30.0)
    fills = [
        ChainedImputer(1, method={"y": MNARNorm(offset)}, random_state=0).fit(table).transform(new)
        for offset in (0, {"bmi": 2})
    ]
    np.testing.assert_allclose(fills[1]["y"] - fills[0]["y"], 60)


def test_an_offset_on_an_unfilled_column_uses_its_current_fill():
    table = X.assign(y=Y, bmi=X["bmi"].mask(X.index >= 190))
    method = {"y": MNARNorm({"bmi": 1000}, extra=["bmi"]), "bmi": "mean"}
    done = ChainedImputer(1, method=method, random_state=0).fit(table).imputations_[0]
    np.testing.assert_allclose(done["y"][120:] / 1000, done["bmi"][120:], atol=0.15)


def test_bounds_truncate_the_shifted_law():
    drawn = stream_draws(MNARNorm(-20), X, Y, 1, bounds={"y": (55, None)})[0].to_numpy()
    assert drawn.min() > 55
    np.testing.assert_allclose(drawn[BMI > 27], 3 * BMI[BMI > 27] - 20, atol=4)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (MNARNorm("1+2*bim"), "Did you mean 'bmi'"),
        (MNARNorm("bmi*2"), "cannot be read"),
        (MNARNorm("1 2"), "cannot be read"),
        (MNARNorm(""), "cannot be read"),
        (MNARNorm("1e999"), "cannot be read"),
        (MNARNorm("1*y"), "being imputed"),
        (MNARNorm({"age-group": 1}), "name a level"),
        (MNARNorm({"bmi": "2"}), r"offset\['bmi'\] must be a finite number"),
        (MNARNorm([1, 2]), "finite number"),
        (MNARNorm(np.nan), "finite number"),
        (MNARNorm(1, extra=["bim"]), "extra names the column 'bim'"),
        (MNARNorm(1, extra=np.ones((3, 1))), "extra has 3 rows"),
        (MNARNorm(1, extra=np.full((200, 1), np.nan)), "'extra0' of extra must hold finite"),
        (MNARNorm("1*bmi", extra=X[["bmi"]]), "fits two things"),
        (MNARLogReg(1), "cannot impute column 'y'"),
        (RandomIndicator(0), "n_rounds"),
    ],
)
def test_bad_settings_are_refused(method, message):
    with pytest.raises(ValueError, match=message):
        stream_draws(method, X, Y, 1)


def test_an_offset_on_dates_is_refused():
    with pytest.raises(ValueError, match="holds times, so an offset has no unit"):
        stream_draws(MNARNorm(1), X, pd.to_datetime(Y, unit="D"), 1)


def test_an_offset_on_a_column_left_empty_is_announced():
    table = X.assign(y=Y, packs=np.where(X["smokes"], X["bmi"] / 10, np.nan))
    method, applies = {"y": MNARNorm({"packs": 1})}, {"packs": lambda rows: rows["smokes"]}
    with pytest.warns(ImputationWarning, match="needs 'packs' where it is empty"):
        ChainedImputer(1, method=method, applies=applies, random_state=0).fit(table)


@pytest.mark.slow
def test_the_random_indicator_method_agrees_with_r():
    x, y = np.array(R["ri"]["x"]), np.array(R["ri"]["y"], dtype=float)
    drawn = stream_draws("ri", x[:, None], y, 150)
    related = drawn.corrwith(pd.Series(x)[drawn.index])
    assert_agrees(np.array([drawn.mean(), drawn.std(), related]), R["ri"]["draws"], spread=0.25)


@pytest.mark.slow
def test_rows_to_which_the_column_does_not_apply_are_not_counted_as_silent():
    x, y = np.array(R["ri"]["x"]), np.array(R["ri"]["y"], dtype=float)
    table = pd.DataFrame({"x": np.append(x, [50.0] * 400), "w": np.append(x, x)})
    drawn = stream_draws(
        "ri",
        table,
        np.append(y, [np.nan] * 400),
        40,
        applies={"y": lambda rows: rows["x"] < 50},
        predictor_matrix={"y": ["w"]},
    )
    means, theirs = drawn.loc[:399].astype(float).mean(), R["ri"]["draws"]
    assert means.mean() == pytest.approx(theirs["mean"][0], abs=4 * theirs["sd"][0] / 40**0.5)
