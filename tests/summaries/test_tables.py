"""Summaries of columns: without gaps they equal SciPy or statsmodels; bad input is named."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.proportion import proportion_confint

from skmice import ChainedImputer, pool
from skmice import summaries as s
from skmice.exceptions import ImputationWarning
from tests.pooling.analyses import fits, incomplete, tables

T = tables()[0]
COPIES = [T, T]
LIMITS = ["conf_low", "conf_high"]


def assert_tested(result, expected):
    row = result.iloc[0]
    found = [row["statistic"], row["p_value"], row["df"], *row[LIMITS]]
    assert_allclose(found, [*expected, expected.df, *expected.confidence_interval(0.9)])
    assert row["fmi"] == 0


def test_means_without_gaps():
    assert_tested(s.mean(COPIES, "y", level=0.9), stats.ttest_1samp(T["y"], 0))
    assert_tested(s.ttest(COPIES, "y", paired="x", level=0.9), stats.ttest_rel(T["y"], T["x"]))
    a, b = (T.loc[T["g"] == level, "y"] for level in "ab")
    for equal in (True, False):
        result = s.ttest(COPIES, "y", by="g", equal_var=equal, level=0.9)
        assert result.index.tolist() == ["g[b] - g[a]", "g[c] - g[a]"]
        assert_tested(result, stats.ttest_ind(b, a, equal_var=equal))


def test_students_test_is_the_pooled_regression_on_a_dummy():
    result = s.ttest(tables(), "y", by="hit", equal_var=True)
    expected = pool(fits("linear", "hit")).summary().iloc[1:]
    assert result.columns.tolist() == expected.columns.tolist()
    assert_allclose(result, expected)


def test_imputed_groups_have_their_own_rows_in_each_table():
    result = s.mean(tables(), "y", by=["g", "hit"])
    expected = np.mean([t.groupby(["g", "hit"], observed=True)["y"].mean() for t in tables()], 0)
    assert_allclose(result["estimate"], expected)
    assert result.index[1] == ("a", 1, "y")
    assert result.index.names == ["g", "hit", "term"]


def test_proportions():
    limits = 1 / (1 + np.exp(-smf.logit("hit ~ 1", T).fit(disp=0).conf_int().iloc[0]))
    assert_allclose(s.proportion(COPIES, "hit").loc["hit[1]", LIMITS], limits)
    shares = np.array([t["g"].value_counts(normalize=True, sort=False) for t in tables()])
    result = s.proportion(tables(), "g")
    assert_allclose(result["estimate"], shares.mean(axis=0))
    total = (shares * (1 - shares) / 90).mean(axis=0) + 1.2 * shares.var(axis=0, ddof=1)
    assert_allclose(result["std_error"], total**0.5)


def test_levels_that_some_or_all_tables_lack():
    parts = [pd.DataFrame({"v": pd.Categorical(list(x), list("abc"))}) for x in ("aaaa", "aaab")]
    result = s.proportion(parts, "v")
    assert result["estimate"].tolist() == [0.875, 0.125, 0]
    assert_allclose(
        result.loc["v[c]", LIMITS], proportion_confint(0, 4, method="wilson"), atol=1e-15
    )
    assert_allclose(
        s.proportion(parts[:1] * 2, "v").loc["v[a]", LIMITS],
        proportion_confint(4, 4, method="wilson"),
    )
    assert s.proportion([p.astype(str) for p in parts], "v")["estimate"].tolist() == [0.875, 0.125]


def test_chi2_without_gaps_is_pearsons_even_with_an_empty_cell():
    table = T[(T["g"] != "a") | (T["grade"] != 2)]
    counts = pd.crosstab(table["g"], table["grade"])
    row = s.chi2([table, table], "g", "grade").iloc[0]
    expected = [*stats.chi2_contingency(counts)[:3], stats.contingency.association(counts)]
    assert_allclose(row[["chi2", "p_value", "df1", "estimate"]], expected)


def test_chi2_with_a_level_that_one_table_lacks():
    rare = T.assign(g=T["g"].astype(str).mask(T.index == 0, "d"))
    with pytest.warns(ImputationWarning, match="fewer than 5 rows in 2 of the 8 cells"):
        row = s.chi2([T, rare, T], "g", "hit").iloc[0]
    assert row["df1"] == 3
    assert 0 < row["p_value"] < 1


def test_correlations_without_gaps():
    row, expected = s.correlation(COPIES, "x", "y").iloc[0], stats.pearsonr(T["x"], T["y"])
    assert_allclose(
        row[["estimate", "p_value", *LIMITS]], [*expected, *expected.confidence_interval()]
    )
    ordered = T.assign(grade=pd.Categorical(T["grade"], ordered=True))
    row = s.correlation([ordered] * 2, "x", "grade", method="spearman").iloc[0]
    assert_allclose(row[["estimate", "p_value"]], stats.spearmanr(T["x"], T["grade"]))


def test_auc_without_gaps():
    cases, controls = (T.loc[T["hit"] == hit, "count"].to_numpy() for hit in (1, 0))
    wins = (np.sign(cases[:, None] - controls) + 1) / 2
    variance = stats.sem(wins.mean(axis=0)) ** 2 + stats.sem(wins.mean(axis=1)) ** 2
    row = s.auc(COPIES, "hit", "count").iloc[0]
    assert_allclose(
        row[["estimate", "std_error"]], [roc_auc_score(T["hit"], T["count"]), variance**0.5]
    )
    assert s.auc(COPIES, "hit", "count", positive=0)["estimate"].iloc[0] == pytest.approx(
        1 - wins.mean()
    )


def test_a_table_at_the_end_of_the_scale():
    parts = [pd.DataFrame({"hit": [0, 0, 1, 1], "x": [1, x, 3, 4]}) for x in (2, 3.5)]
    row = s.auc(parts, "hit", "x").iloc[0]
    assert 0 < row["conf_low"] < row["estimate"] == 0.875 < row["conf_high"] < 1
    row = s.auc(parts[:1] * 2, "hit", "x").iloc[0]
    assert row["estimate"] == 1
    assert row[LIMITS].isna().all()


def test_curves_of_imputed_times_fall_and_stop_at_the_shortest_follow_up():
    parts = [
        pd.DataFrame({"t": [1, 2, 3, 9], "d": 1}),
        pd.DataFrame({"t": [2.5, 4, 5, 6], "d": [1, 1, 1, 0]}),
    ]
    curve = s.kaplan_meier(parts, "t", "d")
    assert curve.index.tolist() == [0, 1, 2, 2.5, 3, 4, 5, 6]
    assert curve["estimate"].iloc[:3].tolist() == [1, 0.875, 0.75]
    assert curve["estimate"].is_monotonic_decreasing
    days = [part.assign(t=pd.to_timedelta(part["t"], "D"), d=part["d"] == 1) for part in parts]
    assert_allclose(s.kaplan_meier(days, "t", "d", times=[7, 5.5])["estimate"], [0.25, np.nan])


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert", [pl.from_pandas, pa.Table.from_pandas, pd.DataFrame.convert_dtypes]
)
def test_containers(convert):
    parts = [convert(table) for table in tables()]
    assert_allclose(s.mean(iter(parts), "y", by="g"), s.mean(tables(), "y", by="g"))
    assert_frame_equal(s.describe(parts, by="g"), s.describe(tables(), by="g"))


def test_an_imputer_of_an_array():
    imputer = ChainedImputer(random_state=0).fit(incomplete()[["x", "z", "hit"]].to_numpy())
    means = [table[table[:, 2] == 1, 0].mean() for table in imputer.imputations_]
    assert s.mean(imputer, 0, by=2).loc[(1, 0), "estimate"] == pytest.approx(np.mean(means))


def test_rows_that_still_have_gaps_are_left_out_and_told():
    with pytest.warns(ImputationWarning, match="'y' still has gaps.*18"):
        result = s.mean([incomplete()] * 2, "y")
    assert result["estimate"].iloc[0] == pytest.approx(incomplete()["y"].mean())


NO_C = T[T["g"] != "c"]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: s.mean(COPIES, "yy"), ValueError, "column names the column 'yy'.*mean 'y'"),
        (lambda: s.mean(COPIES, "y", by="gg"), ValueError, "by names the column 'gg'"),
        (lambda: s.mean(COPIES, ["x", "y"]), TypeError, "one column"),
        (lambda: s.mean(COPIES, "g"), ValueError, "'g' holds categories"),
        (lambda: s.mean(COPIES, "y", level=95), ValueError, "level must"),
        (lambda: s.mean(T, "y"), TypeError, "got a single DataFrame"),
        (lambda: s.mean([T], "y"), ValueError, "at least 2 completed tables"),
        (lambda: s.describe([]), ValueError, "at least 2 completed tables"),
        (lambda: s.mean(ChainedImputer(), "y"), TypeError, "holds no imputations"),
        (lambda: s.mean(fits("linear"), "y"), TypeError, "not models"),
        (lambda: s.mean([T, NO_C], "y", by="g"), ValueError, r"g = 'c' has 0 row\(s\) in table 1"),
        (lambda: s.mean([T.assign(y=np.inf)] * 2, "y"), ValueError, "infinite"),
        (lambda: s.ttest(COPIES, "y"), ValueError, "needs by"),
        (lambda: s.ttest([T[T["g"] == "a"]] * 2, "y", by="g"), ValueError, r"empty: \['b', 'c'\]"),
        (lambda: s.chi2(COPIES, "g", "hit", by="hit"), ValueError, "hit = 0 has rows in 1 level"),
        (lambda: s.chi2(COPIES, "x", "y"), ValueError, "use correlation"),
        (lambda: s.correlation(COPIES, "x", "hit", by="hit"), ValueError, "single value of 'hit'"),
        (lambda: s.auc(COPIES, "g", "x"), ValueError, "'g' must have two levels"),
        (lambda: s.auc(COPIES, "hit", "x", positive=2), ValueError, "no level 2"),
        (lambda: s.auc(COPIES, "hit", "x", by="hit"), ValueError, "2 rows of each level"),
        (lambda: s.kaplan_meier(COPIES, "x", "event"), ValueError, "negative times"),
        (lambda: s.kaplan_meier(COPIES, "time", "grade"), ValueError, "'grade' must be 1 or True"),
        (lambda: s.kaplan_meier(COPIES, "time", "event", times="a"), ValueError, "times must"),
        (lambda: s.kaplan_meier([T, NO_C], "time", "event", by="g"), ValueError, "g = 'c' has 0"),
        (
            lambda: s.log_rank([T.assign(event=0)] * 2, "time", "event", by="g"),
            ValueError,
            "no test",
        ),
        (lambda: s.describe(COPIES, median="g"), ValueError, r"median names \['g'\]"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
