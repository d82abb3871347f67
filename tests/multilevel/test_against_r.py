"""Pooled fixed effects and the intraclass correlation on R's popmis and brandsma."""

import numpy as np
import pytest

from skmice import ChainedImputer
from skmice.methods import JomoImpute, PanImpute, TwoLevelPan
from tests.methods.streams import assert_agrees
from tests.multilevel.data import fitted, icc, reml
from tests.support import r_dataset, reference

R = reference("multilevel")


def analysed(imputer, y, fixed, cluster):
    fits = [reml(table, y, fixed, cluster=cluster) for table in imputer.imputations_]
    return np.array([[*fit.coef, icc(fit)] for fit in fits]).T


def pupils(*columns):
    table = r_dataset("brandsma")[["sch", *columns]]
    scores = table[list(columns)]
    return table.assign(**(scores - scores.mean()) / scores.std())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["2l.pan", "2l.lmer", "2l.norm"])
def test_popmis(method):
    table = r_dataset("popmis")[["school", "popular", "sex", "texp"]]
    codes = {"popular": {"school": -2, "sex": 2, "texp": 2 if method == "2l.norm" else 1}}
    imputer = fitted(table, method, 40, "popular", predictor_matrix=codes, cluster=None)
    ours = analysed(imputer, "popular", ["sex", "texp"], "school")
    assert_agrees(ours, R["popmis"][method], spread=0.35)


@pytest.mark.slow
def test_brandsma_column_by_column():
    scores = ["lpo", "iqv", "ses"]
    codes = {y: {"sch": -2, "ssi": 1, **{x: 3 for x in scores if x != y}} for y in scores}
    methods = {**dict.fromkeys(scores, TwoLevelPan(n_iter=15)), "ssi": "2lonly.norm"}
    imputer = ChainedImputer(
        20, max_iter=4, cluster="sch", method=methods, predictor_matrix=codes, random_state=0
    ).fit(pupils(*scores, "ssi"))
    ours = analysed(imputer, "lpo", ["iqv", "ses", "ssi"], "sch")
    assert_agrees(ours, R["brandsma"]["chained"], spread=0.35)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "third"), [(PanImpute, "ses"), (JomoImpute, "sex")])
def test_brandsma_jointly(method, third):
    table = pupils("lpo", "iqv", "ses").assign(sex=r_dataset("brandsma")["sex"].astype("category"))
    imputer = ChainedImputer(
        15,
        max_iter=1,
        cluster="sch",
        blocks={"all": ["lpo", "iqv", third]},
        method=method(n_burn=20, n_iter=5),
        random_state=0,
    ).fit(table[["sch", "lpo", "iqv", third]])
    ours = analysed(imputer, "lpo", ["iqv", third], "sch")
    assert_agrees(ours, R["brandsma"][method.name], spread=0.35)
