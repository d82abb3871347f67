"""Known and new clusters in ``transform``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skmice import ChainedImputer
from skmice.methods import JomoImpute, PanImpute, TwoLevelBin
from tests.multilevel.data import LINEAR, SHORT, fitted, schools, with_gaps

every_linear = pytest.mark.parametrize("build", LINEAR.values(), ids=LINEAR)


def blank_rows(ids, size):
    school = np.repeat(ids, size)
    return pd.DataFrame({"school": school, "x": 0.0, "w": 0.0, "y": np.nan})


@every_linear
def test_known_clusters_use_their_effect_and_new_ones_share_a_drawn_one(build):
    table, u, _ = schools(100, 15, between=3.0)
    imputer = fitted(with_gaps(table), build(cluster_means=False))
    # Identical rows would share their few donors, so the rows differ in x.
    new = blank_rows(np.arange(300), 20).assign(x=np.tile(np.linspace(-1, 1, 20), 300))
    filled = (imputer.transform(new)["y"] - new["x"]).groupby(new["school"])
    assert np.corrcoef(filled.mean()[:100], u[::15])[0, 1] > 0.95
    assert filled.mean()[100:].std() == pytest.approx(u.std(), rel=0.2)
    assert filled.var()[100:].mean() == pytest.approx(1.0, abs=0.35)


@every_linear
def test_a_new_cluster_learns_from_its_observed_rows(build):
    table, u, _ = schools(100, 20, between=3.0)
    complete, new = table[table["school"] < 70], with_gaps(table)[table["school"] >= 70]
    filled = fitted(complete, build()).transform(new)["y"][new["y"].isna()]
    assert (filled - table["x"] - table["w"] - u).dropna().std() == pytest.approx(1.05, abs=0.25)


def test_a_new_cluster_learns_from_its_observed_answers():
    table = schools(60, 20, between=3.0)[0].assign(y=lambda t: pd.array(t["y"] > 0, "boolean"))
    answers = pd.array(
        np.tile([True] * 20 + [None] * 50 + [False] * 20 + [None] * 50, 3), "boolean"
    )
    new = blank_rows(np.arange(100, 106), 70).assign(y=answers)
    shares = (
        fitted(table, TwoLevelBin()).transform(new)[new["y"].isna()].groupby("school")["y"].mean()
    )
    assert shares.iloc[::2].mean() > 0.85
    assert shares.iloc[1::2].mean() < 0.15


@every_linear
def test_a_lone_row_is_not_taken_for_its_whole_cluster(build):
    # Means over 200 rows hardly differ, so their coefficient is large and mostly noise.
    table = schools(15, 200)[0]
    table["y"] += 10 * table.groupby("school")["x"].transform("mean")
    new = blank_rows(np.arange(100, 700), 1).assign(x=np.linspace(-2, 2, 600))
    filled = fitted(table, build(cluster_means=True)).transform(new)
    assert np.polyfit(filled["x"], filled["y"], 1)[0] == pytest.approx(1.05, abs=0.3)


@pytest.mark.parametrize("method", ["2lonly.norm", "2lonly.pmm", PanImpute(**SHORT)], ids=str)
@pytest.mark.parametrize("size", [1, 4, 40])
def test_a_cluster_level_fill_has_the_right_law_for_any_number_of_rows(method, size):
    def population(count, size, seed):
        table = schools(count, size, between=0.2, seed=seed)[0]
        return table.assign(y=table["w"] + 3 * (table["y"] - table["w"] - table["x"]))

    new = population(600, size, 1).assign(school=lambda t: t["school"] + 1000)
    filled = fitted(population(300, 40, 0), method, column="w").transform(new.assign(w=np.nan))
    assert (filled.groupby("school")["w"].nunique() == 1).all()
    ours, truth = (t.groupby("school").mean() for t in (filled, new))
    assert ours["w"].std() == pytest.approx(1.0, abs=0.15)
    assert ours["w"].corr(ours["y"]) == pytest.approx(truth["w"].corr(truth["y"]), abs=0.13)


def survey():
    table = schools(30, 8)[0].assign(
        flag=lambda t: pd.array(t["x"] + t["y"] > 1, "boolean"),
        kind=lambda t: pd.qcut(t["y"] - t["x"], 3, list("abc")).cat.as_unordered(),
    )
    for seed, column in enumerate(["x", "y", "flag", "kind"]):
        table = with_gaps(table, column, 0.2, seed)
    return table.assign(w=table["w"].mask(table["school"] % 7 == 0))


SETTINGS = {
    "defaults": {},
    "normal": {
        "method": {"x": "2l.lmer", "y": LINEAR["2l.norm"](random_slopes="x"), "w": "2lonly.norm"}
    },
    "joint": {
        "method": JomoImpute(**SHORT, random_l1="full"),
        "blocks": [["x", "w", "y", "flag", "kind"]],
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_a_row_depends_on_other_rows_only_within_a_new_cluster(settings):
    table = survey()
    imputer = ChainedImputer(1, max_iter=2, cluster="school", random_state=0, **settings)
    batch = imputer.fit(table[table["school"] < 26]).transform(table)
    assert not batch.isna().any(axis=None)
    assert (batch.groupby("school")["w"].nunique() == 1).all()
    imputer = pickle.loads(pickle.dumps(imputer))
    for rows in ([0], [3], [59, 17]):
        assert_frame_equal(imputer.transform(table.iloc[rows]), batch.iloc[rows], check_exact=True)
    for rows in (table.index[table["school"] == 28], table.index[::-1]):
        assert_frame_equal(imputer.transform(table.loc[rows]), batch.loc[rows], rtol=1e-10)


def test_rows_drawn_again_for_their_bounds_keep_their_new_clusters_value():
    table = schools(40, 8)[0].assign(y=lambda t: t["y"].abs())
    settings = {"method": PanImpute(**SHORT), "blocks": [["w", "y"]], "bounds": {"y": (0, None)}}
    imputer = ChainedImputer(1, max_iter=1, cluster="school", random_state=0, **settings)
    filled = imputer.fit(table).transform(blank_rows(np.arange(50, 60), 20).assign(w=np.nan))
    assert filled["y"].min() > 0
    assert (filled.groupby("school")["w"].nunique() == 1).all()


def test_ignored_clusters_count_as_new():
    complete, u, _ = schools(60, 20, between=3.0)
    table = with_gaps(with_gaps(complete), "w", seed=2)
    imputer = ChainedImputer(
        1, max_iter=2, cluster="school", method={"y": "2l.lmer"}, random_state=0
    )
    completed = imputer.fit(table, ignore=table["school"] >= 40).imputations_[0]
    assert completed["w"].equals(complete["w"])
    errors = completed["y"] - complete["x"] - complete["w"] - u
    assert errors[table["y"].isna() & (table["school"] >= 40)].std() < 1.4


@pytest.mark.parametrize("build", LINEAR.values(), ids=LINEAR)
def test_a_method_on_its_own_takes_groups(build):
    table, u, _ = schools(20, 40, between=5.0)
    method = build(random_state=0).fit(table[["x", "w"]], table["y"], groups=table["school"])
    drawn = method.transform(table[["x", "w"]], groups=table["school"])[:, 0]
    assert_allclose(
        (drawn - table["x"] - table["w"]).groupby(table["school"]).mean(), u[::40], atol=1
    )
