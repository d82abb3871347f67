import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmice import AregImputer, PoolingRegressor
from skmice.exceptions import ImputationWarning
from tests.tables import mixed, normal, with_gaps

SETTINGS = [
    {},
    {"tlinear": False, "nk": 4},
    {"pmmtype": 2, "match": "closest"},
    {"pmmtype": 3, "match": "kclosest"},
    {"boot_method": "approximate bayesian", "nk": 0},
    {"type": "regression"},
    {"type": "regression", "tlinear": False, "curtail": False},
]


def fit(table, m=2, **settings):
    return AregImputer(m, **{"burnin": 1, "random_state": 0, **settings}).fit(table)


def logged(imputer, text):
    return imputer.events_.message.str.contains(text, regex=False).any()


@pytest.mark.slow
@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_mixed_table_is_filled_and_served_row_by_row(settings):
    table = with_gaps(mixed())
    imputer = fit(table, **settings)
    served = imputer.transform(table)
    for done in (*imputer.imputations_, served):
        assert not done.isna().any(axis=None)
        assert (done.astype(object) == table.astype(object).fillna(done)).all(axis=None)
        assert settings.get("type") or done.dtypes.equals(table.dtypes)
    assert not logged(imputer, "stood in")
    stored = pickle.dumps(imputer)
    assert b"skmice.areg._" not in stored
    again = pickle.loads(stored)
    alone = pd.concat([again.transform(table[i : i + 1]) for i in range(8)])
    assert_frame_equal(alone, served[:8], check_exact=True)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_units_change_nothing(settings):
    table = with_gaps(normal(120))
    scale, shift = np.array([2.0**-30, 2.0**40, 1]), np.array([0, 0, 1024])
    plain, moved = (fit(t, 1, **settings).imputations_[0] for t in (table, table * scale + shift))
    assert_frame_equal((moved - shift) / scale, plain, atol=1e-6)


@pytest.mark.slow
def test_streams_depend_neither_on_m_nor_on_workers():
    table = with_gaps(mixed())
    few, many = fit(table).imputations_, fit(table, 3, n_jobs=2).imputations_
    assert_frame_equal(few[1], many[1])
    assert not many[1].equals(many[2])


def test_burnin_and_visit_sequence_reach_the_engine():
    table = with_gaps(normal(60))
    assert fit(table, burnin=4).chain_mean_.shape == (3, 5, 2)
    backwards, listed, usual = (
        fit(table, visit_sequence=order).imputations_[0]
        for order in ("arabic", list("zyx"), "roman")
    )
    assert backwards.equals(listed)
    assert not backwards.equals(usual)


def test_grid_search_finds_the_splines():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 300)
    X = pd.DataFrame({"x": x, "square": x**2 + rng.normal(0, 0.1, 300)})
    pipe = make_pipeline(AregImputer(1, burnin=0, random_state=0), LinearRegression())
    grid = {"aregimputer__nk": [0, 4], "aregimputer__fweighted": [0.1, 3]}
    search = GridSearchCV(pipe, grid, cv=3).fit(with_gaps(X, 0.4, columns=["square"]), X.square)
    assert search.best_params_ == {"aregimputer__nk": 4, "aregimputer__fweighted": 0.1}


def test_pooling_recovers_the_coefficients():
    X = normal(1000, 0.5, "ab")
    y = 2 * X.a - X.b + normal(1000, 0, "e", 5).e
    X = X.assign(a=X.a.mask((y > 0) & (np.arange(1000) % 2 == 0)))
    model = PoolingRegressor(imputer=AregImputer(10, burnin=0), random_state=0).fit(X, y)
    terms = model.summary().loc[["a", "b"]]
    assert ((terms.estimate - [2, -1]).abs() < 3 * terms.std_error).all()
    assert terms.std_error.max() < 0.07
    assert np.isfinite(model.predict(X)).all()


def hard_tables():
    rng, base = np.random.default_rng(0), with_gaps(normal(60))
    rare = pd.Categorical(["a"] * 30 + ["b"] * 27 + ["c", None, None], list("abcd"))
    singles = pd.Categorical([*range(20), *[20] * 40])
    return {
        "as linear": base.assign(few=np.arange(60) % 3.0),
        "the same value": base.assign(flat=np.where(np.arange(60) % 7, 3.0, np.nan)),
        "fewer than 5 observed rows": base.assign(rare=rare),
        "a row of each lost level was added": base.assign(singles=singles),
        "follow from the others": base.assign(u=np.arange(60.0), v=np.arange(60.0) * 2),
        "too many": with_gaps(pd.DataFrame(rng.normal(size=(12, 15)))),
    }


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, SETTINGS[-1], {"pmmtype": 3, "tlinear": False}], ids=str)
@pytest.mark.parametrize("event", hard_tables())
def test_hard_tables_are_filled_with_an_event(event, settings):
    table = hard_tables()[event]
    imputer = fit(table, **settings)
    assert logged(imputer, event)
    assert not imputer.imputations_[0].isna().any(axis=None)
    assert not imputer.transform(table).isna().any(axis=None)
    assert "rare" not in table or "d" not in set(imputer.imputations_[0].rare)
    assert len(imputer.summary()) == table.shape[1]
    assert imputer.transformations_.keys() == set(imputer.rsq_.index)


def test_two_observed_values_shrink_the_pool():
    table = pd.DataFrame({"x": np.arange(6.0), "y": [1, 5, *[np.nan] * 4]})
    with pytest.warns(ImputationWarning, match="'y'.*Only 2 observed values"):
        assert fit(table).imputations_[0].y.isin([1, 5]).all()


def anything(_, donors):
    return np.ones(len(donors), dtype=bool)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"group": "g", "boot_method": "approximate bayesian"}, "group.*boot_method"),
        ({"group": "g", "pmmtype": 3}, "group.*pmmtype=3"),
        ({"group": "g", "type": "normpmm"}, "group.*normpmm"),
        ({"tlinear": False, "type": "normpmm"}, "tlinear.*normpmm"),
        ({"constraint": {"y": anything}, "type": "regression"}, "constraint.*regression"),
        ({"type": "normpmm"}, "normpmm.*categorical column 'flag'"),
        ({"group": "colour"}, "'colour' must put every row in a group"),
        ({"group": "g"}, "'y' has no observed value where the group column 'g' is 'out'"),
        ({"group": np.zeros(150)}, "group takes column labels"),
        ({"linear": ["cont"]}, "linear names.*Did you mean 'count'"),
        ({"constraint": {"yy": anything}}, "constraint names.*Did you mean 'y'"),
        ({"constraint": anything}, "constraint must be a dict"),
        ({"constraint": {"y": "y > 0"}}, "constraint must be a function"),
        ({"nk": 2}, "nk must be 0"),
        ({"nk": [3, 1]}, "nk must be 0"),
        ({"nk": 3.5}, "nk must be a whole number"),
        ({"nk": []}, "nk is empty"),
        *[
            ({name: -1}, f"{name} must")
            for name in [
                "m",
                "burnin",
                "B",
                "tolerance",
                "fweighted",
                "kclosest",
                "pmmtype",
                "match",
                "type",
                "tlinear",
            ]
        ],
    ],
)
def test_bad_settings_are_named(settings, message):
    table = with_gaps(mixed())
    table["g"] = np.where(table.y.isna(), "out", "in")
    imputer = AregImputer(**settings)
    with pytest.raises(ValueError, match=message):
        imputer.fit(table)
    assert not hasattr(imputer, "n_features_in_")
