"""What cannot be done is refused early, in one line, and nothing is lost."""

import gzip
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import skmice.plot
from skmice import ChainedImputer
from skmice.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def refused(tmp_path, monkeypatch, capsys):
    """Impute a table to an existing file, and return the one line that refuses it."""
    monkeypatch.chdir(tmp_path)

    def run(columns, output, *flags):
        pd.DataFrame({"y": [1.0, np.nan, 3], "z": [1, 2, 4]} | columns).to_parquet("in.parquet")
        Path(output).write_text("old")
        assert main(["impute", "in.parquet", "-o", output, *flags]) == 1
        assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", output]
        assert Path(output).read_text() == "old"
        *notes, error = capsys.readouterr().err.splitlines()
        assert all(note.startswith("skmice: note: ") for note in notes)
        return error

    return run


@pytest.mark.parametrize(
    ("output", "cells", "flags", "message"),
    [
        ("out.xlsx", [1, 2, 3], ["-m", "400000"], "has 1,200,004"),
        ("out.xlsx", ["\x07", "b", "c"], [], "control character"),
        ("out.sav", ["x" * 40000] * 3, [], "'x' has text beyond"),
        ("out.sav", ["a\0b"] * 3, [], "'x' holds a NUL"),
        ("out.dta", ["a\0b"] * 3, [], "'x' holds a NUL"),
        ("out.dta", [1, np.inf, 2], [], "'x' holds infinity"),
        ("out.inp", [1, np.inf, 2], [], "'x' holds infinity"),
    ],
)
def test_what_the_output_cannot_hold_stops_the_run_before_it_starts(
    refused, monkeypatch, output, cells, flags, message
):
    monkeypatch.setattr(ChainedImputer, "fit", lambda *args: pytest.fail("ran"))
    assert message in refused({"x": cells}, output, "--exclude", "x", *flags)


def test_a_failing_report_is_one_line_and_leaves_the_output(refused, monkeypatch):
    def report(*args, **kwargs):
        raise KeyError("font")

    monkeypatch.setattr(skmice.plot, "report", report)
    assert "KeyError: 'font'" in refused({}, "out.csv", "--report", "report.html")


@pytest.mark.slow
@pytest.mark.parametrize(
    "suffix", ["csv", "csv.gz", "xlsx", "parquet", "sav", "zsav", "dta", "xpt"]
)
def test_a_file_cut_short_is_read_or_refused_in_our_words(suffix, tmp_path, capsys):
    path, frame = (
        tmp_path / f"a.{suffix}",
        pd.DataFrame({"x": np.arange(40.0), "w": ["a", "b"] * 20}),
    )
    writers = {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "dta": frame.to_stata}
    writers["xpt"] = lambda path: pyreadstat.write_xport(frame, path)
    writers["sav"] = writers["zsav"] = lambda p: pyreadstat.write_sav(
        frame, p, compress=suffix == "zsav"
    )
    writers.get(suffix, frame.to_csv)(path)
    whole = path.read_bytes()
    for size in random.Random(0).sample(range(len(whole)), 8):
        path.write_bytes(whole[:size])
        status, said = main(["inspect", str(path)]), capsys.readouterr().err
        assert status == 0 or re.search(
            r"error: (This is not a readable|The file|Line \d)", said
        ), said


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_files_past_a_limit_are_refused_under_a_cap_on_memory(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2_500_000) * 300)  # 3 GB
    (tmp_path / "b.csv").write_bytes(b"a," * 2_000_000 + b"\n1\n")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "c.xlsx")
    pd.DataFrame({"x": [1.0]}).to_stata(tmp_path / "d.dta", version=118)
    counts = (b"<N>" + n.to_bytes(8, "little") for n in (1, 2 * 10**9))
    (tmp_path / "d.dta").write_bytes((tmp_path / "d.dta").read_bytes().replace(*counts))
    code = """if True:
        import resource, sys, psutil, pyarrow.csv, pyreadstat, python_calamine
        from skmice.cli import main
        cap = psutil.Process().memory_info().vms + 300 * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        print(*(main(["inspect", path]) for path in sys.argv[1:]))
    """
    command = [sys.executable, "-c", code, *sorted(tmp_path.iterdir())]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "1 1 1 1\n", done.stderr
    reasons = [
        "which is the limit",
        "at most 200,000 columns",
        "1,048,576 rows",
        "2,000,000,000 rows",
    ]
    for reason, line in zip(reasons, done.stderr.splitlines(), strict=True):
        assert reason in line
