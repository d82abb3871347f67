"""Columns that describe a cluster."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skmice.exceptions import ImputationWarning
from skmice.methods import JomoImpute, PanImpute
from tests.multilevel.data import SHORT, draws, fitted, schools, with_gaps

DRAWING = ["2lonly.norm", "2lonly.pmm", PanImpute(**SHORT, cluster_level="w")]
every_drawing = pytest.mark.parametrize("method", DRAWING, ids=["norm", "pmm", "pan"])


def without_schools(table, first):
    return table.assign(w=table["w"].mask(table["school"] >= first))


@pytest.mark.slow
def test_norm_draws_from_the_predictive_t_law_of_the_cluster_means():
    table = without_schools(schools(12, np.arange(2, 14))[0], 11)
    means = table.groupby("school").mean()
    X, w = np.column_stack([np.ones(12), means[["x", "y"]]]), means["w"].to_numpy()[:11]
    coef, squares = np.linalg.lstsq(X[:11], w)[:2]
    spread = squares.item() / 8 * (1 + X[11] @ np.linalg.solve(X[:11].T @ X[:11], X[11]))
    fills = draws(table, "2lonly.norm", 400, "w").iloc[0]
    assert stats.kstest(fills, stats.t(8, X[11] @ coef, spread**0.5).cdf).pvalue > 0.01


@every_drawing
def test_a_cluster_shares_one_draw_that_keeps_the_relation(method):
    complete = schools(400, 4, between=0.3)[0]
    table = without_schools(complete, 250)
    for completed in fitted(table, method, 2, "w").imputations_:
        by_school = completed[completed["school"] >= 250].groupby("school")
        assert (by_school["w"].nunique() == 1).all()
        truth = complete.groupby("school").mean().corr().loc["w", "y"]
        assert by_school.mean().corr().loc["w", "y"] == pytest.approx(truth, abs=0.12)


@pytest.mark.parametrize("method", [*DRAWING, "2lonly.mean", None], ids=str)
def test_a_partly_observed_cluster_keeps_its_value(method):
    complete = schools()[0]
    assert fitted(with_gaps(complete, "w"), method, column="w").imputations_[0].equals(complete)


@pytest.mark.parametrize("method", ["2lonly.pmm", JomoImpute(n_burn=100)], ids=str)
def test_a_category_keeps_its_type_and_relation(method):
    complete = schools(150, 6, between=0.1)[0]
    complete["w"] = pd.cut(complete["w"], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"])
    completed = fitted(without_schools(complete, 100), method, column="w").imputations_[0]
    assert completed["w"].dtype == complete["w"].dtype
    assert (completed.groupby("school")["w"].nunique() == 1).all()
    assert (completed["w"] == complete["w"])[complete["school"] >= 100].mean() > 0.55


@pytest.mark.parametrize("method", ["2lonly.norm", "2lonly.pmm"])
def test_bounded_draws_are_still_shared(method):
    table = without_schools(schools(80, 5)[0].assign(w=lambda t: t["w"].abs()), 40)
    completed = fitted(table, method, column="w", bounds={"w": (0, None)}).imputations_[0]
    assert completed["w"].min() >= 0
    assert (completed.groupby("school")["w"].nunique() == 1).all()


@every_drawing
def test_a_column_that_varies_within_a_cluster_is_refused(method):
    table = without_schools(schools()[0], 25).assign(school=lambda t: "s" + t["school"].astype(str))
    imputer = fitted(table, method, column="w")
    table.loc[40, "w"] += 1
    with pytest.raises(ValueError, match=r"'w' .* varies within cluster 's3' of 'school'.*2l.pmm"):
        fitted(table, method, column="w")
    new = pd.DataFrame({"school": "new", "x": 0.0, "w": [1, 2, np.nan], "y": 0.0})
    with pytest.raises(ValueError, match=r"'w' .* varies within the new cluster of 'school'"):
        imputer.transform(new)


@pytest.mark.parametrize(
    ("dtype", "values", "typical"),
    [
        (float, [1, 2, 9, 4], 4),
        (pd.CategoricalDtype(["z", "m", "a"], ordered=True), ["z", "m", "a", "a"], "m"),
        ("category", ["z", "m", "a", "z"], "z"),
    ],
)
def test_mean_gives_the_mean_median_or_mode(dtype, values, typical):
    w = pd.Series([*values, None, values[2], None], dtype=dtype)
    table = pd.DataFrame({"school": [0, 0, 0, 0, 0, 1, 1], "w": w})
    assert draws(table, "2lonly.mean", column="w").iloc[:, 0].tolist() == [typical, values[2]]


def test_mean_warns_of_a_cluster_without_a_value():
    table = pd.DataFrame({"school": list("aaabc"), "w": [1, 1, 1, 5, np.nan]})
    with pytest.warns(ImputationWarning, match="no observed value in cluster 'c'"):
        assert draws(table, "2lonly.mean", column="w").iloc[0, 0] == 3
