"""The simulation helper measures what it says."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats

from skmice import Ampute, ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.studies import simulate


def draw(rng, n=20):
    x = rng.normal(size=n)
    return np.column_stack([x, x + rng.normal(size=n)])


def mean(table):
    x = np.asarray(table, dtype=float)[:, 0]
    return {"mean": x.mean()}, [x.var(ddof=1) / len(x)], len(x) - 1


def mean_and_slope(table):
    estimates, variances, df = mean(table)
    line = stats.linregress(*table.T)
    return estimates | {"slope": line.slope}, [*variances, line.stderr**2], df - 1


def run(imputers="complete", population=draw, analysis=mean, **params):
    defaults = {"truth": {"mean": 0}, "n_replications": 12, "progress": False, "random_state": 0}
    return simulate(population, analysis, imputers, **defaults | params)


def keep(table, rng):
    return table


@pytest.mark.slow
def test_measures_of_a_t_interval_match_their_closed_forms():
    n, count, shift = 5, 2000, 0.3
    result = run(
        population=lambda rng: draw(rng, n) + 1,
        truth={"mean": 1 - shift},
        ampute=keep,
        n_replications=count,
        level=0.9,
    )
    found = result.summary().iloc[0]
    t = stats.t.ppf(0.95, n - 1)
    coverage = np.diff(stats.nct.cdf([-t, t], n - 1, shift * n**0.5))[0]
    mean_sd = (2 / (n - 1)) ** 0.5 * special.gamma(n / 2) / special.gamma((n - 1) / 2)
    rmse = (shift**2 + 1 / n) ** 0.5
    expected = {
        "bias": (shift, n**-0.5),
        "coverage": (coverage, (coverage * (1 - coverage)) ** 0.5),
        "width": (2 * t * mean_sd / n**0.5, 2 * t * ((1 - mean_sd**2) / n) ** 0.5),
        "rmse": (rmse, (2 / n**2 + 4 * shift**2 / n) ** 0.5 / (2 * rmse)),
    }
    for name, (value, sd) in expected.items():
        assert found[name] == pytest.approx(value, abs=3.5 * sd / count**0.5), name
        assert found[f"{name}_mcse"] == pytest.approx(sd / count**0.5, rel=0.1), name
    assert found[["empirical_se", "model_se"]].tolist() == pytest.approx([n**-0.5] * 2, rel=0.05)
    assert found["percent_bias"] == pytest.approx(100 * found["bias"] / (1 - shift))


@pytest.mark.slow
def test_resampling_a_table_exposes_norm_predict_and_listwise_deletion():
    imputers = {name: ChainedImputer(method=name, max_iter=1) for name in ("norm", "norm.predict")}
    summary = run(
        imputers | {"listwise": "listwise", "complete": "complete"},
        draw(np.random.default_rng(1), 200),
        mean_and_slope,
        truth=None,
        ampute=Ampute(patterns=[0, 1], random_state=1),
        n_replications=200,
    ).summary()
    coverage = summary["coverage"].unstack()
    # One fixed table would give the complete data a coverage of exactly 1.
    assert coverage.loc[["norm", "complete"]].stack().between(0.9, 0.99).all()
    # Predictions lack the residual variance of x, which inflates the slope by about a third.
    assert summary.loc[("norm.predict", "slope"), "percent_bias"] > 20
    assert coverage.loc["norm.predict", "slope"] < 0.3
    assert coverage.loc["listwise", "mean"] < 0.5


def test_statsmodels_terms_and_the_default_truth():
    table = pd.DataFrame(draw(np.random.default_rng(0), 80), columns=["x", "y"])
    sizes = set()

    def analysis(sample):
        sizes.add(len(sample))
        return smf.ols("y ~ x", sample).fit()

    result = run(None, table, analysis, truth=None, n_rows=50, n_replications=2)
    assert sizes == {80, 50}
    truth = result.summary().loc["ChainedImputer", "truth"]
    assert truth.to_dict() == pytest.approx(analysis(table).params.to_dict())
    assert "2 replications, 95% intervals" in repr(result)
    only = run("complete", table, analysis, truth={"x": 1}, n_replications=2).replications
    assert only["term"].tolist() == ["x", "x"]
    assert only["estimate"].to_numpy() == pytest.approx(1, abs=0.4)


def test_polars_tables():
    table = draw(np.random.default_rng(0), 40)
    imputers = {"pmm": ChainedImputer(m=2, max_iter=1), "listwise": "listwise"}
    results = [run(imputers, t, n_replications=2) for t in (table, pl.DataFrame(table))]
    pd.testing.assert_frame_equal(*(result.summary() for result in results))


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_rivals_nor_the_count():
    imputer = ChainedImputer(m=2, max_iter=1, method="norm")
    params = {"population": lambda rng: rng.normal(size=(20, 2)), "analysis": lambda X: mean(X)}
    alone = run({"norm": imputer}, **params).replications
    both = run({"first": "listwise", "norm": imputer}, n_jobs=2, n_replications=15, **params)
    shared = both.replications.query("imputer == 'norm'").head(12).reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)
    assert not hasattr(imputer, "imputations_")


def test_a_seeded_imputer_draws_afresh_in_each_replication():
    table = draw(np.random.default_rng(0))
    gappy = Ampute(random_state=0).fit_transform(table)
    imputer = ChainedImputer(m=2, max_iter=1, method="norm", random_state=0)
    result = run(imputer, lambda rng: table, ampute=lambda sample, rng: gappy)
    assert result.replications["estimate"].is_unique


def test_failures_are_counted_and_reported_once():
    def unlucky(table, rng):
        if table[0, 0] > 0:
            raise np.linalg.LinAlgError("singular")
        return [table, table + 0.1]

    with pytest.warns(ImputationWarning, match="of 30 .* 'unlucky' failed.*singular") as caught:
        result = run({"unlucky": unlucky, "fine": "complete"}, ampute=keep, n_replications=30)
    summary = result.summary().droplevel("term")
    assert len(caught) == 1
    assert 0 < summary.loc["unlucky", "failures"] == 30 - summary.loc["unlucky", "replications"]
    assert summary.loc["fine", "failures"] == 0
    assert summary["coverage"].min() > 0.75


def test_warnings_are_reported_once_for_their_own_imputer():
    imputers = {"one": ChainedImputer(m=2, max_iter=1, donors=1), "fine": "complete"}
    with pytest.warns(ImputationWarning, match="12 of 12 .* 'one' warned.*donors=1") as caught:
        run(imputers)
    assert len(caught) == 1


def test_progress_bar(capsys):
    run(progress=True)
    assert "12/12" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"imputers": ChainedImputer(method="nrom"), "n_replications": 10**9}, "mean 'norm'"),
        ({"imputers": "pmm"}, "imputers must be"),
        ({"imputers": [ChainedImputer()]}, "dict of those"),
        ({"imputers": {}}, "imputers is empty"),
        ({"truth": None}, "truth must give"),
        ({"truth": {"maen": 0}}, "Did you mean 'mean'"),
        ({"truth": {"mean": np.nan}}, "finite"),
        ({"n_rows": 10}, "n_rows applies to a table"),
        ({"n_replications": 1}, "n_replications"),
        ({"level": 95}, "level"),
        ({"population": pd.DataFrame({"a": [1, 2], "b": [1, None]})}, "column 'b' has gaps"),
        ({"analysis": "y ~ x"}, "analysis must be a function"),
        ({"ampute": 0.5}, "ampute must be"),
    ],
)
def test_bad_arguments(params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(**params)
