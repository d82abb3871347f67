"""What is not imputed is not changed, from any format to any other.

The files are written and read back by other libraries' plainest calls, never by skmice.
"""

import csv
import datetime as dt
import random

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from skmice import Imputations
from skmice.cli import main

N = 24
SECOND, DAY = dt.timedelta(seconds=1), dt.timedelta(1)
WORDS = ["=1+1", "größe", 'a "b", c', "日本", "x\ty", "two\nlines", "_x0041_", "a\rb", " left"]
CODES = ["+4915112345", "250.10", "250.1", "12E3", "007", "n/a", "-", "1,234", "50-", "?"]
MAKERS = {
    "real": lambda r: r.uniform(-1, 1) * 10.0 ** r.randint(-8, 8),
    "price": lambda r: r.randint(0, 400) / 4,
    "count": lambda r: r.randint(-100, 100),
    "level": lambda r: r.choice(WORDS[:3]),
    "name": lambda r: f"{r.choice(WORDS)} {r.getrandbits(40):x}z",
    "day": lambda r: dt.datetime(1920, 1, 1) + r.randint(0, 40_000) * DAY,
    "moment": lambda r: dt.datetime(1950, 1, 1) + r.randint(0, 3 * 10**9) * SECOND,
    "span": lambda r: r.randint(0, 400_000) * SECOND,
}
# Each kind once in the model and once excluded, and codes that only look like numbers.
MAKERS |= {f"x_{name}": make for name, make in MAKERS.items()}
MAKERS["x_code"] = lambda r: r.choice(CODES)
EXCLUDED = [name for name in MAKERS if name.startswith("x_")]
# By program: the origin, and each kind's unit and display format.
SPSS = dt.datetime(1582, 10, 14), (SECOND, "EDATE10"), (SECOND, "YMDHMS19"), (SECOND, "TIME9")
STATA = (
    dt.datetime(1960, 1, 1),
    (DAY, "%tdDD/NN/CCYY"),
    (SECOND / 1000, "%tc"),
    (SECOND / 1000, "%tcHH:MM"),
)
SAS = dt.datetime(1960, 1, 1), (DAY, "DATE9"), (SECOND, "DATETIME20"), (SECOND, "TIME8")
PROGRAMS = {"sav": SPSS, "zsav": SPSS, "dta": STATA, "xpt": SAS, "sas7bdat": SAS}
LIBRARY = {"zsav": "sav", "xpt": "xport"}
TIMES = ("day", "moment", "span")


def kind(name):
    return name.removeprefix("x_")


def random_table(seed):
    r = random.Random(seed)
    return {
        name: [None if r.random() < 0.2 else make(r) for _ in range(N)]
        for name, make in MAKERS.items()
    }


def typed(name, value, r):
    """Spell a value in one of the ways that all programs read."""
    if value is None:
        return r.choice(["", "NA"])
    if kind(name) == "price":
        return f"{value:.2f}"
    if kind(name) == "real":
        return r.choice([repr(value), f"{value:.17E}"])
    if kind(name) == "span":
        return f"{value // (3600 * SECOND)}:{value.seconds // 60 % 60:02}:{value.seconds % 60:02}"
    return {"day": "{:%Y-%m-%d}", "moment": "{:%Y-%m-%dT%H:%M:%S}"}.get(kind(name), "{}").format(
        value
    )


def write(table, path):
    suffix, r = path.suffix[1:], random.Random(0)
    if suffix in ("csv", "tsv"):
        columns = [[name, *(typed(name, x, r) for x in cells)] for name, cells in table.items()]
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, "excel" if suffix == "csv" else "excel-tab")
            writer.writerows(zip(*columns, strict=True))
    elif suffix == "parquet":
        types = {"count": "int8", "price": "float32", "day": "date32", "moment": "timestamp[ms]"}
        types |= {"name": "large_string", "span": "duration[s]"}
        columns = {name: pa.array(cells) for name, cells in table.items()}
        pq.write_table(
            pa.table({k: c.cast(types.get(kind(k), c.type)) for k, c in columns.items()}), path
        )
    elif suffix == "xlsx":
        write_workbook(table, path)
    else:
        origin, *clocks = PROGRAMS[suffix]
        frame, formats = pd.DataFrame(table), {}
        for name in (name for name in table if kind(name) in TIMES):
            unit, formats[name] = clocks[TIMES.index(kind(name))]
            zero = 0 * SECOND if kind(name) == "span" else origin
            frame[name] = [None if x is None else (x - zero) / unit for x in table[name]]
        more = {"compress": True} if suffix == "zsav" else {}
        writer = getattr(pyreadstat, f"write_{LIBRARY.get(suffix, suffix)}")
        writer(frame, path, variable_format=formats, **more)


def write_workbook(table, path):
    book = openpyxl.Workbook()
    shown = {"price": "0.00%", "day": "dd/mm/yyyy", "span": "[h]:mm"}
    for j, (name, cells) in enumerate(table.items(), 1):
        for i, value in enumerate([name, *cells], 1):
            cell = book.active.cell(i, j, repr(value) if isinstance(value, float) else value)
            if isinstance(value, str):
                cell.value = value.replace("_x", "_x005F_x").replace("\r", "_x000D_")
            if isinstance(value, str | float):
                cell.data_type = "s" if isinstance(value, str) else "n"
            if i > 1 and value is not None and kind(name) in shown:
                cell.number_format = shown[kind(name)]
    book.save(path)


def stored(path):
    """Return each column's cells as the file has them, and each column's type or format."""
    suffix = path.suffix[1:]
    if suffix in ("csv", "tsv"):
        with path.open(newline="", encoding="utf-8") as file:
            rows = csv.reader(file, "excel" if suffix == "csv" else "excel-tab")
            return {name: cells for name, *cells in zip(*rows, strict=True)}, {}
    if suffix == "parquet":
        table = pq.read_table(path)
        return table.to_pydict(), {field.name: field.type for field in table.schema}
    if suffix == "xlsx":
        columns = {
            name.value: cells for name, *cells in openpyxl.load_workbook(path).active.columns
        }
        shown = {k: {c.number_format for c in v if c.value is not None} for k, v in columns.items()}
        return {name: [cell.value for cell in cells] for name, cells in columns.items()}, shown
    if suffix == "skmice":
        long = Imputations.load(path).complete("long", include=True)
        return long.astype(object).where(long.notna(), None).to_dict("list"), {}
    reader = getattr(pyreadstat, f"read_{LIBRARY.get(suffix, suffix)}")
    cells, meta = reader(path, output_format="dict", disable_datetime_conversion=True)
    for name, labels in meta.variable_value_labels.items():
        cells[name] = [labels.get(cell) for cell in cells[name]]
    return cells, {k: v for k, v in meta.original_variable_types.items() if kind(k) in TIMES}


def meaning(name, cell, suffix, shown):
    """Return the value that a stored cell stands for."""
    if cell in (None, "", "NA"):
        return None
    if kind(name) in TIMES and suffix in PROGRAMS:
        unit = {"%td": DAY, "%tc": SECOND / 1000}.get((shown or "")[:3], SECOND)
        return cell * unit + (0 * SECOND if kind(name) == "span" else PROGRAMS[suffix][0])
    if kind(name) == "span":  # from Parquet, a duration is written in seconds
        clock = isinstance(cell, dt.timedelta) or ":" in str(cell)
        return pd.Timedelta(cell) if clock else float(cell) * SECOND
    if kind(name) in TIMES:
        return pd.Timestamp(cell)
    if kind(name) in ("real", "price", "count"):
        return float(cell)
    return openpyxl.utils.escape.unescape(cell) if suffix == "xlsx" else cell


SOURCES = ["csv", "tsv", "parquet", "xlsx", "sav", "zsav", "dta", "xpt", "sas7bdat"]
TARGETS = ["csv", "tsv", "parquet", "xlsx", "sav", "zsav", "dta", "skmice"]
SAME = [{"csv", "tsv"}, {"sav", "zsav"}, {"parquet"}, {"xlsx"}, {"dta"}]


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("source", SOURCES)
def test_what_is_not_imputed_is_not_changed(source, target, tmp_path, capsys):
    table = random_table(f"{source} to {target}")
    given, written = tmp_path / f"in.{source}", tmp_path / f"out.{target}"
    write(table, given)
    flags = ["-m", "1", "--sweeps", "1", "--seed", "0", "--method", "sample"]
    flags += [f"--exclude={name}" for name in EXCLUDED]
    assert main(["impute", str(given), "-o", str(written), *flags]) == 0, capsys.readouterr().err
    cells, shown = stored(written)
    for name, values in table.items():
        found = [meaning(name, cell, target, shown.get(name)) for cell in cells[name]]
        assert found[:N] == values, name
        if name in EXCLUDED or name == "name":
            assert found[N:] == values, name
            continue
        for value, filled in zip(values, found[N:], strict=True):
            assert filled is not None and filled in (values if value is None else [value]), name
    if any({source, target} <= formats for formats in SAME):
        before, shown_before = stored(given)
        assert {name: shown[name] for name in shown_before} == shown_before
        for name, values in table.items():
            rows = [i for i in range(N) if values[i] is not None or name in (*EXCLUDED, "name")]
            for start in (0, N):
                assert [cells[name][start + i] for i in rows] == [before[name][i] for i in rows]


@pytest.mark.slow
@pytest.mark.parametrize("target", [*TARGETS, "inp"])
def test_nested_columns_pass_through(target, tmp_path, capsys):
    nested = {
        "vector": pa.array([[0.5, 1], None, []] * 4),
        "fixed": pa.array([[1, 2]] * 12, pa.list_(pa.int8(), 2)),
        "record": pa.array([{"a": 1, "b": "é"}, {"a": None, "b": "y"}] * 6),
        "pairs": pa.array([[("k", 1)]] * 12, pa.map_(pa.string(), pa.int32())),
    }
    given, written = tmp_path / "in.parquet", tmp_path / f"out.{target}"
    pq.write_table(pa.table({"x": [None, *range(11)], "z": range(12), **nested}), given)
    assert main(["impute", str(given), "-o", str(written), "-m", "1"]) == 0
    assert "'vector' holds lists or records" in capsys.readouterr().err
    if target == "inp":
        assert "[0.5, 1.0]" in written.read_text()
        return
    cells = stored(written)[0]
    if target == "parquet":
        assert pq.read_table(written).select(list(nested))[12:] == pq.read_table(given).select(
            list(nested)
        )
    elif target == "skmice":
        assert list(cells["vector"][12]) == [0.5, 1] and cells["record"][12] == {"a": 1, "b": "é"}
    else:
        assert (cells["vector"][12], cells["record"][12]) == ("[0.5, 1.0]", '{"a": 1, "b": "é"}')


def test_rarer_types_of_parquet_come_back(tmp_path):
    def gapped(values, kind):
        return pa.array([None, *(values * 12)[:11]]).cast(kind)

    table = pa.table(
        {
            "clock": gapped([dt.time(1, 2, 3), dt.time(23, 59)], pa.time32("ms")),
            "money": gapped([1, 20, 300], pa.decimal128(25, 2)),
            "big": gapped([2**62 + 1, 2**62 + 3, 5], pa.uint64()),
            "at": gapped([10**18 + 1, 10**18 + 10**15], pa.timestamp("ns", "Asia/Tokyo")),
            "level": gapped(["b", "a"], pa.string()).dictionary_encode(),
            "flag": gapped([True, False], pa.bool_()),
            "blob": gapped([b"\0\xff", b"a"], pa.binary()),
            "void": pa.nulls(12),
        }
    )
    given, written = tmp_path / "in.parquet", tmp_path / "out.parquet"
    pq.write_table(table, given)
    assert main(["impute", str(given), "-o", str(written), "-m", "1", "--method", "sample"]) == 0
    found = pq.read_table(written).select(table.column_names)
    assert found.schema.types == table.schema.types
    for name in table.column_names:
        assert found[name][13:].to_pylist() == table[name][1:].to_pylist()
        assert found[name][12].is_valid == (name != "void")


def test_a_spelling_that_others_would_misread_is_changed_with_a_note(tmp_path, capsys):
    given, written = tmp_path / "in.csv", tmp_path / "out.csv"
    given.write_text("pay;day;x\n1.234,50;31/01/2024;1\n2;01/02/2024;\n3;02/02/2024;3\n")
    assert main(["impute", str(given), "-o", str(written), "-m", "1"]) == 0
    assert written.read_text().splitlines()[1] == "0,1,1234.5,2024-01-31,1"
    assert "'pay' (and 1 more), cells such as '1.234,50'" in capsys.readouterr().err


def test_imputed_days_are_spelled_like_the_others(tmp_path):
    given, written = tmp_path / "in.csv", tmp_path / "out.csv"
    days = pd.Series(pd.date_range("2024-01-01", periods=20, freq="3D")).mask(lambda s: s.index < 5)
    pd.DataFrame({"day": days, "x": [k % 7 for k in range(20)]}).to_csv(given, index=False)
    assert main(["impute", str(given), "-o", str(written), "--method", "norm"]) == 0
    assert pd.read_csv(written)["day"][20:].str.fullmatch(r"202\d-\d\d-\d\d").all()
