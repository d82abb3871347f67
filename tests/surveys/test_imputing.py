"""Weights, strata and PSUs in the imputation models."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skmice import AregImputer, ChainedImputer, MixtureImputer, SurveyDesign
from skmice.persistence import load_model, save_model


def two_strata(seed=0, n=1000):
    """Population shares 0.8 and 0.2 with means 0 and 2, sampled equally; half of y is missing."""
    rng, second = np.random.default_rng(seed), np.arange(n) % 2
    x = rng.normal(size=n)
    y = np.where(rng.random(n) < 0.5, np.nan, rng.normal(2.0 * second + 0.6 * x, 0.8))
    table = pd.DataFrame({"x": x, "y": y, "s": second})
    return table.assign(w=np.where(second, 2.0, 8.0))


def weighted_mean(tables, weights):
    return np.mean([np.average(table["y"], weights=weights) for table in tables])


def nested(seed=0, strata=12, size=25):
    """Three PSUs in each stratum, numbered 0 to 2 in each, with an SD of 1 between them."""
    rng, unit = np.random.default_rng(seed), np.arange(strata * 3).repeat(size)
    y = rng.normal(size=strata * 3)[unit] + 0.5 * rng.normal(size=len(unit))
    table = pd.DataFrame({"s": unit // 3, "p": unit % 3, "w": rng.uniform(1, 3, len(y)), "y": y})
    return table, rng.random(len(y)) < 0.4


NESTED = SurveyDesign("w", "s", "p")


@pytest.mark.parametrize("imputer", [ChainedImputer, AregImputer])
def test_sample_weight_recovers_the_weighted_mean(imputer):
    table, later = two_strata(n=6000), two_strata(1, 6000)
    X = table[["x", "y"]]
    plain = imputer(3, random_state=0).fit(X)
    assert weighted_mean(plain.imputations_, table.w) == pytest.approx(0.7, abs=0.07)
    fitted = imputer(3, random_state=0).fit(X, sample_weight=table.w)
    assert weighted_mean(fitted.imputations_, table.w) == pytest.approx(0.4, abs=0.07)
    served = fitted.impute(later[["x", "y"]])
    assert weighted_mean(served, later.w) == pytest.approx(0.4, abs=0.07)
    assert fitted.summary().index.tolist() == ["x", "y"]


@pytest.mark.parametrize("design", [SurveyDesign("w"), SurveyDesign("w", "s")], ids=repr)
def test_a_design_recovers_the_weighted_mean_even_where_predictors_are_listed(design):
    table, later = (two_strata(seed, 6000) for seed in (0, 1))
    imputer = ChainedImputer(3, design=design, predictor_matrix={"y": ["x"]}, random_state=0)
    mean = design.mean(imputer.fit(table).imputations_, "y")["estimate"].item()
    assert mean == pytest.approx(0.4, abs=0.07)
    assert weighted_mean(imputer.impute(later), later.w) == pytest.approx(0.4, abs=0.07)


def test_new_rows_may_lack_their_weight():
    imputer = ChainedImputer(3, design=SurveyDesign("w", "s"), random_state=0)
    later = two_strata(1, 6000)
    served = imputer.fit(two_strata(n=6000)).impute(later.assign(w=np.nan))
    assert weighted_mean(served, later.w) == pytest.approx(0.4, abs=0.07)
    assert served[0].w.isna().all()


@pytest.mark.parametrize("lacking", ["x", "y"])
def test_a_slope_that_depends_on_the_weight_is_recovered(lacking):
    rng = np.random.default_rng(0)
    w, x = np.tile([9.0, 1.0], 3000), rng.normal(size=6000)
    whole = pd.DataFrame({"x": x, "y": np.where(w > 1, x, -x) + rng.normal(size=6000)})
    table = whole.assign(**{lacking: whole[lacking].mask(rng.random(6000) < 0.5)})
    imputer = ChainedImputer(3, method="norm", random_state=0).fit(table, sample_weight=w)
    for tables in imputer.imputations_, imputer.impute(table):
        slopes = [np.polyfit(t.x, t.y, 1, w=np.sqrt(w))[0] for t in tables]
        assert np.mean(slopes) == pytest.approx(0.8, abs=0.07)


def test_the_scale_of_weights_changes_nothing_and_they_are_no_counts():
    X, w = two_strata()[["x", "y"]], np.random.default_rng(1).uniform(1, 3, 1000)
    fits = [ChainedImputer(40, max_iter=1, method="norm", random_state=0) for _ in range(3)]
    for imputer, weights in zip(fits, [w, w * 12345.678, None], strict=True):
        imputer.fit(X, sample_weight=weights)
    pd.testing.assert_frame_equal(fits[0].imputations_[3], fits[1].imputations_[3])
    pd.testing.assert_frame_equal(fits[0].transform(X), fits[1].transform(X))
    # Half of the mean rests on 500 draws, and on a parameter known from 500 rows.
    between = np.var([table.y.mean() for table in fits[1].imputations_], ddof=1)
    assert between == pytest.approx((X.y - 0.6 * X.x).var() / 4 * 2 / 500, rel=0.4)


@pytest.mark.parametrize("imputer", [ChainedImputer, MixtureImputer])
def test_rows_without_weight_teach_nothing(imputer):
    X = two_strata()[["x", "y"]]
    X.loc[:299, "y"] += 1000
    filled = imputer(random_state=0).fit_transform(X, sample_weight=np.arange(1000) >= 300)
    assert filled.y[X.y.isna()].max() < 10


@pytest.mark.slow
def test_mixtures_fill_with_the_population_mean():
    table = two_strata(n=6000)
    X, fills = table[["x", "y"]], []
    for weights in None, table.w, table.w * 1e6:
        fills.append(MixtureImputer().fit_transform(X, sample_weight=weights).y[X.y.isna()])
    assert [own.mean() for own in fills] == pytest.approx([1.0, 0.4, 0.4], abs=0.07)
    pd.testing.assert_series_equal(fills[1], fills[2])


@pytest.mark.parametrize("imputer", [ChainedImputer, AregImputer, MixtureImputer])
def test_weights_are_routed_through_a_pipeline(imputer):
    table = two_strata(n=300)
    X, w = table[["x", "y"]], table.w
    with config_context(enable_metadata_routing=True):
        steps = imputer(random_state=0), LinearRegression()
        pipeline = make_pipeline(*(step.set_fit_request(sample_weight=True) for step in steps))
        pipeline.fit(X, table.s, sample_weight=w)
    expected = imputer(random_state=0).fit(X, sample_weight=w).transform(X)
    pd.testing.assert_frame_equal(pipeline[0].transform(X), expected)


@pytest.mark.slow
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_psus_whose_ids_restart_are_told_apart(convert, tmp_path):
    whole, gaps = nested()
    table = convert(whole.assign(y=whole.y.mask(gaps)))
    save_model(ChainedImputer(2, design=NESTED, random_state=0).fit(table), tmp_path / "m.skops")
    imputer = load_model(tmp_path / "m.skops")
    assert imputer.design == NESTED == pickle.loads(pickle.dumps(NESTED))
    renamed = convert(whole.assign(y=whole.y.mask(gaps), p=whole.p + 10))
    for filled in imputer.imputations_[0], imputer.transform(table), imputer.transform(renamed):
        errors = (np.asarray(filled["y"]) - whole.y)[gaps]
        assert errors.std() == pytest.approx(0.5 * 2**0.5, abs=0.1)
    assert np.array_equal(imputer.imputations_[0]["p"], whole.p)


def test_replicate_weights_predict_nothing():
    table = two_strata().assign(r1=lambda d: d.w * 0.9, r2=lambda d: d.w * 1.1)
    design = SurveyDesign("w", replicates=r"r\d", replicate_type="jk1")
    row = ChainedImputer(design=design).get_setup(table).predictor_matrix.loc["y"]
    assert row.to_dict() == {"x": 1, "y": 0, "s": 1, "w": 1, "r1": 0, "r2": 0}


@pytest.mark.parametrize("imputer", [ChainedImputer, MixtureImputer])
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "sample_weight is negative in row 1"),
        ([1, 1, None], "sample_weight is missing or infinite in row 2"),
        ([0, 0, 0], "only zero weights"),
        ([1, 1], "has 2 rows"),
        (["a", "b", "c"], "must hold numbers"),
        ("w", r"SurveyDesign\(weights='w'\)"),
        (pd.Series([1, 2, 3], [2, 1, 0]), "different indexes"),
    ],
)
def test_bad_weights_are_refused(imputer, weights, message):
    with pytest.raises(ValueError, match=message):
        imputer().fit(two_strata()[:3], sample_weight=weights)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda d: d.assign(s=d.s.mask(d.index == 4)), {}, "strata column 's' has a gap in row 4"),
        (lambda d: d.assign(p=d.p.mask(d.index == 4)), {}, "psu column 'p' has a gap in row 4"),
        (lambda d: d.assign(w=-d.w), {}, "weights column 'w' is negative in row 0"),
        (lambda d: d.query("s != 2 or p == 0"), {}, "s = 2 has only one PSU.*single_psu"),
        (lambda d: d.rename(columns={"w": "wt"}), {}, "weights names.*Did you mean 'wt'"),
        (lambda d: d, {"cluster": "s"}, "named by design or by.*out of cluster"),
        (lambda d: d, {"method": {"w": "norm"}}, "'w' is named by design"),
        (lambda d: d, {"design": "w"}, "must be a SurveyDesign"),
    ],
)
def test_a_bad_design_is_refused(change, settings, message):
    with pytest.raises(ValueError, match=message):
        ChainedImputer(**{"design": NESTED, **settings}).fit(change(nested()[0]))


def test_weights_are_given_once():
    with pytest.raises(ValueError, match="weights once"):
        ChainedImputer(design=NESTED).fit(nested()[0], sample_weight=np.ones(900))
