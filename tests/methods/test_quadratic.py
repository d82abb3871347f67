"""The polynomial combination method against R mice and simulated truths."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.methods import Quadratic
from tests.methods.streams import assert_agrees, stream_draws
from tests.support import reference

R = reference("categorical")["quadratic"]


def parabola(b1, b2, n=4000):
    """A dose with a mean of 1, missing in the second half, and its effect."""
    dose, noise = np.random.default_rng(0).normal(size=(2, n))
    effect = b1 * (dose + 1) + b2 * (dose + 1) ** 2 + noise
    return pd.DataFrame({"effect": effect}), np.where(np.arange(n) < n / 2, dose + 1, np.nan)


@pytest.mark.slow
def test_a_convex_relation_agrees_with_r():
    effect = pd.Series(R["effect"], name="effect")
    drawn = stream_draws(Quadratic("effect"), effect, np.array(R["dose"], dtype=float), 300)
    related = (drawn + drawn**2).corrwith(effect[drawn.index])
    assert_agrees(np.array([drawn.mean(), drawn.std(), related]), R["draws"], spread=0.2)


@pytest.mark.parametrize(("b1", "b2"), [(0, -1), (2, -1), (-1, 1), (1, 0)])
def test_the_parabola_and_the_mean_survive(b1, b2):
    X, dose = parabola(b1, b2)
    drawn = stream_draws(Quadratic("effect"), X, dose, 3).to_numpy()
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 1), abs=0.07)
    fitted = np.polyfit(drawn.ravel(), X["effect"].to_numpy()[2000:].repeat(3), 2)
    np.testing.assert_allclose(fitted[:2], [b2, b1], atol=0.13)
    assert np.nanmin(dose) <= drawn.min() < drawn.max() <= np.nanmax(dose)


def test_a_passive_square_follows_in_training_and_on_new_rows():
    X, dose = parabola(2, -1, 2000)
    table = X.assign(dose=dose, square=dose**2)
    imputer = ChainedImputer(
        1,
        method={"dose": Quadratic("effect"), "square": lambda rows: rows["dose"] ** 2},
        random_state=0,
    ).fit(table)
    for done in (imputer.imputations_[0][1000:], imputer.transform(table[1000:])):
        np.testing.assert_allclose(done["square"], done["dose"] ** 2)
        np.testing.assert_allclose(
            np.polyfit(done["dose"], done["effect"], 2), [-1, 2, 0], atol=0.2
        )


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("quadratic", r"Pass Quadratic\(outcome=label\)"),
        (Quadratic("efect"), "Did you mean 'effect'"),
        (Quadratic("site"), "must be a numeric or binary column"),
        (Quadratic("y"), "is a predictor of 'y'"),
    ],
)
def test_a_bad_outcome_is_refused(method, message):
    X, dose = parabola(1, 1, 30)
    with pytest.raises(ValueError, match=message):
        stream_draws(method, X.assign(site=list("abc") * 10), dose, 1)
