"""Filtering, and joining by rows, columns and streams."""

import numpy as np
import pandas as pd
import pytest

from skmice._table import take_rows, to_frame
from skmice.exceptions import ImputationWarning
from tests.imputations.tables import (
    CONTAINERS,
    assert_same,
    assert_same_table,
    by_hand,
    impute,
    mixed,
    table_in,
)


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_filter_and_join_rows_reverse_each_other(container):
    result = impute(table_in(container), method="pmm")
    head = np.arange(24) < 10
    top, bottom = result.filter(head), result.filter(~head)
    assert_same_table(bottom[1], take_rows(result[1], np.arange(10, 24)))
    assert bottom.chain_mean is None
    assert_same(top.join_rows(bottom), result)


def test_filter_judges_the_incomplete_table_and_drops_undecided_rows():
    result = by_hand()
    assert result.filter(lambda table: table["a"] > 2)[0].to_numpy().tolist() == [[3, 60]]
    assert result.filter(pd.array([True, None, False]))[1].to_numpy().tolist() == [[1, 41]]
    for bad in ([0, 1, 1], [True], "a > 2"):
        with pytest.raises(ValueError, match="True or False for each of the 3 rows"):
            result.filter(bad)
    with pytest.raises(ValueError, match="another order"):
        result.filter(pd.Series([True, False, False], index=[2, 1, 0]))


def test_plain_rows_keep_their_gaps():
    joined = by_hand().join_rows(pd.DataFrame({"b": [7.0, None], "a": [None, 8.0]}))
    np.testing.assert_array_equal(joined[1]["a"], [1, 21, 3, np.nan, 8])
    np.testing.assert_array_equal(joined[1]["b"], [41, 5, 61, 7, np.nan])
    assert joined.where.sum().tolist() == [1, 2]


def test_joined_rows_have_the_chain_statistics_of_all_imputed_cells():
    first, second = mixed()[["x", "size", "count"]], mixed(300, 1)[["count", "size", "x"]]
    second = second.assign(size=second["size"] + 50, x=second["x"].where(second.index != 299))
    joined = impute(first).join_rows(impute(second, method="norm"))
    for j, label in enumerate(first.columns):
        cells = joined.imputed(label).astype(float)
        np.testing.assert_allclose(joined.chain_mean[j, -1], cells.mean(), rtol=1e-5)
        np.testing.assert_allclose(joined.chain_var[j, -1], cells.var(), rtol=1e-5)
    with pytest.warns(ImputationWarning, match="sweeps"):
        assert impute(first).join_rows(impute(second, max_iter=2)).chain_mean is None


def test_joined_rows_unite_levels_but_never_guess_an_order():
    def table(levels, ordered):
        column = pd.Categorical([*levels, *levels, None], levels, ordered)
        return pd.DataFrame({"x": np.arange(5.0), "g": column})

    joined = impute(table(["b", "a"], False)).join_rows(impute(table(["c", "d"], False)))
    assert joined[0]["g"].cat.categories.tolist() == ["b", "a", "c", "d"]
    assert joined[0]["g"][9] in "cd"
    assert np.isnan(joined.chain_mean[1]).all()
    with pytest.raises(ValueError, match="'g' is ordered"):
        impute(table(["b", "a"], True)).join_rows(table(["a", "b"], True))


def test_rows_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match=r"only one side has \['b', 'c'\]"):
        by_hand().join_rows(pd.DataFrame({"a": [1], "c": [1]}))
    with pytest.raises(ValueError, match="'b' is float64 above"):
        by_hand().join_rows(pd.DataFrame({"a": [1], "b": ["x"]}))
    with pytest.raises(ValueError, match="2 and 1 imputations"):
        by_hand().join_rows(by_hand()[:1])


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_join_columns_pairs_the_streams(container):
    left, right = impute(table_in(container)), impute(table_in("floats", seed=1), max_iter=2)
    joined, p = left.join_columns(right), left.original.shape[1]
    assert type(joined[2]) is type(left[2])
    frame = to_frame(joined[2])
    assert frame.iloc[:, :p].to_numpy().tolist() == to_frame(left[2]).to_numpy().tolist()
    assert frame.iloc[:, p:].to_numpy().tolist() == right[2].to_numpy().tolist()
    np.testing.assert_array_equal(joined.chain_mean[p:], right.chain_mean)
    assert np.isnan(joined.chain_mean[:p, 1]).all()


def test_plain_columns_and_repeated_labels():
    joined = by_hand().join_columns({"a": [7, None, 9], "site": "x"}).join_columns(by_hand())
    assert joined[0].columns.tolist() == ["a", "b", "a.1", "site", "a.2", "b.1"]
    assert joined[0]["site"].tolist() == ["x"] * 3
    assert joined[0].isna().sum().tolist() == [0, 0, 1, 0, 0, 0]
    with pytest.raises(ValueError, match="another order"):
        by_hand().join_columns(pd.Series([1, 2, 3], index=[2, 0, 1], name="c"))
    with pytest.raises(ValueError, match="'c' has 2 rows"):
        by_hand().join_columns({"c": [1, 2]})


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_join_streams_reverses_slicing(container):
    result = impute(table_in(container))
    joined = result[:1].join_streams(result[1:])
    assert_same(joined, result)
    np.testing.assert_array_equal(joined.chain_var, result.chain_var)


def test_join_streams_pads_histories_and_settles_one_dtype():
    frame = mixed()[["x", "count"]]
    first, second = impute(frame, method="pmm"), impute(frame, 2, 1, 3, method="norm")
    joined = first.join_streams(second)
    assert {str(table["count"].dtype) for table in joined} == {"Float64"}
    assert joined[4]["count"].tolist() == second[1]["count"].tolist()
    assert np.isnan(joined.chain_mean[1]).sum(axis=0).tolist() == [2, 2, 2, 0, 0]


def test_join_streams_notices_other_data_and_a_repeated_seed():
    result = impute(mixed())
    with pytest.warns(ImputationWarning, match="own random_state"):
        result.join_streams(impute(mixed(), m=2))
    with pytest.raises(ValueError, match="data differ in column 'x'"):
        result.join_streams(impute(mixed().assign(x=np.arange(24.0))))
    with pytest.raises(ValueError, match="other cells were imputed in column 'size'"):
        result.join_streams(impute(mixed(), method={"size": ""}, default_methods=SAMPLE))


SAMPLE = dict.fromkeys(["numeric", "binary", "ordinal", "nominal"], "sample")
