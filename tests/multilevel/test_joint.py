"""Blocks of several columns under one mixed model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmice import ChainedImputer
from skmice.methods import JomoImpute, PanImpute
from tests.multilevel.data import SHORT, draws, fitted, reml, schools, with_gaps


def jointly(table, method, m=1, **settings):
    block = {"all": [column for column in table if column != "school"]}
    settings = {"cluster": "school" if "school" in table else None, "max_iter": 1, **settings}
    return ChainedImputer(m, blocks=block, method=method, random_state=0, **settings).fit(table)


def correlations(table):
    """Between and within schools."""
    means = table.groupby("school").transform("mean")
    return [part["x"].corr(part["y"]) for part in (means, table - means)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [PanImpute(**SHORT), JomoImpute(**SHORT, random_l1="mean")], ids=repr
)
def test_opposite_relations_within_and_between_clusters_survive(method):
    complete, u, _ = schools(200, 10)
    complete = complete.assign(x=complete["x"] - 2 * u).drop(columns="w")
    table = with_gaps(with_gaps(complete), "x", seed=2)
    found = [correlations(one) for one in jointly(table, method, 2, max_iter=2).imputations_]
    assert_allclose(np.mean(found, axis=0), correlations(complete), atol=0.04)


@pytest.mark.slow
def test_rows_and_clusters_are_imputed_together():
    complete = schools(300, 6, between=0.5)[0]
    table = with_gaps(with_gaps(complete), "x", seed=2)
    table["w"] = table["w"].mask(table["school"] % 3 == 0)
    tables = jointly(table, PanImpute(n_burn=40, n_iter=5), 4).imputations_
    assert all((one.groupby("school")["w"].nunique() == 1).all() for one in tables)
    assert_allclose(np.mean([reml(one).coef for one in tables], 0), reml(complete).coef, atol=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [True, False])
def test_mixed_kinds_keep_their_relations(clustered):
    numbers, rng = schools(400, 10)[0], np.random.default_rng(3)
    scores = np.column_stack([0 * numbers["x"], numbers["x"], numbers["y"]])
    kind = np.array(list("abc"))[(scores + rng.normal(size=scores.shape)).argmax(axis=1)]
    flag = pd.array(numbers["y"] + rng.normal(size=4000) > 0, "boolean")
    complete = numbers.assign(kind=pd.Categorical(kind), flag=flag).drop(columns="w")
    table = complete if clustered else complete.drop(columns="school")
    for seed, column in enumerate(["y", "kind", "flag"]):
        table = with_gaps(table, column, seed=10 + seed)
    tables = jointly(table, JomoImpute(n_burn=100, n_iter=5), 2).imputations_
    assert tables[0].dtypes.equals(table.dtypes)

    def relations(one):
        return (
            pd.get_dummies(one[["x", "y", "kind", "flag"]], columns=["kind"]).astype(float).corr()
        )

    assert_allclose(sum(map(relations, tables)) / 2, relations(complete), atol=0.06)


def test_mean_covariance_imputes_every_cluster_alike():
    table, u, _ = schools(20, 120)
    signal, sd = table["x"] + table["w"] + u, np.where(table["school"] % 2, 0.3, 3.0)
    table["y"] = signal + sd * (table["y"] - signal)
    fills = draws(with_gaps(table), JomoImpute(**SHORT, random_l1="mean")).iloc[:, 0]
    errors = fills - signal[fills.index]
    assert_allclose(errors.groupby(sd[fills.index]).std(), np.sqrt(np.mean(sd**2)), rtol=0.15)


def test_a_firm_prior_sets_the_variance():
    complete, u, _ = schools(30, 60)
    table = with_gaps(complete)
    fills = draws(table, PanImpute(**SHORT, prior={"within": (1e7, 4e7)})).iloc[:, 0]
    errors = fills - (complete["x"] + complete["w"] + u)[fills.index]
    assert errors.std() == pytest.approx(2 * table["y"].std(), rel=0.1)


def test_a_constant_column_in_a_block_gets_its_value():
    table = with_gaps(with_gaps(schools()[0].assign(k=0.1), "k"), seed=2)
    assert (jointly(table, PanImpute(**SHORT)).imputations_[0]["k"] == 0.1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": 3}, "prior must be a dict"),
        ({"prior": {"inside": (3, 1)}}, "Each key of prior"),
        ({"prior": {"within": 3}}, "must be a pair"),
        ({"prior": {"within": (3, -1)}}, "positive number"),
        ({"prior": {"between": (3, np.eye(2))}}, "describes a 1 x 1 covariance"),
        ({"prior": {"within": (3, 1)}, "random_l1": "full"}, "needs one covariance"),
        ({"random_l1": "some"}, "random_l1 must be one of"),
        ({"cluster_level": "ww"}, "cluster_level names the column 'ww'"),
        ({"n_burn": -1}, "n_burn must be a whole number"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fitted(with_gaps(schools()[0]), JomoImpute(**options))


@pytest.mark.parametrize("method", [PanImpute(), JomoImpute(random_slopes="x")], ids=repr)
def test_two_level_settings_need_clusters(method):
    with pytest.raises(ValueError, match=r"needs? clusters\. Set cluster"):
        fitted(with_gaps(schools()[0]), method, cluster=None)
