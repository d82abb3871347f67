"""Autocorrelation, R-hat and the verdict."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from skmice import AregImputer, ChainedImputer
from skmice.datasets import load_nhanes, load_nhanes2
from skmice.diagnostics import convergence, convergence_summary, track
from skmice.exceptions import ImputationWarning
from tests.diagnostics.from_r import NAMES, results_on


def tracked(chains):
    """Label an array of shape (sweeps, streams, series) as track does."""
    sweeps, m, _ = chains.shape
    grid = [range(1, sweeps + 1), range(m)]
    index = pd.MultiIndex.from_product(grid, names=["sweep", "stream"])
    return pd.DataFrame(chains.reshape(sweeps * m, -1), index)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_autocorrelation_of_r_chains_equals_r(name):
    r = results_on(name)["chains"].sort_values(["vrb", ".it"])
    chains = r.iloc[:, -3:].to_numpy().reshape(-1, 4, 3).transpose(1, 2, 0)
    np.testing.assert_allclose(convergence(tracked(chains))["ac"], r["ac"], atol=1e-7)


def plain_rhat(draws):
    def split(x):
        n = len(x) // 2
        x = np.hstack([x[:n], x[-n:]])
        z = stats.norm.ppf((stats.rankdata(x).reshape(x.shape) - 0.5) / x.size)
        return np.sqrt((n - 1 + stats.f_oneway(*z.T).statistic) / n)

    return max(split(draws), split(np.abs(draws - np.median(draws))))


def test_rhat_is_a_one_way_anova_of_normal_scores():
    chains = np.random.default_rng(0).integers(0, 17, (11, 4, 2)).astype(float)
    chains[0, 0], chains[:, 1, 1] = 16, chains[:, 1, 1] // 4 + 6
    found = convergence(tracked(chains))["rhat"]
    for j in range(2):
        expected = [np.nan] * 3 + [plain_rhat(chains[:t, :, j]) for t in range(4, 12)]
        np.testing.assert_allclose(found[j], expected)


@pytest.mark.slow
@pytest.mark.parametrize(("sweeps", "m"), [(5, 5), (5, 2), (20, 5), (10, 20), (100, 5)])
def test_settled_chains_are_rarely_flagged(sweeps, m):
    noise = np.random.default_rng(0).normal(size=(100, sweeps + 10, m, 2))
    runs = signal.lfilter([1], [1, -0.3], noise, axis=1)[:, 10:]
    flags = [(convergence_summary(tracked(run)).verdict == "not converged").any() for run in runs]
    assert sum(flags) <= stats.binom.isf(0.01, 100, 0.1)  # two tests, each at 5%


def test_each_kind_of_failure_is_flagged():
    chains = np.random.default_rng(0).normal(size=(40, 5, 5))
    chains[:, :, 0] += np.arange(40)[:, None] / 2
    chains[:, :, 1] += np.arange(5) * 2
    chains[:, :, 2] *= [1, 1, 20, 20, 0.01]
    chains[:, :, 3] = 0.3 + chains[:, :, 3] * 1e-16
    expected = ["not converged"] * 3 + ["constant", "no sign of trouble"]
    assert convergence_summary(tracked(chains))["verdict"].tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize(("complete", "late"), [(1000, 80), (500, 160)])
def test_slow_mixing_is_flagged_early_and_cleared_late(complete, late):
    """The example of van Buuren (2018), section 4.5.7."""
    cov = [[1, 0.9, 0.9], [0.9, 1, 0.7], [0.9, 0.7, 1]]
    values = np.random.default_rng(0).multivariate_normal([0, 0, 0], cov, 10000)
    values[complete::2, 1] = values[complete + 1 :: 2, 2] = np.nan
    table = pd.DataFrame(values, columns=["x", "y1", "y2"])
    traces = track(ChainedImputer(method="norm", max_iter=late, random_state=0), table)
    assert traces.loc[1, "y1 ~ y2"].mean() == pytest.approx(0.8, abs=0.02)
    assert traces.loc[40:, "y1 ~ y2"].mean() == pytest.approx(0.7, abs=0.02)
    assert convergence_summary(traces.loc[:5]).loc["y1 ~ y2", "verdict"] == "not converged"
    assert set(convergence_summary(traces)["verdict"]) == {"no sign of trouble"}
    rhat = convergence(traces).loc["y1 ~ y2", "rhat"]
    assert rhat[10] > 1.3 > 1.15 > rhat[late]


@pytest.mark.slow
def test_feedback_from_a_passive_copy_is_flagged():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=200), "x": rng.normal(size=200)})
    table.loc[:99, "y"] = np.nan
    settings = {"method": {"y": "norm", "copy": "~ y"}, "predictor_matrix": {"y": ["x", "copy"]}}
    with pytest.warns(ImputationWarning, match="'copy': It is computed from 'y' and predicts it"):
        imputer = ChainedImputer(max_iter=20, random_state=0, **settings)
        imputer.fit(table.assign(copy=table.y))
    assert set(convergence_summary(imputer)["verdict"]) == {"not converged"}


def test_track_follows_the_imputers_own_chains():
    table, imputer = load_nhanes(), ChainedImputer(m=3, max_iter=6, random_state=0)
    gaps = table["bmi"].isna()
    traces = track(imputer, table, lambda t: t["bmi"][gaps].agg(["mean", "std"]))
    assert not hasattr(imputer, "n_iter_")
    imputer.fit(table)
    for statistic, name in {"mean": "mean", "sd": "std"}.items():
        own = convergence(imputer, statistic).loc["bmi"]
        pd.testing.assert_frame_equal(own, convergence(traces).loc[name], atol=1e-6)


def test_short_single_and_joined_runs():
    def run(m, max_iter, seed=0):
        return ChainedImputer(m, max_iter=max_iter, random_state=seed).fit(load_nhanes2())

    for imputer, verdict, remedy in [
        (run(1, 5), "too few streams", "m of 2"),
        (run(2, 2), "too few sweeps", "max_iter"),
        (run(2, 0), "too few sweeps", "max_iter"),
    ]:
        assert convergence_summary(imputer)["verdict"].to_dict() == dict.fromkeys(
            ["bmi", "hyp", "chl"], verdict
        )
        with pytest.raises(ValueError, match=remedy):
            convergence(imputer)
    joined = run(2, 8).imputations_.join_streams(run(2, 5, 1).imputations_)
    even = run(2, 5).imputations_.join_streams(run(2, 5, 1).imputations_)
    pd.testing.assert_frame_equal(convergence_summary(joined), convergence_summary(even))


def test_one_gap_no_gap_and_areg():
    table = load_nhanes().dropna()
    imputer = ChainedImputer(random_state=0).fit(table)
    assert convergence(imputer).empty and convergence_summary(imputer).empty
    table.iloc[0, 1] = np.nan
    assert convergence_summary(imputer.fit(table))["rhat"].notna().tolist() == [True]
    areg = AregImputer(nk=0, random_state=0).fit(load_nhanes())
    assert convergence(areg).shape == (3 * 4, 2)


def test_wrong_input_says_what_to_pass():
    table = load_nhanes()
    with pytest.raises(TypeError, match="fitted imputer"):
        convergence(table)
    with pytest.raises(ValueError, match="no chain statistics"):
        convergence(ChainedImputer(m=2).fit(table).impute(table))
    with pytest.raises(TypeError, match="needs a ChainedImputer"):
        track(AregImputer(), table)
    with pytest.raises(TypeError, match="must return a number"):
        track(ChainedImputer(m=1), table, lambda completed: completed)
