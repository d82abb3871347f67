"""The HTML report, as text and as a browser shows it."""

import base64
import html
import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from skmice import AregImputer, ChainedImputer, plot
from skmice.datasets import load_nhanes2
from skmice.exceptions import ImputationWarning
from tests.support import lacks
from tests.tables import normal, slow_table, with_gaps

MARKUP = '<script>document.title="changed"</script>'
LEVEL = '"><b>& $x_$ 体重'

# Shows the report in a frame, and writes down what the browser made of it.
VIEWER = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe src="report.html" width="600" height="800" onload="
  const page = this.contentDocument, all = (query) => [...page.querySelectorAll(query)];
  found.textContent = JSON.stringify({
    title: page.title,
    tags: all('*').map((node) => node.localName),
    cells: all('td').map((node) => node.innerText),
    pictures: all('img').map((node) => [node.alt, node.naturalWidth]),
    targets: all('a').map((node) => page.querySelector(node.hash + ' h2').innerText),
    border: getComputedStyle(all('.verdict')[0]).borderLeftWidth,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
"></iframe>"""


def fit(table, **settings):
    return ChainedImputer(**{"m": 3, "max_iter": 4, "random_state": 0, **settings}).fit(table)


def write(imputer, folder, **settings):
    plot.report(imputer, folder / "report.html", **settings)
    return (folder / "report.html").read_text("utf-8")


def rows(page, section):
    part = re.search(f'<section id="{section}">(.*?)</section>', page, re.S)[1]
    found = [re.findall("<td[^>]*>(.*?)</td>", row, re.S) for row in part.split("<tr>")]
    return {html.unescape(row[0]): [html.unescape(x) for x in row[1:]] for row in found if row}


def verdict(page):
    return re.search('<p class="verdict[^>]*>(.*?)</p>', page)[1]


def pictures(page):
    return re.findall('alt="(.*?)"', page)


def awkward_imputer():
    levels = np.where(np.arange(40) % 3, "plain\x01", LEVEL)
    table = with_gaps(pd.DataFrame({MARKUP: np.arange(40.0), "x" * 300: levels}))
    with pytest.warns(ImputationWarning, match="<i>empty"):
        return fit(table.assign(**{"<i>empty": np.nan}))


@pytest.mark.slow
def test_the_tables_tell_what_was_missing_what_ran_and_what_came_of_it(tmp_path, no_new_figure):
    table = load_nhanes2()
    imputer = fit(table, method={"bmi": "norm"}, predictor_matrix={"chl": ["age"]})
    page = write(imputer, tmp_path, max_columns=1)
    assert "imputed 27 cells in 3 columns, with 3 streams of 4 sweeps" in page
    assert "27 cells (27.0%), in 12 rows (48.0%)" in page
    assert rows(page, "missing")["bmi"] == ["numeric", "9", "36.0%", "9"]
    methods = rows(page, "methods")
    assert (methods["bmi"], methods["chl"]) == (["Norm()", "all others"], ["PMM()", "age"])
    assert (methods["max_iter"], "n_jobs" in methods) == (["4"], False)
    assert list(rows(page, "convergence")) == ["bmi", "hyp", "chl"]
    values, drawn = rows(page, "values"), imputer.imputations_.imputed("bmi").to_numpy()
    assert values["bmi"] == [
        "mean 26.56, SD 4.215",
        f"mean {drawn.mean():.4g}, SD {drawn.std(ddof=1):.4g}",
    ]
    assert values["hyp"][0] == "most often no (76.5%)"
    assert len(pictures(page)) == 3
    assert "Figures show 1 of the 3 imputed columns" in page


def test_a_slow_column_is_flagged_and_drawn_first(tmp_path):
    table = normal(400, 0, "ac").assign(b=lambda t: t.a)[list("abc")]
    table.loc[100:, ["a", "b"]] = table.loc[21:, "c"] = np.nan
    settings = {"method": {"a": "norm", "b": "~ a"}, "predictor_matrix": {"a": ["b"], "c": []}}
    with pytest.warns(ImputationWarning, match="computed from 'a' and predicts it"):
        imputer = ChainedImputer(max_iter=10, random_state=0, **settings).fit(table)
    page = write(imputer, tmp_path, max_columns=1)
    assert verdict(page).startswith("Not converged: a, b. Raise max_iter")
    assert "Traces of a" in pictures(page)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("imputer", "words"),
    [
        (ChainedImputer(max_iter=10), "no sign of trouble"),
        (ChainedImputer(m=1), "one stream"),
        (ChainedImputer(max_iter=0), "so few sweeps. Raise max_iter"),
        (AregImputer(burnin=0), "so few sweeps. Raise burnin"),
        (ChainedImputer(method="mean"), "No imputed values vary"),
    ],
)
def test_the_verdict_claims_no_more_than_the_run_shows(imputer, words, tmp_path):
    imputer.set_params(random_state=0).fit(with_gaps(normal(50), columns="y"))
    assert words in verdict(write(imputer, tmp_path, max_columns=int(not imputer.n_iter_)))


def test_a_complete_table_and_a_single_gap(tmp_path):
    assert "No cell was imputed." in write(fit(normal(20)), tmp_path)
    page = write(fit(np.array([[1.0], [2], [3], [4], [5], [6], [np.nan]])), tmp_path)
    assert pictures(page) == ["Traces of 0", "Observed and imputed values of 0"]


@pytest.mark.slow
def test_labels_levels_and_events_stay_text(tmp_path):
    page = write(awkward_imputer(), tmp_path, title=MARKUP)
    assert not re.search("<script|<i>|<b>", page)
    assert "no observed value" in rows(page, "events")["<i>empty"][0]
    links = re.findall('(?:src|href)="(.*?)"', page)
    assert all(link.startswith(("#", "data:image/svg+xml;base64,")) for link in links)
    images = [base64.b64decode(link.partition(",")[2]) for link in links if link[0] != "#"]
    assert LEVEL in {words for svg in images for words in ElementTree.fromstring(svg).itertext()}


@pytest.mark.slow
def test_the_file_depends_neither_on_the_time_nor_on_the_users_style(tmp_path):
    imputer = fit(with_gaps(normal(30), columns="y"))
    first = write(imputer, tmp_path)
    with mpl.rc_context({"axes.facecolor": "black"}):
        assert write(imputer, tmp_path) == first
        assert mpl.rcParams["axes.facecolor"] == "black"


def test_a_failure_leaves_the_earlier_file(tmp_path, monkeypatch):
    def half_written(path, *_):
        path.write_bytes(b"<!DOC")
        raise OSError("No space left on device")

    imputer, path = fit(normal(20)), tmp_path / "report.html"
    path.write_text("earlier")
    monkeypatch.setattr(Path, "write_text", half_written)
    with pytest.raises(OSError, match="No space"):
        plot.report(imputer, path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("earlier", [path])


def test_bad_input_is_named(tmp_path):
    imputer = fit(normal(20))
    with pytest.raises(FileNotFoundError, match="create it first"):
        write(imputer, tmp_path / "absent")
    with pytest.raises(TypeError, match="pass a fitted ChainedImputer"):
        write(imputer.imputations_, tmp_path)
    with pytest.raises(ValueError, match="keep_imputations=True"):
        write(fit(normal(20), keep_imputations=False), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.external
def test_a_browser_shows_it(tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        lacks("a browser (Debian: chromium)")
    write(awkward_imputer(), tmp_path, title=MARKUP)
    (tmp_path / "viewer.html").write_text(VIEWER)
    command = [
        browser,
        "--headless",
        "--no-sandbox",  # which cannot start as root in a container
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "viewer.html").as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stderr
    found = json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', done.stdout)[1]))
    assert found["title"] == MARKUP
    assert not {"script", "i", "b"} & set(found["tags"])
    assert {MARKUP, "<i>empty"} <= set(found["cells"])
    assert [width > 200 for _, width in found["pictures"]] == [True] * 5
    assert found["pictures"][1][0] == f"Traces of {MARKUP}"
    assert found["targets"][::5] == ["What was missing", "Observed against imputed"]
    assert (found["border"], found["overflow"]) == ("4px", 0)


@pytest.mark.slow
def test_the_demo_pools_a_regression_and_writes_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["demo.py"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "demo.py"), run_name="__main__")
    slope = re.search(
        r"^flipper_length_mm +(\S+) +\S+ +\S+", capsys.readouterr().out.split("~")[1], re.M
    )
    assert float(slope[1]) == pytest.approx(20.0, abs=1)  # that of the 333 complete rows
    assert "no sign of trouble" in verdict((tmp_path / "demo-report.html").read_text("utf-8"))


@pytest.mark.slow
def test_the_findings_of_the_run_are_shown(tmp_path):
    with pytest.warns(ImputationWarning, match="not mixed"):
        imputer = ChainedImputer(2, random_state=0).fit(slow_table(60, 3000))
    plot.report(imputer, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text()
    assert "Not converged: y1, y2" in text
    assert "Set max_iter=" in text.split('id="findings"')[1].split("</section>")[0]
