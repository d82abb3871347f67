"""Write a table of results as CSV, a workbook or a page. Users' labels stay text in each."""

import html
import math
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from skmice._exports._excel import _cell
from skmice._utils._files import optional, replacing
from skmice.cli._output import printable, tell
from skmice.pooling._display import _number

# A spreadsheet would run such a cell, unless it holds only numbers, as "-0.5 (1.2)" does.
_FORMULA = re.compile(r"(?!-\d[\d.]*( [(\[][-\d., ]+[)\]])?\Z)\s*[-=+@]")
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font-family: system-ui, sans-serif; }}
table {{ border-collapse: collapse; border: solid; border-width: 2px 0; }}
thead {{ border-bottom: 1px solid; }}
th, td {{ padding: 0.2em 0.7em; white-space: pre; }}
th {{ text-align: left; }}
tbody th {{ font-weight: normal; vertical-align: top; }}
td {{ text-align: right; }}
</style>
</head>
<body>
<h1>{title}</h1>
{table}
{notes}
</body>
</html>
"""


def add_output(parser: ArgumentParser) -> None:
    """Add the flags that send the results elsewhere."""
    add = parser.add_argument_group("the results").add_mutually_exclusive_group().add_argument
    add("-o", "--output", metavar="FILE", help="write them to a .csv, .xlsx or .html file")
    add("--csv", action="store_true", help="print all statistics, in full precision, as CSV")


def check_output(args: Namespace) -> None:
    """Refuse, before any work, a file that cannot be written."""
    if args.output is None:
        return
    path = Path(args.output).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"--output must end in .csv, .xlsx or .html; got {args.output!r}.")
    if path.exists() and path.samefile(Path(args.file).expanduser()):
        raise ValueError("--output names the file of imputations. Choose another name.")
    if path.suffix.lower() == ".xlsx":
        optional("openpyxl", "Writing a workbook")


def write_results(args: Namespace, table: pd.DataFrame, notes: list[str]) -> None:
    """Write the file of ``--output``. The first note is its title."""
    with replacing(args.output) as path:
        _WRITERS[Path(args.output).suffix.lower()](table, notes, path)
    tell("note", f"Wrote {args.output}.")


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table one row of names, and turn its index into columns."""
    names = [": ".join(map(str, x)) if isinstance(x, tuple) else x for x in table.columns]
    return table.set_axis(names, axis=1).reset_index()


def as_csv(table: pd.DataFrame) -> str:
    """Return CSV in which an apostrophe keeps a label from being run as a formula."""

    def guarded(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = value.replace("\r", r"\r")  # which would end the row, unquoted
        return f"'{text}" if _FORMULA.match(value) else text

    return flat(table).map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n")


def _write_csv(table: pd.DataFrame, notes: list[str], path: Path) -> None:
    # Without the mark at its start, Excel would not read the file as UTF-8.
    path.write_text(as_csv(table), "utf-8-sig")


def _write_excel(table: pd.DataFrame, notes: list[str], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    def storable(value: Any) -> Any:
        if not isinstance(value, float) or math.isfinite(value):
            return value
        return None if math.isnan(value) else str(value)

    table, book = flat(table), Workbook(write_only=True)
    sheet = book.create_sheet("results")
    for j, (name, column) in enumerate(table.items(), 1):
        widest = 10 if column.dtype.kind == "f" else column.astype(str).str.len().max()
        sheet.column_dimensions[get_column_letter(j)].width = min(
            max(widest, len(str(name))) + 2, 60
        )
    for row in [table.columns, *table.itertuples(index=False), [], *([note] for note in notes)]:
        sheet.append([_cell(sheet, storable(value)) for value in row])
    book.save(path)


def _write_html(table: pd.DataFrame, notes: list[str], path: Path) -> None:
    title, *rest = (html.escape(printable(note)) for note in notes)
    with pd.option_context("display.max_colwidth", None):
        body = table.to_html(float_format=_number, na_rep="", border=0, index_names=False)
    page = _PAGE.format(title=title, table=body, notes="\n".join(f"<p>{x}</p>" for x in rest))
    path.write_text(page, "utf-8")


_WRITERS = {".csv": _write_csv, ".xlsx": _write_excel, ".html": _write_html, ".htm": _write_html}
