"""MixtureImputer recovers known expected values, for every kind of column and container."""

import datetime as dt
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import KNNImputer

from skmice import MixtureImputer
from skmice.exceptions import ImputationWarning
from tests.tables import CONTAINERS, cells, dtypes, mixed, normal, with_gaps

every_container = pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)


def rmse(a, b):
    return float(np.sqrt(np.nanmean((np.asarray(a, float) - np.asarray(b, float)) ** 2)))


def test_normal_columns_get_their_conditional_mean():
    imputer, new = MixtureImputer().fit(with_gaps(normal(3000), 0.3)), normal(300, seed=5)
    both = imputer.transform(new.assign(y=np.nan))
    assert rmse(both.y, 0.7 / 1.7 * (new.x + new.z)) < 0.07
    one = imputer.transform(new.assign(y=np.nan, z=np.nan))
    assert rmse(one.y, 0.7 * new.x) < 0.07


def test_a_curve_and_a_product_are_followed():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(-2, 2, (3000, 2)), columns=["a", "b"])
    truth = table.a * table.b + table.a**2
    table["y"] = truth + rng.normal(0, 0.3, 3000)
    filled = MixtureImputer().fit(with_gaps(table)).transform(table.assign(y=np.nan))
    assert rmse(filled.y, truth) < 0.15 * truth.std()


@pytest.mark.slow
@pytest.mark.parametrize("seen", ["2% at random", "where x is high"])
def test_a_slope_survives_gaps_in_most_rows(seen):
    table, rng = normal(3000, 0.0), np.random.default_rng(1)
    kept = rng.random(3000) < 0.02 if seen == "2% at random" else table.x > 0.5
    table["y"] = (2 * table.x + 0.3 * table.y).where(kept)
    design = np.column_stack([np.ones(3000), table.x, table.z])
    least_squares = design @ np.linalg.lstsq(design[kept], table.y[kept])[0]
    expected = least_squares.clip(table.y.min(), table.y.max())
    assert rmse(MixtureImputer().fit_transform(table).y[~kept], expected[~kept]) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 5, 40])
def test_levels_along_a_line_are_told_apart_and_predict_their_means(count):
    rng = np.random.default_rng(0)
    code = rng.integers(count, size=1500)
    table = pd.DataFrame({"g": [f"level {k}" for k in code], "y": code + rng.normal(0, 0.2, 1500)})
    imputer = MixtureImputer().fit(with_gaps(table, 0.1))
    assert (imputer.transform(table.assign(g=None)).g == table.g).mean() > 0.8
    assert rmse(imputer.transform(table.assign(y=np.nan)).y, code) < 0.05 + 0.01 * count


def test_numeric_codes_can_be_declared_categories():
    table = pd.DataFrame({"x": normal(300, 0.0).x, "code": [1.0, 1.0, 9.0] * 100})
    new = table[:20].assign(code=np.nan)
    assert MixtureImputer().fit(table).transform(new).code.between(2, 6).all()
    assert set(MixtureImputer(categorical_features=["code"]).fit(table).transform(new).code) == {1}


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(24, 10), (24, 200), (600, 200)], ids=str)
def test_small_and_wide_tables_beat_the_neighbours(shape):
    rng, (n, p) = np.random.default_rng(0), shape
    whole = rng.normal(size=(n + 60, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n + 60, p))
    gaps = rng.random(whole.shape) < 0.1
    X = np.where(gaps, np.nan, whole)
    ours, theirs = (m.fit(X[:n]).transform(X[n:]) for m in (MixtureImputer(), KNNImputer()))
    assert rmse(ours, whole[n:]) < rmse(theirs, whole[n:])


@pytest.mark.slow
def test_a_long_table_is_sampled_without_losing_a_rare_column_and_shows_progress(capsys):
    table = normal(400_000, 0.9, "xy")
    table.loc[60:, "y"] = np.nan
    imputer = MixtureImputer(verbose=1).fit(table)
    new = normal(400_000, 0.9, "xy", seed=1)
    gaps = new.index % 1000 == 0
    filled = imputer.transform(new.assign(y=new.y.mask(gaps)))
    assert rmse(filled.y[gaps], 0.9 * new.x[gaps]) < 0.25
    assert filled.y[~gaps].equals(new.y[~gaps])
    shown = capsys.readouterr().err
    assert "22/22" in shown and "400000/400000" in shown


@pytest.mark.slow
@every_container
def test_a_table_comes_back_as_it_went_in_and_a_row_is_filled_alone_as_in_a_batch(convert):
    table = mixed(150)
    table["when"] = pd.Timestamp("2020-03-01", tz="Europe/Oslo") + pd.to_timedelta(table.y, "D")
    table["span"] = pd.to_timedelta(np.rint(table.y**2), unit="s")
    table["many"] = pd.cut(table.x, 9, labels=list("abcdefghi"))
    table = convert(with_gaps(table, 0.3))
    imputer = MixtureImputer()
    filled = imputer.fit_transform(table)
    assert (type(filled), str(dtypes(filled))) == (type(table), str(dtypes(table)))
    for got, given in zip(cells(filled), cells(table), strict=True):
        assert None not in got
        assert [None if b is None else a for a, b in zip(got, given, strict=True)] == given
    stored = pickle.loads(pickle.dumps(imputer))
    assert [cells(stored.transform(table[i : i + 1]))[0] for i in range(25)] == cells(filled)[:25]


@pytest.mark.slow
def test_not_even_rounding_depends_on_the_batch_when_rows_have_many_gaps():
    X = with_gaps(normal(120, columns=range(70)), 0.45).to_numpy()
    imputer = MixtureImputer().fit(X)
    whole = imputer.transform(X)
    assert np.array_equal(np.vstack([imputer.transform(row[None]) for row in X]), whole)
    assert np.array_equal(imputer.transform(X[::-3]), whole[::-3])


def test_rarer_kinds_follow_their_predictor():
    k = np.arange(200)
    table = pd.DataFrame(
        {
            "k": k,
            "day": [dt.date(2020, 1, 1) + dt.timedelta(int(i)) for i in k],
            "month": pd.period_range("2000-01", periods=200, freq="M"),
            "price": [Decimal(int(i)) / 4 for i in k],
            "small": (k / 2).astype("float32"),
            "huge": pd.array(2**62 + k * 2**20, dtype="Int64"),
            "same": 7.5,
            "word": "only",
        }
    )
    imputer = MixtureImputer().fit(table)
    filled = imputer.transform(table[100:101].assign(**dict.fromkeys(table.columns[1:])))
    assert filled.dtypes.equals(table.dtypes)
    row = filled.iloc[0]
    assert (row.day, row.month, row.same, row.word) == tuple(table.iloc[100, [1, 2, 6, 7]])
    assert isinstance(row.price, Decimal)
    assert [float(row.price), row.small] == pytest.approx([25, 50], rel=0.01)
    assert (row.huge - 2**62) / 2**20 == pytest.approx(100, rel=0.01)


def test_units_and_level_names_change_nothing_and_y_is_never_read():
    table = with_gaps(mixed(200))[["x", "y", "colour"]]
    names = {"red": "a", "green": "b", "blue": "c"}
    other = table.assign(x=table.x * 1e-9, y=table.y * 1e12 + 5e13, colour=table.colour.map(names))
    plain, moved = MixtureImputer().fit_transform(table), MixtureImputer().fit(other, object())
    moved = moved.transform(other)
    np.testing.assert_allclose(moved.x * 1e9, plain.x, atol=1e-5)
    np.testing.assert_allclose((moved.y - 5e13) / 1e12, plain.y, atol=1e-5)
    assert moved.colour.tolist() == plain.colour.map(names).tolist()


def test_fills_stay_in_the_range_of_fit_whatever_the_row():
    table = normal(200)
    new = pd.DataFrame({"x": [1e300, -50, np.nan], "y": np.nan, "z": [-1e300, -50, np.nan]})
    assert MixtureImputer().fit(table).transform(new).y.between(table.y.min(), table.y.max()).all()


@pytest.mark.slow
def test_the_model_holds_no_rows():
    table = with_gaps(normal(6000)).assign(
        big=pd.array([None, *range(2**60, 2**60 + 5999 * 2**12, 2**12)])
    )
    stored = pickle.dumps(MixtureImputer().fit(table))
    assert len(stored) < 40_000
    kept = [value for value in table.x.dropna() if np.float64(value).tobytes() in stored]
    assert sorted(kept) == [table.x.min(), table.x.max()]


def test_what_cannot_be_modelled_is_named():
    table = with_gaps(mixed(60)).assign(id=[None, *(f"p{i}" for i in range(59))], empty=np.nan)
    with pytest.warns(ImputationWarning) as caught:
        filled = MixtureImputer().fit_transform(table)
    assert [str(w.message)[:12] for w in caught] == ["Column 'id':", "Column 'empt"]
    assert filled.columns[filled.isna().any()].tolist() == ["id", "empty"]
    imputer = MixtureImputer(empty_fill=0, add_indicator=True).fit(table.drop(columns="id"))
    with pytest.warns(ImputationWarning, match="'colour' has levels not seen"):
        filled = imputer.transform(table.drop(columns="id").assign(colour="pink"))
    assert (set(filled.colour), set(filled["empty"])) == ({"pink"}, {0})
    assert filled.missingindicator_x.tolist() == table.x.isna().tolist()


@pytest.mark.parametrize(
    "setting", [{"verbose": "yes"}, {"add_indicator": 2}, {"random_state": -1}, {"empty_fill": [1]}]
)
def test_a_bad_setting_is_named_and_the_earlier_fit_stays(setting):
    table = with_gaps(normal(30))
    imputer = MixtureImputer().fit(table)
    before = imputer.transform(table)
    with pytest.raises(ValueError, match=next(iter(setting))):
        imputer.set_params(**setting).fit(table[["x"]])
    assert imputer.set_params(**MixtureImputer().get_params()).transform(table).equals(before)
