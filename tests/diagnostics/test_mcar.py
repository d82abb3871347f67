"""The tests of MCAR, against R, closed forms and simulated truth."""

import io

import numpy as np
import pytest
from scipy import optimize, stats

from skmice import ChainedImputer
from skmice.datasets import load_nhanes, load_nhanes2, make_patterned
from skmice.diagnostics import jamshidian_jalal_test, little_test
from skmice.diagnostics._homogeneity import limit_tail
from tests.support import run_r


def test_little_with_one_incomplete_column_is_an_anova():
    table = make_patterned(200, 2, pattern="univariate", random_state=0)[0]
    expected = 200 * np.corrcoef(table.x0, table.x1.isna())[0, 1] ** 2
    found = little_test(table).loc["little"]
    assert found.tolist() == pytest.approx([expected, 1, stats.chi2.sf(expected, 1)], rel=1e-5)


def test_little_equals_a_direct_maximisation_in_any_units():
    values = np.random.default_rng(0).normal(size=(80, 3)) @ np.triu(np.ones((3, 3)))
    values[np.random.default_rng(1).random(values.shape) < 0.25] = np.nan
    seen = ~np.isnan(values)
    patterns = [p for p in np.unique(seen, axis=0) if p.any()]
    groups = [(p, values[(seen == p).all(axis=1)][:, p]) for p in patterns]

    def parts(theta):
        root = np.zeros((3, 3))
        root[np.tril_indices(3)] = theta[3:]
        return [(x - theta[:3][p], root[p] @ root[p].T) for p, x in groups]

    def deviance(theta):
        return sum(
            len(x) * np.linalg.slogdet(c)[1] + np.trace(np.linalg.solve(c, x.T @ x))
            for x, c in parts(theta)
        )

    best = optimize.minimize(deviance, [0, 0, 0, 1, 0, 1, 0, 0, 1]).x
    expected = sum(x.sum(0) @ np.linalg.solve(c, x.mean(0)) for x, c in parts(best))
    for table in (values, values * [1e-9, 1, 1e12] + [0, 1e4, 0]):
        found = little_test(table).loc["little"]
        assert found["statistic"] == pytest.approx(expected, rel=1e-4)
        assert found["df"] == np.sum(patterns) - 3


@pytest.mark.slow
def test_little_keeps_its_level_and_finds_mar():
    tables = (make_patterned(300, mech="MCAR", random_state=seed)[0] for seed in range(100))
    assert stats.kstest([little_test(t)["p_value"].item() for t in tables], "uniform").pvalue > 0.01
    assert little_test(make_patterned(300, random_state=0)[0])["p_value"].item() < 1e-4


@pytest.mark.external
def test_jamshidian_jalal_equals_r_on_the_same_imputations(tmp_path):
    table = make_patterned(250, prop=0.2, mech="MCAR", random_state=3)[0]
    imputer = ChainedImputer(m=3, method="norm", random_state=0).fit(table)
    imputer.imputations_.complete("long", include=True).to_csv(tmp_path / "long.csv", index=False)
    code = """
        suppressMessages(library(mice)); set.seed(1); imp <- as.mids(read.csv(commandArgs(TRUE)))
        test <- function(...) mcar(imp$data, imputed = complete(imp, "all"), ...)
        limit <- test(method = "hawkins", use_chisq = 0); simulated <- test(method = "hawkins")
        cat(median(limit$hawk_chisq), limit$hawk_df, median(limit$hawk_p),
            median(simulated$hawk_chisq), median(test(method = "nonparametric")$ad_p))
    """
    *limit, simulated, ad_p = np.loadtxt(io.StringIO(run_r(code, tmp_path / "long.csv")))
    found = jamshidian_jalal_test(imputer, use_chisq=0)
    assert found.loc["hawkins"].tolist() == pytest.approx(limit, rel=1e-5)
    # R interpolates in a table of five quantiles.
    assert found.loc["anderson_darling", "p_value"] == pytest.approx(ad_p, abs=0.04)
    found = jamshidian_jalal_test(imputer, random_state=0)
    assert found.loc["hawkins", "statistic"] == pytest.approx(simulated, abs=0.5)


@pytest.mark.parametrize("df", [1, 4, 30])
def test_the_anderson_darling_tail_matches_its_simulated_limit(df):
    weights = 1 / (np.arange(1, 21) * np.arange(2, 22))
    draws = stats.zscore(np.random.default_rng(0).chisquare(df, (100000, 20)) @ weights)
    for x in (-3, -0.8, 0, 0.5, 2, 3.5):
        assert limit_tail(x, df) == pytest.approx((draws > x).mean(), rel=0.08, abs=3e-4)
    assert 0 <= limit_tail(1e4, df) < limit_tail(30, df) < 1e-9


def test_jamshidian_jalal_tells_skewness_from_unequal_covariances():
    table = make_patterned(600, 3, pattern="univariate", mech="MCAR", random_state=0)[0]
    skewed = table.assign(x0=np.exp(table.x0))
    found = jamshidian_jalal_test(skewed, random_state=0)["p_value"]
    assert found["hawkins"] < 0.01 < found["anderson_darling"]
    table.loc[table.x2.isna(), ["x0", "x1"]] *= 2
    assert (jamshidian_jalal_test(table, random_state=0)["p_value"] < 0.001).all()


@pytest.mark.parametrize("test", [little_test, jamshidian_jalal_test])
def test_unusable_tables_say_why(test):
    table = make_patterned(200, random_state=0)[0]
    for bad, message in [
        (load_nhanes2(), "'age' holds unordered labels"),
        (table.assign(k=1), "'k' is empty or constant"),
        (table.dropna(), "no gaps"),
        (table.assign(twice=2 * table.x0), "singular"),
    ]:
        with pytest.raises(ValueError, match=message):
            test(bad)


def test_too_few_patterns_say_what_to_change():
    with pytest.raises(ValueError, match="Lower min_n"):
        jamshidian_jalal_test(load_nhanes(), min_n=7)
