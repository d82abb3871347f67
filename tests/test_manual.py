"""The manual's reference pages are complete, and name only what exists."""

import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import skmice
from skmice.methods import method_names
from tests.support import run_r

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = [m.name for m in pkgutil.iter_modules(skmice.__path__) if not m.name.startswith("_")]


@pytest.mark.external
def test_every_export_of_r_mice_has_its_equivalent():
    exports = run_r('cat(getNamespaceExports("mice"))').split()
    functions = {name for name in exports if not name.startswith(".__")}
    left_cells = re.findall(r"^   (.*?) \| ", (DOCS / "from-r.rst").read_text(), re.MULTILINE)
    assert len(functions) > 100
    methods = {f"mice.impute.{name}" for name in method_names()}
    assert functions - methods - set(re.findall(r"``(.*?)``", " ".join(left_cells))) == set()


def test_the_readme_needs_no_sphinx_and_its_links_lead_somewhere():
    text = (DOCS.parent / "README.rst").read_text()
    links = re.findall(r"<([^<>]+)>`_", text) + re.findall(r"image:: (.*)", text)
    assert len(links) > 3
    assert [link for link in links if not (DOCS.parent / link).exists()] == []
    assert not re.search(r":\w+:`", text)


def test_the_citation_has_the_version():
    assert f"\nversion: {skmice.__version__}\n" in (DOCS.parent / "CITATION.cff").read_text()


@pytest.mark.parametrize("page", sorted(DOCS.glob("*.rst")), ids=lambda page: page.stem)
def test_references_lead_somewhere(page):
    for name in re.findall(r":(?:class|func|meth|attr):`~?(skmice\.[\w.]+)`", page.read_text()):
        assert pkgutil.resolve_name(name) is not None


@pytest.mark.parametrize("package", [name for name in PUBLIC if name != "cli"])
def test_public_names_are_in_the_api_pages_and_have_an_example(package):
    module, listed = importlib.import_module(f"skmice.{package}"), (DOCS / "api.rst").read_text()
    for name in module.__all__:
        assert re.search(rf"^   ({package}\.)?{name}$", listed, re.MULTILINE), name
        assert ">>>" in getattr(module, name).__doc__, name
