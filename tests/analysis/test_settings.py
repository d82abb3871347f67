"""An analysis with new rows, storage and workers, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skmice import Analysis, ChainedImputer, SurveyDesign, pool
from skmice.exceptions import ImputationWarning
from skmice.persistence import load_model, save_model

SQUARE, COX = (
    "y ~ bs(x, df=4) + I(x**4):g",
    Analysis("t ~ x * g", "cox", event="dead", strata="site"),
)


def study(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x, g = rng.normal(size=n), rng.choice(["a", "b"], n)
    table = pd.DataFrame({"x": x, "g": g, "w": x + rng.normal(size=n)})
    return table.mask(rng.random(table.shape) < 0.2).assign(
        y=x + x**2 + rng.normal(size=n),
        t=rng.exponential(np.exp(-x)),
        dead=rng.integers(2, size=n),
        site=np.arange(n) % 3,
    )


def imputer(analysis=SQUARE, **settings):
    return ChainedImputer(**{"m": 2, "random_state": 0, "analysis": analysis, **settings})


def assert_same(first, second):
    for a, b in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(a, b)


@pytest.mark.slow
@pytest.mark.parametrize(("analysis", "outcome"), [(SQUARE, ["y"]), (COX, ["t", "dead"])])
def test_new_rows_never_read_the_outcome(analysis, outcome):
    fitted, rows = imputer(analysis).fit(study()), study(seed=1)
    served = fitted.transform(rows).drop(columns=outcome)
    assert served.notna().all(axis=None)
    assert served.x[rows.x.isna()].corr(rows.w) > 0.25
    for other in (np.nan, rows[outcome].to_numpy()[::-1]):
        changed = rows.astype(dict.fromkeys(outcome, float))
        changed[outcome] = other
        assert_same([fitted.transform(changed).drop(columns=outcome)], [served])


@pytest.mark.slow
def test_the_outcome_may_be_the_y_of_a_pipeline():
    table = study(2000)
    X, y = table[["x", "w"]], table.y.to_numpy()
    model = make_pipeline(imputer("y ~ x + I(x**2)", max_iter=10), LinearRegression()).fit(X, y)
    assert np.polyfit(model[0].imputations_[0].x, y, 2)[0] == pytest.approx(1, abs=0.08)
    leaked = clone(model[0]).fit_transform(X, y).x[X.x.isna()]
    assert (leaked**2).corr(table.y) < 0.35 < (model[0].imputations_[0].x ** 2).corr(table.y)
    with pytest.raises(ValueError, match="given as y"):
        pool(model[0])


@pytest.mark.slow
@pytest.mark.parametrize("analysis", [SQUARE, COX])
def test_storage_workers_and_a_warm_start_change_nothing(analysis, tmp_path):
    table, rows = study(), study(20, seed=1)
    fitted = imputer(analysis).fit(table)
    save_model(fitted, tmp_path / "model.skops")
    resumed = imputer(analysis, max_iter=4, warm_start=True).fit(table).set_params(max_iter=5)
    for other in (
        pickle.loads(pickle.dumps(fitted)),
        load_model(tmp_path / "model.skops"),
        imputer(analysis, n_jobs=2).fit(table),
        resumed.fit(table),
    ):
        assert other.analysis == analysis
        assert_same(other.imputations_, fitted.imputations_)
        assert_same([other.transform(rows)], [fitted.transform(rows)])
        assert_same([pool(other).summary()], [pool(fitted).summary()])


@pytest.mark.slow
def test_a_model_file_runs_no_code_from_the_formula(tmp_path):
    fitted = imputer("y ~ I(x.map(abs))").fit(study())
    with pytest.raises(ValueError, match="more than arithmetic"):
        save_model(fitted, tmp_path / "model.skops")


def test_units_and_origins_change_no_draw():
    table, formula = study()[["x", "y", "t"]], "y ~ x + I(x**2)"
    moved = imputer(formula).fit(table.assign(x=2000 + 5 * table.x, y=1e-6 * table.y))
    expected = 2000 + 5 * imputer(formula).fit(table).imputations_[0].x
    assert moved.imputations_[0].x.to_numpy() == pytest.approx(expected, abs=1e-3)


def test_numbers_with_few_values_keep_to_them():
    table = study().assign(stage=lambda t: (t.w.clip(-1, 2) // 1).astype("Int64"))
    done = imputer("y ~ x * stage").fit(table.drop(columns="w")).imputations_[0]
    assert done.stage.dtype == "Int64"
    assert set(done.stage) == {-1, 0, 1, 2}


def test_rows_without_a_time_are_left_out_and_said_to_be():
    table = study()
    table.loc[:29, "t"] = np.nan
    with pytest.warns(ImputationWarning, match="'t': Survival outcomes are not imputed"):
        fitted = imputer(COX).fit(table)
    assert fitted.imputations_[0].isna().sum().to_dict() == dict.fromkeys(table, 0) | {"t": 30}
    assert pool(fitted).dfcom == table.dead[30:].sum() - 3


def cox(**more):
    return Analysis("t ~ x", "cox", **{"event": "dead", **more})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "columns", "settings", "reason"),
    [
        ("y ~ x + agee", {"age": 1}, {}, "unknown column 'agee'.*'age'"),
        ("y ~ I(agee**2) + x", {}, {}, "agee"),
        ("np.log(y) ~ x", {}, {}, "left side.*a column of its own"),
        ("y ~ I(x + lambda)", {"lambda": 1}, {}, r"write Q\('lambda'\)"),
        ("y ~ x + body mass", {"body mass": 1}, {}, "backticks: `body mass`"),
        ("Surv(t, dead) ~ x", {}, {}, "For Surv.*event"),
        ("y ~ ns(x, 3) + factor(g)", {}, {}, r"write C\(x\).*write cr\(x"),
        (3, {}, {}, "analysis must be a formula"),
        ("y ~ x + y:x", {}, {}, "'y' .* both its outcome and a covariate"),
        ("y ~ np.log(x)", {}, {}, r"'np.log\(x\)' .* undefined in row"),
        ("g ~ x", {}, {}, "'g' .* must hold numbers.*family='binomial'"),
        (Analysis("y ~ x", "binomial"), {}, {}, "'y' .* exactly two values"),
        (Analysis("t ~ x", "poisson"), {}, {}, "'t' .* no count in row 0"),
        (cox(), {"t": lambda t: t.t - 0.1}, {}, "'t' .* negative time in row"),
        (cox(), {"dead": 0}, {}, "'dead' .* no events"),
        (cox(), {"dead": lambda t: t.dead + 1}, {}, r"\[1.0, 2.0\].*Set censored"),
        (cox(event="death"), {}, {}, "event names the column 'death'"),
        (cox(entry="start"), {"start": 0.5}, {}, "'start' .* not before the end in row"),
        (cox(strata="g"), {}, {}, "'g' .* has a gap in row"),
        ("y ~ x", {}, {"method": {"x": "pmm"}}, "'x' .* cannot be imputed by 'pmm'.*norm"),
        ("y ~ x", {}, {"method": {"x": ""}}, "'x' .* is not imputed"),
        ("y ~ x", {}, {"cluster": "site"}, "no random effects"),
        ("y ~ x", {}, {"design": SurveyDesign("t")}, "without weights"),
        ("y ~ x + g", {}, {"applies": {"w": "g == 'a'"}}, "'g' .* where other columns apply"),
        ("y ~ x", {}, {"visit_sequence": "monotone", "max_iter": 1}, "monotone pass"),
    ],
)
def test_refusals_come_before_any_work(analysis, columns, settings, reason):
    with pytest.raises(ValueError, match=reason):
        imputer(analysis, **settings).get_setup(study().assign(**columns))


def test_a_description_that_contradicts_itself():
    with pytest.raises(ValueError, match="needs event"):
        Analysis("t ~ x", "weibull")
    with pytest.raises(ValueError, match="event does not apply to family='gaussian'"):
        Analysis("t ~ x", event="dead")
    with pytest.raises(TypeError, match="without an analysis"):
        pool(imputer(None).fit(study()))


def test_a_column_with_a_dot_in_its_name_may_stand_in_a_call():
    table = study()[["x", "y"]]
    dotted = imputer("y ~ I(meal.cal^2) + bs(meal.cal, df=3)")
    dotted.fit(table.rename(columns={"x": "meal.cal"}))
    expected = imputer("y ~ I(x**2) + bs(x, df=3)").fit(table).imputations_[0].x
    assert dotted.imputations_[0]["meal.cal"].tolist() == expected.tolist()


def test_a_column_that_is_named_like_a_keyword_may_stand_in_a_call():
    table = study()[["x", "y"]]
    found = imputer("y ~ lambda + I(Q('lambda')**2)").fit(table.rename(columns={"x": "lambda"}))
    expected = imputer("y ~ x + I(x**2)").fit(table)
    assert pool(found).estimate == pytest.approx(pool(expected).estimate)


def test_auto_named_for_a_covariate_gives_its_usual_model():
    assert imputer(method={"x": "auto"}).get_setup(study()).method["x"] == "norm.transformed"


def test_a_hazard_ratio_without_an_estimate_is_named():
    table = study().assign(dead=lambda t: t.dead * (t.site != 2))
    fitted = imputer(Analysis("t ~ x + C(site)", "cox", event="dead")).fit(table)
    with pytest.raises(ValueError, match=r"ratio of C\(site\)\[T.2\] has no finite"):
        pool(fitted)


@pytest.mark.parametrize(
    ("formula", "doubt"),
    [("y ~ cr(x, df=3)", "Add constraints='center'"), ("ill ~ x", "family to 'binomial'")],
)
def test_what_is_seldom_meant_is_pointed_out(formula, doubt):
    table = study().assign(ill=lambda t: t.dead.mask(t.site == 0))
    with pytest.warns(ImputationWarning, match=doubt):
        imputer(formula).fit(table)
