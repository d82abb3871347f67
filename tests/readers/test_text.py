"""Delimited files as people save them."""

import csv
import datetime as dt
import io
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from skmice._readers import Options, _texts, data_rows, parse_column, sniff
from skmice._readers._delimited import read_delimited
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "time",
    [
        *(f"15:00:00{zone}" for zone in ("+02:00", "+0200", "+02", " +02:00", " UTC+02:00")),
        *(f"15:00 {zone}" for zone in ("GMT+2", "UTC +2", "GMT+0200 (CEST)", "+0200 CEST", "CEST")),
        *("15:00 Europe/Paris", "15:00+02:00[Europe/Paris]", "13:00Z", "13:00 UTC", "13:00 GMT"),
        *("9:00 AM EDT", "08:00 GMT-5", "6:30 pm UTC+5:30", "08:00 UTC\u22125"),
    ],
)
def test_zones_in_each_spelling(read, time):
    assert read(f"t\n2024-07-10 {time}\n") == ({"t": [pd.Timestamp("2024-07-10 13:00Z")]}, "")


def test_a_zone_in_doubt(read):
    content = "t\n2024-01-10 07:00 CST\n"
    with pytest.raises(ValueError, match="--zone CST=-06:00"):
        read(content)
    for meaning in ("-06:00", "America/Chicago"):
        assert read(content, zone=[f"CST={meaning}"])[0] == {
            "t": [pd.Timestamp("2024-01-10 13:00Z")]
        }
    with pytest.raises(ValueError, match="change of the clocks"):
        read("t\n2024-10-27 02:30 Europe/Paris\n")


def test_dates_of_other_centuries_and_to_the_nanosecond(read):
    table = read("a,b\n1492-10-12,2024-01-01 00:00:00.000000001\n")[0]
    assert table == {
        "a": [dt.datetime(1492, 10, 12)],
        "b": [pd.Timestamp(2024, 1, 1, nanosecond=1)],
    }


@pytest.mark.parametrize(
    ("cells", "guess", "note", "remedy", "other"),
    [
        (
            "1:30 2:45",
            pd.Timedelta("90min"),
            "--date-format %M:%S",
            {"date_format": ["%M:%S"]},
            pd.Timedelta("90s"),
        ),
        (
            "01.02.2024 03.04.2024",
            pd.Timestamp(2024, 2, 1),
            "--date-format %m.%d.%Y",
            {"date_format": ["%m.%d.%Y"]},
            pd.Timestamp(2024, 1, 2),
        ),
        ("50- 55- 60-", "50-", "--numeric x", {"numeric": ["x"]}, -50),
        ("50- 55 60", -50, "--categorical x", {"categorical": ["x"]}, "50-"),
        ("12% 7%", 12, "--categorical x", {"categorical": ["x"]}, "12%"),
        ("6:10 11:15 1:5", "6:10", "--missing", {"missing": ["1:5"]}, pd.Timedelta("370min")),
    ],
)
def test_a_guess_names_its_column_and_its_remedy(read, cells, guess, note, remedy, other):
    content = "\n".join(["x", *cells.split()])
    table, notes = read(content)
    assert table["x"][0] == guess
    assert "'x'" in notes and note in notes
    assert read(content, **remedy)[0]["x"][0] == other


def test_thousands_inferred_from_another_column_get_a_note(read):
    table, notes = read("a;b\n1.234;0,5\n")
    assert table["a"] == [1234] and "'a'" in notes and "--decimal ." in notes


@pytest.mark.parametrize(
    ("twin", "note"), [("NewYork", "two"), ("new  york", "two"), ("New York ", "one")]
)
def test_levels_that_differ_in_case_or_spacing(read, twin, note):
    assert f"count as {note} level" in read(f"x\nNew York\n{twin}\n")[1]


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (range(30, 71), [998, 999]),
        (range(30, 71), [-99, -98]),
        (range(30, 71), [-99, 777, 999]),
        (range(30, 100), [999]),
        (range(200), [-9, -8, -1]),
        (range(1, 6), [97, 98, 99]),
        (range(30, 100), []),
        (range(-9, 10), []),
        (range(1, 10), []),
    ],
)
def test_several_missing_codes(read, others, codes):
    notes = read("\n".join(map(str, ["x", *others, *codes])))[1]
    assert list(map(int, re.findall(r"--missing x=(-?\d+)", notes))) == codes


def test_long_cells(read):
    limit, text = csv.field_size_limit(), "word, " * 30_000 + "end"
    assert read(f'a,b\n"{text}",1\n')[0]["a"] == [text]
    assert csv.field_size_limit() == limit


def test_line_numbers_count_the_lines_of_a_cell(read):
    with pytest.raises(ValueError, match="line 6 has 'x'"):
        read('a,b\n"one\ntwo\r\nthree",1\nc,2\nd,x\n')


@pytest.mark.slow
def test_arrow_and_the_csv_module_split_alike(tmp_path, monkeypatch):
    r, path = random.Random(0), tmp_path / "a.csv"
    pieces = [
        "a",
        "b c",
        "1",
        "",
        " ",
        '"',
        '"x"',
        '"x,y"',
        '"x\ny"',
        '"x\ry"',
        '""',
        ' "z" ',
        "\0",
        "\ufeff",
    ]

    def outcome():
        try:
            body = read_delimited(path, Options(header=1, delimiter=","))
        except ValueError as error:
            return str(error)
        return [column.by_row().tolist() for column in body.columns], body.lines.tolist()

    for _ in range(400):
        ends = r.choices(["\n", "\r\n", "\r", "\n\n"], [9, 9, 1, 1], k=3)
        cells = ["".join(r.choices(pieces, k=r.choice([1] * 9 + [2]))) for _ in range(6)]
        rows = [f"{cells.pop()},{cells.pop()}{end}" for end in ends]
        path.write_bytes("".join(["p,q\n", *rows]).encode())
        with warnings.catch_warnings(action="ignore"), monkeypatch.context() as patch:
            fast = outcome()
            patch.setattr(_texts, "has_arrow", lambda: False)
            assert fast == outcome(), rows


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_compressed_files(tmp_path, suffix):
    path = tmp_path / f"a.csv.{suffix}"
    pd.read_csv(io.StringIO(CLEAN), dtype=str).to_csv(path, index=False)
    assert {k: values(v) for k, v in read_noting(path)[0].frame.items()} == EXPECTED
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match=f"not a readable .{suffix} file"):
        read_noting(path)


def test_a_file_read_in_parts(tmp_path):
    path, options = tmp_path / "a.csv", Options(decimal=",", missing=["x=-99"], skip=[5])
    path.write_bytes('x;w\n1,5;"a\nb"\n\nunits\n-99,0;n/a\n'.encode("utf-16"))
    rows = list(data_rows(path, sniff(path, options), options))
    assert rows == [(2, ["1,5", "a\nb"]), (6, ["-99,0", "n/a"])]
    assert values(parse_column(["1,5", "-99,0"], "x", "numbers", options, [2, 6])) == [1.5, None]
    assert values(parse_column(["01", "n/a"], "w", "text", options, [2, 6])) == ["01", None]
    path.write_text("x;w\n")
    assert sniff(path, options).names == ["x", "w"]
    assert list(data_rows(path, sniff(path, options), options)) == []


def test_a_compressed_file_of_another_format(tmp_path):
    pd.DataFrame({"x": [1.5]}).to_stata(tmp_path / "a.dta.gz", write_index=False)
    assert read_noting(tmp_path / "a.dta.gz")[0].frame.to_dict("list") == {"x": [1.5]}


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
