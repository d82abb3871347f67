"""Workbooks, Parquet, and the files of SPSS, Stata and SAS."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.readers.reading import read_noting, values
from tests.support import run_r


def workbook(path, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save(path)
    return path


def test_workbook_as_people_lay_it_out(tmp_path):
    rows = [
        ["Survey"],
        [],
        [None, "id", "ward", "seen", "dose", "ok"],
        [None, 7, "east", dt.date(2024, 1, 31), 1.234, True],
        [None, 12, None, "2024-02-01", "2,5", False],
        [None, 345, "west", None, "#DIV/0!", None],
    ]

    def change(sheet):
        sheet.merge_cells("C4:C5")
        for cell in sheet["B"]:
            cell.number_format = "0000"

    path = workbook(tmp_path / "a.XLSX", change, notes=[["Read me"]], data=rows)
    data, notes = read_noting(path)
    assert {name: values(series) for name, series in data.frame.items()} == {
        "id": ["0007", "0012", "0345"],
        "ward": ["east", "east", "west"],
        "seen": [pd.Timestamp(2024, 1, 31), pd.Timestamp(2024, 2, 1), None],
        "dose": [1.234, 2.5, None],
        "ok": [True, False, None],
    }
    assert "'data' was read" in notes


def test_two_tables_need_a_choice(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", one=[["a", "b"], *[[1, 2]] * 2], two=[["c", "d"], *[[3, 4]] * 2]
    )
    with pytest.raises(ValueError, match="--sheet"):
        read_noting(path)
    with pytest.raises(ValueError, match="Did you mean 'two'"):
        read_noting(path, sheet="Two")
    assert values(read_noting(path, sheet="two")[0].frame["c"]) == [3, 3]


def test_a_formula_without_a_result_is_no_gap(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["a", "b"], [1, 2], [3, "=A3*2"]])
    with pytest.raises(ValueError, match="Cell B3"):
        read_noting(path)


def test_amounts_stored_or_typed_in_one_column(tmp_path):
    rows = [
        ["stay", "at", "share", "seen", "shift"],
        [dt.timedelta(hours=26), dt.time(13, 30), 0.125, dt.datetime(2024, 1, 31, 8), 1.5],
        ["50:30:00", "2:15 PM", "12.3%", "2024-02-01 09:30", 0.25],
        ["1 day, 2:00:00", "00:00:01", " 7 % ", "31 Mar 2024", -0.5],
        [None, "n/a", 1, "-", None],
    ]

    def change(sheet):
        for i in range(2, 6):
            sheet[f"C{i}"].number_format, sheet[f"E{i}"].number_format = "0.0%", "h:mm"

    frame = read_noting(workbook(tmp_path / "a.xlsx", change, data=rows))[0].frame
    hours = {name: values(frame[name] / pd.Timedelta(hours=1)) for name in ("stay", "at", "shift")}
    assert hours == {
        "stay": [26, 50.5, 26, None],
        "at": [13.5, 14.25, 1 / 3600, None],
        "shift": [36, 6, -12, None],
    }
    assert values(frame["share"]) == [0.125, 0.123, 0.07, 1]
    days = ["2024-01-31 08:00", "2024-02-01 09:30", "2024-03-31"]
    assert values(frame["seen"]) == [*map(pd.Timestamp, days), None]


def test_true_is_not_one_and_an_error_value_is_reported(tmp_path):
    rows = [["mixed", "x"], [True, 1], [1, "#REF!"], ["one", 3]]
    data, notes = read_noting(workbook(tmp_path / "a.xlsx", data=rows))
    assert values(data.frame["mixed"]) == ["True", "1", "one"]
    assert "'#REF!' was read as missing" in notes


def test_the_calendar_of_1904(tmp_path):
    def change(sheet):
        sheet.parent.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

    rows = [["day", "stay"], [dt.date(2024, 1, 31), dt.timedelta(hours=26)]]
    frame = read_noting(workbook(tmp_path / "a.xlsx", change, data=rows))[0].frame
    assert frame.iloc[0].tolist() == [pd.Timestamp(2024, 1, 31), pd.Timedelta(hours=26)]


def test_stray_formatting_is_no_data(tmp_path):
    def change(sheet):
        sheet["XFD1048576"].number_format = "0.00"

    path = workbook(
        tmp_path / "a.xlsx", change, notes=[["Read me"]], data=[["a", "b"], [1, 2], [3, 4]]
    )
    assert read_noting(path)[0].frame.to_dict("list") == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".sav", ".dta", ".sas7bdat", ".xpt"])
@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n" * 99])
def test_a_file_of_another_format(tmp_path, suffix, content):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not a readable"):
        read_noting(path)


def test_parquet_keeps_its_types(tmp_path):
    path = tmp_path / "a.parquet"
    pq.write_table(pa.table({"big": [2**53 + 1, None, -99], "text": ["1.5", "NA", "2"]}), path)
    data, notes = read_noting(path, missing=["-99"])
    assert values(data.frame["big"]) == [2**53 + 1, None, None]
    assert values(data.frame["text"]) == ["1.5", "NA", "2"]
    assert "'text' was read as categories" in notes
    assert values(read_noting(path, numeric=["text"])[0].frame["text"]) == [1.5, None, 2]
    grade = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
    pd.DataFrame({"grade": grade}, pd.Index(["a", "b"], name="who")).to_parquet(path)
    frame = read_noting(path)[0].frame
    assert values(frame["who"]) == ["a", "b"]
    assert frame["grade"].dtype == grade.dtype


@pytest.fixture
def survey(tmp_path):
    frame = pd.DataFrame(
        {
            "mood": [10, 30, 20, -9, np.nan],
            "scale": [1, 2, 5, 97, 99],
            "twin": [1, 2, 1, 2, 1],
            "word": ["a", "", "b", "x", "a"],
            "day": [dt.date(2024, 1, k) for k in range(1, 5)] + [None],
        }
    )
    pyreadstat.write_sav(
        frame,
        tmp_path / "a.sav",
        column_labels={"mood": "How do you feel?"},
        variable_value_labels={
            "mood": {-9: "refused", 10: "low", 20: "fair", 30: "high"},
            "scale": {1: "never", 5: "always"},
            "twin": {1: "other", 2: "other"},
        },
        missing_ranges={"mood": [-9], "scale": [{"lo": 97, "hi": 99}], "word": ["x"]},
        variable_measure={"mood": "ordinal"},
    )
    return tmp_path / "a.sav"


def test_spss_labels_and_missing_codes(survey):
    data, notes = read_noting(survey)
    frame = data.frame
    assert frame["mood"].dtype == pd.CategoricalDtype(["low", "fair", "high"], ordered=True)
    assert values(frame["mood"]) == ["low", "high", "fair", None, None]
    assert values(frame["scale"]) == [1, 2, 5, None, None]
    assert "'scale' labels only some values" in notes
    assert frame["twin"].nunique() == 2
    assert values(frame["word"]) == ["a", None, "b", None, "a"]
    assert values(frame["day"])[-2:] == [pd.Timestamp(2024, 1, 4), None]
    assert data.codebook["column_labels"] == {"mood": "How do you feel?"}
    assert data.codebook["missing_cells"]["scale"] == {3: 97, 4: 99}


def test_flags_overrule_labels(survey):
    frame = read_noting(survey, numeric=["mood"], categorical=["scale"])[0].frame
    assert values(frame["mood"]) == [10, 30, 20, None, None]
    assert frame["scale"].cat.categories.tolist() == [1, 2, 5]
    for code in ("30", "high"):
        mood = read_noting(survey, missing=[code])[0].frame["mood"]
        assert values(mood) == ["low", None, "fair", None, None]


@pytest.mark.external
def test_files_that_haven_writes(tmp_path):
    code = """
    library(haven); setwd(commandArgs(TRUE)[1])
    x <- c(1.5, tagged_na("a"), NA, 4)
    sex <- labelled(c(1, 2, tagged_na("b"), 2), c(male = 1, female = 2, refused = tagged_na("b")))
    write_dta(data.frame(x, sex), "a.dta")
    x <- c(1.5, tagged_na("A"), NA, 4)
    write_xpt(data.frame(x), "a.xpt"); suppressWarnings(write_sas(data.frame(x), "a.sas7bdat"))
    """
    run_r(code, tmp_path, packages=["haven"])
    for name in ("a.xpt", "a.sas7bdat", "a.dta"):
        data, _ = read_noting(tmp_path / name)
        assert values(data.frame["x"]) == [1.5, None, None, 4]
        assert data.frame["x"].dtype == float
    assert values(data.frame["sex"]) == ["male", "female", None, "female"]
    assert data.codebook["missing_cells"] == {"x": {1: "a"}, "sex": {2: "b"}}
