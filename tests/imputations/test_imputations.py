"""The sequence, its views and the forms of complete."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer, Imputations
from skmice._table import labels_of, take_rows, to_frame
from tests.imputations.tables import (
    CONTAINERS,
    assert_same,
    assert_same_table,
    by_hand,
    impute,
    mixed,
    table_in,
)
from tests.support import run_r


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_views_agree_with_the_tables(container):
    table = table_in(container)
    result = impute(table)
    assert_same_table(result.original, table)
    gaps = to_frame(table).isna()
    pd.testing.assert_frame_equal(result.where, gaps)
    for stream, completed in enumerate(result):
        assert type(completed) is type(table)
        frame = to_frame(completed)
        assert frame.dtypes.tolist() == to_frame(table).dtypes.tolist()
        for label in labels_of(table):
            rows = gaps[label].to_numpy()
            assert frame[label][~rows].tolist() == to_frame(table)[label][~rows].tolist()
            assert result.imputed(label)[stream].tolist() == frame[label][rows].tolist()
            assert result.imputed(label).index.equals(frame.index[rows])
        assert not frame.isna().any(axis=None)


@pytest.mark.parametrize("container", ["pandas", "floats", "numpy"])
def test_nothing_handed_out_reaches_the_result(container):
    result = impute(table_in(container))
    for table in (result[0], result.original, result.complete(0), result.complete("stacked")):
        getattr(table, "iloc", table)[:, 0] = 99.0
    result.chain_mean[:] = 99.0
    assert_same(result, impute(table_in(container)))
    assert not (result.chain_mean == 99).any()


def test_indexing_and_slices():
    result = impute(mixed(), m=4)
    assert_same_table(result[-1], result[np.int64(3)])
    assert_same_table(result[1::2][1], result[3])
    np.testing.assert_array_equal(result[1::2].chain_var, result.chain_var[:, :, [1, 3]])
    with pytest.raises(IndexError, match="count from 0"):
        result[4]
    with pytest.raises(TypeError, match=r"imputed\(label\)"):
        result["x"]
    with pytest.raises(ValueError, match="Did you mean 'grade'"):
        result.imputed("grad")


def test_numbers_count_as_in_r():
    result = by_hand()
    assert result.complete()["a"].tolist() == [1, 20, 3]
    assert result.complete([2, 1])["a"].tolist() == [1, 21, 3, 1, 20, 3]
    assert [t["b"].count() for t in result.complete("all", include=True)] == [1, 3, 3]
    for action in (3, -1, True, "wide", [], 1.0):
        with pytest.raises(ValueError, match="from 1 to 2"):
            result.complete(action)


@pytest.mark.external
def test_forms_equal_those_of_r(tmp_path):
    result = by_hand()
    result.complete("long", include=True).to_csv(tmp_path / "in.csv", index=False)
    run_r(
        "setwd(commandArgs(TRUE)); imp <- mice::as.mids(read.csv('in.csv'));"
        "for (a in c('long', 'stacked', 'broad', 'repeated')) for (i in c(TRUE, FALSE))"
        " write.csv(mice::complete(imp, a, i), paste0(a, i, '.csv'), row.names = FALSE)",
        tmp_path,
    )
    for form in ("long", "stacked", "broad", "repeated"):
        for include in (True, False):
            expected = pd.read_csv(tmp_path / f"{form}{str(include).upper()}.csv")
            ours = result.complete(form, include)
            if form == "long":  # later versions of R put the two keys last
                expected = expected[ours.columns]
            pd.testing.assert_frame_equal(ours, expected, check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_stacking_keeps_container_and_dtypes(container):
    result = impute(table_in(container))
    stacked = result.complete("stacked", include=True)
    part = take_rows(stacked, np.arange(48, 72))
    assert_same_table(part.set_axis(result[1].index) if hasattr(part, "iloc") else part, result[1])
    broad = to_frame(result.complete("broad"))
    last = labels_of(result.original)[-1]
    assert broad[f"{last}.3"].tolist() == to_frame(result[2])[last].tolist()


def test_long_form_holds_values_that_only_the_imputations_have():
    frame = mixed()[["x", "count", "grade"]]
    result = impute(frame, method={"count": "norm"}, applies={"grade": ("x > 0", "none")})
    long = result.complete("long", include=True)
    assert long["count"].dtype == "Float64"
    assert long["grade"].cat.categories.tolist() == ["low", "mid", "high", "none"]
    assert long["count"][24:48].tolist() == result[0]["count"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("container", ["pandas", "floats", "arrow-backed", "polars", "pyarrow"])
def test_from_long_reverses_complete(container):
    result = impute(table_in(container))
    assert_same(Imputations.from_long(result.complete("long", include=True)), result)


def test_from_long_matches_shuffled_rows_by_id():
    result = impute(mixed())
    long = result.complete("long", include=True).sample(frac=1, random_state=0)
    back = Imputations.from_long(long.reset_index(drop=True))
    assert_same_table(back[2].sort_index().reset_index(drop=True), result[2])
    assert back.where.sum().tolist() == result.where.sum().tolist()


def test_from_long_keeps_overimputed_cells():
    frame = mixed()[["x", "size"]]
    where = frame.isna().assign(x=np.arange(24) < 5)
    result = ChainedImputer(2, method="norm", random_state=0).fit(frame, where=where).imputations_
    long = result.complete("long", include=True)
    assert_same(Imputations.from_long(long), result)
    with pytest.raises(ValueError, match="'x' differs between imputations in row 1"):
        Imputations.from_long(long, where=frame.isna())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t[".imp"] == 0], "no imputation"),
        (lambda t: t.iloc[:-1], "Imputation 2 has 2 rows"),
        (lambda t: t.assign(**{".imp": t[".imp"].where(t.index != 4)}), "row 5 holds nan"),
        (lambda t: t.assign(**{".id": range(9)}), "same rows"),
        (lambda t: t.drop(columns=".imp"), "lacks"),
    ],
)
def test_from_long_refuses_broken_tables(change, message):
    with pytest.raises(ValueError, match=message):
        Imputations.from_long(change(by_hand().complete("long", include=True)))


def test_apply_keeps_order_and_names_the_failing_table():
    assert by_hand().apply(lambda table: table["a"].sum()) == [24, 25]
    with pytest.raises(KeyError) as caught:
        by_hand().apply(lambda table: {20: 0}[table["a"][1]])
    assert "index 1" in caught.value.__notes__[0]
