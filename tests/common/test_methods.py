"""What every method must do inside an imputer: new rows, seeds, tiny and hard cases."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.common.cases import TARGET, cases
from tests.support import pickled_modules

CASES = cases()
DETERMINISTIC = ("mean", "2lonly.mean")
# The cluster mean rightly warns about the cluster without any value.
pytestmark = pytest.mark.filterwarnings("ignore:.*gets the typical value of the other clusters")
every_case = pytest.mark.parametrize("case", CASES, ids=repr)
may_warn = pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")


@functools.cache
def fitted(case):
    return case.fit(case.table())


def stood_in(imputer):
    return [text for text in imputer.events_.message if "stood in" in text]


def assert_completes(filled, table):
    assert not filled.isna().any(axis=None)
    assert_frame_equal(filled.mask(table.isna()), table, check_exact=True)


@pytest.mark.slow
@every_case
def test_the_method_itself_fills_every_gap(case):
    imputer = fitted(case)
    assert type(imputer.methods_[TARGET]) is type(case.method)
    assert not stood_in(imputer)
    for table in imputer.imputations_:
        assert_completes(table, case.table())


@pytest.mark.slow
@every_case
def test_a_new_row_gets_the_same_fill_alone_in_any_batch_and_after_pickling(case):
    new = case.table(27, seed=5)
    new.loc[[1, 2], "x"] = np.nan  # complete in training
    new.loc[4, case.targets[0]] = np.nan  # half of a block
    if case.method.name.startswith("2lonly"):
        new = case.blank(new, np.ones(len(new), dtype=bool))
    imputer = fitted(case)
    batch = imputer.transform(new)
    assert_completes(batch, new)
    backwards = pickle.loads(pickle.dumps(imputer)).transform(new[::-1])
    assert_frame_equal(backwards[::-1], batch, check_exact=True)
    alone = pd.concat(imputer.transform(new[i : i + 1]) for i in range(13))
    assert_frame_equal(alone, batch[:13], check_exact=True)


@pytest.mark.slow
@every_case
def test_how_new_rows_are_typed_changes_no_fill(case):
    imputer, new = fitted(case), case.blank(case.table(12, seed=6), np.ones(12, dtype=bool))
    other = new.assign(colour=new.colour.cat.reorder_categories(["green", "red", "blue"]))
    other[TARGET] = pd.Series([None] * 12, dtype=object)
    assert imputer.transform(other)[TARGET].tolist() == imputer.transform(new)[TARGET].tolist()
    assert_frame_equal(imputer.transform(case.complete(5)), case.complete(5), check_exact=True)


@pytest.mark.slow
@every_case
def test_the_seed_alone_decides(case):
    first, again = fitted(case).imputations_, case.fit(case.table()).imputations_
    assert_frame_equal(first.complete("long"), again.complete("long"), check_exact=True)
    other = case.fit(case.table(), random_state=1, m=4).imputations_
    varied = any(not table[TARGET].equals(first[0][TARGET]) for table in other)
    assert varied or case.method.name in DETERMINISTIC


@pytest.mark.slow
@every_case
def test_units_change_nothing(case):
    # Powers of two scale without rounding, so even the draws must agree.
    table = case.table().assign(x=lambda d: d.x * 2.0**40, w=lambda d: d.w * 2.0**-30)
    assert case.fit(table).imputations_[1][TARGET].equals(fitted(case).imputations_[1][TARGET])


@pytest.mark.slow
@every_case
def test_a_stored_model_names_no_private_module(case):
    modules = pickled_modules(fitted(case))
    assert "skmice.methods" in modules
    assert not [name for name in modules if name.startswith("skmice") and "._" in name]
    if case.method.name not in ("boost", "EstimatorMatching"):
        assert not [name for name in modules if name.startswith(("sklearn", "scipy"))]


@pytest.mark.slow
@may_warn
@pytest.mark.parametrize("case", [case for case in CASES if case.kind == "numeric"], ids=repr)
def test_bounds_hold_in_training_and_on_new_rows(case):
    table = case.table()
    table[TARGET] = table[TARGET].clip(4, 9)
    imputer = case.fit(table, bounds={TARGET: (4, 9)})
    assert not stood_in(imputer)
    new = case.blank(case.table(seed=2), np.ones(90, dtype=bool)).assign(x=lambda d: 3 * d.x)
    for filled in (*imputer.imputations_, imputer.transform(new)):
        assert filled[TARGET].between(4, 9).all()


def one_gap(case):
    return case.blank(case.complete(), np.arange(90) == 7)


def one_predictor(case):
    return case.table().drop(columns=["w", "colour"])


def no_predictor(case):
    return case.table().drop(columns=["w", "colour", "x"])


def two_observed_values(case):
    table = case.complete()
    other = np.flatnonzero(table[TARGET] != table[TARGET][0])
    return case.blank(table, ~table.index.isin([0, other[other % 9 > 0][-1]]))


def one_row_cluster(case):
    return case.table().iloc[lambda d: (d.index % 9 != 0) | (d.index == 0)]


def more_columns_than_rows(case):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(36, 45))).add_prefix("n")
    return case.table(36).join(noise)


def copied_and_separating_predictors(case):
    signal = case.complete()[TARGET].astype("category").cat.codes * 1.0
    return case.table().assign(copy=lambda d: d.x, flat=1.0, signal=signal)


def refusal(case, build):
    """The error expected where a method cannot work in principle."""
    if build is no_predictor and "outcome" in case.method.get_params():
        return "outcome"
    if build is two_observed_values and case.method.two_level and case.method.name != "2lonly.mean":
        return "observed in 2 of the clusters"
    return None


@pytest.mark.slow
@may_warn
@pytest.mark.parametrize(
    "build",
    [
        one_gap,
        one_predictor,
        no_predictor,
        two_observed_values,
        one_row_cluster,
        more_columns_than_rows,
        copied_and_separating_predictors,
    ],
)
@every_case
def test_tiny_and_hard_tables_get_sensible_fills(case, build):
    table = build(case)
    if reason := refusal(case, build):
        with pytest.raises(ValueError, match=reason):
            case.fit(table)
        return
    imputer = case.fit(table, m=1)
    assert not stood_in(imputer)
    for filled in (imputer.imputations_[0], imputer.transform(table)):
        assert_completes(filled, table)
        if case.kind == "numeric" and build is not two_observed_values:
            # The truth is 6, give or take 4. With a few spare rows, a model's tails are heavy.
            reach = 40 if build is more_columns_than_rows else 20
            assert filled[TARGET].between(6 - reach, 6 + reach).all()
        # The random indicator method is meant to move the mean.
        if case.kind == "numeric" and build is not two_observed_values and case.method.name != "ri":
            assert filled[TARGET].mean() == pytest.approx(table[TARGET].mean(), abs=reach / 10)
