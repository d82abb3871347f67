"""Whole runs with the default methods against R mice, on real tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from skmice import ChainedImputer, pool
from skmice._planning import _planner
from skmice._planning._relations import find_relations
from skmice.datasets import load_nhanes2
from skmice.methods import PMM, Polr, PolyReg
from tests.support import r_dataset, reference

R = reference("chained")


def nhanes2_fit(table):
    age = table["age"].cat.codes
    predictors = [age == 1, age == 2, table["hyp"] == "yes", table["bmi"]]
    return sm.OLS(table["chl"].to_numpy(float), with_intercept(predictors)).fit()


def boys_fit(table):
    stages = [table[label].cat.codes + 1 for label in ("gen", "phb")]
    predictors = [table["age"], table["hc"], *stages, table["reg"] == "city"]
    return sm.OLS(table["tv"].to_numpy(float), with_intercept(predictors)).fit()


def with_intercept(columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def run(data, m, analysis, **settings):
    """Return statistics of each completed table, named as in the R script, and the pooled fit."""
    tables = ChainedImputer(m, random_state=0, **settings).fit(data).imputations_
    found = {}
    for label in data.columns[data.isna().any()]:
        fills = tables.imputed(label).to_numpy()
        if isinstance(data[label].dtype, pd.CategoricalDtype):
            for level in data[label].cat.categories:
                found[f"share {label} {level}"] = (fills == level).mean(axis=0)
        else:
            fills = fills.astype(float)
            found[f"mean {label}"], found[f"sd {label}"] = fills.mean(0), fills.std(0, ddof=1)
    fits = tables.apply(analysis)
    for k in range(len(fits[0].params)):
        found[f"coef {k}"] = [fit.params[k] for fit in fits]
        found[f"se {k}"] = [fit.bse[k] for fit in fits]
    return pd.DataFrame(found), pool(fits)


def distances(found, theirs):
    """How far our means lie from R's, in Monte Carlo standard errors."""
    assert set(found) == set(theirs["mean"])
    error = np.sqrt(found.var() / len(found) + pd.Series(theirs["sd"]) ** 2 / theirs["m"])
    return ((found.mean() - pd.Series(theirs["mean"])) / error).abs()


def assert_agrees(found, pooled, theirs):
    far = distances(found, theirs)
    assert (far < 4).all(), far[far >= 4]
    np.testing.assert_allclose(pooled.std_error, theirs["std_error"], rtol=0.15)


@pytest.mark.slow
def test_nhanes2_agrees_with_r():
    assert_agrees(*run(load_nhanes2(), 500, nhanes2_fit), R["nhanes2"])


# Five plain sweeps are too few for these data, in R as here.
may_not_mix = pytest.mark.filterwarnings("ignore:.*have not mixed in 5 sweeps")


@pytest.fixture
def plain_chain(monkeypatch):
    """Start at random and visit one column at a time, as R does."""

    def unrelated(*arguments):
        return replace(find_relations(*arguments), start=None, sets=[])

    monkeypatch.setattr(_planner, "find_relations", unrelated)


@pytest.mark.slow
def test_boys_who_are_under_eight_are_mostly_in_the_first_stage_of_puberty():
    """Stages and volume are missing together. A plain chain leaves over 0.4 in later stages."""
    boys = r_dataset("boys")
    young = (boys.age < 8) & boys.gen.isna()
    tables = ChainedImputer(10, random_state=0).fit(boys).imputations_
    assert np.mean([table.gen[young] != "G1" for table in tables]) < 0.3


@pytest.mark.slow
@may_not_mix
def test_boys_agrees_with_r_when_the_categorical_parameters_are_not_drawn_as_in_r(plain_chain):
    methods = {"ordinal": Polr(proper=False), "nominal": PolyReg(proper=False)}
    assert_agrees(*run(r_dataset("boys"), 100, boys_fit, default_methods=methods), R["boys"])


@pytest.mark.slow
@may_not_mix
def test_boys_with_proper_draws_adds_the_uncertainty_that_r_leaves_out(plain_chain):
    """The stages of puberty are unobserved in young boys, so their model matters most there."""
    found, pooled = run(r_dataset("boys"), 100, boys_fit)
    theirs = R["boys"]
    assert (distances(found, theirs).filter(regex="^(mean|sd|share reg) ") < 4).all()
    for first_stage in ("share gen G1", "share phb P1"):
        assert found[first_stage].std() > 2 * theirs["sd"][first_stage]
        assert abs(found[first_stage].mean() - theirs["mean"][first_stage]) < 0.05
    estimates = found.filter(like="coef").mean()
    np.testing.assert_array_less(abs(estimates - theirs["estimate"]), 0.6 * pooled.std_error)
    assert (pooled.std_error / theirs["std_error"]).mean() > 1


@pytest.mark.slow
def test_a_wrong_model_would_show():
    """Leave out one predictor of one column."""
    matrix = {"chl": ["age", "hyp"]}
    found, _ = run(load_nhanes2(), 200, nhanes2_fit, predictor_matrix=matrix)
    assert distances(found, R["nhanes2"]).max() > 8


@pytest.mark.slow
def test_pmm_draws_of_testicular_volume_correlate_with_the_truth_as_in_r():
    boys = r_dataset("boys").dropna(subset=["age", "hgt", "wgt", "tv"])
    X, tv = boys[["age", "hgt", "wgt"]], boys["tv"].to_numpy()
    draws = [PMM(random_state=seed).fit_transform(X, tv)[:, 0] for seed in range(100)]
    assert len(tv) == 224
    assert np.corrcoef(tv, draws)[0, 1:].mean() == pytest.approx(0.743, abs=0.01)
