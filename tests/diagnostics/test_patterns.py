"""Pattern tables, flux and quickpred, against R mice and published figures."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.exceptions import NotFittedError

from skmice import ChainedImputer, diagnostics
from skmice.datasets import load_nhanes, load_nhanes2
from skmice.diagnostics import flux, md_pairs, md_pattern, quickpred
from tests.diagnostics.from_r import NAMES, results_on
from tests.support import r_dataset

QUICK = {
    "default": {},
    "pearson": {"mincor": 0.4, "minpuc": 0.3},
    "spearman": {"mincor": 0.35, "method": "spearman"},
    "kendall": {"mincor": 0.25, "method": "kendall"},
}


@pytest.fixture(params=NAMES)
def case(request):
    return r_dataset(request.param), results_on(request.param)


def test_md_pattern_equals_r(case):
    table, r = case
    found = md_pattern(table)
    np.testing.assert_array_equal(found, r["pattern"])
    assert found.columns[:-1].tolist() == r["pattern"].columns[:-1].tolist()
    assert found.index[:-1].tolist() == r["pattern"].index[:-1].tolist()


def test_pairs_flux_and_complete_cases_equal_r(case):
    table, r = case
    for name, counts in md_pairs(table).items():
        pd.testing.assert_frame_equal(counts, r[name])
    pd.testing.assert_frame_equal(flux(table), r["flux"], check_dtype=False)
    np.testing.assert_allclose(diagnostics.fico(table), r["flux"]["fico"])
    flags = r["cci"]["x"].to_numpy()
    np.testing.assert_array_equal(diagnostics.is_complete(table), flags)
    pd.testing.assert_frame_equal(diagnostics.complete_cases(table), table[flags])
    pd.testing.assert_frame_equal(diagnostics.incomplete_cases(table), table[~flags])


def test_quickpred_equals_r(case):
    table, r = case
    for name, settings in QUICK.items():
        pd.testing.assert_frame_equal(quickpred(table, **settings), r[name])
    each = pd.Series(np.arange(1, table.shape[1] + 1) / 20, table.columns)
    matrix = pd.DataFrame(dict.fromkeys(table.columns, each)).iloc[::-1, ::-1]
    for mincor in (each.tolist(), each[::-1], each.to_dict(), matrix):
        found = quickpred(table, mincor, include=table.columns[0], exclude=table.columns[[0, 2]])
        pd.testing.assert_frame_equal(found, r["each"])


def test_flux_of_the_published_example_also_for_a_subset():
    rows = [[1, 1, 1]] * 2 + [[1, 1, None]] * 3 + [[1, None, 1]] + [[None, None, 1]] * 2
    found = flux(pd.DataFrame(rows, columns=list("ABC")), ["C", "A"])
    expected = [[0.625, 0.375, 0.625], [0.75, 0.125, 0.5]]
    np.testing.assert_allclose(found[["pobs", "influx", "outflux"]], expected)


def test_many_columns_keep_the_order_of_patterns():
    gaps = np.random.default_rng(0).random((500, 70)) < 0.02
    found = md_pattern(np.where(gaps, np.nan, 1.0))
    patterns, sizes = np.unique(gaps[:, found.columns[:-1].tolist()], axis=0, return_counts=True)
    np.testing.assert_array_equal(found.iloc[:-1, :-1], ~patterns)
    assert found.index[:-1].tolist() == sizes.tolist()


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda table: table.convert_dtypes(),
        lambda table: ChainedImputer(m=1, max_iter=1).fit(table),
        lambda table: ChainedImputer(m=1, max_iter=1).fit(table).imputations_,
    ],
)
def test_every_form_of_a_table_gives_the_same(convert):
    table = load_nhanes2()
    for function in (md_pattern, flux, quickpred):
        pd.testing.assert_frame_equal(function(convert(table)), function(table))
    assert len(diagnostics.complete_cases(convert(table))) == 13


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_nan_is_a_gap_as_it_is_to_the_imputer(make):
    assert diagnostics.is_complete(make({"a": [1.0, np.nan, None]})).tolist() == [1, 0, 0]


def test_odd_labels_and_values():
    table = pd.DataFrame({"n_missing": [1, "a"], ("b", 1): [np.inf, None], 3: [pd.NaT] * 2})
    assert md_pattern(table).columns.tolist() == ["n_missing", ("b", 1), 3, "n_missing_"]
    assert md_pattern(table).to_numpy().tolist() == [[1, 1, 0, 1], [1, 0, 0, 2], [0, 1, 2, 3]]
    assert flux(table, ("b", 1))["pobs"].tolist() == [0.5]


def test_a_complete_column_alone():
    assert md_pattern([[1], [2]]).to_numpy().tolist() == [[1, 0], [0, 0]]
    np.testing.assert_array_equal(flux([[1], [2]]), [[1, 0, np.nan, 0, 0, 0]])


def test_quickpred_ignores_units_and_can_match_the_imputer():
    table = load_nhanes()
    pd.testing.assert_frame_equal(quickpred(table * [1, 1e-9, 1e12, 1] + 7), quickpred(table))
    fitted = ChainedImputer(m=1, predictor_matrix="quickpred").fit(table)
    np.testing.assert_array_equal(quickpred(table, model_complete=True), fitted.predictor_matrix_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"include": "bmj"}, "Did you mean 'bmi'"),
        ({"mincor": 10}, "from 0 to 1"),
        ({"minpuc": [0.1, 0.2]}, "one per target"),
        ({"mincor": {"age": 0.1}}, "every column once"),
        ({"method": "rank"}, "spearman"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        quickpred(load_nhanes(), **settings)


def test_an_imputer_without_a_table_says_what_to_do():
    with pytest.raises(NotFittedError):
        flux(ChainedImputer())
    with pytest.raises(ValueError, match="keep_imputations=True"):
        flux(ChainedImputer(m=1, keep_imputations=False).fit(load_nhanes()))
