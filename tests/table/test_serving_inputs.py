"""Arrow batches, readers and view types, and tables of no rows."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pytest
from sklearn.base import clone

from skmice import Ampute, ChainedImputer
from tests.discovery import fillers, name_of
from tests.tables import CONTAINERS, cells, dtypes, mixed, with_gaps

every_imputer = pytest.mark.parametrize("imputer", fillers(), ids=name_of)
FRAME = with_gaps(mixed(60))
TABLE = pa.Table.from_pandas(FRAME, preserve_index=False)
WORDS = TABLE["colour"].combine_chunks().cast(pa.string())
CODED = WORDS.dictionary_encode()
VIEWS = {
    "string_view": WORDS.cast(pa.string_view()),
    "binary_view": WORDS.cast(pa.binary_view()),
    "dictionary": pa.DictionaryArray.from_arrays(
        CODED.indices, CODED.dictionary.cast(pa.string_view())
    ),
    "runs": pc.run_end_encode(WORDS),
}


@every_imputer
def test_a_batch_is_filled_like_a_table_and_stays_a_batch(imputer):
    (batch,) = TABLE.to_batches()
    filled = clone(imputer).fit_transform(batch)
    assert isinstance(filled, pa.RecordBatch)
    assert pa.table(filled).equals(clone(imputer).fit_transform(TABLE))


@every_imputer
@pytest.mark.parametrize("form", [lambda t: t.to_batches()[0], pa.Table.to_reader])
def test_the_names_of_a_batch_or_a_reader_are_checked(imputer, form):
    imputer = clone(imputer).fit(TABLE.select(["x", "y"]))
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(form(TABLE.select(["y", "x"])))


@every_imputer
def test_a_reader_is_read_once_and_whole(imputer):
    reader, imputer = TABLE.to_reader(max_chunksize=7), clone(imputer)
    assert cells(imputer.fit_transform(reader)) == cells(clone(imputer).fit_transform(TABLE))
    with pytest.raises(ValueError, match="only once"):
        imputer.transform(reader)
    with pytest.raises(TypeError, match="to_table"):
        imputer.transform(pyarrow.dataset.dataset(TABLE))


def test_the_imputations_of_a_batch_are_batches_after_storage():
    tables = ChainedImputer(2, random_state=0).fit(TABLE.to_batches()[0]).imputations_
    again = pickle.loads(pickle.dumps(tables))
    assert isinstance(again[1], pa.RecordBatch)
    assert again[1].equals(tables[1])
    assert again.complete("long").num_rows == 120


@pytest.mark.slow
@every_imputer
@pytest.mark.parametrize("kind", VIEWS)
def test_a_view_is_filled_like_text_and_keeps_its_type(imputer, kind):
    table = TABLE.select(["x"]).append_column("s", VIEWS[kind])
    plain = table.set_column(1, "s", CODED if kind == "dictionary" else WORDS)
    filled = clone(imputer).fit_transform(table)
    assert filled.schema == table.schema
    words = [w.decode() if isinstance(w, bytes) else w for w in filled["s"].to_pylist()]
    assert words == clone(imputer).fit_transform(plain)["s"].to_pylist()


@every_imputer
def test_a_view_inside_pandas_is_filled_and_keeps_its_type(imputer):
    frame = FRAME[["x"]].assign(s=pd.arrays.ArrowExtensionArray(VIEWS["string_view"]))
    imputer = clone(imputer).fit(frame)
    for filled in [imputer.transform(frame), *getattr(imputer, "imputations_", [])]:
        assert filled.dtypes.equals(frame.dtypes)
        assert set(pa.array(filled.s).to_pylist()) == {"red", "green", "blue"}


def test_a_view_can_be_amputed():
    table = pa.table({"x": np.arange(60.0), "s": pa.array(["a", "b"] * 30, pa.string_view())})
    blanked = Ampute(random_state=0).fit_transform(table)
    assert blanked.schema == table.schema
    assert blanked["s"].null_count > 0


@pytest.mark.slow
@every_imputer
@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_no_rows_give_no_rows_with_the_usual_columns(imputer, convert):
    table = convert(FRAME)
    imputer = clone(imputer).set_params(add_indicator=True).fit(table)
    none, whole = imputer.transform(table[:0]), imputer.transform(table)
    assert (type(none), none.shape) == (type(whole), (0, 12))
    assert dtypes(none) == dtypes(whole)
    with pytest.raises(ValueError, match=r"at least one row|0 sample"):
        imputer.fit(table[:0])


@pytest.mark.parametrize("output", ["mean", "pooling"])
def test_no_rows_have_the_dtypes_of_each_output(output):
    imputer = ChainedImputer(2, output=output, random_state=0).fit(FRAME)
    pd.testing.assert_frame_equal(imputer.transform(FRAME[:0]), imputer.transform(FRAME)[:0])
    assert [table.shape for table in imputer.impute(FRAME[:0])] == [(0, 6)] * 2


@every_imputer
def test_dask_partitions_may_be_empty(imputer):
    frame = FRAME[["x", "y"]].assign(row=range(60))
    imputer = clone(imputer).fit(frame)
    table = dd.from_pandas(frame, npartitions=4)
    filled = table[table.row >= 30].map_partitions(
        imputer.transform, meta=imputer.transform(frame[:0])
    )
    pd.testing.assert_frame_equal(filled.compute(scheduler="sync"), imputer.transform(frame[30:]))
