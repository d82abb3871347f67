"""The loader of R mice's data sets. Every download goes to a server of our own on loopback."""

import http.server
import io
import socket
import sys
import tarfile
import threading

import numpy as np
import pandas as pd
import pytest
import rdata

from skmice.datasets import _mice, load_mice_dataset
from tests.support import r_dataset, run_r

TOY = pd.DataFrame(
    {
        "height": [1.5, np.nan, 1.7],
        "visits": pd.array([1, None, 3], dtype="Int32"),
        # rdata writes a factor's gap as the invalid code 0, so R's own boys tests that case.
        "region": pd.Categorical(["west", "east", "east"], ["west", "north", "east"]),
    }
)


def pack(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture(autouse=True)
def closed_address(monkeypatch, tmp_path):
    """Point the default download at a port that we hold, and on which nothing listens."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("SKMICE_DATA", str(tmp_path / "home"))
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_mice, "_RELEASE", f"http://127.0.0.1:{held.getsockname()[1]}/m.tar.gz")
        yield


@pytest.fixture
def no_r(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.fixture
def archive(tmp_path):
    rdata.write_rda(tmp_path / "toy.rda", {"toy": TOY})
    return pack({"mice-3.15.0/data/toy.rda": (tmp_path / "toy.rda").read_bytes()})


@pytest.fixture
def server(archive):
    pages = {
        "/mice": (archive, len(archive)),
        "/login": (b"<html>Sign in</html>", 20),
        "/cut": (archive[:100], len(archive)),
        "/short": (archive[:100], 100),
        "/other": (other := pack({"other/README": b"x"}), len(other)),
    }

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.asked.append(self.path)
            content, length = pages.get(self.path, (b"", 0))
            self.send_response(200 if content else 404)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *args):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.asked, served.address = [], f"http://127.0.0.1:{served.server_port}"
        thread = threading.Thread(target=served.serve_forever, args=(0.01,))
        thread.start()
        yield served
        served.shutdown()
        thread.join()


def test_without_r_the_archive_is_downloaded_once(server, no_r, monkeypatch, tmp_path):
    monkeypatch.setattr(_mice, "_RELEASE", f"{server.address}/mice")
    for download in (True, False):
        found = load_mice_dataset("toy", download_if_missing=download)
        pd.testing.assert_frame_equal(found, TOY.assign(visits=[1, np.nan, 3]))
    assert server.asked == ["/mice"]
    assert [path.suffixes for path in (tmp_path / "home").iterdir()] == [[".tar", ".gz"]]


@pytest.mark.parametrize("page", ["/login", "/cut", "/short", "/other", "/absent"])
def test_a_bad_download_is_not_kept(server, page, tmp_path):
    with pytest.raises(OSError, match="pass the path as source"):
        load_mice_dataset("toy", source=server.address + page, data_home=tmp_path / "own")
    assert list((tmp_path / "own").iterdir()) == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"Could not download http://127\.0\.0\.1.*Install mice in R"),
        ({"download_if_missing": False}, "download_if_missing is False"),
        ({"source": "R"}, "No R with the package mice"),
        ({"source": "absent.tar.gz"}, "is not a file"),
    ],
)
def test_no_source_says_what_to_do(no_r, settings, message):
    with pytest.raises(OSError, match=message):
        load_mice_dataset("boys", **settings)


def test_an_unknown_name_gets_the_nearest(archive, tmp_path):
    (tmp_path / "mice.tar.gz").write_bytes(archive)
    with pytest.raises(ValueError, match="Did you mean 'toy'"):
        load_mice_dataset("toys", source=tmp_path / "mice.tar.gz")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(ImportError, match=r"\[io\]"):
        load_mice_dataset("boys")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["boys", "popmis"])
def test_installed_r_gives_values_and_levels(name):
    expected = r_dataset(name)
    pd.testing.assert_frame_equal(load_mice_dataset(name, source="R"), expected)


@pytest.mark.external
def test_an_archive_that_r_compressed_holds_matrices_and_notices(tmp_path):
    code = (
        "setwd(commandArgs(TRUE)); dir.create('mice/data', recursive = TRUE);"
        "for (n in c('fdd.pred', 'pops', 'tbc')) { data(list = n, package = 'mice');"
        "save(list = n, file = paste0('mice/data/', n, '.rda'), compress = 'bzip2', version = 2) };"
        "tar('mice.tar.gz', 'mice', 'gzip'); cat(sum(fdd.pred['pp', ]), sum(tbc$first))"
    )
    predictors, first = map(int, run_r(code, tmp_path).split())
    source = tmp_path / "mice.tar.gz"
    assert load_mice_dataset("fdd.pred", source=source).loc["pp"].sum() == predictors
    flags = load_mice_dataset("tbc", source=source)["first"]
    assert (flags.dtype, flags.sum()) == (bool, first)
    with pytest.raises(ValueError, match="only a notice"):
        load_mice_dataset("pops", source=source)
