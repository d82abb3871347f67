"""The imputer as a step that GridSearchCV tunes."""

import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skmice import ChainedImputer
from skmice.methods import PMM, Norm
from tests.tables import mixed, with_gaps

TRUTH = mixed(200)
X, Y = with_gaps(TRUTH, 0.3), TRUTH.x + TRUTH.y


def encoder():
    categories = ["flag", "grade", "colour"]
    return make_column_transformer((OneHotEncoder(), categories), remainder="passthrough")


def as_a_step(imputer):
    return Pipeline([("fill", imputer), ("encode", encoder()), ("ridge", Ridge())]), "fill"


def in_a_column_transformer(imputer):
    inner = Pipeline([("fill", imputer), ("encode", encoder())])
    outer = make_column_transformer((inner, list(X.columns)))
    return make_pipeline(outer, Ridge()), "columntransformer__pipeline__fill"


@pytest.mark.slow
@pytest.mark.parametrize("place", [as_a_step, in_a_column_transformer])
@pytest.mark.parametrize(
    ("method", "name", "values"),
    [
        (None, "donors", [2, 40]),
        (None, "ridge", [1e-5, 10.0]),
        (None, "method", ["pmm", "sample", {"x": Norm()}]),
        (PMM(), "method__donors", [2, 40]),
        ({"y": PMM(), "x": "norm"}, "method__y__donors", [2, 40]),
    ],
)
def test_each_parameter_changes_the_fit(place, method, name, values):
    pipeline, path = place(ChainedImputer(1, max_iter=2, method=method, random_state=0))
    search = GridSearchCV(
        pipeline, {f"{path}__{name}": values}, cv=2, n_jobs=2, error_score="raise"
    )
    scores = search.fit(X, Y).cv_results_["mean_test_score"]
    assert len(set(scores)) == len(values)
    assert search.best_estimator_.get_params()[f"{path}__{name}"].__class__ in map(type, values)
    assert search.predict(X.iloc[[0]]) == pytest.approx(search.predict(X)[0])


def test_a_nested_parameter_leaves_the_users_estimator_alone():
    own = PMM()
    imputer = ChainedImputer(method={0: own, "a__b": own})
    imputer.set_params(method__0__donors=7, method__a__b__donors=9)
    assert [own.donors, imputer.method[0].donors, imputer.method["a__b"].donors] == [5, 7, 9]


@pytest.mark.parametrize(
    ("method", "name", "match"),
    [
        ("pmm", "method__donors", "a mere name"),
        ({"y": "pmm"}, "method__y__donors", "a mere name"),
        ({"bmi": PMM()}, "method__bim__donors", "Did you mean 'bmi'"),
        (PMM(), "method__donnors", "donnors"),
    ],
)
def test_a_path_that_tunes_nothing_is_refused(method, name, match):
    with pytest.raises(ValueError, match=match):
        ChainedImputer(method=method).set_params(**{name: 3})
