"""Write the results into the tables of docs/validity.rst."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.validity.cells import CELLS, SECTIONS, Cell
from benchmarks.validity.verdicts import read_book

PAGE = Path(__file__).parents[2] / "docs" / "validity.rst"
_TABLE = re.compile(r"(?m)^\.\. csv-table::\n   :name: validity-(\S+)\n(?:(?:   .*)?\n)*")
_HEADER = "Scenario, Method, Term, Bias, Coverage, Width, R: bias, R: coverage, R: width"


def with_tables(page: str, results: pd.DataFrame) -> str:
    """Return the page with each section's table rewritten."""
    return _TABLE.sub(lambda found: _table(found[1], results), page)


def _table(section: str, results: pd.DataFrame) -> str:
    book = read_book() if section == "published" else None
    header = _HEADER + ("" if book is None else ", Book: bias, Book: coverage, Book: width")
    ours = [cell for cell in SECTIONS[section] if cell.r_call is None]
    lines = [", ".join(row) for cell in ours for row in _rows(cell, results, book)]
    top = [f":name: validity-{section}", f":header: {header}"]
    return ".. csv-table::\n" + _indented(top) + "\n" + _indented(lines) + "\n"


def _indented(lines: list[str]) -> str:
    return "".join(f"   {line}".rstrip() + "\n" for line in lines)


def _rows(cell: Cell, results: pd.DataFrame, book: pd.DataFrame | None) -> Iterator[list[str]]:
    ours, theirs = (_of(cell, results[results["software"] == name]) for name in ("skmice", "R"))
    in_r = any(other.key == (cell.scenario, "R", cell.label) for other in CELLS)
    names = [cell.scenario, f"``{cell.label}``"]
    if ours.empty:
        yield [*names, "", "", "not run"]
    for term in ours.index.drop("value_rmse", errors="ignore"):
        beside = ["", "not run", ""] if in_r and theirs.empty else _figures(theirs, term)
        printed = [] if book is None else _figures(_of(cell, book), term)
        yield [*names, term, *_figures(ours, term), *beside, *printed]


def _of(cell: Cell, rows: pd.DataFrame) -> pd.DataFrame:
    own = (rows["scenario"] == cell.scenario) & (rows["method"] == cell.label)
    return rows[own].set_index("term")


def _figures(rows: pd.DataFrame, term: str) -> list[str]:
    if term not in rows.index:
        return ["", "", ""]
    bias, coverage, width = rows.loc[term, ["bias", "coverage", "width"]]
    digits = 3 if width > 0.005 else 6
    return [f"{bias:z.{digits}f}", f"{coverage:.3f}", f"{width:.{digits}f}"]
