"""``skmice fit`` and ``skmice apply``: a model file, and new files of any length."""

import datetime as dt
import pickle
import re
import tracemalloc
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.pipeline import make_pipeline

from skmice import ChainedImputer, MixtureImputer
from skmice.cli import main
from skmice.cli._batches import _reading
from skmice.persistence import load_model, save_model
from tests.tables import cells, mixed, normal, with_gaps

TRAIN, NEW = (with_gaps(mixed(n, seed), 0.15, seed) for n, seed in ((120, 1), (600, 2)))


@pytest.fixture
def skmice(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, reading parts of 256 rows, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_reading, "PART_CELLS", 1)

    def run(command, status=0):
        code, printed = main(command.split()), capsys.readouterr()
        assert code == status, printed.err
        return printed.out + printed.err

    return run


def write(frame, name):
    {"csv": frame.to_csv, "parquet": frame.to_parquet, "xlsx": frame.to_excel}[name.split(".")[1]](
        name, index=False
    )


def read(name):
    if name.endswith("parquet"):
        return pd.read_parquet(name)
    return pd.read_csv(name, engine="pyarrow")


def lines(name):
    return Path(name).read_text().splitlines()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "source", "target"),
    [
        ("", "csv", "csv"),
        ("", "csv.gz", "parquet"),
        ("", "parquet", "parquet"),
        ("-m 2 --sweeps 2", "parquet", "csv"),
        ("-m 2 --sweeps 2", "parquet", "parquet"),
        ("--fill draw --seed 1", "csv", "csv"),
    ],
)
def test_a_file_is_filled_in_parts_as_the_model_fills_the_table(skmice, flags, source, target):
    write(TRAIN, "train.csv")
    new = NEW.assign(note=[f"row {i}, new" for i in range(600)]).iloc[:, ::-1]
    write(new, f"new.{source}")
    said = skmice(f"fit train.csv -o m.skops {flags}")
    assert ("ChainedImputer" if flags else "MixtureImputer") in said
    said = skmice(f"apply m.skops new.{source} -o out.{target}")
    assert said.endswith(f"600 rows, imputed cells: {NEW.isna().sum().sum()}.\n")
    filled, expected = read(f"out.{target}"), load_model("m.skops").transform(NEW)
    assert filled.columns.tolist() == new.columns.tolist()
    assert cells(filled[NEW.columns]) == cells(expected)
    assert filled.note.tolist() == new.note.tolist()
    assert np.corrcoef(filled.y[NEW.y.isna()], mixed(600, 2).y[NEW.y.isna()])[0, 1] > 0.3


def test_a_workbook_can_be_filled_too(skmice):
    write(TRAIN, "train.xlsx")
    skmice("fit train.xlsx -o m.skops")
    skmice("apply m.skops train.xlsx -o out.csv")
    expected = load_model("m.skops").transform(TRAIN)
    assert read("out.csv").colour.tolist() == expected.colour.tolist()
    np.testing.assert_allclose(read("out.csv").y, expected.y)


def test_columns_are_read_as_in_training_and_not_guessed_again(skmice):
    rows = [
        f"{i};{['007', '12', 'A1'][i % 3]};{i % 3 * 100},5;{i % 28 + 1}/{i % 3 + 1}/2024;{i % 3}"
        for i in range(90)
    ]
    Path("train.csv").write_text("\n".join(["id;code;amount;day;group", *rows]))
    skmice("fit train.csv -o m.skops --exclude id --categorical group --missing=-99")
    Path("new.csv").write_text(
        "id;code;amount;day;group\n001;12;-99;03/02/2024;\n002;007;1.000;;0\n"
    )
    assert "',' is taken, as in training" in skmice("apply m.skops new.csv -o out.csv")
    first, second = (line.split(",") for line in lines("out.csv")[1:])
    assert float(first.pop(2)) == pytest.approx(100.5, abs=3)
    assert first == ["001", "12", "2024-02-03", "1"]
    assert second[:3] == ["002", "007", "1000"]
    assert dt.date.fromisoformat(second[3]).year == 2024
    Path("new.csv").write_text("id;code;amount;day;group\n3;12;100.25;;1\n")
    skmice("apply m.skops new.csv -o out.csv")
    assert read("out.csv").amount.item() == 100.25


def test_observed_cells_stay_as_typed_and_an_unseen_level_is_told_once(skmice):
    write(TRAIN[["x", "colour"]], "train.csv")
    skmice("fit train.csv -o m.skops")
    Path("new.csv").write_text("x,colour\n" + "1.50,red\n" * 300 + "1e0,pink\n" * 300)
    said = skmice("apply m.skops new.csv -o out.csv")
    assert lines("out.csv") == lines("new.csv")
    assert said.count("levels not seen") == 1
    assert "first on line 302" in said


@pytest.mark.slow
def test_parquet_keeps_its_types_and_widens_one_that_a_late_fill_needs(skmice):
    k = np.arange(600)
    table = pa.table(
        {
            "k": pa.array(k, pa.float32()),
            "day": [dt.date(2020, 1, 1) + dt.timedelta(int(i)) for i in k],
            "price": pa.array([Decimal(int(i)) / 4 for i in k], pa.decimal128(9, 2)),
            "at": pa.array(k * 3600_000, pa.timestamp("ms", "Europe/Oslo")),
            "clock": pa.array(k * 60 * 10**6, pa.time64("us")),
            "word": pa.array(np.where(k < 300, "low", "high")).dictionary_encode(),
            "half": k / 2,
            "tags": [[int(i)] for i in k],
        }
    )
    pq.write_table(table, "train.parquet")
    skmice("fit train.parquet -o m.skops")
    gappy = {n: table[n].take(pa.array(k, mask=k == 501)) for n in table.column_names[1:6]}
    half = pa.array(k // 2, pa.int16(), mask=k == 501)
    new = pa.table({"k": table["k"], **gappy, "half": half, "tags": table["tags"]})
    pq.write_table(new, "new.parquet")
    skmice("apply m.skops new.parquet -o out.parquet")
    filled = pq.read_table("out.parquet")
    assert filled.schema.types == pq.read_schema("train.parquet").types
    assert filled[:501].to_pylist() == new[:501].to_pylist()
    row = filled.to_pylist()[501]
    assert (row["word"], row["day"], row["clock"].hour) == ("high", table["day"][501].as_py(), 8)
    assert [row["half"], float(row["price"])] == pytest.approx([250.5, 125.25], abs=1)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_file_of_no_rows_gives_its_header(skmice, suffix):
    save_model(MixtureImputer(add_indicator=True).fit(TRAIN[["x", "grade"]]), "m.skops")
    write(NEW[:0], f"new.{suffix}")
    skmice(f"apply m.skops new.{suffix} -o out.{suffix}")
    assert read(f"out.{suffix}").shape == (0, 8)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_memory_does_not_grow_with_the_file(skmice, monkeypatch, suffix):
    monkeypatch.setattr(_reading, "PART_CELLS", 3000)
    monkeypatch.setattr("skmice._readers._delimited._SAMPLE", 2**14)
    save_model(ChainedImputer(1, keep_imputations=False).fit(normal(50)), "m.skops")
    peaks = []
    for n in (3000, 3000, 24_000):  # the first run also pays for imports
        write(with_gaps(normal(n)), f"new.{suffix}")
        tracemalloc.start()
        skmice(f"apply m.skops new.{suffix} -o out.{suffix}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("apply m.skops late.csv -o out.csv", "'x' holds numbers, but line 402 has 'tall'"),
        ("apply m.skops renamed.csv -o out.csv", "needs the column 'x'.*Did you mean 'X'"),
        ("apply m.pickle train.csv -o out.csv", "pickle is never opened"),
        ("apply pipeline.skops train.csv -o out.csv", "holds a Pipeline"),
        ("apply array.skops train.csv -o out.csv", "no column names"),
        ("apply m.skops out.csv -o out.csv", "would replace the input"),
        ("apply m.skops train.csv -o out.xlsx", "must end in .csv"),
        ("fit train.csv -o out.csv", "must end in .skops"),
        ("fit train.csv -o m.skops --fill expected --method norm", "--method does not apply"),
    ],
)
def test_a_fault_is_named_and_the_earlier_output_stays(skmice, command, message):
    table = normal(40, columns="xy")
    imputer = ChainedImputer(1).fit(table)
    write(table, "train.csv")
    save_model(imputer, "m.skops")
    save_model(make_pipeline(imputer), "pipeline.skops")
    save_model(ChainedImputer(1).fit(table.to_numpy()), "array.skops")
    Path("m.pickle").write_bytes(pickle.dumps(imputer))
    Path("late.csv").write_text("x,y\n" + "1,\n" * 400 + "tall,2\n")
    Path("renamed.csv").write_text("X,y\n1,2\n")
    Path("out.csv").write_text("earlier")
    assert re.search(message, skmice(command, status=1))
    assert lines("out.csv") == ["earlier"]
