"""The manual's reference pages are complete, and name only what exists."""

import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import skmice
from tests.support import run_r

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = [m.name for m in pkgutil.iter_modules(skmice.__path__) if not m.name.startswith("_")]


def test_every_export_of_r_mice_has_its_equivalent():
    exports = run_r('cat(getNamespaceExports("mice"))').split()
    functions = {name for name in exports if not name.startswith(".__")}
    left_cells = re.findall(r"^   (.*?) \| ", (DOCS / "from-r.rst").read_text(), re.MULTILINE)
    assert len(functions) > 100
    assert functions - set(re.findall(r"``(.*?)``", " ".join(left_cells))) == set()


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
