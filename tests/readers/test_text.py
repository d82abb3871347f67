"""Delimited files as people save them."""

import re

import numpy as np
import pandas as pd
import pytest

from skmice._readers import _texts
from tests.readers.reading import read_noting, values

CLEAN = """\
town,seen,weight,change,smoker
Zürich,2024-01-31,1234.5,-3,true
Málaga,2024-02-01,,12,false
,2024-03-15,80.25,,true
"""
EXPECTED = {
    "town": ["Zürich", "Málaga", None],
    "seen": [pd.Timestamp(2024, 1, 31), pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 3, 15)],
    "weight": [1234.5, None, 80.25],
    "change": [-3, 12, None],
    "smoker": [True, False, True],
}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def dates(spelling):
    return re.sub(r"2024-\d\d-\d\d", lambda m: pd.Timestamp(m[0]).strftime(spelling), CLEAN)


@pytest.fixture(params=["by arrow", "without arrow"])
def read(tmp_path, request, monkeypatch):
    """Read text. Even a few cells go through Arrow, or else none do."""
    if request.param == "by arrow":
        monkeypatch.setattr(_texts, "FEW", 1)
    else:
        monkeypatch.setattr(_texts, "has_arrow", lambda: False)

    def read(content, **options):
        path = tmp_path / "data.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        data, notes = read_noting(path, **options)
        return {name: values(series) for name, series in data.frame.items()}, notes

    return read


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n  \n"),
    "padded": CLEAN.replace(",", " , ").replace("Zürich", "\xa0Zürich\0"),
    "quoted and padded": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "margins": re.sub(r"(?m)^(.+)$", r",\1,", CLEAN) + ",,,,,,\n",
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "fence": f"```csv\n{CLEAN}```\n",
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "minus sign": CLEAN.replace(",-3", ",\u22123"),
    "wide digits": CLEAN.replace("12,", "\uff11\uff12,"),
    "capitals": CLEAN.replace("true", "TRUE", 1),
    "NA": CLEAN.replace(",,", ",NA,").replace("\n,", "\nNA,"),
    **{f: dates(f) for f in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y")},
    **{f: dates(f) for f in ("%d%b%Y", '"%B %d, %Y"', "%d/%m/%Y 00:00", "%Y-%m-%dT00:00:00")},
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_table_and_nothing_to_say(read, content):
    assert read(content) == (EXPECTED, "")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("cp1252"), "cp1252, which gives 'Zürich'"),
        ("Survey 2024\nExported,today\n\n" + CLEAN, "line 4"),
        ("Place,,Body,,\n" + CLEAN, "line 2"),
        (CLEAN.replace("false\n", "false\n,,,,\n"), "Empty rows were left out: 1"),
        (CLEAN.replace("01,,", "01,#DIV/0!,"), "'#DIV/0!' was read as missing"),
        (CLEAN.replace("01,,", "01,-,").replace("\n,", "\nn/a,"), "--keep n/a"),
        (CLEAN.replace("1234.5", '"$1,234.5"'), "without the sign $"),
        (CLEAN.replace(",-3", ",(3)"), "'(3)' was read as a negative number"),
        (CLEAN.replace(",-3", ",3-"), "--categorical change"),
    ],
)
def test_same_table_with_a_note(read, content, note):
    table, notes = read(content)
    assert table == EXPECTED
    assert note in notes


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (CLEAN + "Total,,1314.75,9,\n", "--skip 5", {"skip": [5]}),
        (CLEAN + "\nSource: a survey,,,,\n", "--skip 6", {"skip": [6]}),
        (CLEAN + "Bern,2024\n", "Line 5 has 2 cells.*--skip 5", {"skip": [5]}),
        (CLEAN + "Bern,,1,5,2,true\n", "Line 5 has 6 cells", {"skip": [5]}),
        (CLEAN.replace("\n", "\n,,kg,kg,\n", 1), "line 2 has 'kg'.*--skip 2", {"skip": [2]}),
        (CLEAN.replace("\n", "\n-,-,-,-,-\n", 1), "dashes.*--skip 2", {"skip": [2]}),
        ("a,a,b,b,b\n" + CLEAN, "named 'b'.*--header", {"header": 2}),
        (CLEAN.replace("01,,", "01,lost,"), "line 3 has 'lost'", {"missing": ["lost"]}),
        (CLEAN.replace("01,,", "01,inf,"), "line 3 has 'inf'", {"missing": ["weight=inf"]}),
        (dates("%d/%m/%y"), "century.*--date-format", {"date_format": ["%d/%m/%y"]}),
    ],
)
def test_an_error_names_the_flag_that_settles_it(read, content, message, remedy):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **remedy)[0] == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ('a,b\n1,"x\n2,y\n3,z\n', {}, "Line 2 opens a quotation mark"),
        (CLEAN.encode().replace(b"\xc3\xa1", b"\xe1"), {}, "Line 3 is not valid utf-8"),
        (b"\x89PNG\x01\x02\xff", {}, "not a text file"),
        (CLEAN.replace("02-01", "02-30"), {}, "holds dates, but line 3 has '2024-02-30'"),
        (CLEAN.replace("2024-02-01", "2024-13-01"), {}, "holds dates, but line 3"),
        (CLEAN.replace("2024-02-01", "9999-12-31"), {}, "--missing 9999-12-31"),
        ("t,x\n2024-01-01 10:00Z,1\n2024-01-01 10:00,2\n", {}, "with a zone"),
        ("p,x\n$1,1\n€2,2\n", {}, "mixes"),
        (CLEAN, {"encoding": "klingon"}, "unknown"),
        (CLEAN, {"delimiter": "ab"}, "one character"),
        (CLEAN, {"skip": [99]}, "line 99"),
        (CLEAN, {"header": 99}, "line 99"),
        (CLEAN, {"sheet": "a"}, "does not apply"),
        (CLEAN, {"missing": ["wieght=9"]}, "Did you mean 'weight'"),
        (CLEAN, {"numeric": ["town"]}, "line 2 has 'Zürich'"),
        (CLEAN, {"numeric": ["change"], "categorical": ["change"]}, "--numeric and --categ"),
        (CLEAN, {"ordinal": ["town"]}, "order of column 'town' is unknown"),
        (CLEAN, {"ordinal": ["town=Zürich,Malaga"]}, "level 'Málaga'"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "Москва Новосибирск Казань мужской женский город"),
        ("gbk", "北京 上海 广州 男性 女性 城市 年龄"),
        ("cp1250", "Łódź Kraków Białystok mężczyzna"),
    ],
)
def test_other_code_pages(read, encoding, words):
    table, notes = read("\n".join(["word", *words.split()]).encode(encoding))
    assert table == {"word": words.split()}
    assert "--encoding" in notes


def test_too_little_text_to_tell_the_code_page(read):
    content = "a,b\nда,1\nнету,2\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(ValueError, match="cp1251 gives 'да нету'"):
        read(content)
    assert read(content, encoding="cp1251")[0]["a"] == ["да", "нету"]


def test_decimals_or_thousands(read):
    content = "a;b\n1.234;1\n12.500;2\n"
    with pytest.raises(ValueError, match=r"'1\.234'.*--decimal"):
        read(content)
    assert read(content, decimal=".")[0]["a"] == [1.234, 12.5]
    assert read(content, decimal=",")[0]["a"] == [1234, 12500]
    assert read(content + "3;0,5\n")[0]["a"] == [1234, 12500, 3]
    assert read(content.replace(";", ","))[0]["a"] == [1.234, 12.5]
    with pytest.raises(ValueError, match="--decimal"):
        read('a,b\n"1,234",1\n')


def test_several_answers_in_a_cell_are_not_a_fraction(read):
    content = 'ticked,x\n"1,2",0.5\n3,1.5\n'
    with pytest.raises(ValueError, match=r"decimal point.*decimal comma"):
        read(content)
    assert read(content, categorical=["ticked"])[0] == {"ticked": ["1,2", "3"], "x": [0.5, 1.5]}


def test_day_or_month_first(read):
    content = "d,x\n01/02/2024,1\n03/04/2024,2\n"
    with pytest.raises(ValueError, match="--date-format %d/%m/%Y or --date-format %m/%d/%Y"):
        read(content)
    assert read(content, date_format=["%d/%m/%Y"])[0]["d"][0] == pd.Timestamp(2024, 2, 1)
    assert read(content, date_format=["%m/%d/%Y"])[0]["d"][0] == pd.Timestamp(2024, 1, 2)
    assert read(content + "13/04/2024,3\n")[0]["d"][0] == pd.Timestamp(2024, 2, 1)


def test_offsets_become_one_zone(read):
    table, _ = read("t,x\n2024-01-01T10:00+01:00,1\n2024-07-01T10:00+02:00,2\n")
    assert table["t"] == [pd.Timestamp("2024-01-01 09:00Z"), pd.Timestamp("2024-07-01 08:00Z")]


def test_identifiers_keep_every_digit(read):
    content = "zip,card,big\n01234,12345678901234567890,9007199254740993\n99999,1,\n"
    table, notes = read(content)
    assert table["zip"] == ["01234", "99999"]
    assert table["card"] == ["12345678901234567890", "1"]
    assert table["big"] == [9007199254740993, None]
    assert "--numeric zip" in notes
    assert read("icd,x\n008.45,1\n250.00,2\n")[0]["icd"] == ["008.45", "250.00"]
    assert read(content, numeric=["zip"])[0]["zip"] == [1234, 99999]


def test_floats_are_read_to_the_last_bit(read):
    numbers = (np.random.default_rng(0).normal(size=60) * 10.0 ** np.arange(-30, 30)).tolist()
    assert read("x\n" + "\n".join(map(repr, numbers)))[0]["x"] == numbers


@pytest.mark.parametrize("cells", ["1 low high", "70kg 80kg 75kg", "<5 <5 >9"])
def test_numbers_never_become_categories_unannounced(read, cells):
    table, notes = read("\n".join(["x", *cells.split()]))
    assert table["x"] == cells.split()
    assert "read as categories" in notes


def test_words_that_may_be_answers_stay(read):
    content = "pain,test,country\nNone,+,NA\nMild,-,DE\nmild,-,FR\n"
    table, notes = read(content)
    assert table["pain"] == ["None", "Mild", "mild"]
    assert table["test"] == ["+", "-", "-"]
    assert table["country"] == [None, "DE", "FR"]
    assert all(text in notes for text in ("--missing pain=None", "--keep NA", "two levels"))
    assert read(content, keep=["NA"])[0]["country"] == ["NA", "DE", "FR"]


def test_missing_codes(read):
    content = "id,a,b\n-99,-99.0,-99\n2,1.5,4\n3,2.5,5\n"
    assert "--missing a=-99" in read(content)[1]
    table, notes = read(content, missing=["-99"], exclude=["id"])
    assert table == {"id": [-99, 2, 3], "a": [None, 1.5, 2.5], "b": [None, 4, 5]}
    assert notes == ""
    assert read(content, missing=["a=-99"])[0]["b"] == [-99, 4, 5]


def test_an_excluded_column_is_never_in_doubt(read):
    content = 'a,b,c,x\n1,01/02/2024,"1,234",1\nabout 2,03/04/2024,5,2\n'
    table, notes = read(content, exclude=["a", "b", "c"])
    assert [table[name][0] for name in "abc"] == ["1", "01/02/2024", "1,234"]
    assert notes == ""


def test_headers(read):
    with pytest.raises(ValueError, match="--header 0"):
        read("1.5,a\n2.5,b\n")
    assert read("1.5,a\n2.5,b\n", header=0)[0] == {"column_1": [1.5, 2.5], "column_2": ["a", "b"]}
    assert list(read("land,2020,2021\nx,1,2\n")[0]) == ["land", "2020", "2021"]
    assert list(read(",x\n0,1.5\n1,2.5\n")[0]) == ["column_1", "x"]
    assert read("a  b \n 1  2 \n", delimiter="space")[0] == {"a": [1], "b": [2]}
    assert read("op,x\nPartial,1\nTotal,2\n", keep=["Total"])[0]["op"] == ["Partial", "Total"]


def test_kinds_on_request(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("code,grade,stars\n10,high,3\n2,low,1\n,mid,\n")
    options = {"categorical": ["code"], "ordinal": ["grade=low,mid,high", "stars"]}
    frame = read_noting(path, **options)[0].frame
    assert frame["code"].dtype == pd.CategoricalDtype([2, 10])
    assert frame["grade"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert frame["stars"].dtype == pd.CategoricalDtype([1, 3], ordered=True)
    assert values(frame["code"]) == [10, 2, None]
