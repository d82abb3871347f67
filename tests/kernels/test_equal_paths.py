"""The kernels draw what the general path draws."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.workloads import mixed, numeric
from skmice import AregImputer, ChainedImputer, SurveyDesign
from skmice._engine._compiled._visits import CompiledVisit
from skmice.chained._base import server_of
from skmice.datasets import load_airquality, load_nhanes, load_penguins
from skmice.methods import PMM, Polr, PolyReg

pytestmark = pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")
NUMBERS, MIXED = numeric(300, 6, 0.25), mixed(400).iloc[:, [0, 1, 2, 8, 9, 12, 16, 17]]
TIED = MIXED[["v8", "v16", "v2"]]
CASES = {
    "pmm": (NUMBERS, {}),
    "norm": (NUMBERS, {"method": "norm"}),
    "no parameter draw": (NUMBERS, {"method": PMM(donors=3, matchtype=0)}),
    "drawn donors": (NUMBERS, {"method": PMM(matchtype=2, ridge=0.1)}),
    "mostly missing": (numeric(300, 4, 0.7), {}),
    "categories": (MIXED, {}),
    "improper": (MIXED, {"method": {"v12": Polr(proper=False), "v16": PolyReg(proper=False)}}),
    "two levels": (MIXED, {"method": {"v8": "polr", "v9": "polyreg"}}),
    "no predictors": (MIXED, {"predictor_matrix": {"v8": [], "v12": [], "v16": [], "v1": []}}),
    "ties": (TIED, {}),
    "collinear": (NUMBERS.assign(twice=2 * NUMBERS.v0, flat=1.0), {}),
    "drawn together": (NUMBERS.assign(near=NUMBERS.v1 + 0.1 * np.sin(np.arange(300))), {}),
    "one column with bounds": (MIXED, {"bounds": {"v1": (1, 2)}, "method": {"v2": "cart"}}),
    "passive": (NUMBERS.assign(s=np.nan), {"method": {"s": "~ v1 * v2"}}),
    "formula": (NUMBERS, {"formulas": "v3 ~ v1 * v2", "blocks": "scatter"}),
    "follow-up": (MIXED, {"applies": {"v1": "v8 == 'a'"}}),
    "weighted": (NUMBERS.assign(w=1.0 + np.arange(300) % 7), {"design": SurveyDesign("w")}),
    "penguins": (load_penguins(), {}),
    "airquality": (load_airquality(), {}),
    "nhanes": (load_nhanes(), {}),
}


def assert_same(first, second):
    for a, b in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(a, b, rtol=1e-7)


@pytest.fixture
def taken(monkeypatch):
    """By visit offered to a kernel: whether it took it."""
    found, run = [], CompiledVisit.run

    def counted(*arguments):
        found.append((model := run(*arguments)) is not None)
        return model

    monkeypatch.setattr(CompiledVisit, "run", counted)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_one_seed_gives_one_result(case, general, taken):
    table, settings = CASES[case]
    imputer = ChainedImputer(2, max_iter=3, random_state=1, **settings)
    with general():
        slow = pickle.loads(pickle.dumps(imputer.fit(table)))
        served = [*slow.impute(table), slow.set_params(output="mean").transform(table)]
    assert not taken
    imputer.fit(table)
    assert np.mean(taken) > 0.8
    assert_same(imputer.imputations_, slow.imputations_)
    assert_same([imputer.events_], [slow.events_])
    np.testing.assert_allclose(imputer.chain_var_, slow.chain_var_, atol=1e-12)
    assert server_of(imputer).compiled is not None
    fast = [*imputer.impute(table), imputer.set_params(output="mean").transform(table)]
    assert_same(fast, served)


def test_a_column_that_the_kernels_lack_leaves_them_the_others(core, taken):
    imputer = ChainedImputer(1, max_iter=2, method={"v1": "cart"}, random_state=0).fit(NUMBERS)
    assert taken == [True] * 9
    assert server_of(imputer).compiled.general == [1]


@pytest.mark.slow
@pytest.mark.parametrize("label", ["v1", "v8", "v12", "v16"])
def test_single_precision_differs_in_near_ties_only(label, general, taken):
    whole = mixed(20_000).iloc[:, [0, 1, 2, 3, 8, 12, 16, 17]]
    table = whole.dropna(subset=whole.columns.drop(label)).sample(
        20_000, replace=True, random_state=0
    )
    table = table.assign(v0=table.v0 + np.random.default_rng(0).normal(size=len(table)))
    imputer = ChainedImputer(1, max_iter=1, max_stored_donors=10**6, random_state=0)

    def run():
        cells = imputer.fit(table).imputations_.imputed(label)
        return cells, server_of(imputer).models[0][table.columns.get_loc(label)][0]

    with general():
        slow_cells, slow = run()
    cells, model = run()
    assert server_of(imputer).plan.layout.single
    assert taken[0]
    np.testing.assert_allclose(model["coef"], slow["coef"], atol=1e-3)
    if "pool" in model:  # each near-tie takes a random weight, which shifts the later numbers
        np.testing.assert_allclose(model["pool"]["scores"], slow["pool"]["scores"], atol=1e-4)
    else:
        assert (cells == slow_cells).mean().item() > 0.995


@pytest.mark.slow
@pytest.mark.parametrize("width", [7, 20, 150])
def test_replay_sums_in_the_same_order(width, general):
    """With one gap to a row there is no joint start, so not a bit may differ."""
    table = numeric(400, width, 0.1).to_numpy()
    new = np.nan_to_num(table[:50])
    new[np.arange(50), np.arange(50) % width] = np.nan
    imputer = ChainedImputer(1, max_iter=1, method="norm", random_state=0).fit(table)
    with general():
        slow = pickle.loads(pickle.dumps(imputer)).transform(new)
    np.testing.assert_array_equal(imputer.transform(new), slow)


@pytest.mark.slow
def test_models_of_the_first_format_fill_alike(general):
    def fills():
        stored = pickle.loads(gzip.decompress(path.read_bytes()))
        pairs = [(pickle.loads(e[0]), pd.DataFrame(e[1])) for e in stored.values()]
        return [i.transform(rows) for i, rows in pairs if isinstance(i, ChainedImputer)]

    path = Path(__file__).parents[1] / "stored" / "format-1.pickle.gz"
    with general():
        slow = fills()
    assert len(slow) > 40
    assert_same(fills(), slow)


@pytest.mark.slow
@pytest.mark.parametrize("table", [NUMBERS, MIXED], ids=["numbers", "mixed"])
def test_the_additive_model(table, general):
    imputer = AregImputer(2, burnin=1, random_state=0)
    with general():
        slow = [*imputer.fit(table).imputations_, imputer.transform(table)]
    assert_same([*imputer.fit(table).imputations_, imputer.transform(table)], slow)


@pytest.mark.slow
@given(
    st.integers(1, 40),
    st.sampled_from([0.05, 0.5, 0.9]),
    st.sampled_from(["C", "F", "strided"]),
    st.integers(0, 10**6),
)
def test_tiny_constant_and_read_only_tables(general, n, share, order, seed):
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.normal(size=(n, 2)), np.ones(n), rng.integers(3, size=(n, 2))])
    table[1:][rng.random((n - 1, 5)) < share] = np.nan
    table = table.repeat(2, axis=1)[:, ::2] if order == "strided" else table.copy(order)
    table.flags.writeable = False
    imputer = ChainedImputer(1, max_iter=2, categorical_features=[4], random_state=seed)
    filled = imputer.fit(table).imputations_[0], imputer.transform(table)
    with general():
        np.testing.assert_array_equal(
            pickle.loads(pickle.dumps(imputer)).transform(table), filled[1]
        )
    for j in range(5):
        assert np.isin(np.concatenate(filled)[:, j], table[:, j]).all()
