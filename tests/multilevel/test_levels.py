"""Several cluster columns: nested, crossed, with ids that start again, and on new rows."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skmice import ChainedImputer, PoolingRegressor, SurveyDesign, studies
from skmice.cli import main
from skmice.exceptions import ImputationWarning
from skmice.methods import TwoLevelPan

CLASSES, PUPILS = 4, 6


def pupils(schools=150, seed=0, columns="y"):
    """A complete table, and one in which rows, classes and schools lack values."""
    rng, room = np.random.default_rng(seed), np.arange(schools * CLASSES).repeat(PUPILS)
    school, n = room // CLASSES, len(room)

    def effects(between, within):
        return rng.normal(0, between, schools)[school] + rng.normal(0, within, n)[room]

    x = rng.normal(size=n)
    tastes = np.column_stack([effects(1.5, 0) for _ in range(3)]) + rng.gumbel(size=(n, 3))
    values = {
        "y": x + effects(1, 0.8) + rng.normal(size=n),
        "passed": np.where(rng.random(n) < expit(effects(1.5, 1)), "yes", "no"),
        "sport": np.array(["run", "swim", "row"])[tastes.argmax(axis=1)],
        "teacher": effects(1, 1),
        "funds": effects(1, 0),
    }
    lost = (rng.random(n) < 0.3)[room] | (rng.random(n) < 0.3)
    gaps = {"teacher": lost[::PUPILS][room], "funds": (rng.random(schools) < 0.3)[school]}
    whole = pd.DataFrame({"school": school + 1000 * seed, "class": room % CLASSES, "x": x})
    whole = whole.assign(**{name: values[name] for name in columns.split()})
    return whole, whole.assign(**{j: whole[j].mask(gaps.get(j, lost)) for j in columns.split()})


def components(values):
    """The variances of schools, classes and pupils, by the analysis of variance."""
    values = np.asarray(values, dtype=float).reshape(-1, CLASSES, PUPILS)
    means, within = values.mean(axis=2), values.var(axis=2, ddof=1).mean()
    between = means.var(axis=1, ddof=1).mean()
    schools = means.mean(axis=1).var(ddof=1) - between / CLASSES
    return np.array([schools, between - within / PUPILS, within])


READ = {
    "y": lambda t: t.y - t.x,
    "passed": lambda t: t.passed == "yes",
    "sport": lambda t: t.sport == "run",
    "teacher": lambda t: t.teacher,
    "funds": lambda t: t.funds,
}
ALL = " ".join(READ)


def assert_recovered(whole, tables, column):
    truth = components(READ[column](whole))
    found = np.mean([components(READ[column](table)) for table in tables], axis=0)
    np.testing.assert_allclose(found, truth, atol=0.07 * truth.sum())


def imputer(m=2, **settings):
    return ChainedImputer(
        m, **{"cluster": "school/class", "max_iter": 1, "random_state": 0, **settings}
    )


@functools.cache
def fitted():
    return pickle.loads(pickle.dumps(imputer(max_iter=2).fit(pupils(900, columns=ALL)[1])))


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["fit", "known clusters", "new classes", "new schools"])
def test_every_kind_of_column_keeps_its_three_variances(rows):
    whole, table = pupils(900, int(rows == "new schools"), ALL)
    table["class"] += 10 * (rows == "new classes")
    tables = fitted().imputations_ if rows == "fit" else fitted().impute(table)
    for column in READ:
        assert_recovered(whole, tables, column)
    for done in tables:
        assert done.groupby("school").funds.nunique().max() == 1
        assert done.groupby(["school", "class"]).teacher.nunique().max() == 1
        pd.testing.assert_frame_equal(done.iloc[:, :3], table.iloc[:, :3])


@pytest.mark.slow
def test_a_new_schools_fills_do_not_depend_on_the_batch():
    table = pupils(6, 1, ALL)[1]
    batch = fitted().transform(pd.concat([pupils(900, 0, ALL)[1][:30], table], ignore_index=True))
    alone = fitted().transform(table[24:48])
    pd.testing.assert_frame_equal(alone, batch[54:78].set_axis(alone.index))
    assert None not in fitted().transform_records({"school": -1, "class": 0}).values()
    with pytest.raises(ValueError, match="'school' has no id in row 0"):
        fitted().transform(table.assign(school=np.nan))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "method"),
    [
        *(("y", name) for name in ("2l.pan", "2l.norm", "2l.lmer", "auto")),
        ("y", TwoLevelPan(random_slopes="x")),
        ("teacher", "2lonly.norm"),
        ("funds", "2lonly.norm"),
    ],
)
def test_each_method_serves_three_levels(column, method):
    (whole, table), (later, new) = pupils(900, 0, column), pupils(900, 1, column)
    own = imputer(method={column: method, "x": ""}, bounds={column: (-7, 7)}).fit(table)
    assert_recovered(whole, own.imputations_, column)
    assert_recovered(later, own.impute(new), column)


def ratings(seed):
    rng, (rater, item) = np.random.default_rng(seed), np.divmod(np.arange(60 * 40), 40)
    y = rng.normal(size=60)[rater] + rng.normal(size=40)[item] + 0.5 * rng.normal(size=2400)
    whole = pd.DataFrame({"rater": rater + 100 * seed, "item": item + 100 * seed, "y": y})
    whole["length"] = rng.normal(size=40)[item]
    lost = {"y": rng.random(2400) < 0.5, "length": item % 4 == 0}
    return whole, whole.assign(**{j: whole[j].mask(gaps) for j, gaps in lost.items()})


@pytest.mark.slow
def test_crossed_effects_both_reach_the_fills():
    own = imputer(cluster=["rater", "item"]).fit(ratings(0)[1])
    for seed, tables in enumerate([own.imputations_, own.impute(ratings(1)[1])]):
        whole, table = ratings(seed)
        # Two draws of the error differ with an SD of 0.71; with one effect lost, 1.58.
        assert 0.65 < (tables[0].y - whole.y)[table.y.isna()].std() < 0.85
        assert tables[0].groupby("item").length.nunique().max() == 1


def test_ids_that_recur_are_never_read_in_silence():
    table = pupils(12)[1]
    declared = imputer().fit(table).imputations_[0]
    with pytest.warns(
        ImputationWarning, match="start again in each.*'school/class'.*'school.class'"
    ):
        guessed = imputer(cluster=["school", "class"]).fit(table).imputations_[0]
    pd.testing.assert_frame_equal(guessed, declared)
    assert not imputer(cluster="school+class").fit(table).imputations_[0].equals(declared)
    with pytest.warns(ImputationWarning, match="taken to be crossed"):
        imputer(cluster=["school", "class"]).fit(
            table.assign(**{"class": table["class"] + table.school})
        )


def test_distinct_ids_need_no_order_or_declaration():
    table = pupils(12)[1].assign(**{"class": np.arange(288) // PUPILS})
    one, other = (imputer(cluster=x).fit(table) for x in (["school", "class"], ["class", "school"]))
    pd.testing.assert_frame_equal(one.imputations_[0], other.imputations_[0])
    matrix = one.predictor_matrix_
    assert matrix.loc["y"].tolist() == [-2, -2, 1, 0]
    again = imputer(cluster=["school", "class"], predictor_matrix=matrix).fit(table)
    pd.testing.assert_frame_equal(again.imputations_[0], one.imputations_[0])


@pytest.mark.parametrize("settings", [{}, {"cluster": "school"}])
def test_ignored_rows_share_the_value_drawn_for_their_cluster(settings):
    table = pupils(20, columns="funds" if settings else "funds teacher")[1]
    ignore = (table.index % 3 == 0) | (table.school == 19)
    done = imputer(1, **settings).fit(table, ignore=ignore).imputations_[0]
    assert done.notna().all().all()
    assert done.groupby("school").funds.nunique().max() == 1
    assert done.drop(columns="x").groupby(["school", "class"]).nunique().max().max() == 1


def test_rules_read_the_users_own_ids():
    table = pupils(12)[1].rename(columns={"class": "room"}).assign(twice=np.nan)
    done = imputer(cluster="school/room", method={"twice": "~ 2 * room"}).fit(table).imputations_[0]
    np.testing.assert_array_equal(done.twice, 2 * table.room)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["by", "psu", "districts"])
def test_with_groups_psus_or_a_fourth_level(setting):
    whole, table = pupils(300, columns="y teacher")
    table = table.assign(part=table.school // 30, school=table.school % 30, w=1.0)
    settings = {
        "by": {"by": "part"},
        "psu": {"design": SurveyDesign("w", "part", "school")},
        "districts": {"cluster": "part/school/class"},
    }[setting]
    tables = imputer(method={"x": ""}, **settings).fit(table).imputations_
    assert_recovered(whole, tables, "y")
    assert tables[0].groupby(["part", "school", "class"]).teacher.nunique().max() == 1


@pytest.mark.slow
def test_the_bootstrap_takes_whole_schools_and_refuses_crossing():
    def counts(table):
        assert table.groupby(["school", "class"]).size().eq(PUPILS).all()
        return table.y.mean()

    own, table = imputer(method={"x": ""}), pupils(12)[1]
    result = studies.bootstrap(own, table, counts, n_samples=20, progress=False, random_state=0)
    assert not len(result.failures)
    assert result.summary().std_error.item() > 0.2  # resampled classes would give about 0.2
    with pytest.raises(ValueError, match="'item' span those in 'rater'"):
        studies.bootstrap(imputer(cluster="rater+item"), ratings(0)[1], counts)


def test_cluster_columns_are_no_predictors_of_a_pooled_model():
    table = pupils(12)[1]
    model = PoolingRegressor(imputer=imputer()).fit(table.drop(columns="x"), table.x)
    assert model.summary().index.tolist() == ["Intercept", "y"]


@pytest.mark.parametrize("flags", [["school/class"], ["school", "--cluster", "room"]])
def test_the_command_line_takes_several_clusters(tmp_path, capsys, flags):
    table, file = pupils(12)[1].round(3), str(tmp_path / "in.csv")
    table.assign(room=np.arange(288) // PUPILS).to_csv(file, index=False)
    assert main(["inspect", file, "--cluster", *flags]) == 0
    shown = capsys.readouterr().out
    assert shown.count(" cluster ") == 2
    assert "2l.pmm, 2 predictors" in shown


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cluster": "school/clas"}, "Did you mean 'class'"),
        ({"cluster": "school/school"}, "'school' within itself"),
        ({"cluster": {"class": "school"}}, "a column or a list"),
        ({"cluster": "half/school"}, "2 of the clusters in 'half'.*Move 'half' from cluster"),
        ({"by": "school"}, "'school' is named by design or by"),
        ({"method": {"y": "panImpute"}}, "takes one cluster column"),
        ({"method": {"y": "2lonly.pmm"}}, "varies within cluster [0-3] of 'class'"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    table = pupils(12)[1]
    with pytest.raises(ValueError, match=message):
        imputer(**settings).fit(table.assign(half=table.school // 6))
