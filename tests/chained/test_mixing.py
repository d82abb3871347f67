"""``max_iter="auto"``, the warning of a run that has not mixed, and ``summary``."""

import warnings

import numpy as np
import pandas as pd
import pytest

from skmice import AregImputer, ChainedImputer
from skmice._engine import _mixing
from skmice.datasets import load_airquality, load_nhanes, load_penguins
from skmice.diagnostics import track
from skmice.exceptions import ImputationWarning
from skmice.methods import Norm
from tests.tables import cells, mixed, normal, slow_table, with_gaps


def auto(m=5, **settings):
    return ChainedImputer(m, **{"max_iter": "auto", "random_state": 0, **settings})


def all_cells(imputer, table):
    return [cells(done) for done in (*imputer.imputations_, imputer.transform(table))]


@pytest.mark.slow
@pytest.mark.parametrize(("complete", "method"), [(1000, "norm"), (1000, "pmm"), (100, "norm")])
def test_auto_reaches_a_correlation_that_five_sweeps_miss(complete, method):
    table = slow_table(complete)
    with pytest.warns(ImputationWarning, match="Columns 'y1', 'y2': .* not mixed.*'auto'"):
        short = auto(method=method, max_iter=5).fit(table)
    assert short.summary()["mixed"].tolist() == [pd.NA, False, False]
    assert short.summary()["advice"].tolist() == ["", *["Set max_iter='auto'."] * 2]
    imputer = auto(method=method).fit(table)
    assert np.mean([t.y1.corr(t.y2) for t in imputer.imputations_]) == pytest.approx(0.7, abs=0.03)
    assert imputer.chain_mean_.shape == (3, imputer.n_iter_, 5)


def test_areg_names_its_own_remedy():
    with pytest.warns(ImputationWarning, match="'y1', 'y2'.*Raise burnin"):
        summary = AregImputer(2, random_state=0).fit(slow_table(60, 3000)).summary()
    assert summary.columns[:5].tolist() == ["type", "df", "observed", "missing", "rsq"]
    assert summary.loc["y1", ["mixed", "advice"]].tolist() == [False, "Raise burnin."]


@pytest.mark.parametrize("load", [load_nhanes, load_airquality, load_penguins])
def test_auto_stops_early_on_ordinary_tables(load):
    assert auto().fit(load()).n_iter_ <= 20


class Drifting(Norm):
    """Its draws climb for 25 sweeps, which no pattern of gaps foretells."""

    def fit_model(self, context):
        age = context.previous["age"] + 1 if context.previous else 1
        return {**super().fit_model(context), "age": age}

    def draw(self, context):
        return super().draw(context) + min(context.model["age"] - 25, 0) / 5


def test_auto_goes_on_while_the_streams_drift_and_warns_at_its_cap(monkeypatch):
    table = with_gaps(normal(), 0.3, columns="y")
    assert 25 < auto(method=Drifting()).fit(table).n_iter_ <= 80
    monkeypatch.setattr(_mixing, "MOST_SWEEPS", 20)
    with pytest.warns(ImputationWarning, match="Column 'y': .* not mixed in 20 sweeps.*larger"):
        assert auto(method=Drifting()).fit(table).n_iter_ == 20


@pytest.mark.slow
def test_auto_is_the_fixed_run_of_its_length_for_any_m_workers_cache_and_warm_start(tmp_path):
    table, settings = with_gaps(normal(100), 0.3), {"method": {"y": Drifting()}}
    imputer = auto(6, **settings).fit(table)
    expected = all_cells(imputer, table)
    fixed = auto(6, max_iter=imputer.n_iter_, **settings).fit(table)
    assert all_cells(fixed, table) == expected
    assert all_cells(auto(6, n_jobs=2, **settings).fit(table), table) == expected
    assert cells(auto(1, **settings).fit(table).imputations_[0]) == expected[0]
    for _ in range(2):
        cached = auto(6, memory=tmp_path, memory_key=1, **settings).fit(table)
        assert all_cells(cached, table) == expected
    warm = auto(2, max_iter=0, warm_start=True, **settings).fit(table)
    warm.set_params(max_iter="auto").fit(table)
    assert all_cells(warm.set_params(m=6).fit(table), table) == expected


def test_track_follows_an_automatic_run():
    assert len(track(auto(2), load_nhanes())) == 2 * auto().fit(load_nhanes()).n_iter_


def test_cells_that_stay_at_their_start_are_noticed_although_nothing_drifts():
    class Stuck(Norm):
        def draw(self, context):
            return context.column(context.target.label)

    with pytest.warns(ImputationWarning, match="Column 'y': .* not mixed"):
        ChainedImputer(method={"y": Stuck()}, random_state=0).fit(with_gaps(normal(500, 0), 0.3))


def test_one_sweep_warns_only_where_another_start_matters():
    with pytest.warns(ImputationWarning, match="not mixed"):
        ChainedImputer(max_iter=1, random_state=0).fit(with_gaps(normal(20_000, 0.5, "xy"), 0.3))
    ChainedImputer(max_iter=1, random_state=0).fit(with_gaps(normal(5000), 0.35, columns="y"))


def test_columns_that_are_never_observed_together_are_named():
    with pytest.warns(ImputationWarning, match="'y1' and 'y2', are never observed together"):
        assert auto(method="norm").fit(slow_table(0, 400)).n_iter_ <= 20


SOUND = {
    "small": lambda seed: with_gaps(normal(50, seed=seed), 0.3, seed + 100),
    "skewed": lambda seed: with_gaps(np.exp(normal(400, seed=seed)), 0.3, seed + 100),
    "mixed": lambda seed: with_gaps(mixed(200, seed), 0.2, seed + 100),
    "50 columns": lambda seed: with_gaps(normal(300, 0.4, range(50), seed), 0.2, seed + 100),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOUND)
def test_sound_runs_stay_quiet(kind):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        for seed in range(20):
            ChainedImputer(random_state=seed).fit(SOUND[kind](seed))
    assert len(told) <= 1


def test_one_monotone_pass_checks_the_pattern():
    table, imputer = normal(600), ChainedImputer(visit_sequence="monotone", max_iter=1)
    table.loc[400:, "y"] = table.loc[300:, "z"] = np.nan
    imputer.fit(table)
    table.loc[:20, "y"] = np.nan
    with pytest.warns(ImputationWarning, match="'y': The gaps are not monotone: 'z'"):
        imputer.fit(table)


@pytest.mark.parametrize("setting", ["Auto", 2.5, None])
def test_a_bad_max_iter_is_refused(setting):
    with pytest.raises(ValueError, match="max_iter must be a whole number"):
        ChainedImputer(max_iter=setting).fit(normal())


def test_the_summary_tells_what_ran():
    table = with_gaps(normal(), columns="yz").assign(again=lambda t: t.x, id=range(300))
    table = table.assign(id=table.id.astype(str), twice=2 * table.y)
    summary = ChainedImputer(method={"twice": "~ 2 * y"}, random_state=0).fit(table).summary()
    assert summary["missing"].tolist() == table.isna().sum().tolist()
    assert summary["method"].tolist() == ["pmm", "pmm", "pmm", "pmm", "", "passive"]
    assert summary.loc["y"].tolist()[2:] == ["again", True, ""]
    assert max(map(len, str(summary).splitlines())) <= 80
