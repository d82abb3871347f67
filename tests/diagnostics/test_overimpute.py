"""Over-imputation, on models that are known to be right or wrong."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from skmice import AregImputer, ChainedImputer
from skmice.datasets import load_nhanes
from skmice.diagnostics import overimpute


def check(imputer, table, *args, **settings):
    return overimpute(imputer, table, *args, n_folds=2, random_state=0, **settings)


@pytest.fixture
def table():
    x, e = np.random.default_rng(0).normal(size=(2, 4000))
    return pd.DataFrame({"x": x, "y": np.where(np.arange(4000) < 400, np.nan, 0.8 * x + 0.6 * e)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("imputer", "level"),
    [
        (ChainedImputer(method="norm", max_iter=1), 0.9),
        (ChainedImputer(method="norm", max_iter=1), 0.5),
        (AregImputer(burnin=1), 0.9),
    ],
)
def test_a_right_model_covers_at_its_level(table, imputer, level):
    found = check(imputer, table, level=level).loc["y"]
    assert found["cells"] == 3600
    assert found[["below", "above"]].tolist() == pytest.approx([(1 - level) / 2] * 2, abs=0.02)
    assert found[["bias", "rmse"]].tolist() == pytest.approx([0, 0.6 * np.sqrt(20 / 19)], abs=0.03)


def test_wrong_models_show(table):
    assert check(ChainedImputer(method="norm.predict"), table).loc["y", "coverage"] == 0
    shifted = ChainedImputer(method="norm", max_iter=1, post={"y": lambda draws: draws + 1})
    found = check(shifted, table).loc["y"]
    assert found["bias"] == pytest.approx(1, abs=0.06)
    assert found["below"] > 0.4 > 0.01 > found["above"]


def test_no_cell_is_its_own_donor():
    noise = np.random.default_rng(0).normal(size=(200, 2))
    assert check(ChainedImputer(method="cart", max_iter=1), noise, 1).loc[1, "rmse"] > 1


def test_categories_and_ties(table):
    flag = np.random.default_rng(1).random(4000) < stats.logistic.cdf(2 * table.x)
    mixed = pl.DataFrame({"x": table.x, "flag": flag, "code": np.arange(4000) % 4})
    imputer = ChainedImputer(max_iter=1, categorical_features=["code"])
    found = check(imputer, mixed, ["flag", "code"])
    chance = stats.logistic.cdf(2 * table.x)
    expected = [np.mean(chance**2 + (1 - chance) ** 2), 0.25]
    assert found["agreement"].tolist() == pytest.approx(expected, abs=0.02)
    assert found["coverage"].tolist() == pytest.approx([0.9, np.nan], abs=0.015, nan_ok=True)


def test_a_column_that_is_left_empty_has_no_figures():
    found = check(ChainedImputer(method={"chl": ""}, max_iter=1), load_nhanes()[["age", "chl"]])
    assert found["cells"].tolist() == [0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"columns": "bmj"}, "Did you mean"), ({"level": 90}, "level"), ({"n_folds": 30}, "25 rows")],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        overimpute(ChainedImputer(), load_nhanes(), **settings)
