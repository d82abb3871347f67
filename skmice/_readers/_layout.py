"""Find the table in a grid of cells: its header, its rows and its columns."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmice._checks import warn
from skmice._readers._numbers import looks_numeric
from skmice._readers._options import Options, flag
from skmice._types import Array

_PADDING = re.compile(r"^[\s\0\u200b\ufeff]+|[\s\0\u200b\ufeff]+$")
_SUMMARY = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|suma|gesamt|mean|average|итого|合计|合計):?",
    re.IGNORECASE,
)
_TITLE_LINES = 50


@dataclass
class Grid:
    """Rows of cells, each with its line number. A worksheet has no delimiter."""

    rows: list[list[Any]]
    lines: list[int]
    delimiter: str | None


@dataclass
class Body:
    """The data rows of a grid, as an array of cells."""

    names: list[str]
    cells: Array
    lines: list[int]


def tidy(cell: Any) -> Any:
    """Remove the differences between texts that nobody can see."""
    if type(cell) is not str:
        return cell
    if cell.isascii():
        return cell.strip(" \t\r\n\0")
    return unicodedata.normalize("NFC", _PADDING.sub("", cell)).replace("\xa0", " ")


def find_body(grid: Grid, options: Options) -> Body:
    """Drop titles, empty rows and empty margins, and refuse rows that do not fit the header."""
    rows, lines = _filled_rows(grid, options)
    if options.header == 0:
        header = [""] * len(rows[0])
    else:
        at = _find_header(rows, lines) if options.header is None else _at(lines, options.header)
        header, rows, lines = [str(tidy(c)) for c in rows[at]], rows[at + 1 :], lines[at + 1 :]
    if not rows:
        raise ValueError("The file has a header but no rows of data.")
    cells = _rectangle(header, rows, lines, named=options.header != 0)
    _report_empty_rows(grid, lines, options)
    used = [j for j, name in enumerate(header) if name or any(map(_is_filled, cells[:, j]))]
    body = Body(_names([header[j] for j in used]), cells[:, used], lines)
    _refuse_dashes(body)
    _refuse_footer(body, options)
    return body


def _is_filled(cell: Any) -> bool:
    return tidy(cell) != ""


def _filled_rows(grid: Grid, options: Options) -> tuple[list[list[Any]], list[int]]:
    skipped = set(options.skip)
    if unknown := skipped.difference(grid.lines):
        raise ValueError(f"--skip names line {min(unknown)}, on which no row starts.")
    kept = [
        i
        for i, row in enumerate(grid.rows)
        if any(map(_is_filled, row)) and grid.lines[i] not in skipped
    ]
    if not kept:
        raise ValueError("The file is empty.")
    return [grid.rows[i] for i in kept], [grid.lines[i] for i in kept]


def _report_empty_rows(grid: Grid, lines: list[int], options: Options) -> None:
    """A row of empty cells inside the table may have stood for a case."""
    known = {*lines, *options.skip}
    empty = [
        line
        for line, row in zip(grid.lines, grid.rows, strict=True)
        if lines[0] < line < lines[-1] and line not in known and len(row) > 1
    ]
    if empty:
        warn(
            f"Empty rows were left out: {len(empty)}, the first on line {empty[0]}. "
            "Write NA in a row to have it imputed."
        )


def _at(lines: list[int], line: int) -> int:
    if line not in lines:
        raise ValueError(f"--header names line {line}, which is empty or does not exist.")
    return lines.index(line)


def _find_header(rows: list[list[Any]], lines: list[int]) -> int:
    """Take the first row that fills more than half the columns."""
    counts = [sum(map(_is_filled, row)) for row in rows[:_TITLE_LINES]]
    # A table of two columns may leave the first, of row names, unnamed.
    unnamed = max(counts) == len(rows[0]) == 2 and not _is_filled(rows[0][0])
    at = 0 if unnamed else next(i for i, count in enumerate(counts) if count > max(counts) / 2)
    numbers = [str(cell) for cell in map(tidy, rows[at]) if looks_numeric(cell)]
    years = len(numbers) > 1 and all(re.fullmatch(r"(19|20)\d\d", text) for text in numbers)
    if numbers and not (years and numbers == sorted(set(numbers))):
        raise ValueError(
            f"Line {lines[at]} should name the columns, but holds the number {numbers[0]}. Give "
            "the line of the names with --header, or --header 0 if there is none."
        )
    if at:
        warn(
            f"The names were read from line {lines[at]}, and what is above it was left out. "
            "--header chooses another line."
        )
    return at


def _rectangle(header: list[str], rows: list[list[Any]], lines: list[int], named: bool) -> Array:
    width = len(header)
    least = max((j + 1 for j, name in enumerate(header) if name), default=width)
    for i, row in enumerate(rows):
        if len(row) == width:
            continue
        if len(row) < least or any(map(_is_filled, row[width:])):
            raise ValueError(
                f"Line {lines[i]} has {len(row)} cells, but the {'header' if named else 'first'} "
                f"line has {width}. Correct it, leave it out with --skip {lines[i]}, or check "
                "--delimiter and --header."
            )
        rows[i] = (row + [""] * width)[:width]
    return np.array(rows, dtype=object)


def _names(header: list[str]) -> list[str]:
    names = [" ".join(name.split()) or f"column_{j + 1}" for j, name in enumerate(header)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{count} columns are named {name!r}. Rename them, or give the line of the names "
            "with --header."
        )
    return names


def _refuse_dashes(body: Body) -> None:
    """A rule or a row of blank units below the header would be imputed as a case."""
    if not "".join(str(tidy(cell)) for cell in body.cells[0]).strip("-=:\u2013\u2014"):
        line = body.lines[0]
        raise ValueError(
            f"Line {line} holds only dashes. Leave it out with --skip {line}, or write NA in it "
            "if it is a case."
        )


def _refuse_footer(body: Body, options: Options) -> None:
    """Totals and footnotes below the data would be taken for cases."""
    last = [(j, cell) for j, cell in enumerate(map(tidy, body.cells[-1])) if cell != ""]
    (j, first), line = last[0], body.lines[-1]
    if looks_numeric(first) or first in options.keep or len(body.lines) < 2:
        return
    apart = len(last) == 1 < len(body.names) and line > body.lines[-2] + 1
    if (apart or _SUMMARY.fullmatch(first)) and first not in map(tidy, body.cells[:-1, j]):
        raise ValueError(
            f"Line {line} begins with {first!r}, like a total or a footnote. Leave it out with "
            f"--skip {line}, or read it as data with {flag('keep', first)}."
        )
