"""Passive columns equal their definitions, and a method's failure is never hidden."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import Norm
from tests.tables import normal, with_gaps

TABLE = with_gaps(normal(600), 0.3, columns="xy")


def fitted(table, where=None, **settings):
    return ChainedImputer(2, random_state=0, **settings).fit(table, where=where)


@pytest.mark.parametrize(
    "rule",
    [
        "~ x - x.mean()",
        "~ x.cumsum()",
        lambda t: t.x.shift(),
        lambda t: t.x.rank(),
        lambda t: t.x - t.groupby(t.index % 300).x.transform("first"),
    ],
)
def test_a_function_of_other_rows_is_refused(rule):
    with pytest.raises(ValueError, match="passive method for column 'd' depends on other rows"):
        fitted(TABLE.assign(d=np.nan), method={"d": rule})


def test_a_condition_on_other_rows_is_refused():
    with pytest.raises(ValueError, match="applies for column 'y' depends on other rows"):
        fitted(TABLE, applies={"y": "z > z.median()"})


def test_totals_over_gaps_are_computed_anew_and_so_is_what_follows_from_them():
    table = TABLE.assign(total=TABLE.sum(axis=1)).assign(half=lambda t: t.total / 2)
    given = table.copy()
    with pytest.warns(ImputationWarning, match="'(total|half)': It has a value in .* rows"):
        imputer = fitted(table, method={"total": "~ x + y + z", "half": "~ total / 2"})
        served = imputer.transform(table)
    for done in (*imputer.imputations_, served):
        np.testing.assert_allclose(done.half, (done.x + done.y + done.z) / 2, atol=1e-12)
    assert table.equals(given)
    assert imputer.imputations_.complete("long", include=True).total[:600].equals(given.total)


def test_a_passive_column_follows_an_observed_input_that_is_drawn_again():
    table = TABLE.assign(d=2 * TABLE.z)
    where = pd.DataFrame({"z": table.index < 100})
    done = fitted(table, where, method={"d": "~ 2 * z"}).imputations_[0]
    assert (done.z != table.z).sum() > 50
    assert done.d.equals(2 * done.z)


def test_rounded_records_are_kept_quietly_and_other_ones_with_a_warning():
    table = TABLE.assign(d=(TABLE.x * 10).round())
    assert (
        fitted(table, method={"d": "~ 10 * x"})
        .imputations_[0]
        .d.mask(table.d.isna())
        .equals(table.d)
    )
    with pytest.warns(ImputationWarning, match="'y': Some recorded values differ"):
        done = fitted(TABLE, method={"y": "~ x + 1"}).imputations_[0]
    assert done.y.mask(TABLE.y.isna()).equals(TABLE.y)


BLANKS = {
    "string": pd.array([None] * 600, dtype="string"),
    "object": None,
    "float": np.nan,
    "one level seen": np.where(TABLE.x > 0, "up", None),
    "declared": pd.Categorical(np.where(TABLE.x > 0, "up", None), ["up", "down"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("blank", BLANKS)
def test_a_passive_column_may_be_text(blank):
    table = TABLE.assign(band=BLANKS[blank], loud=None)
    method = {"loud": lambda t: t.band.str.upper(), "band": "~ ifelse(x > 0, 'up', 'down')"}
    imputer = fitted(table, method=method)
    for done in (imputer.imputations_[0], imputer.transform(table)):
        assert done.band.tolist() == np.where(done.x > 0, "up", "down").tolist()
        assert done.loud.tolist() == np.where(done.x > 0, "UP", "DOWN").tolist()
        assert done.band.dtype == table.band.dtype or blank == "float"


def test_a_passive_label_that_is_new_in_every_row_is_refused():
    with pytest.raises(ValueError, match="'d' gives a new label in most rows"):
        fitted(TABLE.assign(d=None), method={"d": lambda t: t.x.astype(str) + t.y.astype(str)})


@pytest.mark.parametrize("form", [pd.DataFrame.copy, np.asarray, lambda m: m.to_dict("index")])
def test_an_untouched_matrix_brings_no_feedback(form):
    table, method = TABLE.assign(total=TABLE.x + TABLE.z), {"total": "~ x + z"}
    matrix = form(ChainedImputer().get_setup(table).predictor_matrix)
    done = fitted(table, method=method, predictor_matrix=matrix).imputations_[0]
    assert done.equals(fitted(table, method=method).imputations_[0])


def test_a_caret_in_a_formula_is_a_power():
    caret, stars = (
        fitted(TABLE, method={"x": "pmm"}, formulas=f"y ~ (x + z){op}2 + I((x + z){op}2 / 2)")
        for op in ("^", "**")
    )
    assert caret.imputations_[0].equals(stars.imputations_[0])


def failing(error):
    class Failing(Norm):
        def fit_model(self, context):
            raise error

    return Failing()


@pytest.mark.parametrize("error", [ValueError, RuntimeError, KeyError, ZeroDivisionError])
def test_a_method_that_never_works_raises(error):
    with pytest.raises((ValueError, RuntimeError), match=r"'Failing' failed for column 'y'.*oops"):
        fitted(TABLE, method={"y": failing(error("oops"))})


def on_the_last_sweep(act):
    class Late(Norm):
        def fit_model(self, context):
            return act() if context.last_sweep else super().fit_model(context)

    return Late()


@pytest.mark.parametrize("bug", [lambda: np.ones(3) @ np.ones(4), lambda: 1 // 0, lambda: {}["a"]])
@pytest.mark.parametrize("column", ["y", "z"])
def test_a_bug_raises_even_if_it_is_rare_or_its_column_complete(bug, column):
    with pytest.raises((ValueError, RuntimeError), match=f"'Late' failed for column '{column}'"):
        fitted(TABLE, method={column: on_the_last_sweep(bug)})


def test_a_method_may_give_up_a_visit():
    def give_up():
        raise RuntimeError("no optimum")

    with pytest.warns(ImputationWarning, match="no optimum.*pmm stood in"):
        assert fitted(TABLE, method={"y": on_the_last_sweep(give_up)}).methods_["y"].name == "pmm"


@pytest.mark.parametrize("error", [np.linalg.LinAlgError, FloatingPointError])
def test_a_numerical_failure_gets_a_stand_in_that_is_named(error):
    with pytest.warns(ImputationWarning, match="'y': Failing failed.*pmm stood in"):
        imputer = fitted(TABLE, method={"y": failing(error("singular"))})
    assert imputer.methods_["y"].name == "pmm"
    assert imputer.summary().loc["y", ["method", "advice"]].tolist() == [
        "pmm",
        "Give it another method.",
    ]
