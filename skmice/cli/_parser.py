"""The commands and their flags."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from skmice import __version__
from skmice.cli import _impute, _inspect, _pool
from skmice.cli._output import tell


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a script would break once a similar flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}. See {self.prog} --help.")
        self.exit(2)


def build_parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = _Parser(prog="skmice", description="Multiple imputation, from file to pooled table.")
    parser.add_argument("--version", action="version", version=f"skmice {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{inspect,impute,pool}")
    for name, run, groups, summary in (
        ("inspect", _inspect.run, [_model], "show how a file is read and would be imputed"),
        ("impute", _impute.run, [_run, _model], "write m completed copies of a file"),
        ("pool", _pool.run, [_analysis], "fit a regression to each copy, and pool the results"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(run=run)
        what = "CSV, TSV, Parquet, Excel, SPSS, Stata or SAS"
        command.add_argument("file", help="written by skmice impute" if name == "pool" else what)
        for add_group in (*groups, _columns, _reading):
            add_group(command)
    return parser


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.removeprefix("-").isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return read


def _repeated(metavar: str, help: str) -> dict[str, Any]:
    return {"action": "append", "default": [], "metavar": metavar, "help": help}


def _run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the run").add_argument
    formats = ".csv, .tsv, .parquet, .xlsx, .sav, .dta, .inp (Mplus) or .skmice"
    add("-o", "--output", required=True, metavar="OUT", help=f"ends in {formats}")
    add("-m", type=_whole(1), default=5, help="completed copies (default: 5)")
    add("--sweeps", type=_whole(1), default=5, metavar="N", help="per copy (default: 5)")
    add("--seed", type=_whole(0), metavar="N", help="default: a new one, which is printed")
    add("--jobs", type=_whole(-1), default=1, metavar="N", help="cores to use; -1 for all")
    add("--report", metavar="HTML", help="also write a page of diagnostics")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the imputation model").add_argument
    add("--method", **_repeated("[COLUMN=]NAME", "such as bmi=norm; alone, for all other columns"))
    add("--exclude", **_repeated("COLUMN", "copy it, but neither impute it nor predict from it"))
    add("--cluster", metavar="COLUMN", help="the groups of two-level data")


def _analysis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", help='such as "y ~ x + z"')
    add = parser.add_argument_group("the analysis").add_argument
    add("--model", choices=_pool.MODELS, default="ols", help="default: ols")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--exponentiate", action="store_true", help="give odds ratios or rate ratios")
    add("--csv", action="store_true", help="print all statistics, in full precision, as CSV")


def _columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the columns (each flag may be repeated)").add_argument
    add("--missing", **_repeated("[COLUMN=]CODE", "a value that marks a gap, such as -99"))
    add("--keep", **_repeated("TEXT", "text that is an answer, although it looks like a gap"))
    add("--categorical", **_repeated("COLUMN", "its values are unordered categories"))
    add("--ordinal", **_repeated("COLUMN[=LOW,...,HIGH]", "its values are ordered categories"))
    add("--numeric", **_repeated("COLUMN", "its values are amounts, despite zeros or labels"))


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file (detected unless given)").add_argument
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", metavar="CHARACTER", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--date-format", **_repeated("FORMAT", "such as %%d/%%m/%%Y; may be repeated"))
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--header", type=_whole(0), metavar="LINE", help="the line of the names; 0 for none")
    add("--skip", type=_whole(1), **_repeated("LINE", "a line to leave out; may be repeated"))
