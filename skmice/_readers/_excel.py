"""Read a worksheet into columns of cells.

Calamine reads the values. It gives error values and formulas without a result as empty
cells, and knows no number formats, so those are looked up in the sheet's XML.
"""

import contextlib
import datetime as dt
import functools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from skmice._readers._cells import Typed
from skmice._readers._layout import Body, find_body, find_header
from skmice._readers._options import Options, flag
from skmice._readers._unpacking import check_size
from skmice._utils._checks import suggest, warn
from skmice._utils._files import optional

_CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")'
_FORMULA, _VALUE = rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*", rb"<(?:\w+:)?v>([^<]+)"
_BYTES_PER_CELL = 40  # in calamine, which stores the empty cells between values too


def read_excel(path: Path, options: Options) -> Body:
    """Return the table on a sheet."""
    calamine = optional("python_calamine", "Reading a workbook")
    with _readable(), zipfile.ZipFile(path) as archive, path.open("rb") as file:
        size = sum(part.file_size for part in archive.infolist() if part.filename.endswith("xml"))
        check_size(size, path, "save the table as CSV if it is sound")
        parts = _sheet_parts(archive)
        book = calamine.CalamineWorkbook.from_filelike(file)
        title = _choose(book, options.sheet, lambda name: _extent(archive.read(parts[name])))
        xml = archive.read(parts[title])
        height, _, width = _extent(xml)
        span = f"its values span {height:,} rows and {width:,} columns"
        check_size(height * width * _BYTES_PER_CELL, path, f"{span}; delete strays, or save as CSV")
        sheet = book.get_sheet_by_name(title)
        rows = sheet.to_python(skip_empty_area=False)
        _add_errors(xml, rows)
        displays = _apply_formats(xml, rows, _number_formats(archive))
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:  # a cell that spans rows holds for each of them
                row[left : left + 1] = rows[top][left : left + 1]
    header, first = find_header(enumerate(rows, 1), options)
    by_column = enumerate(zip(*rows[first - 1 :], strict=True))
    columns = [Typed.of_values(cells, displays.get(j, "")) for j, cells in by_column]
    return find_body(header, columns, np.arange(first, len(rows) + 1), None, options)


@contextlib.contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # whatever the parsers raise; a panic in Rust is no Exception
        if type(error) in (ValueError, ImportError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        raise ValueError(
            f"This is not a readable workbook ({error}). Save it again as .xlsx, "
            "without a password."
        ) from error


def _part(archive: zipfile.ZipFile, name: str) -> ElementTree.Element:
    found = [part for part in archive.namelist() if PurePosixPath(part).name.lower() == name]
    return ElementTree.fromstring(archive.read(found[0]) if found else "<none/>")


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the place of each sheet in the archive."""
    targets = {
        link.get("Id"): link.get("Target", "") for link in _part(archive, "workbook.xml.rels")
    }
    parts = {}
    for sheet in _part(archive, "workbook.xml").iterfind("{*}sheets/{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        parts[sheet.attrib["name"]] = str(PurePosixPath("/xl", targets[link]))[1:]
    return parts


def _number_formats(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """Return the number format of each style that has one."""
    known = optional("openpyxl.styles.numbers", "Reading a workbook").BUILTIN_FORMATS
    styles = _part(archive, "styles.xml")
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    known = known | {int(each.attrib["numFmtId"]): each.attrib["formatCode"] for each in own}
    used = [known.get(int(xf.get("numFmtId", 0))) for xf in styles.iterfind("{*}cellXfs/{*}xf")]
    return {b"%d" % k: code for k, code in enumerate(used) if code not in (None, "General", "@")}


@functools.cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _extent(xml: bytes) -> tuple[int, int, int]:
    """Return the last row, and the first and last column, that hold a value; from 1."""
    end = max(xml.rfind(tag) for tag in (b"</v>", b":v>", b"</is>", b":is>", b"</f>"))
    last = re.match(rb' r="[A-Z]*(\d+)', xml[xml.rfind(b' r="', 0, max(end, 0)) :][:30])
    columns = [_column(x) + 1 for x in set(re.findall(rb' r="([A-Z]+)\d+"[^>/]*>\s*<[^/]', xml))]
    if end >= 0 and not columns:  # cells need not name their places
        return xml.count(b"row>"), 1, 2
    return int(last[1]) if last else 0, min(columns, default=0), max(columns, default=0)


def _choose(book: Any, name: str | None, extent: Any) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet")]
    titles = [sheet.name for sheet in sheets]
    if name is not None and name not in titles:
        raise ValueError(f"There is no sheet {name!r}. {suggest(name, titles)}")
    if name is not None or len(titles) == 1:
        return name or titles[0]
    visible = [sheet.name for sheet in sheets if str(sheet.visible).endswith(".Visible")] or titles
    extents = {title: extent(title) for title in visible}
    tables = [title for title, (rows, left, right) in extents.items() if rows > 2 and right > left]
    if len(tables) > 1:
        raise ValueError(f"The sheets {tables} each hold a table. Choose one with {flag('sheet')}.")
    title = (tables or [title for title in visible if extents[title][0]] or visible)[0]
    warn(f"Of the sheets {titles}, {title!r} was read. {flag('sheet')} chooses another.")
    return title


def _add_errors(xml: bytes, rows: list[list[Any]]) -> None:
    """Put error values in their cells, and refuse a formula that would pass for a gap."""
    if b't="e"' in xml:
        errors = _CELL + rb'[^>]*\bt="e"[^>]*>\s*(?:' + _FORMULA + rb")?" + _VALUE
        for letters, line, error in re.findall(errors, xml):
            rows[int(line) - 1][_column(letters)] = error.decode()
    if b"</f>" in xml or b":f>" in xml:
        formulas = _CELL + rb'(?![^>]*\bt="str")[^>]*>\s*(?>' + _FORMULA + rb")(?!" + _VALUE + rb")"
        if found := re.search(formulas, xml):
            raise ValueError(
                f"Cell {(found[1] + found[2]).decode()} holds a formula without a stored result. "
                "Open the workbook in a spreadsheet program and save it."
            )


def _apply_formats(xml: bytes, rows: list[list[Any]], formats: dict[bytes, str]) -> dict[int, str]:
    """Return each column's prevailing format, and read values shown as a clock as durations."""
    if not formats:
        return {}
    bare = {
        k: re.sub(r'"[^"]*"|\\.|\[[^hms][^]]*]', "", code.lower()) for k, code in formats.items()
    }
    clocks = {k for k, code in bare.items() if ":" in code and not re.search("[dy]", code)}
    styled = rb'[^>]*\bs="(%s)"[^>/]*>\s*(?:%s)?%s' % (b"|".join(formats), _FORMULA, _VALUE)
    counts: Counter[tuple[int, str]] = Counter()
    for found in re.finditer(_CELL + styled, xml):
        row, j = rows[int(found[2]) - 1], _column(found[1])
        if type(row[j]) not in (str, bool):
            counts[j, formats[found[3]]] += 1
            if found[3] in clocks and b"T" not in found[4] and abs(float(found[4])) < 366:
                row[j] = dt.timedelta(milliseconds=round(float(found[4]) * 86_400_000))
    commonest = {j: (code, count) for (j, code), count in reversed(counts.most_common())}
    return {
        j: code
        for j, (code, count) in commonest.items()
        if 2 * count >= sum(type(row[j]) is not str for row in rows)
    }
