"""The warning of pmm where the donors do not reach the recipients."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skmice import ChainedImputer, _kernels, datasets
from skmice.exceptions import ImputationWarning


def table(seed=0, n=1000, steepness=2.0, shape=lambda x, noise: x + noise):
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, n))
    lost = rng.random(n) < expit(steepness * x)
    return pd.DataFrame({"x": x, "y": np.where(lost, np.nan, shape(x, noise))})


def slope(imputer):
    return np.mean([np.polyfit(done.x, done.y, 1)[0] for done in imputer.imputations_])


@pytest.mark.slow
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("steepness", "unit"), [(5, 1), (-5, 1), (5, -1e-6)])
def test_a_flattened_slope_warns_once_and_the_advice_mends_it(
    compiled, steepness, unit, monkeypatch
):
    if not compiled:
        monkeypatch.setattr(_kernels, "core", None)
    data = table(steepness=steepness, shape=lambda x, noise: unit * (x + noise / 3))
    imputer = ChainedImputer(max_iter=1, random_state=0)
    with pytest.warns(ImputationWarning, match=r"'y': \d+ of its \d+ gaps.*method='auto'") as told:
        assert slope(imputer.fit(data)) / unit < 0.9
    assert len(told) == 1
    assert slope(imputer.set_params(method="auto").fit(data)) / unit == pytest.approx(1, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"steepness": 0, "n": 100},
        {"steepness": 0, "shape": lambda x, noise: x + noise / 1000},
        {"steepness": 0.3},
        {"steepness": 1, "shape": lambda x, noise: noise},
    ],
    ids=["small", "almost exact", "mild", "unrelated"],
)
def test_sound_runs_are_quiet(settings):
    for seed in range(10):
        assert ChainedImputer(max_iter=1, random_state=0).fit(table(seed, **settings)).events_.empty


@pytest.mark.slow
def test_gaps_by_pure_chance_in_many_skewed_columns_are_quiet():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = np.exp((rng.normal(size=(400, 20)) + 3 * rng.normal(size=(400, 1))) / 3)
        X[rng.random(X.shape) < 0.25] = np.nan
        events = ChainedImputer(1, random_state=0).fit(X).events_
        assert not events.message.str.contains("few or no observed rows").any()


def test_a_ceiling_that_the_donors_have_reached_is_only_an_event():
    data = table(shape=lambda x, noise: np.minimum(x + noise / 5, -0.5))
    imputer = ChainedImputer(random_state=0).fit(data)
    assert imputer.events_.message.str.contains("few or no observed rows").any()


@pytest.mark.parametrize("name", ["nhanes", "nhanes2", "airquality", "penguins"])
def test_the_bundled_tables_are_quiet(name):
    events = ChainedImputer(random_state=0).fit(getattr(datasets, f"load_{name}")()).events_
    assert not events.message.str.contains("few or no observed rows").any()
