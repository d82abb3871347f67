"""The whole chain within each group."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skmice import ChainedImputer, PoolingRegressor, pool
from skmice.exceptions import ImputationWarning
from skmice.methods import MNARNorm
from skmice.persistence import load_model, save_model
from tests.tables import mixed, with_gaps


def trial(n=4000, seed=0):
    rng = np.random.default_rng(seed)
    arm, x = rng.integers(2, size=n), rng.normal(size=n)
    y = np.where(rng.random(n) < 0.5, np.nan, arm * x + rng.normal(size=n))
    return pd.DataFrame({"arm": arm, "x": x, "y": y}, index=rng.permutation(n))


def interaction(tables):
    slopes = [[np.polyfit(g.x, g.y, 1)[0] for _, g in t.groupby("arm")] for t in tables]
    return np.diff(np.mean(slopes, axis=0)).item()


def sites(n=360):
    """Each site has its own colours, and the first has only one."""
    site = np.array(["a", "b", "c"])[np.arange(n) % 3]
    pick = np.random.default_rng(0).integers(2, size=n)
    shade = np.where(
        site == "a",
        "red",
        np.where(site == "b", np.array(["blue", "red"])[pick], np.array(["blue", "green"])[pick]),
    )
    return with_gaps(mixed(n).assign(shade=pd.Categorical(shade)), 0.15).assign(site=site)


def test_an_interaction_survives_by_arm_and_is_halved_without():
    table = trial()
    additive = ChainedImputer(3, random_state=0).fit(table)
    assert interaction(additive.imputations_) == pytest.approx(0.5, abs=0.1)
    imputer = ChainedImputer(3, by="arm", random_state=0).fit(table)
    assert interaction(imputer.imputations_) == pytest.approx(1, abs=0.1)
    assert interaction(imputer.impute(trial(seed=1))) == pytest.approx(1, abs=0.1)
    assert imputer.predictor_matrix_.loc["y"].to_dict() == {"arm": 0, "x": 1, "y": 0}
    model = PoolingRegressor(imputer=imputer, formula="y ~ arm * x").fit(table)
    assert model.summary().loc["arm:x", "estimate"] == pytest.approx(1, abs=0.1)


def test_a_pooling_estimator_gives_each_group_its_outcomes_and_weights():
    table = trial().dropna()
    X = table[["arm", "x"]].assign(x=table.x.mask(np.arange(len(table)) % 3 == 0))
    model = PoolingRegressor(imputer=ChainedImputer(by="arm"), formula="arm * x", random_state=0)
    model.fit(X, table.y, sample_weight=1.0 + np.arange(len(X)) % 4)
    assert model.summary().loc["arm:x", "estimate"] == pytest.approx(1, abs=0.12)


@pytest.mark.slow
def test_the_table_comes_back_whole_with_each_groups_own_levels(tmp_path):
    table = sites()
    save_model(ChainedImputer(2, by="site", random_state=0).fit(table), tmp_path / "m.skops")
    imputer = load_model(tmp_path / "m.skops")
    averaged = pickle.loads(pickle.dumps(imputer)).set_params(output="mean").transform(table)
    for filled in imputer.imputations_[1], imputer.transform(table):
        pd.testing.assert_frame_equal(filled.mask(table.isna()), table)
    for filled in imputer.imputations_[1], imputer.transform(table), averaged:
        assert not filled.isna().any(axis=None)
        held = filled.shade.astype(str).groupby(filled.site).agg(set).to_dict()
        assert held == {"a": {"red"}, "b": {"blue", "red"}, "c": {"blue", "green"}}
    fills = imputer.imputations_[1].y[table.y.isna()]
    at = table.columns.get_loc("y"), -1, 1
    assert [imputer.chain_mean_[at], imputer.chain_var_[at]] == pytest.approx(
        [fills.mean(), fills.var()]
    )


def test_a_row_gets_the_same_fill_alone_and_as_a_record():
    table = sites()
    imputer = ChainedImputer(1, by=["site"], random_state=0).fit(table)
    batch, row = imputer.transform(table), int(np.flatnonzero(table.y.isna())[5])
    pd.testing.assert_frame_equal(imputer.transform(table.iloc[[row]]), batch.iloc[[row]])
    assert imputer.transform_records(table.iloc[row].to_dict())["y"] == batch.y.iloc[row]
    assert imputer.transform(table[:0]).shape == (0, table.shape[1])
    with pytest.warns(ImputationWarning, match="'shade' has levels not seen.*in row 4"):
        odd = imputer.transform(table.assign(shade=table.shade.mask(table.index == 4, "green")))
    assert odd.shade[4] == "green"


@pytest.mark.slow
@pytest.mark.parametrize("max_iter", [2, "auto"])
def test_workers_streams_and_a_warm_start_change_nothing(max_iter):
    table, settings = sites(), {"by": "site", "max_iter": max_iter, "random_state": 0}
    expected = ChainedImputer(2, **settings).fit(table).imputations_[1]
    warm = ChainedImputer(1, warm_start=True, **settings).fit(table).set_params(m=2)
    for imputer in ChainedImputer(2, n_jobs=2, **settings), ChainedImputer(3, **settings), warm:
        pd.testing.assert_frame_equal(imputer.fit(table).imputations_[1], expected)


def test_groups_draw_independently():
    half = trial(400).assign(arm=0)
    table = pl.from_pandas(pd.concat([half, half.assign(arm=1)]))
    y = ChainedImputer(1, by="arm", random_state=0).fit(table).imputations_[0]["y"].to_numpy()
    assert (y[:400] == y[400:])[half.y.isna()].mean() < 0.3


def test_a_small_group_warns():
    table = trial(300)
    table.iloc[:12, 0] = 2
    with pytest.warns(ImputationWarning, match=r"group arm = 2 has \d observed values of 'y'"):
        ChainedImputer(by="arm", random_state=0).fit(table)


def test_a_group_without_values_is_refused_or_given_them():
    table = trial(300)
    table.loc[table.arm == 0, "y"] = np.nan
    with pytest.raises(ValueError, match=r"group arm = 0: Column 'y' has no observed.*empty_fill"):
        ChainedImputer(by="arm").fit(table)
    filled = ChainedImputer(by="arm", empty_fill=0, random_state=0).fit(table).imputations_[0]
    assert (filled.y == 0).equals(table.arm == 0)
    assert ChainedImputer(by="arm", method={"y": ""}).fit(table).imputations_[0].equals(table)


def test_a_row_without_a_known_group_is_refused():
    table = trial(300).reset_index(drop=True)
    imputer, gap = ChainedImputer(1, by="arm").fit(table), table.arm.mask(table.index == 7)
    for method in imputer.fit, imputer.transform:
        with pytest.raises(ValueError, match="by column 'arm' has a gap in row 7"):
            method(table.assign(arm=gap))
    with pytest.raises(ValueError, match=r"Row 7 .* \(arm = 5.0\).*arm = 0; arm = 1"):
        imputer.transform(table.assign(arm=gap.fillna(5)))
    with pytest.raises(ValueError, match="Row 0 is in a group that fit did not see"):
        imputer.transform_records({"arm": 5, "x": 1})


def test_each_group_chooses_its_own_automatic_model():
    table = trial(1000)
    table["y"] += 2 * table.arm * table.x**2
    imputer = ChainedImputer(1, max_iter=1, by="arm", method="auto", random_state=0).fit(table)
    first, second = imputer.summary().loc["y", "chosen"].split(" | ")
    assert first == "arm = 0: no added terms"
    assert second.startswith("arm = 1:") and "x squared" in second


def test_an_analysis_is_followed_within_groups_and_refuses_weights():
    rng, arm = np.random.default_rng(0), np.arange(4000) % 2
    x, noise = rng.normal(size=(2, 4000))
    table = pd.DataFrame({"arm": arm, "x": x, "y": x + arm * x**2 + noise})
    table["x"] = table.x.mask(rng.random(4000) < 0.3)
    imputer = ChainedImputer(2, by="arm", analysis="y ~ arm * (x + I(x**2))", random_state=0)
    assert pool(imputer.fit(table)).estimate[-1] == pytest.approx(1, abs=0.08)
    with pytest.raises(ValueError, match="analysis is a model without weights"):
        imputer.fit(table, sample_weight=1 + np.arange(4000) % 3)


@pytest.mark.parametrize(
    ("arms", "offset"),
    [
        (["care", "drug"], {("arm", "drug"): 5}),
        (["care", "drug"], "5*armdrug"),
        ([0, 1], "5*arm"),
        ([False, True], {"arm": 5}),
    ],
)
def test_an_offset_shifts_the_one_group_that_it_names(arms, offset):
    x, noise = np.random.default_rng(0).normal(size=(2, 2000))
    df = pd.DataFrame({"arm": arms * 1000, "x": x, "y": x + noise})
    df.loc[:999, "y"] = np.nan
    imputer = ChainedImputer(m=1, by="arm", method={"y": MNARNorm(offset)}, random_state=0).fit(df)
    for table in (imputer.imputations_[0][:1000], imputer.transform(df[:1000])):
        shifts = (table["y"] - table["x"]).groupby(table["arm"]).mean()
        assert shifts.tolist() == pytest.approx([0, 5], abs=0.25)
