"""SPSS, Stata and SAS files that other programs write, and ours as those programs read them."""

import datetime as dt
import subprocess
import textwrap

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from skmice import Imputations
from skmice.cli import main
from tests.readers.reading import read_noting, values
from tests.support import run_r

needs_pspp = pytest.mark.usefixtures("pspp")
HOUR = pd.Timedelta(hours=1)


def impute(given, written, *flags):
    flags = ["-m", "1", "--sweeps", "1", "--method", "sample", *flags]
    assert main(["impute", str(given), "-o", str(written), *flags]) == 0
    return written


def pspp(folder, syntax):
    (folder / "a.sps").write_text(f"SET LOCALE='UTF-8'.\n{syntax}\n")
    done = subprocess.run(["pspp", "a.sps"], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


# Stata's bit patterns for ".", and the step to ".a", ".b", ...
STATA_GAPS = {
    "int8": (101, 1),
    "int16": (32_741, 1),
    "int32": (2_147_483_621, 1),
    "float32": (0x7F00_0000, 0x800),
    "float64": (0x7FE0 << 48, 1 << 40),
}


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize("storage", STATA_GAPS)
def test_every_stata_gap_in_every_storage_type(storage, version, tmp_path):
    ages = np.array([30, 41, 91, 52, 92, 93, 44, 94], storage)
    path = tmp_path / "a.dta"
    pd.DataFrame({"age": ages}).to_stata(path, write_index=False, version=version)
    coded, (gap, step) = ages.copy(), STATA_GAPS[storage]
    coded.view(f"i{ages.itemsize}")[[2, 4, 5, 7]] = [gap + step, gap, gap + 26 * step, gap]
    path.write_bytes(path.read_bytes().replace(ages.tobytes(), coded.tobytes()))
    assert pd.read_stata(path)["age"].isna().sum() == 4
    data = read_noting(path)[0]
    assert values(data.frame["age"]) == [30, 41, None, 52, None, None, 44, None]
    assert data.codebook["missing_cells"] == {"age": {2: "a", 5: "z"}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("display", "number", "expected"),
    [
        ("%tdDD/NN/CCYY", 22_000, "2020-03-26"),
        ("%-td", -1, "1959-12-31"),
        ("%dD_m_Y", -150_000, str(dt.date(1960, 1, 1) - dt.timedelta(150_000))),
        ("%tw", 3171, "2020-12-23"),
        ("%tm", -1, "1959-12-01"),
        ("%tqCCYY!qq", 243, "2020-10-01"),
        ("%th", 121, "2020-07-01"),
        ("%tcCCYY-NN-DD_HH:MM", 1_900_800_000_123, "2020-03-26 00:00:00.123"),
        ("%tcHH:MM", 1_900_803_600_000, "2020-03-26 01:00"),
        ("%tC", 1_900_800_027_000, "2020-03-26"),  # 27 leap seconds since 1972
        ("%tcHH:MM:SS", 26 * 3_600_000, 26 * HOUR),
        ("%ty", 2020, 2020),
        ("%tbstock", 17, 17),
    ],
)
def test_stata_times_are_understood_and_come_back(display, number, expected, tmp_path):
    frame = pd.DataFrame({"t": [number, np.nan, number], "x": [1.0, 2, 3]})
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_format={"t": display})
    expected = pd.Timestamp(expected) if isinstance(expected, str) else expected
    assert values(read_noting(tmp_path / "a.dta")[0].frame["t"]) == [expected, None, expected]
    written = impute(tmp_path / "a.dta", tmp_path / "b.dta")
    found, meta = pyreadstat.read_dta(written, disable_datetime_conversion=True)
    assert found["t"][3:].tolist() == [number] * 3
    assert meta.original_variable_types["t"] == display


def test_stata_periods_are_those_of_pandas_and_draws_fall_in_them(tmp_path):
    formats = {"w": "%tw", "m": "%tm", "q": "%tq", "h": "%th"}
    frame = pd.DataFrame(dict.fromkeys(formats, np.arange(-110.0, 110)))
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_format=formats)
    ours = read_noting(tmp_path / "a.dta")[0].frame
    pd.testing.assert_frame_equal(ours, pd.read_stata(tmp_path / "a.dta"), check_dtype=False)
    # A saved file has the dates alone, so the export must count the periods itself.
    Imputations.load(impute(tmp_path / "a.dta", tmp_path / "b.skmice")).export(tmp_path / "b.dta")
    found = pyreadstat.read_dta(tmp_path / "b.dta")[0]
    pd.testing.assert_frame_equal(found[list(formats)][:220], frame)


@pytest.mark.external
def test_labels_of_letters_and_long_text_reach_haven_and_pandas(tmp_path):
    code = """
    library(haven); setwd(commandArgs(TRUE)[1])
    labels <- c(other = 1, other = 2, refused = tagged_na("a"), absent = tagged_na("z"))
    k <- labelled(rep(c(1, 2, tagged_na("a"), NA), 3), labels, "Kind")
    text <- paste0(strrep("n", 3000), 1:12); text[2] <- ""
    write_dta(data.frame(k, kept = k, text, also = rev(text), x = 1:12), "a.dta")
    """
    run_r(code, tmp_path, packages=["haven"])
    written = impute(tmp_path / "a.dta", tmp_path / "b.dta", "--exclude", "kept")
    code = """
    library(haven); setwd(commandArgs(TRUE)[1]); a <- read_dta("a.dta"); b <- read_dta("b.dta")
    for (v in c("k", "kept")) {
      own <- attr(b[[v]], "labels")
      stopifnot(identical(names(own), c("other", "other", "refused", "absent")), own[1:2] == 1:2,
                na_tag(own[3:4]) == c("a", "z"), attr(b[[v]], "label") == "Kind")
    }
    stopifnot(identical(na_tag(b$kept[13:24]), na_tag(a$kept)), b$k[13:24] %in% 1:2,
              b$text[13:24] == a$text, b$also[13:24] == a$also)
    """
    run_r(code, tmp_path, packages=["haven"])
    before, after = (
        pd.read_stata(f, convert_categoricals=False) for f in (tmp_path / "a.dta", written)
    )
    pd.testing.assert_frame_equal(after[before.columns][:12], before, check_dtype=False)
    assert after["x"].dtype == "int32"


def test_names_and_labels_that_only_stata_allows_come_back(tmp_path):
    frame = pd.DataFrame({"_merge": [1.0, 2], "x": [3.0, 4], "X": [5.0, 7]})
    pyreadstat.write_dta(frame, tmp_path / "a.dta", column_labels={"x": "é" * 80})
    found, meta = pyreadstat.read_dta(impute(tmp_path / "a.dta", tmp_path / "b.dta"))
    pd.testing.assert_frame_equal(found.iloc[:2, :3], frame)
    assert meta.column_names_to_labels["x"] == "é" * 80


@pytest.mark.external
@needs_pspp
def test_text_codes_that_no_row_has(tmp_path):
    syntax = """
    DATA LIST NOTABLE LIST /w (A8) k (A6) x.
    BEGIN DATA
    a m 1
    b m 2
    END DATA.
    STRING unused (A1).
    MISSING VALUES w ("refused").
    VALUE LABELS k "m" "male" "äöü" "other" /unused "y" "yes".
    SAVE OUTFILE='a.sav'."""
    pspp(tmp_path, textwrap.dedent(syntax))
    impute(tmp_path / "a.sav", tmp_path / "b.sav")
    pspp(tmp_path, "GET 'b.sav'.\nSAVE OUTFILE='c.sav'.")
    meta = pyreadstat.read_sav(tmp_path / "c.sav", user_missing=True)[1]
    assert meta.missing_ranges == {"w": [{"lo": "refused", "hi": "refused"}]}
    assert meta.variable_value_labels == {
        "k": {"m": "male", "äöü": "other"},
        "unused": {"y": "yes"},
    }


SPSS_TIMES = {
    **dict.fromkeys(["DATE11", "ADATE10", "EDATE10", "SDATE10", "JDATE7"], "2020-04-01"),
    **dict.fromkeys(["QYR8", "MOYR8", "WKYR10"], "2020-04-01"),
    **dict.fromkeys(["DATETIME23.2", "YMDHMS22.2"], "2020-04-01 02:00:00.12"),
    **dict.fromkeys(["TIME11.2", "DTIME14.2", "MTIME10.2"], 50 * HOUR),
}
SURVEY = """
DATA LIST NOTABLE LIST /low high few (F8.2) pay (DOLLAR9.2) born (F12)
  code (A2) wide (A12) text (A900).
BEGIN DATA
-5 1 7 1.5 0 x refused a
1 2 1 2.5 13805078400 m alpha b
2 99 8 3.5 13805164800 f beta c
3 3 2 . 13805078400 m alpha d
END DATA.
COMPUTE text = CONCAT(RPAD(RTRIM(text), 800, "n"), "z").
FORMATS born (EDATE10).
MISSING VALUES low (LO THRU -1) high (90 THRU HI, 0) few (7, 8, 9) born (0) code ("x").
MISSING VALUES wide ("refused").
VALUE LABELS few 1 "yes" 2 "no" 7 "refused" 8 "refused" /code "m" "male" "f" "female" "x" "none"
  /born 0 "unknown" /wide "alpha" "first" "beta" "second".
VARIABLE LABELS few "Agrees?".
VARIABLE LEVEL low (ORDINAL).
"""


@pytest.mark.external
@needs_pspp
@pytest.mark.parametrize(
    "save",
    [
        "SAVE OUTFILE='a.sav'",
        "SAVE OUTFILE='a.zsav' /ZCOMPRESSED",
        "EXPORT OUTFILE='a.por' /DROP=text",
    ],
)
def test_files_that_pspp_writes(save, tmp_path):
    # PSPP writes a portable file without the lower end of an open range.
    pspp(tmp_path, f"{SURVEY.replace('HI,', '99,') if 'por' in save else SURVEY}{save}.")
    frame = read_noting(tmp_path / save.split("'")[1])[0].frame.rename(columns=str.lower)
    day = pd.Timestamp(2020, 4, 1)
    assert {name: values(series) for name, series in frame.iloc[:, :6].items()} == {
        "low": [None, 1, 2, 3],
        "high": [1, 2, None, 3],
        "few": [None, "yes", None, "no"],
        "pay": [1.5, 2.5, 3.5, None],
        "born": [None, day, day + 24 * HOUR, day],
        "code": [None, "male", "female", "male"],
    }
    if "por" not in save:
        assert values(frame["wide"]) == [None, "first", "second", "first"]
        assert frame["text"][0] == "a" + "n" * 799 + "z"


@pytest.mark.external
@needs_pspp
def test_an_spss_file_comes_back_whole(tmp_path):
    pspp(tmp_path, f"{SURVEY}SAVE OUTFILE='a.sav'.")
    impute(tmp_path / "a.sav", tmp_path / "b.sav")
    # Through PSPP once more, so that the comparison is of what PSPP understood.
    pspp(
        tmp_path,
        "GET 'b.sav'.\nSELECT IF Imputation_ = 0.\nSAVE OUTFILE='c.sav' /DROP=Imputation_.",
    )
    (before, meta), (after, again) = (
        pyreadstat.read_sav(tmp_path / name, user_missing=True, disable_datetime_conversion=True)
        for name in ("a.sav", "c.sav")
    )
    pd.testing.assert_frame_equal(after, before)
    for part in ("variable_value_labels", "column_labels", "missing_ranges"):
        np.testing.assert_equal(getattr(again, part), getattr(meta, part))
    assert (
        again.original_variable_types["pay"] == meta.original_variable_types["pay"] == "DOLLAR13.2"
    )
    assert again.variable_measure["low"] == "ordinal"
    code = """
    b <- haven::read_sav(commandArgs(TRUE)[1]); a <- b[1:4, ]
    cat(sapply(a[2:7], function(x) sum(is.na(x))), sum(is.na(b[5:8, ])), nchar(b$text[8]))
    """
    assert run_r(code, tmp_path / "b.sav", packages=["haven"]) == "1 1 2 1 1 1 0 801"


@pytest.mark.external
@needs_pspp
def test_every_spss_time_format(tmp_path):
    lines = ["DATA LIST NOTABLE LIST /x *.\nBEGIN DATA\n1\n2\nEND DATA."]
    for j, (display, value) in enumerate(SPSS_TIMES.items()):
        start = "DATE.DMY(1, 4, 2020)" + " + 7200.12" * (" " in str(value))
        lines.append(f"COMPUTE t{j} = {start if isinstance(value, str) else '50 * 3600'}.")
        lines.append(f"FORMATS t{j} ({display}).")
    pspp(tmp_path, "\n".join([*lines, "SAVE OUTFILE='a.sav'."]))
    expected = [pd.Timestamp(x) if isinstance(x, str) else x for x in SPSS_TIMES.values()]
    assert read_noting(tmp_path / "a.sav")[0].frame.iloc[0, 1:].tolist() == expected
    written = impute(tmp_path / "a.sav", tmp_path / "b.sav")
    pspp(tmp_path, "GET 'b.sav'.")
    before = pyreadstat.read_sav(tmp_path / "a.sav", disable_datetime_conversion=True)[0]
    after, meta = pyreadstat.read_sav(written, disable_datetime_conversion=True)
    assert after.iloc[-1, 1:].tolist() == before.iloc[-1].tolist()
    assert list(meta.original_variable_types.values())[2:] == list(SPSS_TIMES)


@pytest.mark.external
def test_times_that_haven_writes(tmp_path):
    code = """
    library(haven); setwd(commandArgs(TRUE)[1])
    d <- data.frame(day = as.Date(c("1950-02-28", NA)), stay = hms::hms(hours = c(26, NA)),
                    at = as.POSIXct(c("2020-04-01 02:03:04", NA), "UTC"), word = c("é", ""))
    attr(d$day, "label") <- "Born"
    write_xpt(d, "a.xpt"); suppressWarnings(write_sas(d, "a.sas7bdat"))
    write_sav(d, "a.zsav", compress = "zsav")
    """
    run_r(code.replace("é", r"\u00e9"), tmp_path, packages=["haven"])
    for name in ("a.xpt", "a.sas7bdat", "a.zsav"):
        data = read_noting(tmp_path / name)[0]
        first = [dt.datetime(1950, 2, 28), 26 * HOUR, dt.datetime(2020, 4, 1, 2, 3, 4), "é"]
        assert data.frame.iloc[0].tolist() == first
        assert data.frame.iloc[1].isna().all()
        assert data.codebook["column_labels"] == {"day": "Born"}


def test_a_mistyped_year_leaves_numbers_and_a_remedy(tmp_path):
    frame = pd.DataFrame({"seen": [13_805_078_400, 6e12]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_format={"seen": "DATETIME20"})
    data, notes = read_noting(tmp_path / "a.sav")
    assert data.frame.equals(frame) and "--missing seen=6000000000000" in notes
    data = read_noting(tmp_path / "a.sav", missing=["seen=6000000000000"])[0]
    assert values(data.frame["seen"]) == [pd.Timestamp(2020, 4, 1), None]
