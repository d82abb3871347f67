"""Blocks, visits, formulas, passive columns and the settings that go by row."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import Norm
from tests.support import reference
from tests.tables import mixed, normal, with_gaps


def imputer(m=2, **settings):
    return ChainedImputer(m, random_state=0, **settings)


def every_table(df, **settings):
    """The training tables, and those of the same rows served as new ones after pickling."""
    fitted = imputer(**settings).fit(df)
    has_lambda = "lambda" in repr(settings)
    served = fitted if has_lambda else pickle.loads(pickle.dumps(fitted))
    return [*fitted.imputations_, *served.impute(df)]


def body(n=300):
    z = normal(n)
    df = pd.DataFrame({"bmi": 0.0, "hgt": 170 + 8 * z.x, "wgt": 70 + 9 * z.y, "age": 40 + 9 * z.z})
    return with_gaps(df).assign(bmi=lambda d: d.wgt / (d.hgt / 100) ** 2)


def visits(df, **settings):
    seen = []

    class Spy(Norm):
        def draw(self, context):
            seen.append(context.target.label)
            return super().draw(context)

    imputer(1, max_iter=1, method=Spy(), **settings).fit(df)
    return "".join(seen)


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({}, "xyz"),
        ({"visit_sequence": "arabic"}, "zyx"),
        ({"visit_sequence": "monotone"}, "yzx"),
        ({"visit_sequence": "revmonotone"}, "xzy"),
        ({"visit_sequence": ["z", "x", "y", "z"]}, "zxyz"),
        ({"blocks": [["z", "y"], ["x", "y"]]}, "zyxy"),
        ({"blocks": {"a": ["z", "y"], "b": "x"}, "visit_sequence": ["b", "a"]}, "xzy"),
        ({"blocks": "collect"}, "xyz"),
        ({"blocks": "void"}, ""),
    ],
)
def test_visit_order(settings, order):
    df = normal(50)
    for label, gaps in zip("xyz", (9, 3, 6), strict=True):
        df.loc[: gaps - 1, label] = np.nan
    assert visits(df, **settings) == order


def test_a_column_outside_the_blocks_keeps_its_gaps():
    df = with_gaps(normal())
    for table in every_table(df, blocks=[["x", "y"]]):
        assert table.z.equals(df.z)
        assert table[["x", "y"]].notna().all(axis=None)


@pytest.mark.slow
def test_one_pass_monotone_imputation_agrees_with_r():
    r = reference("core")
    x = np.array(r["x"])
    df = pd.DataFrame({"c": r["y"], "b": x[:, 1] + x[:, 0], "a": x[:, 0]})
    df.loc[45:, "b"], df.loc[35:, "c"] = np.nan, np.nan
    fitted = imputer(1000, max_iter=1, method="norm", visit_sequence="monotone").fit(df)
    assert fitted.predictor_matrix_.to_numpy().tolist() == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    for label, law in r["monotone"].items():
        draws = fitted.imputations_.imputed(label).to_numpy()
        assert np.abs((draws.mean(axis=1) - law["mean"]) / law["sd"]).max() < 4 * 0.0015**0.5
        assert (draws.std(axis=1) / law["sd"]).mean() == pytest.approx(1, abs=0.03)


def test_mpmm_keeps_exact_relations_and_serves_rows_with_some_of_the_block():
    truth = normal(600, 0.9).assign(square=lambda d: d.y**2)
    df = truth.copy()
    df.loc[::3, ["y", "square"]] = np.nan
    settings = {"blocks": {"B": ["y", "square"], "x": "x", "z": "z"}, "method": {"B": "mpmm"}}
    for table in every_table(df, **settings):
        assert table.square.equals(table.y**2)
        assert table.y[::3].corr(truth.y[::3]) > 0.75
    served = imputer(**settings).fit(df).transform(truth.assign(y=np.nan))
    assert served.square.equals(truth.square)
    assert served.y.corr(truth.y) > 0.75
    with pytest.raises(ValueError, match=r"missing together.*row 1 "):
        imputer(**settings).fit(df.assign(y=df.y.mask(df.index == 1)))


def test_an_interaction_in_a_formula_is_kept_where_the_default_loses_it():
    truth = normal(2000, 0).assign(y=lambda d: d.x * d.z + 0.3 * d.y)
    df = with_gaps(with_gaps(truth, 0.5, columns=["y"]), 0.03, 2, ["x"])

    def slope(table):
        return np.polyfit(table.x * table.z, table.y, 1)[0]

    for table in every_table(df, method="norm", formulas=["y ~ x * z", "x ~ z"]):
        assert slope(table) == pytest.approx(1, abs=0.06)
    assert slope(imputer(method="norm").fit(df).imputations_[0]) < 0.6


def test_terms_are_recomputed_from_the_latest_draws():
    df = with_gaps(normal().assign(y=lambda d: d.x**2), 0.3)
    settings = {"formulas": ["x ~ z", "y ~ I(x**2)", "z ~ x"], "method": {"y": "norm.predict"}}
    df.loc[df.x.isna(), "y"] = np.nan
    for table in every_table(df, ridge=0, **settings):
        np.testing.assert_allclose(table.y, table.x**2, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["bs(x, df=6)", "cr(x, df=6)", "poly(x, 5)", "C(k):x + C(k)"])
def test_curved_terms_follow_a_curve_and_give_a_row_the_same_fill_in_any_batch(terms):
    truth = normal(500).assign(y=lambda d: d.x.abs() + 0.05 * d.y, k=lambda d: (d.x > 0) * 3)
    df = with_gaps(truth, columns=["y"])
    fitted = pickle.loads(pickle.dumps(imputer(formulas=f"y ~ {terms}", method="norm").fit(df)))
    served = fitted.transform(df)
    assert served.y[df.y.isna()].corr(truth.y) > 0.95
    rows = df[df.y.isna()].iloc[:4]
    alone = pd.concat([fitted.transform(rows.iloc[[i]]) for i in range(4)])
    pd.testing.assert_frame_equal(alone, served.loc[rows.index], check_exact=True)
    assert fitted.transform(rows.assign(x=50.0)).notna().all(axis=None)


def test_formulas_mix_with_a_matrix_and_labels_stay_data(tmp_path):
    trap = f"open(r'{tmp_path / 'ran'}', 'w')"
    df = with_gaps(normal(columns=["y", "a b", trap, 3]))
    fitted = imputer(formulas={"y": ". - `3` + I(`a b`**2)"}, predictor_matrix={3: ["y"]}).fit(df)
    expected = [[0, 1, 1, 0], [1, 0, 1, 1], [1, 1, 0, 1], [1, 0, 0, 0]]
    assert fitted.predictor_matrix_.to_numpy().tolist() == expected
    assert fitted.imputations_[0].notna().all(axis=None)
    assert not (tmp_path / "ran").exists()


def test_formulas_alone_impute_their_left_sides_and_say_so():
    df = with_gaps(normal(), columns=["x", "y"])
    with pytest.warns(ImputationWarning, match="'x'.*gaps stay"):
        table = imputer(formulas="y ~ x").fit(df).imputations_[0]
    assert table.x.equals(df.x)
    assert table.y.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    ["~ wgt / (hgt / 100)**2", "~I(`wgt` / (hgt/100)^2)", lambda d: d.wgt / (d["hgt"] / 100) ** 2],
)
@pytest.mark.parametrize("max_iter", [0, 3])
def test_a_passive_column_before_its_inputs_holds_in_every_table(source, max_iter):
    df, settings = body(), {"method": {"bmi": source}, "max_iter": max_iter}
    averaged = imputer(output="mean", **settings).fit_transform(df)
    for table in (*every_table(df, **settings), averaged):
        np.testing.assert_allclose(table.bmi, table.wgt / (table.hgt / 100) ** 2, rtol=1e-14)
    assert imputer(**settings).fit(df).predictor_matrix_.bmi.tolist() == [0, 0, 0, 1]


@pytest.mark.slow
def test_passive_columns_may_be_empty_categorical_and_built_on_each_other():
    df = body().assign(bmi=np.nan, heavy=pd.Categorical([None] * 300, ["no", "yes"])).iloc[:, ::-1]
    method = {"heavy": "~ ifelse(bmi > 25, 'yes', 'no')", "bmi": "~ wgt / (hgt / 100)^2"}
    for table in every_table(df, method=method):
        assert (table.heavy == "yes").equals(table.wgt / (table.hgt / 100) ** 2 > 25)
    assert not imputer(method=method).fit(df).predictor_matrix_.loc["hgt", ["bmi", "heavy"]].any()


def test_an_undefined_passive_value_is_announced():
    with pytest.warns(ImputationWarning, match="'y'.*undefined"):
        imputer(method={"y": "~ log(x)"}).fit(with_gaps(normal()).assign(y=np.nan))


def test_where_chooses_the_cells():
    df = with_gaps(normal())
    where = pd.DataFrame({"x": df.index < 100, "y": False})
    fitted = imputer(method="norm")
    result = fitted.fit_transform(df, where=where)
    pd.testing.assert_frame_equal(result, fitted.imputations_[0])
    assert (result.x != df.x)[:100].all()
    assert result.x.notna()[:100].all()
    assert result.x[100:].equals(df.x[100:])
    assert result.y.equals(df.y)
    assert result.z.notna().all()


def test_over_imputation_is_calibrated_but_only_synthesis_keeps_correlations():
    truth = normal(5000, 0.6, "xy")
    conditional = imputer(method="norm").fit(truth, where="all").imputations_[0]
    assert (conditional.y - 0.6 * truth.x).std() == pytest.approx(0.8, abs=0.03)
    assert conditional.x.corr(conditional.y) == pytest.approx(0.6**3, abs=0.05)
    df = mixed(3000)

    def correlations(table):
        coded = table.assign(grade=table.grade.cat.codes, colour=table.colour == "red")
        return coded.astype(float).corr()

    synthetic = (
        imputer(1, overimpute="sequential").fit(with_gaps(df, 0.1), where="all").imputations_[0]
    )
    np.testing.assert_allclose(correlations(synthetic), correlations(df), atol=0.08)
    assert abs(synthetic.y.corr(df.y)) < 0.06


@pytest.mark.parametrize("overimpute", ["conditional", "sequential"])
def test_passive_columns_follow_over_imputed_inputs(overimpute):
    fitted = imputer(method={"bmi": "~ wgt / (hgt / 100)^2"}, overimpute=overimpute)
    table = fitted.fit(body(), where="all").imputations_[1]
    np.testing.assert_allclose(table.bmi, table.wgt / (table.hgt / 100) ** 2)


def test_changing_an_ignored_row_changes_no_other_row():
    df, ignore = with_gaps(mixed()), np.arange(150) % 5 == 0
    other = df.copy()
    other.iloc[10] = [1e6, None, 99, None, None, "mauve"]
    a, b = (imputer().fit(t, ignore=ignore).imputations_[1] for t in (df, other))
    pd.testing.assert_frame_equal(a.drop(index=10), b.drop(index=10), check_exact=True)
    assert b.notna().all(axis=None)
    assert b.colour[10] == "mauve"
    assert b.y[ignore & df.y.isna()].isin(df.y[~ignore]).all()


def test_init_gives_the_start_of_every_stream():
    truth = mixed()
    for table in imputer(max_iter=0).fit(with_gaps(truth), init=truth).imputations_:
        pd.testing.assert_frame_equal(table, truth)


def test_row_settings_are_routed_and_split_by_cross_validation():
    truth = normal()
    X, ignore = with_gaps(truth[["x", "z"]]), np.arange(300) % 2 == 0
    X.loc[ignore, "x"] += 1000
    with sklearn.config_context(enable_metadata_routing=True):
        step = pickle.loads(pickle.dumps(imputer().set_fit_request(ignore=True)))
        pipe = make_pipeline(step, Ridge())
        run = cross_validate(pipe, X, truth.y, params={"ignore": ignore}, return_estimator=True)
    assert all(fold[0].imputations_.imputed("x").max(axis=None) < 10 for fold in run["estimator"])


def test_post_changes_draws_before_other_columns_see_them():
    df = normal(2000, 0.9)
    df.loc[:500, ["y", "z"]] = np.nan
    settings = {"method": "norm", "predictor_matrix": {"y": ["x"], "z": ["y"]}}
    for table in every_table(df, post={"y": lambda draws: draws + 5}, **settings):
        np.testing.assert_allclose(table[:500].mean(), [0, 5, 4.5], atol=0.3)
    for table in every_table(df, post={"y": lambda draws, rows: np.maximum(draws, rows.x)}):
        assert (table.y >= table.x)[:500].all()


def test_an_error_in_a_users_function_says_where():
    calls = []

    def breaks_later(draws):
        calls.append(1)
        return draws if len(calls) < 8 else 1 / 0

    with pytest.raises(RuntimeError, match=r"post failed for column 'y', stream 1, sweep 3.*Zero"):
        imputer(post={"y": breaks_later}).fit(with_gaps(normal()))


def test_bounds_truncate_the_normal_law():
    df = with_gaps(normal(8000, 0, "xy"), 0.3, columns=["y"])
    for table in every_table(df, method="norm", bounds={"y": (0.5, 2)}):
        assert stats.kstest(table.y[df.y.isna()], stats.truncnorm(0.5, 2).cdf).statistic < 0.04


@pytest.mark.parametrize("method", ["pmm", "pmm.boot", "norm", "lrd", "sample"])
def test_bounds_from_other_columns_hold_without_piling_up(method):
    truth = normal(600, 0.5).assign(low=lambda d: d.y - 0.4, high=lambda d: d.y + 0.4)
    truth = truth[truth.y.abs() < 1.5]
    df = with_gaps(truth, columns=["y", "high"])
    settings = {"method": {"y": method, "high": ""}, "predictor_matrix": {"y": ["x"]}}
    for table in every_table(df, bounds={"y": ("low", "high")}, **settings):
        drawn = table[df.y.isna()]
        assert (drawn.y > drawn.low).all()
        assert not (drawn.y >= drawn.high).any()
        assert (drawn.y > drawn.low + 0.8).any()  # a gap in an unfilled limit sets none
        assert drawn.y.nunique() > 0.6 * len(drawn)
        assert method in ("norm", "lrd") or drawn.y.isin(df.y).all()


def test_a_limit_that_is_itself_imputed_holds_in_the_final_table():
    df = with_gaps(normal(600).assign(x=lambda d: d.y + d.x.abs()))
    for table in every_table(df, method="norm", bounds={"x": ("y", None)}):
        assert (table.x > table.y)[df.x.isna()].all()


@pytest.mark.slow
def test_bounds_beyond_every_donor_are_kept_and_announced():
    df = with_gaps(mixed(), columns=["count", "grade"])
    with pytest.warns(ImputationWarning, match="'count'.*no value within the bounds"):
        table = imputer(bounds={"count": (20, 25), "grade": ("mid", None)}).fit_transform(df)
    assert table["count"][df["count"].isna()].between(20, 25).all()
    assert set(table.grade[df.grade.isna()]) == {"mid", "high"}


def smokers(n=800):
    z = normal(n)
    smoker = np.where(z.x > 0, "yes", "no").astype(object)
    return pd.DataFrame({"cigs": (15 + 3 * z.y).where(z.x > 0), "smoker": smoker, "age": z.z})


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["smoker == 'yes'", lambda d: d.smoker == "yes"])
def test_a_follow_up_is_filled_only_where_its_parent_makes_it_apply(condition):
    truth = smokers()
    df = with_gaps(truth)
    averaged = imputer(applies={"cigs": condition}, output="mean").fit_transform(df)
    for table in (*every_table(df, applies={"cigs": condition}), averaged):
        assert table.cigs.notna().equals(table.smoker == "yes")
        assert table.cigs.mean() == pytest.approx(truth.cigs.mean(), abs=0.4)
        assert table.age.notna().all()


@pytest.mark.slow
def test_the_value_elsewhere_is_given_but_never_learned_from():
    df = with_gaps(smokers().fillna({"cigs": 0}))
    for table in every_table(df, applies={"cigs": ("smoker == 'yes'", 0)}):
        assert ((table.cigs > 3) == (table.smoker == "yes"))[df.cigs.isna()].all()
        assert (table.cigs[table.smoker == "no"] == 0).all()
    brands = df.assign(cigs=pd.cut(df.cigs, [1, 15, 99], labels=["light", "strong"]))
    for table in every_table(brands, applies={"cigs": ("smoker == 'yes'", "none")}):
        assert (table.cigs == "none").equals(table.smoker == "no")


def test_an_empty_follow_up_predicts_through_an_indicator():
    truth = smokers().assign(age=lambda d: d.age + 9 * (d.smoker == "yes"))
    df = with_gaps(truth, columns=["age"])
    settings = {"applies": {"cigs": "smoker == 'yes'"}, "predictor_matrix": {"age": ["cigs"]}}
    assert all(t.age[df.age.isna()].corr(truth.age) > 0.9 for t in every_table(df, **settings))


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"output": "pooling"},
        {"keep_imputations": False},
        {"formulas": ["x ~ y * grade"], "blocks": "scatter"},
    ],
)
def test_warm_start_equals_one_longer_and_wider_run(settings):
    df, y = with_gaps(mixed()), mixed().x + normal(150).x
    whole = imputer(3, max_iter=5, **settings).fit(df, y)
    warm = imputer(2, max_iter=2, warm_start=True, **settings).fit(df, y)
    warm = pickle.loads(pickle.dumps(warm)).set_params(m=3, max_iter=5).fit(df, y)
    pairs = list(zip(warm.impute(df), whole.impute(df), strict=True))
    if whole.keep_imputations:
        pairs += zip(warm.imputations_, whole.imputations_, strict=True)
        np.testing.assert_array_equal(warm.chain_mean_, whole.chain_mean_)
    for a, b in pairs:
        pd.testing.assert_frame_equal(a, b, check_exact=True)


def test_warm_start_runs_only_the_new_sweeps_and_refuses_other_changes():
    df, sweeps = with_gaps(normal()), []
    warm = ChainedImputer(1, max_iter=3, warm_start=True, method="norm", random_state=0).fit(df)
    before = warm.chain_mean_
    with pytest.MonkeyPatch.context() as patch:
        draw = Norm.draw
        patch.setattr(Norm, "draw", lambda self, context: sweeps.append(1) or draw(self, context))
        warm.set_params(max_iter=4).fit(df)
    assert len(sweeps) == 3
    np.testing.assert_array_equal(warm.chain_mean_[:, :3], before)
    with pytest.raises(ValueError, match="same data"):
        warm.fit(df + 1)
    with pytest.raises(ValueError, match="same data and model settings"):
        warm.set_params(ridge=0.5).fit(df)
    with pytest.raises(ValueError, match="only raise"):
        warm.set_params(max_iter=2).fit(df)


def test_the_setup_is_available_before_a_run_and_can_be_passed_back():
    df = with_gaps(mixed())
    plain = imputer(visit_sequence="monotone")
    setup = plain.get_setup(df)
    assert not hasattr(plain, "n_features_in_")
    assert setup.cells.equals(df.isna().sum())
    assert setup.where.equals(df.isna())
    parts = {
        k: getattr(setup, k) for k in ("method", "predictor_matrix", "blocks", "visit_sequence")
    }
    pd.testing.assert_frame_equal(
        imputer(**parts).fit(df).imputations_[1], plain.fit(df).imputations_[1]
    )
    setup.method["y"], setup.predictor_matrix.loc["y", "x"] = "norm", 0
    edited = imputer(**parts).fit(df)
    assert (edited.methods_["y"].name, edited.predictor_matrix_.loc["y", "x"]) == ("norm", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "match"),
    [
        ({"blocks": [["x", "yy"]]}, "blocks names the column 'yy'"),
        ({"blocks": "gather"}, "blocks must be"),
        ({"visit_sequence": ["grad"]}, "Did you mean 'grade'"),
        ({"visit_sequence": "random"}, "visit_sequence must be"),
        ({"formulas": "x ~ colur"}, "Did you mean 'colour'"),
        ({"formulas": "x ~ log(nope)"}, "nope"),
        ({"formulas": "log(x) ~ y"}, "left side"),
        ({"formulas": "x ~ y +* (count"}, "cannot be read"),
        ({"formulas": "x ~ y + (1|grade)"}, "cluster="),
        ({"formulas": "x ~ x:y"}, "is the target"),
        ({"formulas": "x ~ I(y - y.mean())"}, "depends on other rows"),
        ({"formulas": {"x": "y ~ count"}}, "another column"),
        ({"formulas": "x ~ y", "blocks": [["x", "y"]]}, "not one of the blocks"),
        ({"formulas": "x ~ y", "method": {"x": "~ y"}}, "passive.*formula"),
        ({"method": {"x": "~ y + 1", "y": "~ x - 1"}}, "cycle"),
        ({"method": {"x": "~ cont"}}, "Did you mean 'count'"),
        ({"method": {"x": "~ y +"}}, "not a valid expression"),
        ({"method": {"x": lambda d: d["nope"]}}, "column 'x' fails.*nope"),
        ({"method": {"x": "~ y"}, "bounds": {"x": (0, 1)}}, "passive"),
        ({"bounds": {"x": (2, 1)}}, "lower limit above"),
        ({"bounds": {"x": ("y", 0)}}, r"bounds\['x'\].*in row"),
        ({"bounds": {"x": 3}}, "must be a pair"),
        ({"bounds": {"x": ("yy", None)}}, "Did you mean 'y'"),
        ({"bounds": {"colour": (0, 1)}}, "numeric or ordered"),
        ({"post": {"x": 3}}, "must be a function"),
        ({"post": np.abs}, "post must be a dict"),
        ({"applies": {"x": "y + 1"}}, "True or False"),
        ({"applies": {"x": "y > 0", "y": "x > 0"}}, "cycle"),
        ({"applies": {"x": ("y > 0", "none")}}, r"applies\['x'\]"),
    ],
)
def test_bad_settings_fail_before_any_work(settings, match):
    with pytest.raises(ValueError, match=match):
        ChainedImputer(**settings).get_setup(with_gaps(mixed()))


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        ({"where": "some"}, "where must be"),
        ({"where": np.ones((300, 2), bool)}, "shape"),
        ({"where": normal()}, "True and False"),
        ({"where": normal().isna().iloc[::-1]}, "different indexes"),
        ({"ignore": [True, False]}, "2 rows"),
        ({"ignore": np.ones(300, bool)}, "at least one row"),
        ({"init": normal(10)}, "same rows"),
        ({"init": with_gaps(normal())}, "init has a gap.*'x'"),
    ],
)
def test_bad_row_settings(arguments, match):
    with pytest.raises(ValueError, match=match):
        imputer().fit(with_gaps(normal()), **arguments)
