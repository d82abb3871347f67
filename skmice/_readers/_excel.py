"""Read a worksheet into rows of cells."""

import datetime as dt
import re
import warnings
from pathlib import Path
from typing import Any

from skmice._checks import suggest, warn
from skmice._readers._layout import Grid
from skmice._readers._options import Options
from skmice._utils._files import optional


def read_excel(path: Path, options: Options) -> Grid:
    """Return a sheet's cells as text, but fractions as floats: their decimal mark is no doubt."""
    sheet = _choose(_open(path, values=True).worksheets, options.sheet)
    rows = [[_value(cell) for cell in row] for row in sheet.iter_rows(min_row=1, min_col=1)]
    _refuse_uncomputed(path, sheet)
    for area in sheet.merged_cells.ranges:  # a cell that spans rows holds for each of them
        for i in range(area.min_row, min(area.max_row, len(rows))):
            rows[i][area.min_col - 1] = rows[area.min_row - 1][area.min_col - 1]
    return Grid(rows, list(range(1, len(rows) + 1)), None)


def _open(path: Path, values: bool) -> Any:
    openpyxl = optional("openpyxl", "Reading a workbook")
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        try:
            return openpyxl.load_workbook(file, data_only=values)
        except Exception as error:  # whatever the ZIP and XML parsers raise
            raise ValueError(
                f"This is not a readable workbook ({error}). Save it again as .xlsx, "
                "without a password."
            ) from error


def _choose(sheets: list[Any], name: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        if name not in titles:
            raise ValueError(f"There is no sheet {name!r}. {suggest(name, titles)}")
        return sheets[titles.index(name)]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tables = [s for s in visible if s.max_row > 2 and s.max_column > s.min_column] or visible[:1]
    if len(tables) > 1:
        raise ValueError(
            f"The sheets {[sheet.title for sheet in tables]} each hold a table. "
            "Choose one with --sheet."
        )
    if len(sheets) > 1:
        warn(f"Of the sheets {titles}, {tables[0].title!r} was read. --sheet chooses another.")
    return tables[0]


def _value(cell: Any) -> str | float:
    value = cell.value
    if isinstance(value, float):
        if not (value.is_integer() and abs(value) < 2**53):
            return value
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an identifier, shown with its zeros
    if isinstance(value, dt.date):
        return value.isoformat()
    return "" if value is None else str(value)


def _refuse_uncomputed(path: Path, sheet: Any) -> None:
    """A formula that no spreadsheet program has computed would pass for a gap."""
    cells = (cell for row in sheet.iter_rows() for cell in row)
    blanks = [cell.coordinate for cell in cells if cell.value is None and cell.data_type == "n"]
    formulas = _open(path, values=False)[sheet.title] if blanks else {}
    for place in blanks:
        if formulas[place].data_type == "f":
            raise ValueError(
                f"Cell {place} holds a formula without a stored result. Open the workbook in a "
                "spreadsheet program and save it."
            )
