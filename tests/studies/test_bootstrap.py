"""Bootstrap, then impute."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

from skmice import AregImputer, ChainedImputer, MixtureImputer, SurveyDesign, studies, summaries
from skmice.chained._base import server_of
from skmice.exceptions import ImputationWarning
from skmice.studies import Bootstrap
from skmice.studies._resampling import resampler_of
from tests.surveys.test_groups import trial
from tests.surveys.test_imputing import NESTED, nested

QUICK = ChainedImputer(max_iter=1)


def run(imputer, table, statistic, n_samples=4, **settings):
    return studies.bootstrap(
        imputer, table, statistic, n_samples=n_samples, progress=False, random_state=0, **settings
    )


def samples_of(imputer, table):
    seen = []
    run(imputer, table, lambda sample: seen.append(sample) or 0.0)
    return seen[1::2]


def test_the_analysis_of_variance_by_hand():
    estimates = np.array([[1, 2], [3, 5], [6, 7]])[:, :, None] * [1, -2]
    result = pickle.loads(pickle.dumps(Bootstrap(["a", "b"], estimates)))
    np.testing.assert_allclose(result.total, np.array([[1, -2], [-2, 4]]) * 47 / 6)
    row = result.summary().loc["a"]  # the formula's df are 1.763, below the floor
    assert [row.estimate, row.df, row.conf_high] == pytest.approx(
        [4, 3, 4 + 3.182446 * (47 / 6) ** 0.5]
    )
    more = Bootstrap(["a"], np.tile(estimates[:, :, :1], (4, 1, 1)))
    msb = 100 / 11
    assert more.df == pytest.approx((13 * msb - 12) ** 2 / (169 * msb**2 / 11 + 12))


@pytest.mark.slow
def test_it_finds_the_true_error_where_imputer_and_analyst_disagree():
    y = np.random.default_rng(0).normal(size=200)
    table = pd.DataFrame({"group": np.arange(200.0) // 100, "y": y / y[50:].std()})
    table.loc[:49, "y"] = np.nan
    imputer = ChainedImputer(
        100, max_iter=1, method="norm", predictor_matrix={"y": []}, random_state=0
    )
    rubin = summaries.mean(imputer.fit(table).imputations_, "y", by="group")
    assert rubin["std_error"].iloc[0] == pytest.approx(0.129, rel=0.1)
    result = run(imputer, table, lambda t: t.y[t.group == 0].mean(), 250)
    assert result.std_error == pytest.approx(0.100, rel=0.14)


@pytest.mark.slow
def test_a_surveys_bootstrap_has_the_designs_variance():
    table = nested(size=3)[0].query("p < 2")
    result = run(
        ChainedImputer(max_iter=0, design=NESTED, method=""), table, lambda t: t.w @ t.y, 200
    )
    expected = NESTED.total([table] * 2, "y").iloc[0]
    assert result.std_error == pytest.approx(expected.std_error, rel=0.15)
    assert result.estimate == pytest.approx(expected.estimate, abs=0.25 * expected.std_error)
    assert result.df == 12


def test_clusters_are_resampled_whole_and_named_anew():
    whole, gaps = nested(size=4)
    table = whole[["w"]].assign(y=whole.y.mask(gaps), school=whole.s.map("s{}".format), was=whole.s)
    table["name"] = table.index.map("pupil {}".format)
    for sample in samples_of(ChainedImputer(max_iter=1, cluster="school"), table):
        assert sample.groupby("school").size().tolist() == [12] * 12
        assert (sample.groupby("school").was.nunique() == 1).all()
        assert sample.was.nunique() < 12
        assert sample.name.is_unique


@pytest.mark.parametrize("columns", [[0, 1], [1, 0]])
def test_of_nested_clusters_the_outermost_are_resampled(columns):
    table = pd.DataFrame({"school": np.arange(60) // 6, "class": np.arange(60) // 3})
    table["was"] = table.school
    plan = server_of(ChainedImputer(1, max_iter=1).fit(table)).plan
    resampler = resampler_of(None, table, plan, columns)
    sample = resampler.draw(np.random.default_rng(0))
    assert sample.nunique().tolist()[:2] == [10, 20]
    assert sample.groupby("school").was.nunique().tolist() == [1] * 10
    assert sample.was.nunique() < 10


def test_arms_keep_their_sizes():
    table = pl.from_pandas(trial(200))
    for sample in samples_of(ChainedImputer(max_iter=1, by="arm"), table):
        assert sample["arm"].sum() == table["arm"].sum()
        assert sample["x"].n_unique() < 150


@pytest.mark.slow
def test_a_fit_a_series_and_workers_give_one_result():
    table, imputer = trial(200).query("y.notna() or x > 1"), AregImputer(burnin=0)
    expected = run(imputer, table, lambda t: smf.ols("y ~ x", t).fit(), 12).summary()
    found = run(imputer, table, lambda t: smf.ols("y ~ x", t).fit().params, 12, n_jobs=2)
    pd.testing.assert_frame_equal(found.summary(), expected)
    assert expected.index.tolist() == ["Intercept", "x"]


def test_failed_samples_are_reported():
    table = trial(100)

    def needs_first_row(sample):
        return {"x": sample.x.mean() if table.x.iloc[0] in set(sample.x) else np.nan}

    with pytest.warns(ImputationWarning, match=r"\d of 12 bootstrap samples failed.*'x' is nan"):
        result = run(QUICK, table, needs_first_row, 12)
    assert 0 < len(result.failures) == 12 - len(result.estimates)
    assert f"{len(result.failures)} more failed" in repr(result)


def test_samples_that_differ_too_little_give_no_error():
    values = iter([0, 1, 5, 5, 1])
    with pytest.warns(ImputationWarning, match="Raise n_samples"):
        result = run(QUICK, trial(100), lambda t: next(values), 2)
    assert result.summary()[["std_error", "p_value", "conf_low"]].isna().all(axis=None)


def test_what_cannot_be_bootstrapped_is_refused():
    table = trial(100).assign(w=1.0, a=1.0, b=1.0)
    with pytest.raises(TypeError, match="imputer must be"):
        run(MixtureImputer(), table, len)
    with pytest.raises(TypeError, match="must return a number"):
        run(QUICK, table, lambda t: t)
    design = SurveyDesign("w", replicates=["a", "b"], replicate_type="brr")
    with pytest.raises(ValueError, match="Replicate weights cannot be resampled"):
        run(ChainedImputer(design=design), table, len)
