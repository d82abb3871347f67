"""The long table as a workbook, in which text is never a formula."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from skmice._exports._clocks import DAY, SECOND
from skmice._exports._source import ID, IMP, Source, Variable
from skmice._exports._values import as_text, floats, is_text, loses_digits, time_kind

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS, _DIGITS = 1_048_576, 16_384, 32_767, 15
# Excel's calendar is wrong before this day.
_FIRST_DAY = np.datetime64("1900-03-01", "us").astype("int64")
# XML loses a carriage return, so Excel writes _x000D_; text of that shape needs escaping too.
_ESCAPED = re.compile(r"\r|_(?=x[0-9A-Fa-f]{4}_)")


def check_size(n: int, p: int, m: int) -> None:
    """Refuse m tables of n rows and p columns if they do not fit on a sheet."""
    rows, columns = n * (m + 1) + 1, p + 2
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise ValueError(
            f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, but the long table "
            f"has {rows:,} and {columns:,}. Write CSV or Parquet."
        )


def write(source: Source, path: Path) -> None:
    """Write one sheet. Everything is checked first, since a streamed sheet cannot be abandoned."""
    from openpyxl import Workbook

    check_size(source.n, len(source.variables), source.m)
    variables = source.key_columns(IMP, ID) + [
        _for_sheet(v).restored("excel") for v in source.variables
    ]
    displays = [v.display_in("excel") for v in variables]
    for variable in variables:
        _check(variable)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("imputations")
    sheet.freeze_panes = "C2"
    sheet.append([_cell(sheet, v.name) for v in variables])
    for k in range(source.m + 1):
        for row in source.cut(variables, [k]).itertuples(index=False, name=None):
            sheet.append([_cell(sheet, *each) for each in zip(row, displays, strict=True)])
    book.save(path)


def _for_sheet(variable: Variable) -> Variable:
    """Convert to the plain Python values that a cell takes."""
    family = variable.family
    if family == "category":
        return _for_sheet(variable.holding(variable.values.astype(object)))
    if is_text(variable) or loses_digits(variable, 10**_DIGITS):
        return as_text(variable)
    numbers = floats(variable)
    gaps = np.isnan(numbers)
    if family in ("date", "datetime"):
        if (numbers < _FIRST_DAY).any():
            return as_text(variable)
        step, unit = (DAY, "D") if time_kind(variable) == "date" else (1, "us")
        values = np.rint(np.nan_to_num(numbers) / step).astype("int64").view(f"M8[{unit}]")
    elif family == "duration" and time_kind(variable) == "clock":
        values = np.rint(np.nan_to_num(numbers)).astype("int64").view("m8[us]")
    elif family == "boolean":
        values = numbers == 1
    else:
        values = numbers / SECOND if family == "duration" else numbers
    return variable.holding(np.where(gaps, np.array(None), values.astype(object)))


def _check(variable: Variable) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    for value in {variable.name, *variable.values.tolist()}:
        odd = isinstance(value, str) and (
            len(value) > _MOST_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(value)
        )
        if odd or (isinstance(value, float) and math.isinf(value)):
            raise ValueError(
                f"Column {variable.name!r} holds {value!r:.40}, and a cell can hold no infinity, "
                f"no control character and at most {_MOST_CHARACTERS:,} characters. "
                "Change it, or write CSV or Parquet."
            )


def _cell(sheet: Any, value: Any, display: str = "") -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import is_date_format

    if value is None or value == "":
        return None
    # Left to guess, openpyxl takes "=..." for a formula and drops a float's last digit.
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # so that it stays text when the user edits it
        return cell
    number = isinstance(value, float)
    cell = WriteOnlyCell(sheet, str(value).removesuffix(".0") if number else value)
    if number:
        cell.data_type = "n"
    if display and is_date_format(display) == (cell.data_type == "d"):
        cell.number_format = display
    return cell
