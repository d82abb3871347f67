"""Kinds of flag, and the flags that say how a file is read."""

import argparse
from collections.abc import Callable
from typing import Any

ANY_FILE = "CSV, TSV, Parquet, Excel, SPSS, Stata or SAS"


def whole(least: int) -> Callable[[str], int]:
    """Return the type of a flag that takes a whole number."""

    def read(text: str) -> int:
        if not text.removeprefix("-").isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return read


def repeated(metavar: str, help: str) -> dict[str, Any]:
    """Return the settings of a flag that may be given several times."""
    return {"action": "append", "default": [], "metavar": metavar, "help": help}


def add_input(parser: argparse.ArgumentParser, what: str = ANY_FILE) -> None:
    """Add the file to read, and the flags that say how."""
    parser.add_argument("file", help=what)
    _columns(parser)
    add_reading(parser)


def _columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the columns (each flag may be repeated)").add_argument
    add("--missing", **repeated("[COLUMN=]CODE", "a value that marks a gap, such as -99"))
    add("--keep", **repeated("TEXT", "text that is an answer, although it looks like a gap"))
    add("--categorical", **repeated("COLUMN", "its values are unordered categories"))
    add("--ordinal", **repeated("COLUMN[=LOW,...,HIGH]", "its values are ordered categories"))
    add("--numeric", **repeated("COLUMN", "its values are amounts, despite zeros or labels"))


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file (detected unless given)").add_argument
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", metavar="CHARACTER", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--date-format", **repeated("FORMAT", "such as %%d/%%m/%%Y; may be repeated"))
    add("--zone", **repeated("NAME=OFFSET", "such as CST=-06:00; may be repeated"))
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--header", type=whole(0), metavar="LINE", help="the line of the names; 0 for none")
    add("--skip", type=whole(1), **repeated("LINE", "a line to leave out; may be repeated"))
