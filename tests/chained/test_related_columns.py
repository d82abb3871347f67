"""Related columns that are missing in the same rows do not stay at their start."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skmice import AregImputer, ChainedImputer, pool
from tests.tables import normal, with_gaps

CUTS = [-99, -1.5, -0.5, 0.5, 1.5, 99]


def near(r):
    return lambda a, e: {"b": r * a / 2**0.5 + (1 - r * r) ** 0.5 * e[0]}


FORMS = {
    **{f"correlation {r}": near(r) for r in (1, 0.999, 0.99, 0.95, 0.9)},
    "three units": lambda a, e: {"b": 3.281 * a, "c": 1990 - a},
    "rounded": lambda a, e: {"b": a.round()},
    "banded": lambda a, e: {"b": pd.cut(a, CUTS, labels=list("abcde"))},
    "labelled": lambda a, e: {"b": pd.cut(a, CUTS, labels=list("cadeb")).astype(str)},
    "halved": lambda a, e: {"b": a > 0},
    "exponential": lambda a, e: {"b": np.exp(a)},
    "cubed": lambda a, e: {"b": a**3},
    "total": lambda a, e: {"b": e[0], "c": e[1], "total": a + e[0] + e[1]},
    "one-hot": lambda a, e: {k: 1.0 * (np.digitize(a, [-1, 0, 1]) == k) for k in range(4)},
    "scale": lambda a, e: {k: (a + 0.8 * e[k]).round() for k in range(6)},
}


def study(form, seed=0, n=3000):
    """Return a table in which the slope of a on x is 1, and the same with 40% of rows lost."""
    rng = np.random.default_rng(seed)
    x, *e = rng.normal(size=(8, n))
    whole = pd.DataFrame({"x": x, **FORMS[form](x + e[6], e), "a": x + e[6]}).rename(columns=str)
    lost = rng.random(n) < 0.4
    return whole, whole.assign(**{label: whole[label].mask(lost) for label in whole.columns[1:]})


def slope(tables):
    return np.mean([np.polyfit(table.x, table.a, 1)[0] for table in tables])


@pytest.mark.slow
@pytest.mark.parametrize("cls", [ChainedImputer, AregImputer])
@pytest.mark.parametrize("form", FORMS)
def test_the_slope_is_recovered_in_fit_and_on_new_rows(form, cls):
    (whole, table), new = study(form), study(form, 1)[1]
    imputer = cls(3, random_state=0).fit(table)
    assert slope(imputer.imputations_) == pytest.approx(1, abs=0.05)
    assert slope(imputer.impute(new)) == pytest.approx(1, abs=0.05)
    # New rows may lack them all although no training row did.
    served = slope(cls(3, random_state=0).fit(whole).impute(new))
    assert served == pytest.approx(slope([study(form, 1)[0]]), abs=0.05)


def test_exact_relations_survive():
    done = ChainedImputer(1, random_state=0).fit(study("one-hot")[1]).imputations_[0]
    assert (done[list("0123")].sum(axis=1) == 1).mean() > 0.995
    done = ChainedImputer(1, method="norm", random_state=0).fit_transform(study("total")[1])
    assert np.abs(done.total - done.a - done.b - done.c).max() < 0.01


def test_a_copy_that_is_observed_decides_the_others_whatever_the_pattern():
    whole = study("three units")[0]
    table = with_gaps(whole, 0.4, columns=["a", "b", "c"])
    told = table[["a", "b", "c"]].notna().any(axis=1)
    fitted = ChainedImputer(1, random_state=0).fit(table)
    served = ChainedImputer(1, random_state=0).fit(whole).transform(table)
    for done in (fitted.imputations_[0], served):
        assert (done.a - whole.a)[told].std() < 0.05


@pytest.mark.slow
def test_the_streams_differ_as_much_as_without_the_copy():
    def variance(table):
        tables = ChainedImputer(100, method="norm", random_state=0).fit(table).imputations_
        return pool([(t.a.mean(), t.a.var() / len(t)) for t in tables], dfcom=299).std_error[0] ** 2

    table = study("correlation 1", n=300)[1]
    assert variance(table) == pytest.approx(variance(table[["x", "a"]]), rel=0.15)


@pytest.mark.parametrize("levels", [4, 40])
def test_a_code_and_its_name_keep_their_relation_to_other_columns(levels):
    rng = np.random.default_rng(0)
    code = rng.integers(levels, size=2000)
    table = pd.DataFrame({"x": code / levels + rng.normal(0, 0.2, 2000), "code": code})
    table = table.assign(code=table.code.mask(rng.random(2000) < 0.4))
    table["name"] = table.code.map(lambda c: f"n{7 * c % levels}", na_action="ignore")
    done = ChainedImputer(1, categorical_features="code", random_state=0).fit(table).imputations_[0]
    assert done.x.corr(done.code) == pytest.approx(table.x.corr(table.code), abs=0.04)
    assert (done.name == done.code.map(lambda c: f"n{7 * c % levels}")).mean() > 0.95


def test_a_new_row_gets_the_same_joint_start_alone_and_after_pickling():
    table = with_gaps(normal(400, 0.97, "abcdef"), 0.4)
    imputer = pickle.loads(pickle.dumps(ChainedImputer(1, method="norm").fit(table)))
    alone = pd.concat(imputer.transform(table[i : i + 1]) for i in range(25))
    pd.testing.assert_frame_equal(alone, imputer.transform(table)[:25], check_exact=True)


def test_the_start_is_of_observed_values_unless_given():
    whole, table = study("correlation 1", n=400)
    drawn = ChainedImputer(1, max_iter=0, random_state=0).fit(table).imputations_[0]
    assert drawn.a.isin(table.a.dropna()).all()
    assert slope([drawn]) == pytest.approx(1, abs=0.15)
    given = ChainedImputer(1, max_iter=0).fit(table, init=whole).imputations_[0]
    pd.testing.assert_frame_equal(given, whole)
