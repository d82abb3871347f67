"""The main job: settings, hard tables and the log."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import PMM, Norm
from tests.tables import mixed, normal, with_gaps


def fitted(df, m=2, **settings):
    return ChainedImputer(m, random_state=0, **settings).fit(df)


def recovery(imputer, truth, label):
    """The correlation of a column's imputations with its true values."""
    draws = imputer.imputations_.imputed(label)
    return np.corrcoef(draws.iloc[:, 0], truth[label][draws.index])[0, 1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skmice.exceptions.ImputationWarning")
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(2, 40),
    p=st.integers(1, 6),
    share=st.floats(0, 0.9),
    decimals=st.integers(0, 3),
)
def test_pmm_fills_every_gap_with_an_observed_value_and_touches_nothing_else(
    seed, n, p, share, decimals
):
    rng = np.random.default_rng(seed)
    array = rng.normal(size=(n, p)).round(decimals) * 10.0 ** rng.integers(-9, 12, p)
    gaps = rng.random((n, p)) < share
    gaps[rng.integers(n, size=p), np.arange(p)] = False
    array[gaps] = np.nan
    imputer = fitted(array)
    assert not imputer.events_.message.str.contains("failed").any()
    for table in (*imputer.imputations_, imputer.transform(array)):
        assert table[~gaps].tobytes() == array[~gaps].tobytes()
        assert all(np.isin(table[:, j], array[:, j]).all() for j in range(p))


def test_default_methods_by_kind():
    df = with_gaps(mixed()).assign(many=pd.Categorical(np.arange(150) % 25))
    names = [method.name for method in fitted(df).methods_.values()]
    assert names == ["pmm", "pmm", "pmm", "logreg", "polr", "polyreg", "pmm"]
    chosen = fitted(df, default_methods={"numeric": "norm"}, method={"y": "mean", "flag": ""})
    assert [getattr(m, "name", m) for m in chosen.methods_.values()][:4] == [
        "norm",
        "mean",
        "norm",
        "",
    ]


def test_donors_and_ridge_reach_named_methods_but_not_the_users_own():
    methods = fitted(mixed(), method={"x": PMM(3), "y": "lrd"}, donors=7, ridge=0.1).methods_
    assert [(methods[k].donors, methods[k].ridge) for k in ("x", "y", "count")] == [
        (3, 1e-5),
        (7, 0.1),
        (7, 0.1),
    ]


def test_a_method_for_all_columns_spares_complete_ones_that_it_cannot_handle():
    df = with_gaps(mixed(), columns=["x"])
    assert fitted(df, method="norm").methods_["colour"].name == "polyreg"
    with pytest.raises(
        ValueError, match=r"'norm' cannot impute column 'flag', which is binary.*logreg"
    ):
        fitted(with_gaps(df), method="norm")


def test_logreg_takes_zeros_and_ones():
    df = with_gaps(normal().assign(y=lambda d: (d.y > 0) * 1.0))
    result = fitted(df, method={"y": "logreg"}).imputations_[0]
    assert (set(result.y), result.y.dtype) == ({0, 1}, float)


@pytest.mark.parametrize("n", [4000, 60_000], ids=["double", "single"])
def test_the_joint_law_is_recovered_under_missingness_at_random(n):
    truth = normal(n)
    rng = np.random.default_rng(5)
    df = truth.assign(**{k: truth[k].mask(rng.random(n) < 0.7 * (truth.x > 0)) for k in "yz"})
    for method in ("pmm", "norm"):
        table = fitted(df, 1, method=method, max_iter=8).imputations_[0]
        np.testing.assert_allclose(table.cov(), truth.cov(), atol=4 / n**0.5)
        np.testing.assert_allclose(table.mean(), truth.mean(), atol=3 / n**0.5)
    assert df.y.mean() < -0.25


class Checked(Norm):
    """Compares the cross-product that it is given with that of its rows."""

    def fit_model(self, context):
        y, n = (
            (context.y - context.target.center) / context.target.scale,
            len(context.others) + len(context),
        )
        design = np.column_stack([np.ones(len(y)), context.X, y])
        np.testing.assert_allclose(
            context.cross_product / n, design.T @ design / n, atol=1e-5 if n > 500 else 1e-13
        )
        return super().fit_model(context)


def test_cross_products_shared_between_columns_are_those_of_the_current_table():
    truth = normal(17_000, columns=range(45))
    truth[2] = (truth[2] > 0) * 1.0
    df = with_gaps(with_gaps(truth, 0.4, columns=range(7)), 0.7, 2, [7])
    method = dict.fromkeys(range(8, 45), "") | dict.fromkeys([0, 2, 3, 5, 7], Checked())
    settings = {"method": method, "visit_sequence": [0, 1, 2, 0, 3, 4, 5, 6, 7]}
    imputer = fitted(df, 1, max_iter=2, **settings)
    matched = imputer.imputations_[0][4][df[4].isna()]
    assert matched.corr(truth[4]) == pytest.approx(0.7, abs=0.03)
    assert matched.std() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("n", [500, 60_000], ids=["double", "single"])
def test_the_running_cross_product_is_that_of_the_current_table(n):
    df = with_gaps(mixed(n).assign(w=np.arange(n) ** 2.0, v=np.sin(np.arange(n))))
    imputer = fitted(df, 1, max_iter=2, default_methods={"numeric": Checked()})
    assert imputer.events_.method.tolist() == [""]


def test_a_tiny_residual_survives_single_precision():
    truth = normal(80_000).assign(y=lambda d: d.x + 1e-4 * d.y)
    df = with_gaps(truth, columns=["y"])
    table = fitted(df, 1, method="norm", ridge=0, max_iter=1).imputations_[0]
    assert (table.y - table.x)[df.y.isna()].std() == pytest.approx(1e-4, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:.*It is never observed in")
def test_single_precision_still_finds_constant_and_dependent_predictors(seed):
    df = normal(70_000, seed=seed)
    gaps = df.z > 0.2 + seed / 10
    df = df.assign(y=df.y.mask(gaps), flag=gaps * 1.0, total=df.x + df.z)
    events = fitted(df, 1, method="norm", max_iter=1, collinearity_tol=1e-9).events_
    (left_out,) = events.message[(events.column == "y") & (events.method != "")]
    assert "flag" in left_out
    assert left_out.split(":")[0].count(",") == 1  # and one of x, z and total


def test_a_far_outlier_does_not_blur_a_large_table():
    truth = normal(80_000, 0.95)
    df = with_gaps(truth, columns=["y"]).drop(columns="z").assign(k=np.arange(80_000) % 7.0)
    df.loc[df.y.isna().idxmax(), "x"] = 1e7
    assert recovery(fitted(df, 1, max_iter=1), truth, "y") > 0.88


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e12, 0), (1, 1e7), (1e-3, 5)])
@pytest.mark.parametrize("method", ["pmm", "norm"])
def test_units_and_origin_change_nothing(method, unit, origin):
    df = with_gaps(normal())
    moved = df.assign(x=df.x * unit + origin, y=df.y * unit - origin)
    a, b = (fitted(t, method=method) for t in (df, moved))
    np.testing.assert_allclose(b.imputations_[1].z, a.imputations_[1].z, atol=1e-6)
    np.testing.assert_allclose(
        (b.imputations_[1].x - origin) / unit, a.imputations_[1].x, atol=1e-6
    )


def test_a_very_close_predictor_is_kept():
    truth = normal(500, 0.998, "xy")
    assert recovery(fitted(with_gaps(truth, columns=["y"])), truth, "y") > 0.99


def test_collinear_constant_and_text_columns_leave_no_gap():
    truth = normal().assign(twin=lambda d: d.x + 1e-9 * d.z, total=lambda d: d.x + d.z, same=2.5)
    df = with_gaps(truth, columns=["y", "same"]).assign(id=truth.index.map("r{}".format))
    df.loc[[0, 1], "twin"] = np.nan
    imputer = fitted(df)
    table, events = imputer.imputations_[0], imputer.events_.groupby("column").message.sum()
    assert table.notna().all(axis=None)
    assert set(table.same) == {2.5}
    assert recovery(imputer, truth, "y") > 0.4
    assert "Left out the predictors" in events["y"]
    assert "identifier" in events["id"]
    assert not imputer.predictor_matrix_[["id", "same"]].any(axis=None)


def test_gaps_in_an_identifier_are_announced():
    df = with_gaps(normal().assign(id=lambda d: d.index.map("r{}".format)))
    with pytest.warns(ImputationWarning, match="'id'.*not filled"):
        assert fitted(df).imputations_[0].id.equals(df.id)


def test_an_unfilled_predictor_still_predicts_and_spreads_no_gap():
    truth = normal(600, 0.95, "xy")
    df = with_gaps(truth)
    imputer = fitted(df, method={"x": ""})
    for table in (imputer.imputations_[0], imputer.transform(df)):
        assert table.x.equals(df.x)
        assert table.y.notna().all()
        assert table.y[df.y.isna()].corr(truth.x) > 0.65


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pmm", "norm", "norm.boot", "lrd"])
def test_more_columns_than_rows(method):
    df = with_gaps(normal(20, 0.5, range(50)), 0.1)
    imputer = fitted(df, method=method)
    assert imputer.imputations_[0].abs().max(axis=None) < 8
    assert imputer.events_.message.str.contains("too few").any()


@pytest.mark.slow
def test_no_complete_row_many_factors_and_many_levels():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({f"f{j}": pd.Categorical(rng.integers(3, size=240)) for j in range(30)})
    df["x"] = np.arange(240.0)
    df["many"] = pd.Categorical(np.arange(240) // 3)
    df = with_gaps(df, 0.3)
    assert df.dropna().empty
    imputer = fitted(df, 1, max_iter=2)
    assert imputer.imputations_[0].notna().all(axis=None)
    assert not imputer.events_.message.str.contains("failed").any()


def test_thousands_of_levels_are_sampled_and_predict_nothing():
    df = with_gaps(normal(3000).assign(zip=pd.Categorical(np.arange(3000) % 1000)))
    with pytest.warns(ImputationWarning, match="'zip'.*levels"):
        imputer = fitted(df)
    assert imputer.imputations_[0].notna().all(axis=None)
    assert not imputer.predictor_matrix_.zip.any()


def test_a_declared_level_that_was_never_seen_is_never_drawn():
    df = with_gaps(mixed(), 0.4)
    df["grade"] = df.grade.cat.set_categories(["low", "never", "mid", "high"])
    assert all(set(table.grade) == {"low", "mid", "high"} for table in fitted(df, 5).imputations_)


MATRIX = pd.DataFrame([[0, 0, 1], [0, 0, 0], [1, 0, 0]], index=list("xyz"), columns=list("xyz"))


@pytest.mark.parametrize(
    "setting",
    [
        MATRIX,
        MATRIX.iloc[::-1, ::-1],
        MATRIX.to_numpy(),
        {"x": ["z"], "y": [], "z": "x"},
        lambda table: MATRIX,
    ],
)
def test_predictor_matrix(setting):
    truth = normal(1000, 0.9)
    imputer = fitted(with_gaps(truth), predictor_matrix=setting)
    pd.testing.assert_frame_equal(imputer.predictor_matrix_, MATRIX)
    assert abs(recovery(imputer, truth, "y")) < 0.2 < 0.55 < recovery(imputer, truth, "z")


def test_quickpred_drops_unrelated_predictors():
    df = with_gaps(normal(3000).assign(noise=np.random.default_rng(9).normal(size=3000)))
    assert fitted(df, predictor_matrix="quickpred").predictor_matrix_.loc["x"].tolist() == [
        0,
        1,
        1,
        0,
    ]


def test_chain_statistics_describe_the_imputed_cells_of_each_sweep():
    df = with_gaps(normal(), columns=["y", "z"])
    imputer, shorter = fitted(df, 3, max_iter=4), fitted(df, 3, max_iter=2)
    assert imputer.chain_mean_.shape == (3, 4, 3)
    assert np.isnan(imputer.chain_mean_[0]).all()
    for run, sweep in ((imputer, 3), (shorter, 1)):
        np.testing.assert_allclose(
            imputer.chain_mean_[1, sweep], run.imputations_.imputed("y").mean()
        )
        np.testing.assert_allclose(
            imputer.chain_var_[2, sweep], run.imputations_.imputed("z").var()
        )


def test_a_failing_fit_falls_back_for_that_visit_only():
    class Flaky(Norm):
        def fit_model(self, context):
            if context.last_sweep and context.rng.random() < 0.5:
                raise np.linalg.LinAlgError("no luck")
            return super().fit_model(context)

    df = with_gaps(normal())
    with pytest.warns(ImputationWarning, match="'y': Flaky failed.*no luck.*pmm stood in"):
        imputer = fitted(df, 8, method={"y": Flaky()})
    for tables in (imputer.imputations_, imputer.impute(df)):
        copied = sum(table.y.isin(df.y).all() for table in tables)
        assert 0 < copied == imputer.events_.query("method == 'Flaky'")["count"].item() < 8


def test_a_bug_in_a_users_method_is_not_hidden():
    class Buggy(Norm):
        def fit_model(self, context):
            return context.no_such_field

    with pytest.raises(RuntimeError, match=r"column 'y', stream 0, sweep 1.*no_such_field"):
        fitted(with_gaps(normal()), method={"y": Buggy()})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "match"),
    [
        ({"m": 0}, "m must be"),
        ({"max_iter": 2.5}, "max_iter must be"),
        ({"method": "pnm"}, "Did you mean 'pmm'"),
        ({"method": {"colur": "pmm"}}, "Did you mean 'colour'"),
        ({"method": {"x": "polyreg"}}, "'x', which is numeric.*categorical_features"),
        ({"method": {"x": PMM(donors=-1)}}, "column 'x': donors"),
        ({"method": PMM}, r"PMM\(\)"),
        ({"method": Ridge()}, "EstimatorMatching"),
        ({"method": "~ x"}, "needs its column"),
        ({"default_methods": {"numerc": "norm"}}, "Did you mean 'numeric'"),
        ({"predictor_matrix": {"x": ["grad"]}}, "Did you mean 'grade'"),
        ({"predictor_matrix": {"xx": []}}, "row 'xx'"),
        ({"predictor_matrix": {"x": {"y": 7}}}, "code 7"),
        ({"predictor_matrix": np.ones((2, 2))}, "6 x 6"),
        ({"predictor_matrix": "quick"}, "quickpred"),
        ({"categorical_features": ["cont"]}, "Did you mean 'count'"),
        ({"output": "all"}, "output must be"),
        ({"duplicates": None}, "duplicates must be"),
        ({"random_state": "seed"}, "random_state"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"method": {"x": "2l.lmer"}}, "needs clusters"),
    ],
)
def test_bad_settings(settings, match):
    imputer = ChainedImputer(**settings)
    with pytest.raises(ValueError, match=match):
        imputer.fit(with_gaps(mixed()))
    assert not hasattr(imputer, "n_features_in_")


def test_progress_is_shown_only_under_verbose(capsys):
    fitted(with_gaps(normal()))
    assert capsys.readouterr() == ("", "")
    fitted(with_gaps(normal()), verbose=1)
    shown = capsys.readouterr()
    assert (shown.out, "30/30 [" in shown.err and "<" in shown.err) == ("", True)


@pytest.mark.slow
def test_import_stays_light():
    code = (
        "import sys, skmice; print({'statsmodels', 'matplotlib', 'formulaic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
