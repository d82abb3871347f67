"""The row-level methods against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from skmice import ChainedImputer
from skmice.exceptions import ImputationWarning
from skmice.methods import TwoLevelBin, TwoLevelLmer, TwoLevelNorm, TwoLevelPMM
from tests.multilevel.data import LINEAR, draws, fitted, icc, reml, schools, with_gaps

every_linear = pytest.mark.parametrize("build", LINEAR.values(), ids=LINEAR)


def mean_components(imputer):
    fits = [reml(table, slopes=["x"]) for table in imputer.imputations_]
    return np.mean([[icc(fit), fit.root[1] @ fit.root[1]] for fit in fits], axis=0)


@pytest.mark.slow
@every_linear
def test_variance_components_are_recovered(build):
    table = with_gaps(schools(300, 15, slope=0.7)[0], share=0.4)
    # With gaps in y alone, the fit to the observed rows is the one to reproduce.
    truth = reml(table.dropna(), slopes=["x"])
    found = mean_components(fitted(table, build(random_slopes="x"), 3))
    assert_allclose(found, [icc(truth), truth.root[1] @ truth.root[1]], rtol=0.12)


def test_single_level_imputation_loses_them():
    table = with_gaps(schools(300, 15, slope=0.7)[0], share=0.4)
    with pytest.warns(ImputationWarning, match="ignores the clusters in 'school'"):
        imputer = fitted(table, "norm", 3)
    assert (mean_components(imputer) < [0.3, 0.25]).all()


@every_linear
def test_units_and_origins_do_not_matter(build):
    table = with_gaps(schools(slope=0.5)[0])
    moved = table.assign(y=1e-7 * table["y"] + 1e-3, x=1e9 * table["x"] - 5e9)
    ours, theirs = (draws(t, build(random_slopes="x")) for t in (table, moved))
    assert_allclose((theirs - 1e-3) * 1e7, ours, atol=1e-4)


@every_linear
def test_a_wholly_missing_cluster_gets_an_effect_from_the_population(build):
    complete = schools(120, 10, between=3.0)[0]
    table = complete.assign(y=complete["y"].mask(complete["school"] >= 70))
    fills = draws(table, build(), 4).sub(complete["x"] + complete["w"], axis=0).dropna()
    by_school = fills.groupby(complete["school"])
    assert by_school.mean().stack().std() == pytest.approx(3.0, rel=0.25)
    assert by_school.var().stack().mean() == pytest.approx(1.0, abs=0.4)


@pytest.mark.slow
@every_linear
@pytest.mark.parametrize("size", [1, np.resize([1, 1, 7], 300)], ids=["all", "most"])
def test_one_row_clusters_and_no_predictors(build, size):
    table = with_gaps(schools(300, size)[0][["school", "y"]])
    fills = draws(table, build(), 4).stack()
    assert fills.mean() == pytest.approx(table["y"].mean(), abs=0.35)
    assert fills.std() == pytest.approx(table["y"].std(), rel=0.15)


@every_linear
def test_an_exact_fit_and_a_repeated_predictor(build):
    complete, u, _ = schools()
    complete = complete.assign(y=2 * complete["x"] + u, again=-complete["x"])
    imputer = fitted(with_gaps(complete), build())
    assert (imputer.imputations_[0]["y"] - complete["y"]).abs().mean() < 0.05
    assert imputer.events_["message"].str.contains("Left out the predictors again").any()


@pytest.mark.slow
@every_linear
def test_more_cluster_level_predictors_than_clusters(build):
    table = schools(10, 20)[0]
    noise = np.random.default_rng(0).normal(size=(10, 15))[table["school"]]
    table = table.join(pd.DataFrame(noise)).assign(y=table["y"].mask(table["school"] == 9))
    imputer = fitted(table, build(), 10)
    assert imputer.imputations_.imputed("y").mean().std() < 1.5 * table["y"].std()
    assert imputer.events_["message"].str.contains("Left out .* too many").any()


@pytest.mark.parametrize(
    ("options", "code"),
    [({"random_slopes": "x"}, 2), ({"cluster_means": ["x"]}, 3),
     ({"random_slopes": ["x"], "cluster_means": "x"}, 4)],
)  # fmt: skip
def test_predictor_codes_equal_named_terms(options, code):
    table, codes = with_gaps(schools(slope=0.5)[0]), {"y": {"school": -2, "x": code, "w": 1}}
    coded = draws(table, "2l.lmer", predictor_matrix=codes, cluster=None)
    assert coded.equals(draws(table, TwoLevelLmer(**options)))
    assert not coded.equals(draws(table, "2l.lmer"))


@pytest.mark.slow
@every_linear
def test_cluster_means_carry_a_contextual_effect(build):
    complete, level, _ = schools(80, 10, between=1.0)
    x = complete["x"] + level
    complete = complete.assign(
        x=x, y=complete["y"] - 3 * x.groupby(complete["school"]).transform("mean")
    )
    table = complete.assign(y=complete["y"].mask(complete["school"] >= 60))
    errors = [
        draws(table, build(cluster_means=means), 2).sub(complete["y"], axis=0).stack().std()
        for means in (True, False)
    ]
    assert errors[0] < 2 < 3 < errors[1]


def test_centred_slopes_turn_about_the_cluster_mean():
    complete, level, v = schools(80, 10, between=4.0, slope=1.0)
    within = complete["x"] - complete.groupby("school")["x"].transform("mean")
    complete = complete.assign(x=within + level, y=v * within + complete["w"])
    complete["y"] += np.random.default_rng(5).normal(0, 0.3, len(complete))
    table = complete.assign(y=complete["y"].mask(complete["school"] >= 60))
    method = TwoLevelLmer(random_slopes="x", cluster_means="x", center_slopes=True)
    errors = draws(table, method, 3).sub(complete["y"], axis=0).dropna()
    assert errors.groupby(complete["school"]).mean().stack().std() < 0.2
    assert errors.stack().std() == pytest.approx(2**0.5, rel=0.25)


@pytest.mark.parametrize("method", [TwoLevelNorm(), LINEAR["jomoImpute"]()], ids=repr)
def test_clusters_keep_their_own_error_variance(method):
    table, u, _ = schools(20, 120)
    signal, sd = table["x"] + table["w"] + u, np.where(table["school"] % 2, 0.3, 3.0)
    table["y"] = signal + sd * (table["y"] - signal)
    errors = (fitted(with_gaps(table), method).imputations_[0]["y"] - signal)[
        with_gaps(table)["y"].isna()
    ]
    assert_allclose(errors.groupby(sd[errors.index]).std(), [0.3, 3.0], rtol=0.2)


def test_binary_fills_follow_their_own_cluster_and_slope():
    table, u, v = schools(100, 60, between=1.5, slope=1.0)
    chance = expit(table["x"] * (1 + v) + u)
    answers = np.where(np.random.default_rng(2).random(len(table)) < chance, "yes", "no")
    fills = draws(with_gaps(table.assign(y=answers)), TwoLevelBin(random_slopes="x"), 4) == "yes"
    real, u, turn = answers[fills.index] == "yes", u[fills.index], (v * table["x"])[fills.index]
    for effect in (u, turn):
        ours = np.mean([np.corrcoef(fills[k], effect)[0, 1] for k in fills])
        assert ours == pytest.approx(np.corrcoef(real, effect)[0, 1], abs=0.08)


@pytest.mark.parametrize(
    "method", [TwoLevelBin(), LINEAR["jomoImpute"]().set_params(n_burn=150)], ids=repr
)
def test_perfect_prediction_of_a_binary_column(method):
    table = schools()[0]
    table["y"] = pd.array(table["x"] > 0, "boolean")
    fills = draws(with_gaps(table), method, 2)
    assert fills.eq(table["y"][fills.index], axis=0).to_numpy(bool).mean() > 0.88


@pytest.mark.parametrize("ordered", [False, True])
def test_matching_keeps_the_clustering_of_a_category(ordered):
    table, u, _ = schools(100, 20, between=2.0)
    levels = pd.qcut(table["y"], 3, ["low", "mid", "high"])
    table["y"] = levels if ordered else levels.astype(str)
    fills, rank = draws(with_gaps(table), None, 3), {"low": 0, "mid": 1, "high": 2}
    ours = np.mean([np.corrcoef(fills[k].map(rank), u[fills.index])[0, 1] for k in fills])
    real = np.corrcoef(levels.cat.codes[fills.index], u[fills.index])[0, 1]
    assert ours == pytest.approx(real, abs=0.06)


def test_matching_spreads_over_donors_when_nothing_predicts():
    table = schools(30, 10)[0][["school", "x"]].rename(columns={"x": "y"})
    assert draws(with_gaps(table), TwoLevelPMM(n_iter=10), 30).nunique().min() > 40


def test_matching_gives_a_skewed_column_only_its_own_values():
    table = schools()[0]
    table = with_gaps(table.assign(y=np.exp(table["y"]).round().astype("Int64")))
    completed = fitted(table, "2l.pmm").imputations_[0]["y"]
    assert completed.dtype == "Int64"
    assert set(completed) == set(table["y"].dropna())


@every_linear
def test_bounds_hold(build):
    table = with_gaps(schools(between=0.2)[0].assign(y=lambda t: (t["y"] - t["x"] - t["w"]).abs()))
    assert draws(table, build(), 2, bounds={"y": (0, None)}).min(axis=None) > 0


def test_defaults_go_by_kind_and_level():
    table = schools()[0].assign(
        flag=lambda t: t["x"] + t["y"] > 0,
        grade=lambda t: pd.qcut(t["y"] - t["x"], 3, ["c", "b", "a"]),
        region=lambda t: np.array(["north", "south", "west"])[t["school"] % 3],
    )
    imputer = ChainedImputer(1, max_iter=1, cluster="school", donors=3).fit(with_gaps(table))
    names = {label: method.name for label, method in imputer.methods_.items() if method}
    assert names == {
        **dict.fromkeys(["x", "y", "grade"], "2l.pmm"),
        **dict.fromkeys(["w", "region"], "2lonly.pmm"),
        "flag": "2l.bin",
    }
    assert imputer.methods_["y"].donors == imputer.methods_["w"].donors == 3
    assert (
        imputer.predictor_matrix_.loc["y", "school"],
        imputer.predictor_matrix_.loc["y", "x"],
    ) == (-2, 1)


def test_a_rare_answer_is_not_taken_for_a_property_of_the_cluster():
    table = schools(40, np.resize([1, 1, 1, 2], 40))[0].assign(y=lambda t: t.index == 0)
    assert fitted(table, None).methods_["y"].name == "2l.bin"


@pytest.mark.parametrize(
    "relabel",
    [lambda s: s.map("school {:02}".format), lambda s: s / 8, lambda s: s + 2**60,
     lambda s: s.astype("category"), lambda s: pd.to_datetime(s, unit="D", utc=True)],
    ids=["text", "fraction", "huge", "category", "date"],
)  # fmt: skip
def test_cluster_ids_may_be_of_any_type(relabel):
    table = with_gaps(schools()[0])
    renamed = table.assign(school=relabel(table["school"]))
    completed = fitted(renamed, "2l.lmer").imputations_[0]
    assert completed["school"].equals(renamed["school"])
    assert completed["y"].equals(fitted(table, "2l.lmer").imputations_[0]["y"])


@every_linear
def test_too_few_clusters_are_refused(build):
    table = with_gaps(schools(4)[0])
    with pytest.raises(ValueError, match=r"'y' is observed in 4 .* 'school'.*needs 5. Use fewer"):
        fitted(table, build(random_slopes="x"))
    with pytest.raises(ValueError, match=r"in 2 .*needs 3.*categorical_features"):
        fitted(table[table["school"] < 2], build())


def test_a_missing_cluster_id_is_refused():
    table = with_gaps(schools()[0])
    broken = table.assign(school=table["school"].mask(table.index == 7))
    with pytest.raises(ValueError, match="'school' has no id in row 7"):
        fitted(broken, None)
    with pytest.raises(ValueError, match="'school' has no id in row 7"):
        fitted(table, None).transform(broken)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (TwoLevelLmer(random_slopes="xx"), "random_slopes names the column 'xx'.*mean 'x'"),
        (TwoLevelLmer(random_slopes=True), "random_slopes must be a column label"),
        (TwoLevelLmer(cluster_means=["z"]), "cluster_means names the column 'z'"),
        (TwoLevelLmer(center_slopes="yes"), "center_slopes must be True or False"),
        (TwoLevelNorm(n_iter=0), "n_iter must be a whole number"),
        (TwoLevelPMM(donors=0), "donors must be a whole number"),
        (TwoLevelBin(), "cannot impute column 'y', which is numeric"),
    ],
    ids=repr,
)
def test_bad_settings_are_refused(method, message):
    with pytest.raises(ValueError, match=message):
        fitted(with_gaps(schools()[0]), method)


def test_doubtful_settings_warn():
    table = with_gaps(schools()[0])
    with pytest.warns(ImputationWarning, match="names 'x', which is not among its predictors"):
        fitted(table, TwoLevelLmer(random_slopes="x"), predictor_matrix={"y": ["w"]})
    with pytest.warns(ImputationWarning, match="constant within clusters.*2lonly.pmm"):
        fitted(with_gaps(schools()[0], "w"), "2l.lmer", column="w")
