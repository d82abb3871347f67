"""Ampute as a scikit-learn transformer of tables."""

import pickle
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from skmice import Ampute, ChainedImputer


@pytest.fixture
def mixed():
    rng, n = np.random.default_rng(0), 300
    return pd.DataFrame(
        {
            "float": rng.normal(size=n).astype("float32"),
            "small": rng.integers(0, 9, n).astype("uint8"),
            "huge": 2**62 + rng.integers(0, 2**40, n),
            "flag": rng.random(n) < 0.5,
            "text": rng.choice(["x", "y", "z"], n),
            "grade": pd.Categorical.from_codes(rng.integers(0, 3, n), ["lo", "mid", "hi"], True),
            "when": pd.date_range("2020", periods=n, tz="Europe/Paris"),
            "wait": pd.to_timedelta(rng.integers(0, 99, n), "s"),
            "day": [date(2020, 1, 1 + i % 28) for i in range(n)],
            "price": [Decimal(i) / 4 for i in range(n)],
            "id": [f"p{i}" for i in range(n)],
        }
    )


@pytest.mark.slow
@parametrize_with_checks([Ampute(), Ampute(0.3, mech="MNAR", cont=False), Ampute(mech="MCAR")])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("rows", [slice(None), slice(1)])
def test_dtypes_and_observed_cells_are_kept(mixed, rows):
    mixed.index = np.arange(300)[::-1] // 2
    before = mixed.copy()
    gappy = Ampute(0.9, random_state=0).fit(mixed).transform(mixed.iloc[rows])
    nullable = mixed.iloc[rows].astype({"small": "UInt8", "huge": "Int64", "flag": "boolean"})
    assert gappy.dtypes.equals(nullable.dtypes)
    assert gappy.index.equals(nullable.index)
    assert len(gappy) == 1 or gappy.isna().any().all()
    for label, column in gappy.items():
        assert column.dropna().tolist() == nullable[label][column.notna().to_numpy()].tolist()
    pd.testing.assert_frame_equal(mixed, before)


def test_columns_that_no_pattern_loses_keep_their_dtype(mixed):
    gappy = Ampute(patterns=["float"], weights={"grade": 1, "id": 0}).fit_transform(mixed)
    assert gappy.dtypes.equals(mixed.dtypes)


@pytest.mark.slow
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_containers(mixed, convert):
    table = convert(mixed)
    gappy = Ampute(0.9, random_state=0).fit_transform(table)
    assert type(gappy) is type(table)
    assert gappy.schema == table.schema
    for label in mixed:
        old, new = (pl.Series(t[label]) for t in (table, gappy))
        assert new.null_count() > 0
        assert new.drop_nulls().to_list() == old.filter(new.is_not_null()).to_list()


@pytest.mark.parametrize(
    ("given", "returned"),
    [("i4", "f8"), ("?", "f8"), ("f4", "f4"), ("U1", "O"), ("M8[s]", "M8[s]")],
)
def test_arrays(given, returned):
    X = np.random.default_rng(0).integers(0, 3, (50, 3)).astype(given)
    gappy = Ampute(random_state=0).fit_transform(X)
    kept = ~pd.isna(gappy)
    assert gappy.dtype == returned
    assert not kept.all()
    assert (gappy[kept] == X[kept]).all()


def test_categories_are_scored_in_their_declared_order(mixed):
    rows = Ampute(patterns=["float"], weights={"grade": 1}).fit(mixed).describe(mixed)
    assert np.corrcoef(rows.score, mixed.grade.cat.codes)[0, 1] == pytest.approx(1)


def test_an_unseen_level_is_kept_and_scores_as_average(mixed):
    ampute = Ampute(patterns=["float"], weights={"text": 1}).fit(mixed)
    new = mixed.assign(text="w")
    assert (ampute.transform(new).text == "w").all()
    assert (ampute.describe(new).score == 0).all()


def test_a_row_is_treated_alike_in_any_batch_and_after_pickling(mixed):
    ampute = Ampute().fit(mixed)
    stored = pickle.dumps(ampute)
    assert b"skmice._" not in stored
    assert b"amputation._" not in stored
    parts = [pickle.loads(stored).describe(mixed.iloc[rows]) for rows in ([7], slice(None, 7, -1))]
    whole = ampute.describe(mixed).iloc[7:]
    pd.testing.assert_frame_equal(pd.concat(parts).sort_index(), whole, check_exact=True)


def test_seeds(mixed):
    gaps = [Ampute(random_state=seed).fit_transform(mixed).isna() for seed in (0, 0, 1)]
    assert gaps[0].equals(gaps[1])
    assert not gaps[0].equals(gaps[2])


@pytest.mark.slow
def test_cross_validation_shows_the_cost_of_gaps():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 50, (400, 3)), columns=["a", "b", "c"])
    y = X.sum(axis=1)
    scores = [
        cross_val_score(
            make_pipeline(
                Ampute(prop, random_state=0), ChainedImputer(m=1, random_state=0), Ridge()
            ),
            X,
            y,
        ).mean()
        for prop in (0, 0.3)
    ]
    # A lost column is a third of the variance, and an independent draw doubles its error.
    assert scores == pytest.approx([1, 1 - 0.3 * 2 / 3], abs=0.07)
