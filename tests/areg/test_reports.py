import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError

from skmice import AregImputer
from skmice.areg import advise
from tests.tables import mixed, normal, with_gaps


def additive(n=2000, sd=0.3):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.uniform(-2, 2, n), "b": rng.normal(50, 10, n)})
    table["g"] = rng.choice(["p", "q", "r"], n)
    table["y"] = 100 + table.a**2 - 0.1 * table.b + 2 * (table.g == "q") + rng.normal(0, sd, n)
    return with_gaps(table, columns="y")


def test_transformations_are_the_terms_of_the_truth():
    table = additive()
    imputer = AregImputer(1, nk=6, burnin=0, random_state=0).fit(table)
    curves = imputer.transformations_["y"]
    assert list(curves) == ["y", "a", "b", "g"]
    assert_allclose(curves["y"].transformed, curves["y"].value)
    assert curves["g"].value.tolist() == ["p", "q", "r"]
    truths = {"a": curves["a"].value ** 2, "b": -0.1 * curves["b"].value, "g": [0, 2, 0]}
    for label, truth in truths.items():
        assert (curves[label].transformed - truth).std() < 0.06
    assert imputer.rsq_["y"] == pytest.approx(1 - 0.09 / table.y.var(), abs=0.005)


def test_the_transformation_of_a_target_straightens_it():
    z = normal(2000, 0.95, "xy")
    table = with_gaps(z.assign(y=np.exp(z.y / 2)), columns="y")
    imputer = AregImputer(1, nk=5, tlinear=False, burnin=0, random_state=0).fit(table)
    own = imputer.transformations_["y"]["y"]
    straightened = np.interp(np.exp(z.y / 2), own.value, own.transformed)
    assert np.corrcoef(straightened, z.y)[0, 1] > 0.99  # 0.94 without a transformation
    assert_allclose([straightened.mean(), straightened.std()], [0, 1], atol=0.1)


def test_summary():
    table = with_gaps(mixed(), columns=["y", "grade"]).assign(flat=1.0)
    found = AregImputer(1, nk=4, linear="count", random_state=0).fit(table).summary()
    assert found.type.tolist() == ["spline", "spline", "linear", *["categorical"] * 3, "unused"]
    assert found.df.tolist() == [3, 3, 1, 1, 2, 2, 0]
    assert found.missing.tolist() == table.isna().sum().tolist()
    assert found.observed.tolist() == table.count().tolist()
    assert found.rsq.isna().tolist() == [False] * 6 + [True]


def test_validation_is_in_the_units_of_the_target_and_the_smallest_nk_imputes():
    table = additive(1000, sd=0.5)
    imputer = AregImputer(1, nk=[5, 0], B=20, burnin=0, random_state=0).fit(table)
    assert list(imputer.validation_) == ["y"]
    found = imputer.validation_["y"]
    truth = [1 - 0.25 / table.y.var(), 0.5 * np.sqrt(2 / np.pi), 0.5 * 0.6745]
    assert_allclose(found[5], truth * 2, atol=0.035)
    assert (found[0][:, "mean_abs_error"] > 0.9).all()
    plain = AregImputer(1, nk=0, burnin=0, random_state=0).fit(table)
    assert_frame_equal(imputer.imputations_[0], plain.imputations_[0])
    assert plain.validation_ == {}


def test_validation_sees_through_overfitting():
    table = with_gaps(normal(100, 0, "abcdefy"), 0.1, columns="y")
    imputer = AregImputer(1, nk=[0, 6], burnin=0, random_state=0).fit(table)
    errors = imputer.validation_["y"].xs("mean_abs_error", level="measure")
    assert (errors[6] > errors[0]).all()
    assert imputer.validation_["y"].loc[("bootstrap", "rsq"), 6] < 0.15  # apparently about 1/3


def test_validation_of_categories_and_transformed_targets():
    z = normal(300, 0.99, "xyk")
    table = with_gaps(z.assign(k=pd.qcut(z.k, 3, labels=list("abc"))), columns="yk")
    found = AregImputer(1, nk=[3], B=10, tlinear=False, random_state=0).fit(table).validation_
    assert_allclose(found["y"][3][:, "mean_abs_error"], 0.14 * np.sqrt(2 / np.pi), atol=0.03)
    assert (found["k"][3][:, "mean_abs_error"] < 0.2).all()
    assert_allclose(found["k"][3][:, "median_abs_error"], 0)


def test_reports_cover_y_when_it_joins_the_model():
    table = additive(300)
    imputer = AregImputer(2, nk=[3], B=2, output="pooling", random_state=0)
    imputer.fit(table[["y", "g"]], table.a)
    assert imputer.summary().index.tolist() == ["y", "g"]
    assert list(imputer.transformations_["y"]) == ["y", "g", "a"]
    assert list(imputer.validation_) == ["y"]


@pytest.mark.parametrize("name", ["rsq_", "validation_", "transformations_", "admissible_donors_"])
def test_reports_need_a_fit(name):
    with pytest.raises(NotFittedError):
        getattr(AregImputer(), name)


def test_advice_counts_gaps_and_empty_text():
    table = pd.DataFrame({"full": np.arange(30), "x": np.arange(30.0), "text": "a"})
    assert advise(table).m == 5
    table.loc[:2, "x"], table.loc[2:6, "text"] = np.nan, ""
    for dtype in object, "string", "category":
        advice = advise(table.astype({"text": dtype}))
        assert (advice.m, advice.order) == (24, ["text", "x", "full"])  # 7 of 30 rows


@pytest.mark.parametrize("nperm", [2, 6])
def test_advice_gives_distinct_orders(nperm):
    orders = advise(normal(5), nperm, random_state=0).permutations
    assert len(set(map(tuple, orders))) == nperm
    assert all(sorted(order) == list("xyz") for order in orders)


def test_advice_refuses_more_orders_than_exist():
    with pytest.raises(ValueError, match="only 6 orders"):
        advise(normal(5), 7)
