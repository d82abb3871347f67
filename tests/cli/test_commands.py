"""The three commands, from a user's file to a pooled table."""

import functools
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf

from skmice import ChainedImputer, Imputations, pool
from skmice.cli import main
from skmice.datasets import load_penguins
from tests.support import run_r
from tests.tables import slow_table

ROOT = Path(__file__).parents[2]
RUN = ["--seed", "1", "-m", "3", "--sweeps", "2"]


def study(n=80):
    rng = np.random.default_rng(0)
    x, group = rng.normal(size=n).round(2), rng.choice(["a", "b", "c"], n)
    y = (1 + 2 * x + (group == "b") + rng.normal(size=n)).round(2)
    ill = np.where(x + rng.logistic(size=n) > 0, "yes", "no")
    frame = pd.DataFrame({"x": x, "group": group, "y": y, "ill": ill})
    return frame.mask(rng.random(frame.shape) < 0.1)


@pytest.fixture
def skmice(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds study.csv, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    study().to_csv("study.csv", index=False)

    def run(*arguments, status=0):
        code, printed = main(list(arguments)), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def pooled(skmice, *arguments):
    return pd.read_csv(io.StringIO(skmice("pool", *arguments, "--csv").out), index_col="term")


@functools.cache
def library_run():
    return ChainedImputer(3, max_iter=2, random_state=1).fit(study()).imputations_


def test_inspect_shows_kinds_gaps_and_plan(skmice):
    printed = skmice("inspect", "study.csv", "--method", "y=norm", "--exclude", "ill")
    rows = {line.split()[0]: line.split()[1:] for line in printed.out.splitlines()[2:]}
    gaps = study().isna().sum()
    assert (
        f"80 rows, 4 columns, {gaps.sum()} missing cells; {len(study().dropna())} " in printed.out
    )
    assert rows["group"][:2] == ["nominal", str(gaps["group"])]
    assert rows["group"][3:] == ["polyreg,", "2", "predictors", "a,", "b,", "c"]
    assert [rows[name][3] for name in "xy"] == ["pmm,", "norm,"]
    assert rows["ill"][0] == "excluded"
    assert printed.err == ""


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx", "sav", "dta", "skmice"])
def test_every_format_pools_as_the_library_does(skmice, suffix):
    assert skmice("impute", "study.csv", "-o", f"out.{suffix}", *RUN).err == ""
    table = pooled(skmice, f"out.{suffix}", "y ~ x + group")
    expected = pool([smf.ols("y ~ x + group", t).fit() for t in library_run()]).summary()
    np.testing.assert_allclose(table, expected.loc[table.index], rtol=1e-6)
    assert len(table) == 4


@pytest.mark.external
def test_pooled_table_equals_that_of_r(skmice):
    skmice("impute", "study.csv", "-o", "out.csv", *RUN)
    code = """
    suppressMessages(library(mice)); imp <- as.mids(read.csv("out.csv", stringsAsFactors = TRUE))
    s <- summary(pool(with(imp, lm(y ~ x + group)))); cat(s$estimate, s$std.error, s$df)
    """
    table = pooled(skmice, "out.csv", "y ~ x + group")[["estimate", "std_error", "df"]]
    in_r = np.array(run_r(code).split(), float).reshape(3, -1).T
    np.testing.assert_allclose(table, in_r, rtol=1e-5)


def test_odds_ratios(skmice):
    skmice("impute", "study.csv", "-o", "out.csv", *RUN)
    arguments = ["out.csv", "ill ~ x", "--model", "logit", "--exponentiate", "--level", "0.9"]
    tables = [t.assign(ill=(t["ill"] == "yes").astype(int)) for t in library_run()]
    fits = [smf.logit("ill ~ x", table).fit(disp=0) for table in tables]
    expected = pool(fits).summary(0.9, exponentiate=True)
    np.testing.assert_allclose(pooled(skmice, *arguments), expected, rtol=1e-4)
    printed = skmice("pool", *arguments).out
    assert all(text in printed for text in ("80 rows", "90% intervals", "ill = no"))
    assert f"{expected.loc['x', 'estimate']:.4g}" in printed


def test_a_messy_file_gives_the_same_bytes(skmice):
    text = study().fillna({"x": -99}).to_csv(index=False, sep=";", decimal=",")
    Path("messy.csv").write_bytes(f"Our study\n\n{text};;;\n".encode("utf-16"))
    skmice("impute", "study.csv", "-o", "clean-out.csv", *RUN)
    skmice("impute", "messy.csv", "-o", "messy-out.csv", "--missing", "-99", *RUN)
    assert Path("messy-out.csv").read_bytes() == Path("clean-out.csv").read_bytes()


def test_the_printed_seed_repeats_a_run(skmice):
    seed = re.search(r"seed (\d+)", skmice("impute", "study.csv", "-o", "a.csv", "-m", "2").out)[1]
    skmice("impute", "study.csv", "-o", "b.csv", "-m", "2", "--seed", seed, "--jobs", "-1")
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()


def test_excluded_columns_are_copied_and_change_nothing(skmice):
    frame = study()
    frame.insert(1, "id", [f"{k:03}" for k in range(80)])
    frame.insert(0, "leak", frame["y"].shift())
    frame.to_csv("wide.csv", index=False)
    skmice("impute", "wide.csv", "-o", "a.skmice", "--exclude", "id", "--exclude", "leak", *RUN)
    result, expected = Imputations.load("a.skmice"), library_run()
    assert result[2].columns.tolist() == frame.columns.tolist()
    assert result[2]["id"].tolist() == frame["id"].tolist()
    np.testing.assert_array_equal(result[2]["leak"], frame["leak"])
    np.testing.assert_array_equal(result[2]["y"], expected[2]["y"])
    np.testing.assert_array_equal(result.chain_mean[4], expected.chain_mean[2])


def test_a_general_method_yields_to_a_columns_own(skmice):
    methods = ["--method", "sample", "--method", "y=mean"]
    skmice("impute", "study.csv", "-o", "a.skmice", *methods, *RUN)
    np.testing.assert_allclose(Imputations.load("a.skmice").imputed("y"), study()["y"].mean())
    assert skmice("inspect", "study.csv", *methods).out.count("sample") == 3
    assert (
        "Gaps remain in ['x']" in skmice("impute", "study.csv", "-o", "a.csv", "--method", "x=").err
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_labels_and_codes_reach_the_output(skmice, suffix):
    frame = study()[["x"]].assign(mood=np.resize([10, 30, 20, -9, 20], 80))
    labels = {-9: "refused", 10: "low", 20: "fair", 30: "high"}
    codebook = {"column_labels": {"mood": "Mood today"}, "variable_value_labels": {"mood": labels}}
    pyreadstat.write_sav(frame, "in.sav", missing_ranges={"mood": [-9]}, **codebook)
    skmice("impute", "in.sav", "-o", f"out.{suffix}", *RUN)
    long, meta = getattr(pyreadstat, f"read_{suffix}")(f"out.{suffix}", user_missing=True)
    assert meta.variable_value_labels["mood"].items() >= {10: "low", 30: "high"}.items()
    assert meta.column_names_to_labels["mood"] == "Mood today"
    last, seen = long["mood"].to_numpy()[-80:], frame["mood"] > 0
    assert set(last) == {10, 20, 30}
    np.testing.assert_array_equal(last[seen], frame["mood"][seen])
    if suffix == "sav":
        np.testing.assert_array_equal(long["mood"][:80], frame["mood"])
        assert meta.missing_ranges["mood"] == [{"lo": -9, "hi": -9}]
        skmice("impute", "in.sav", "-o", "out.skmice", *RUN)
        Imputations.load("out.skmice").export("later.sav")
        assert pyreadstat.read_sav("later.sav", user_missing=True)[0].equals(long)
    terms = pooled(skmice, f"out.{suffix}", "x ~ mood").index.tolist()
    assert terms == ["Intercept", "mood[T.fair]", "mood[T.high]"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet", "sav", "dta"])
def test_coded_categories_stay_categories_or_say_so(skmice, suffix):
    study().assign(site=np.resize([3, 5, 9], 80)).to_csv("coded.csv", index=False)
    coded, out = ["--categorical", "site"], f"out.{suffix}"
    notes = skmice("impute", "coded.csv", "-o", out, *coded, *RUN).err
    terms = pooled(skmice, out, "y ~ site", *(coded if "--categorical site" in notes else []))
    assert terms.index.tolist() == ["Intercept", "site[T.5]", "site[T.9]"]


@pytest.mark.slow
def test_report(skmice):
    skmice("impute", "study.csv", "-o", "out.csv", "--report", "report.html", *RUN)
    assert "study.csv" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        ["study.csv", "-o", "./study.csv"],
        ["study.csv", "-o", "link.csv"],
        ["study.csv", "-o", "out.csv", "--report", "study.csv"],
        ["imp1.dat", "-o", "imp.inp"],
    ],
)
def test_the_input_is_never_replaced(skmice, arguments):
    before = Path("study.csv").read_bytes()
    Path("link.csv").symlink_to("study.csv")
    Path("imp1.dat").write_bytes(before)
    assert "would replace the input" in skmice("impute", *arguments, status=1).err
    assert Path(arguments[0]).read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "skmice --help"),
        ("impute study.csv", 2, "--output"),
        ("impute study.csv -o a.csv -m 0", 2, "at least 1"),
        ("impute study.csv -o a.csv --jobs 0", 1, "--jobs"),
        ("impute study.csv -o a.docx", 1, ".csv"),
        ("impute study.csv -o no/a.csv", 1, "does not exist"),
        ("impute study.csv -o a.csv --report a.csv", 1, "same file"),
        ("impute study.csv -o a.csv --method x=pnm", 1, "Did you mean 'pmm'"),
        ("impute study.csv -o a.csv --method grup=pmm", 1, "Did you mean 'group'"),
        ("impute study.csv -o a.csv --method x=polr", 1, "--categorical"),
        ("impute study.csv -o a.csv --method x=norm --exclude x", 1, "both"),
        ("impute out.csv -o a.csv", 1, "already holds imputations"),
        ("inspect absent.sav", 1, "No such file or directory: 'absent.sav'"),
        ("inspect .", 1, "directory"),
        ("inspect study.csv --exclude grup", 1, "Did you mean 'group'"),
        ("pool study.csv y~x", 1, "Run skmice impute first"),
        ("pool out.csv x", 1, "must look like"),
        ("pool out.csv yy~x", 1, "Did you mean 'y'"),
        ("pool out.csv y~grup", 1, "grup"),
        ("pool out.csv y~x+", 1, "formula"),
        ("pool out.csv y~log(x)", 1, "log(x)"),
        ("pool out.csv ill~x", 1, "--model logit"),
        ("pool out.csv y~x --level 95", 1, "between 0 and 1"),
    ],
)
def test_a_mistake_is_one_line(skmice, line, status, message):
    if "out.csv" in line:
        library_run().export("out.csv")
    printed = skmice(*line.split(), status=status)
    assert re.fullmatch(r"skmice: error: .+\n", printed.err)
    assert message in printed.err
    assert printed.out == ""
    assert not Path("a.csv").exists()


@pytest.mark.slow
def test_the_manuals_session(skmice):
    """Digits are masked: they are checked above, against statsmodels and R."""
    load_penguins().to_csv("penguins.csv", index=False)
    page = (ROOT / "docs" / "command-line.rst").read_text(encoding="utf-8")
    steps = re.findall(r"^   \$ skmice (.*)\n((?:   .*\n|\n)*)", page, re.MULTILINE)
    assert len(steps) == 3
    for command, shown in steps:
        printed = skmice(*shlex.split(command)).out
        shown, cut, _ = shown.partition("   ...\n")
        printed = "\n".join(printed.split("\n")[: shown.count("\n")]) if cut else printed
        assert words_of(printed) == words_of(shown)


def words_of(text):
    return re.sub(r"-?\d[\d.e+-]*", "#", text).split()


@pytest.mark.external
def test_a_long_table_from_r(skmice):
    code = """
    suppressMessages(library(mice)); imp <- mice(nhanes2, m = 3, seed = 1, printFlag = FALSE)
    write.csv(complete(imp, "long", include = TRUE), "r.csv")
    s <- summary(pool(with(imp, lm(chl ~ age + bmi + hyp)))); cat(s$estimate, s$std.error, s$df)
    """
    in_r = np.array(run_r(code).split(), float).reshape(3, -1).T
    table = pooled(skmice, "r.csv", "chl ~ .")[["estimate", "std_error", "df"]]
    np.testing.assert_allclose(table, in_r, rtol=1e-4)


def test_progress_only_on_a_terminal(skmice, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    printed = skmice("impute", "study.csv", "-o", "out.csv", *RUN)
    assert "100%" in printed.err
    assert "100%" not in printed.out


@pytest.mark.slow
def test_as_a_program_on_an_ascii_terminal(tmp_path):
    (tmp_path / "a.csv").write_text("größe,x\n1,\x1b[31ma\n2,b\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "skmice", "inspect", "a.csv"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert r"gr\xf6\xdfe" in done.stdout
    assert "\x1b" not in done.stdout


def test_method_auto_keeps_a_square_and_says_so(skmice):
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    table = pd.DataFrame({"x": x, "y": np.where(np.arange(400) % 2, x**2 + noise, np.nan)})
    table.to_csv("curve.csv", index=False)
    out, _ = skmice("impute", "curve.csv", "-o", "done.csv", "--method", "auto", *RUN)
    done = pd.read_csv("done.csv").dropna()
    assert np.polyfit(done.x, done.y, 2)[0] == pytest.approx(1, abs=0.15)
    assert "x squared" in out


@pytest.mark.slow
def test_a_run_that_has_not_mixed_says_so_and_auto_mends_it(skmice):
    slow_table(60, 3000).to_csv("slow.csv", index=False)
    out, err = skmice("impute", "slow.csv", "-o", "short.csv", "--seed", "0")
    assert "Columns 'y1', 'y2': The streams have not mixed" in err
    assert re.search(r"y1 +1470 +pmm +no\n(.*\n)+  y1: Set --sweeps auto\.", out)
    out, err = skmice("impute", "slow.csv", "-o", "long.csv", "--seed", "0", "--sweeps", "auto")
    assert (err, "mixed" in out) == ("", False)


@pytest.mark.slow
def test_a_question_that_a_group_was_not_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = study(200).assign(sex=["m", "f"] * 100)
    frame.assign(y=frame["y"].mask(frame["sex"] == "m")).to_csv("a.csv", index=False)
    assert main(["inspect", "a.csv"]) == 0
    remedy = shlex.split(re.search(r"pass (--applies .*)\.", capsys.readouterr().err)[1])
    assert main(["impute", "a.csv", "-o", "b.csv", *RUN, *remedy]) == 0
    assert main(["fit", "a.csv", "-o", "m.skops", *remedy]) == 0
    assert main(["apply", "m.skops", "a.csv", "-o", "c.csv"]) == 0
    assert "never observed" not in capsys.readouterr().err
    for done in (pd.read_csv("b.csv").query("`.imp` > 0"), pd.read_csv("c.csv")):
        assert done["y"].isna().equals(done["sex"] == "m")
    assert main(["inspect", "a.csv", "--applies", "sex == 'f'"]) == 1
    assert "COLUMN=CONDITION" in capsys.readouterr().err
    assert main(["pool", "b.csv", "y ~ x", "--model", "cox"]) == 2
    assert "--family cox --event" in capsys.readouterr().err
