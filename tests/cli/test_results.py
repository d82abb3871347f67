"""skmice describe, and the files that it and skmice pool write."""

import csv
import io
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmice import Imputations, pool, summaries
from skmice.cli import main
from tests.pooling.analyses import fits, incomplete, tables

LABELS = {"a": "=1+1", "b": "<script>x</script>", "c": "-2+é"}


def imputations():
    return Imputations.from_tables(tables(), where=incomplete().isna())


@pytest.fixture
def skmice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    imputations().save("run.skmice")
    imputations().export("run.csv")
    odd = [t.assign(g=t["g"].map(LABELS)).rename(columns={"g": "@g", "x": "=x"}) for t in tables()]
    Imputations.from_tables(odd, where=incomplete().isna().to_numpy()).save("odd.skmice")

    def run(*arguments, status=0):
        code, printed = main(list(arguments)), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.mark.slow
@pytest.mark.parametrize("file", ["run.skmice", "run.csv"])
def test_describe_prints_the_librarys_table(skmice, file):
    flags = "y", "grade", "--by", "g", "--median", "y", "--categorical", "grade"
    settings = {"by": "g", "median": "y", "categorical": "grade"}
    expected = summaries.describe(imputations(), ["y", "grade"], **settings)
    lines = skmice("describe", file, *flags).out.splitlines()[-len(expected) :]
    for line, row in zip(lines, expected.reset_index().to_numpy(), strict=True):
        assert line.split() == " ".join(row).split()
    numbers = pd.read_csv(io.StringIO(skmice("describe", file, *flags, "--csv").out))
    expected = summaries.describe(imputations(), ["y", "grade"], **settings, formatted=False)
    assert_allclose(numbers[expected.columns], expected)


def test_a_file_with_flags_and_no_incomplete_table(skmice):
    long = imputations().complete("long")[[".imp", "y", "z"]]
    long.assign(was=np.tile(incomplete()["y"].isna(), 5)).to_csv("flags.csv", index=False)
    printed = skmice("describe", "flags.csv", "--imputed", "y=was", "--csv")
    numbers = pd.read_csv(io.StringIO(printed.out)).set_index(["variable", "source"])
    assert numbers.loc[("y", "observed"), "missing"] == 18
    assert "was" not in printed.out
    assert not printed.err


@pytest.mark.slow
def test_durations_count_in_days(skmice):
    long = imputations().complete("long", include=True)
    long.assign(wait=[f"{h:02}:00:00" for h in long["id"]]).to_csv("waits.csv", index=False)
    printed = skmice("pool", "waits.csv", "wait ~ 1", "--csv")
    assert "['wait'] count in days" in printed.err
    assert pd.read_csv(io.StringIO(printed.out))["estimate"].item() == pytest.approx(8 / 24)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "read"),
    [("t.csv", pd.read_csv), ("t.xlsx", partial(pd.read_excel, engine="openpyxl"))],
)
def test_pool_writes_every_digit(skmice, name, read):
    skmice("pool", "run.skmice", "y ~ x + z + g", "-o", name)
    expected = pool(fits("linear")).summary()
    assert_allclose(read(name, index_col=0).loc[expected.index], expected, rtol=1e-9)


COMMANDS = [
    ("describe", "odd.skmice", "=x", "@g", "--by", "@g"),
    ("pool", "odd.skmice", "y ~ `=x` + `@g`"),
]


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_labels_stay_text(skmice, command):
    for suffix in ("csv", "xlsx", "html"):
        skmice(*command, "--output", f"t.{suffix}")
    cells = [cell for row in openpyxl.load_workbook("t.xlsx").active for cell in row]
    assert "=x" in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}
    for text in (Path("t.csv").read_text("utf-8-sig"), skmice(*command, "--csv").out):
        values = [value for row in csv.reader(io.StringIO(text)) for value in row]
        assert "'=x" in values
        assert not [value for value in values if value.startswith(("=", "@", "-2+", "'-0."))]
    page = Path("t.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;x" in page
    assert "-2+é" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run.csv", "--by", "gg"], "--by names the column 'gg'"),
        (["run.csv", "yy"], "Did you mean 'y'"),
        (["run.csv", "-o", "t.pdf"], "must end in .csv, .xlsx or .html"),
        (["run.csv", "-o", "./run.csv"], "names the file of imputations"),
        (["run.csv", "-o", "nowhere/t.csv"], "does not exist"),
        (["run.csv", "--imputed", "y"], "income=income_flag"),
    ],
)
def test_bad_input(skmice, arguments, message):
    before = Path("run.csv").read_bytes()
    assert message in skmice("describe", *arguments, status=1).err
    assert Path("run.csv").read_bytes() == before
