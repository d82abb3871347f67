"""What each format holds, read back in Python."""

import datetime
import decimal
import sys
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

from skmice import ChainedImputer, Imputations
from skmice._exports import targets
from skmice.datasets import load_nhanes, load_nhanes2
from skmice.exceptions import ImputationWarning
from skmice.imputations._imputations import contents_of

SUFFIXES = [".csv", ".tsv", ".parquet", ".xlsx", ".sav", ".dta", ".inp"]
EXACT = dict.fromkeys(["bmi", "chl", "single"], lambda text: float(text.replace("NA", "nan")))
READ = {
    ".csv": lambda path: pd.read_csv(path, converters=EXACT),
    ".tsv": lambda path: pd.read_csv(path, sep="\t", converters=EXACT),
    ".parquet": pd.read_parquet,
    ".xlsx": partial(pd.read_excel, engine="openpyxl"),
    ".sav": lambda path: pyreadstat.read_sav(path, apply_value_formats=True)[0],
    ".dta": pd.read_stata,
}


def impute(table, **settings):
    return ChainedImputer(2, random_state=0, **settings).fit(table).imputations_


def carrying(columns, **attrs):
    """Imputations of a column y, with other columns that are only passed along."""
    imputations = impute(pd.DataFrame({"y": [1.0, np.nan, 3.0]}), method="sample")
    imputations = imputations.join_columns(pd.DataFrame(columns))
    contents_of(imputations).table.attrs = attrs
    return imputations


def cells(series):
    return series.astype(object).where(series.notna(), None).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", READ)
@pytest.mark.parametrize(
    "convert",
    [pd.DataFrame, pd.DataFrame.convert_dtypes, pl.from_pandas, pa.Table.from_pandas],
)
def test_every_cell_comes_back_exactly(suffix, convert, tmp_path):
    imputations = impute(convert(load_nhanes2()), method={"bmi": "norm", "chl": "norm"})
    imputations.export(tmp_path / f"a{suffix}")
    found, long = READ[suffix](tmp_path / f"a{suffix}"), imputations.complete("long", include=True)
    long = long if isinstance(long, pd.DataFrame) else long.to_pandas()
    for name in long.columns[2 if suffix in (".sav", ".dta") else 0 :]:
        assert cells(found[name]) == cells(long[name])


def test_parquet_keeps_the_order_of_levels_and_gives_the_imputations_back(tmp_path):
    table = load_nhanes2()
    table["age"] = table["age"].cat.reorder_categories(["60-99", "20-39", "40-59"], ordered=True)
    imputations = impute(table)
    imputations.export(tmp_path / "a.parquet")
    back = Imputations.from_long(pd.read_parquet(tmp_path / "a.parquet"))
    for ours, theirs in zip(imputations, back, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_kind_of_column_is_written(suffix, tmp_path):
    columns = {
        "flag": pd.array([True, None, False]),
        "count": pd.array([1, None, 3], "Int8"),
        "single": np.array([0.1, np.nan, 1e-9], "float32"),
        "price": [decimal.Decimal("1.25"), None, decimal.Decimal(2)],
        "wait": pd.to_timedelta([1.5, None, 86400], "s"),
        "when": pd.to_datetime(["2020-02-29 01:02:03", None, "1959-12-31 00:00:00"]),
        "day": [datetime.date(2020, 2, 29), None, datetime.date(1959, 12, 31)],
        "dose": pd.Categorical([0.5, None, 10]),
        "band": pd.cut([1, np.nan, 3], [0, 2, 4]).rename_categories(str),
        "text": ["a\tb,\n'c'", None, "日本"],
        "void": [None] * 3,
    }
    carrying(columns).export(tmp_path / f"a{suffix}")
    if suffix == ".inp":
        found = np.loadtxt(tmp_path / "a2.dat")
        first = [1, 1, 1, np.float32(0.1), 1.25, 1.5, 18321 + 3723 / 86400, 18321, 0.5, 1, 1, -9999]
        np.testing.assert_allclose(found[0], first, rtol=1e-15)
        assert found[1, 1:].tolist() == [-9999] * 11
        return
    found = READ[suffix](tmp_path / f"a{suffix}")[6:].reset_index(drop=True)
    for name in ("count", "single", "price", "dose", "band", "void"):
        assert cells(found[name]) == cells(pd.Series(columns[name]))
    for name in ("when", "day"):
        assert cells(pd.to_datetime(found[name])) == cells(pd.to_datetime(pd.Series(columns[name])))
    assert cells(found["text"].mask(found["text"] == "")) == columns["text"]
    assert cells(found["flag"]) in ([True, None, False], ["True", None, "False"])
    assert cells(found["wait"]) in ([1.5, None, 86400], cells(pd.Series(columns["wait"])))


def test_text_in_a_workbook_stays_text_and_csv_is_unchanged(tmp_path):
    texts = ["=1+1", "#N/A", "007"]
    imputations = carrying({"=SUM(A1)": texts, "level": pd.Categorical(texts)})
    imputations.export(tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    for column, name in {"D": "=SUM(A1)", "E": "level"}.items():
        expected = [(text, "s") for text in [name, *texts * 3]]
        assert [(cell.value, cell.data_type) for cell in sheet[column]] == expected
    imputations.export(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[2] == "0,2,NA,#N/A,#N/A"
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "0,1,1.0,=1+1,=1+1"


def test_text_that_reads_as_a_gap_is_announced(tmp_path):
    with pytest.warns(ImputationWarning, match="'country' holds the text 'NA'"):
        carrying({"country": ["NL", "NA", "ZA"]}).export(tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", [".xlsx", ".sav", ".dta"])
def test_long_identifiers_keep_their_digits(suffix, tmp_path):
    ids = [2**53 + 1, 2**62 + 1, 5]
    with pytest.warns(ImputationWarning, match="'key' is written as text"):
        carrying({"key": ids}).export(tmp_path / f"a{suffix}")
    options = {"dtype": object} if suffix == ".xlsx" else {}
    assert READ[suffix](tmp_path / f"a{suffix}", **options)["key"].tolist() == [*map(str, ids)] * 3


@pytest.mark.parametrize("suffix", [".sav", ".dta"])
def test_illegal_names_are_repaired_and_kept_as_labels(suffix, tmp_path):
    names = ["a b", "a_b", "A_B", 1, "with", "x" * 70, "größe", "体 重", "end."]
    with pytest.warns(ImputationWarning, match="'a b' is a_b_2"):
        carrying({name: [k] * 3 for k, name in enumerate(names)}).export(tmp_path / f"a{suffix}")
    read = pyreadstat.read_sav if suffix == ".sav" else pyreadstat.read_dta
    found, meta = read(tmp_path / f"a{suffix}")
    by_label = {label or name: name for name, label in meta.column_names_to_labels.items()}
    assert [found[by_label[str(name)]][0] for name in names] == list(range(len(names)))
    assert (by_label["a_b"], by_label["größe"], by_label["with"]) == ("a_b", "größe", "with_2")


def survey(missing_cells, **settings):
    table = pd.DataFrame(
        {
            "vote": pd.Categorical(["no", "yes", None, None] * 5, ["yes", "no"]),
            "age": [20.0, np.nan, 40, 50] * 5,
        }
    )
    table.attrs = {
        "value_labels": {"vote": {10: "yes", 20: "no", -9: "refused"}},
        "missing_ranges": {"vote": [{"lo": -9, "hi": -9}], "age": [{"lo": 900, "hi": 999}]},
        "missing_cells": missing_cells,
    }
    return impute(table, **settings)


def test_spss_keeps_codes_labels_and_reasons_for_gaps(tmp_path):
    survey({"vote": {2: -9}, "age": {1: 998, 0: 999}}).export(tmp_path / "a.sav")
    found, meta = pyreadstat.read_sav(tmp_path / "a.sav", user_missing=True)
    assert cells(found["vote"][:4]) == [20, 10, -9, None]
    assert found["age"][:2].tolist() == [20, 998]
    assert set(found["vote"][20:]) == {10, 20} and found["age"][20:].max() == 50
    assert meta.variable_value_labels == {"vote": {10: "yes", 20: "no", -9: "refused"}}
    assert meta.missing_ranges == {"vote": [{"lo": -9, "hi": -9}], "age": [{"lo": 900, "hi": 999}]}
    assert list(meta.variable_measure.values()) == ["nominal", "nominal", "scale"]


def test_spss_never_hides_an_imputed_value_as_missing(tmp_path):
    imputations = survey({"age": {1: 998}}, post={"age": lambda draws: draws * 0 + 950})
    with pytest.warns(ImputationWarning, match="among its codes for missing"):
        imputations.export(tmp_path / "a.sav")
    assert cells(pyreadstat.read_sav(tmp_path / "a.sav")[0]["age"][1::20]) == [None, 950, 950]


def test_spss_text_codes_come_back(tmp_path):
    carrying(
        {"sex": pd.Categorical(["male", None, "female"])},
        value_labels={"sex": {"m": "male", "f": "female"}},
        missing_ranges={"sex": [{"lo": "x", "hi": "x"}]},
        missing_cells={"sex": {1: "x"}},
    ).export(tmp_path / "a.sav")
    found, meta = pyreadstat.read_sav(tmp_path / "a.sav", user_missing=True)
    assert found["sex"].tolist() == ["m", "x", "f"] * 3
    assert meta.variable_value_labels == {"sex": {"m": "male", "f": "female"}}


def test_stata_letters_do_not_turn_numbers_into_spss_text(tmp_path):
    book = {"value_labels": {"k": {"a": "refused"}}, "missing_cells": {"k": {1: "a"}}}
    carrying({"k": pd.Categorical([3, None, 7])}, **book).export(tmp_path / "a.sav")
    assert cells(pyreadstat.read_sav(tmp_path / "a.sav")[0]["k"]) == [3, None, 7] * 3


def test_stata_keeps_letters_only_for_gaps_that_stay(tmp_path):
    survey({"vote": {2: "a"}, "age": {1: "b"}}, method={"age": ""}).export(tmp_path / "a.dta")
    found, meta = pyreadstat.read_dta(tmp_path / "a.dta", user_missing=True)
    assert cells(found["vote"][:4]) == [20, 10, None, None]
    assert found["age"][1::20].tolist() == ["b"] * 3
    assert meta.variable_value_labels["vote"] == {10: "yes", 20: "no", -9: "refused"}


def test_stata_gets_imputed_text_as_labelled_numbers(tmp_path):
    imputations = impute(load_nhanes2().astype({"hyp": object}))
    imputations.export(tmp_path / "a.dta")
    found = pd.read_stata(tmp_path / "a.dta")["hyp"]
    assert found.cat.categories.tolist() == ["no", "yes"]
    assert found[50:].tolist() == imputations[1]["hyp"].tolist()


def test_mplus_files_hold_only_numbers_and_a_declared_code(tmp_path):
    table = load_nhanes2().assign(cholesterol=-9999.0, cholesterol2=1.0)
    table["hyp"] = table["hyp"].cat.rename_categories(["no", "yes;\n!* é" + "x" * 200])
    imputations = impute(table, method={"chl": ""})
    with pytest.warns(ImputationWarning, match="'cholesterol2' is choles_2"):
        imputations.export(tmp_path / "imp.inp")
    assert sorted(tmp_path.iterdir()) == sorted(targets(tmp_path / "imp.inp", None, 2))
    lines = (tmp_path / "imp.inp").read_text("ascii").splitlines()
    assert [line.strip() for line in lines if not line.startswith("! ")] == [
        "DATA: FILE IS implist.dat;",
        "TYPE = IMPUTATION;",
        "VARIABLE: NAMES ARE age bmi hyp chl choleste choles_2;",
        "MISSING ARE ALL (-99999);",
    ]
    assert "! age: 1 = '20-39', 2 = '40-59', 3 = '60-99'" in lines
    assert max(map(len, lines)) <= 90 and "!*" not in "".join(lines)
    files = (tmp_path / "implist.dat").read_text().split()
    for name, completed in zip(files, imputations, strict=True):
        coded = completed.assign(age=completed.age.cat.codes + 1, hyp=completed.hyp.cat.codes + 1)
        np.testing.assert_array_equal(np.loadtxt(tmp_path / name), coded.fillna(-99999))


def test_arrays_and_a_named_index(tmp_path):
    table = load_nhanes()
    impute(table.to_numpy()).export(tmp_path / "a.txt", "csv")
    assert pd.read_csv(tmp_path / "a.txt").columns.tolist() == [".imp", ".id", "0", "1", "2", "3"]
    impute(table.set_axis(pd.Index(range(50, 0, -2), name="patient"))).export(tmp_path / "a.CSV")
    assert pd.read_csv(tmp_path / "a.CSV")["patient"].tolist() == [*range(50, 0, -2)] * 3


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("a.doc", {"x": [1, 2, 3]}, r"End it in one of \.csv"),
        ("a.csv", {".imp": [1, 2, 3]}, "rename the table's own"),
        ("a.csv", {1: [1, 2, 3], "1": [1, 2, 3]}, "rename one"),
        ("a.sav", {"Imputation_": [1, 2, 3]}, "rename the table's own"),
        ("a.sav", {"x": ["x" * 40000] * 3}, "'x' has text beyond"),
        ("a.xlsx", {"x": ["\x07", "b", "c"]}, "'x' holds.*control character"),
        ("a.xlsx", {"x": ["x" * 40000] * 3}, "32,767 characters"),
        ("a.parquet", {"x": [1, "b", 2.5]}, "cannot hold column 'x'"),
        ("a.inp", {"x": [1, np.inf, 2]}, "'x' holds infinity"),
        ("a b.inp", {"x": [1, 2, 3]}, "plain letters"),
    ],
)
def test_a_refused_export_leaves_the_old_file(name, columns, message, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        carrying(columns).export(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_too_many_rows_for_a_sheet(tmp_path):
    with pytest.raises(ValueError, match="1,050,001"):
        impute(np.arange(350_000.0)[:, None]).export(tmp_path / "a.xlsx")


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match=r"pyreadstat.*\[io\]"):
        impute(load_nhanes()).export(tmp_path / "a.sav")


def test_a_saved_codebook_reaches_spss(tmp_path):
    """The fixture is ``skmice impute`` of an SPSS file with these labels and formats."""
    Imputations.load(Path(__file__).with_name("codebook.skmice")).export(tmp_path / "a.sav")
    read = pyreadstat.read_sav(
        tmp_path / "a.sav", user_missing=True, disable_datetime_conversion=True
    )
    found, meta = read
    assert found[["k", "stay"]][:3].to_numpy().tolist() == [[1, 93_600], [2, 60], [9, 0]]
    assert meta.variable_value_labels == {"k": {1: "other", 2: "other", 9: "refused"}}
    assert (meta.original_variable_types["stay"], meta.variable_measure["k"]) == (
        "DTIME12",
        "scale",
    )
