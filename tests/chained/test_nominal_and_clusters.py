"""Nominal columns keep their relations, and clusters are never dropped in silence."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skmice import AregImputer, ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import TwoLevelPMM
from tests.tables import with_gaps


def commuters(levels, n):
    """Nine in ten work where they live."""
    rng = np.random.default_rng(0)
    home = rng.integers(levels, size=n)
    work = np.where(rng.random(n) < 0.9, home, rng.integers(levels, size=n))
    table = pd.DataFrame({"home": home, "work": work}).astype(str).assign(x=rng.normal(size=n))
    return with_gaps(table, 0.3, columns=["work"])


def travellers(seed=0, n=3000):
    """One level depends on u, another on v and on the site."""
    rng = np.random.default_rng(seed)
    (u, v), site = rng.normal(size=(2, n)), np.arange(n) // 25
    scores = np.column_stack([0 * u, 3 * u, 3 * v + rng.normal(0, 2, n // 25)[site]])
    mode = np.array(list("abc"))[(scores + rng.gumbel(size=(n, 3))).argmax(axis=1)]
    return pd.DataFrame({"site": site + 1000 * seed, "u": u, "v": v, "mode": mode})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("imputer", "levels", "n"),
    [
        (ChainedImputer(1), 25, 1500),
        (ChainedImputer(1, max_iter=1, max_stored_donors=2000), 200, 4000),
        (ChainedImputer(1, method="pmm.boot"), 25, 1500),
        (ChainedImputer(1, max_iter=1, cluster="site"), 25, 1500),
        (AregImputer(1), 6, 1500),
        (AregImputer(1, type="regression"), 25, 1500),
    ],
    ids=str,
)
def test_many_levels_keep_their_association(imputer, levels, n):
    table = commuters(levels, n).assign(site=np.arange(n) % 30)
    imputer = pickle.loads(pickle.dumps(imputer.set_params(random_state=0).fit(table)))
    served, seen = imputer.transform(table), table.dropna()
    for done in (imputer.imputations_[0], served):
        agreement = (done.work == done.home)[table.work.isna()].mean()
        assert agreement == pytest.approx((seen.work == seen.home).mean(), abs=0.06)
    alone = pd.concat(imputer.transform(table[i : i + 1]) for i in range(15))
    assert alone.work.tolist() == served.work[:15].tolist()


def relations(table):
    share = (table["mode"] == "c").groupby(table.site).mean()
    return [table.u.corr(table["mode"] == "b"), table.v.corr(table["mode"] == "c"), share.std()]


def test_a_nominal_column_keeps_its_predictors_and_its_clusters():
    old, new = travellers(), travellers(1)
    imputer = ChainedImputer(3, cluster="site", max_iter=1, random_state=0)
    imputer.fit(with_gaps(old, 0.4, columns=["mode"]))
    served = imputer.impute(with_gaps(new, 0.4, columns=["mode"]))
    for whole, tables in (old, imputer.imputations_), (new, served):
        found = np.mean([relations(table) for table in tables], axis=0)
        assert found == pytest.approx(relations(whole), abs=0.025)


def test_a_nominal_property_of_clusters_keeps_its_predictors():
    whole = travellers(n=1000).assign(site=np.arange(1000))
    table = with_gaps(whole, 0.4, columns=["mode"]).loc[np.arange(1000).repeat(2)]
    done = ChainedImputer(1, cluster="site", random_state=0).fit(table).imputations_[0]
    assert relations(done)[:2] == pytest.approx(relations(whole)[:2], abs=0.05)


def test_a_method_with_one_score_says_so():
    table = with_gaps(travellers(n=500), 0.4, columns=["mode"])
    with pytest.warns(ImputationWarning, match="'mode'.*one score.*'polyreg'"):
        ChainedImputer(1, method="midastouch").fit(table)


def schools():
    rng, school = np.random.default_rng(0), np.repeat(np.arange(60), 20)
    values = rng.normal(size=(60, 2))[school] + rng.normal(size=(1200, 2))
    table = pd.DataFrame(values, columns=["y", "z"]).assign(g=school, x=rng.normal(size=1200))
    return with_gaps(table, 0.4, columns="yz")


def test_the_code_for_a_cluster_means_what_cluster_means():
    codes = ChainedImputer(1, predictor_matrix={"y": {"g": -2, "x": 1, "z": 1}}, random_state=0)
    named = ChainedImputer(1, cluster="g", random_state=0)
    done = codes.fit_transform(schools())
    assert isinstance(codes.methods_["z"], TwoLevelPMM)
    assert done.equals(named.fit_transform(schools()))
    assert 1 - done.groupby("g").y.var().mean() / done.y.var() == pytest.approx(0.5, abs=0.1)


def test_a_single_level_method_beside_clusters_warns_for_its_column_only():
    with pytest.warns(ImputationWarning, match="'y'.*ignores the clusters in 'g'"):
        ChainedImputer(1, cluster="g", method={"y": "norm", "x": "norm"}).fit(schools())


def test_a_switched_off_or_complete_column_never_stops_a_run():
    table = schools().assign(assay=lambda t: t.x.where(t.g < 2) ** 2, arm=lambda t: t.g % 2 == 0)
    done = ChainedImputer(1, cluster="g", method={"assay": ""}, random_state=0).fit_transform(table)
    assert done.y.notna().all()
    assert done.assay.equals(table.assay)
    with pytest.raises(ValueError, match=r"'assay' is observed in 2 .* the method 'pmm'"):
        ChainedImputer(1, cluster="g").fit(table)


def test_a_stand_in_for_a_complete_column_is_told_when_a_new_row_needs_it():
    table = schools()[["g", "x"]].assign(size=lambda t: (t.g % 7).mask(t.g % 5 == 0))
    imputer = ChainedImputer(1, cluster="g", method="2lonly.pmm").fit(table)
    assert imputer.methods_["x"].name == "pmm"
    with pytest.warns(ImputationWarning, match="'x'.*pmm stood in"):
        imputer.transform(table.assign(x=np.nan))


def test_a_column_with_few_rows_to_a_level_predicts_nothing_and_says_so():
    table = schools().drop(columns="g").assign(twins=(np.arange(1200) // 2).astype(str))[:600]
    with pytest.warns(ImputationWarning, match="'twins': With 300 levels.*name it as cluster"):
        assert not ChainedImputer(1).fit(table).predictor_matrix_.twins.any()
