"""Files for Mplus: a table of numbers per imputation, their list, and the input file."""

import re
import textwrap
from pathlib import Path

import numpy as np

from skmice._exports._clocks import DAY, SECOND
from skmice._exports._names import legal_names
from skmice._exports._source import Source, Variable
from skmice._exports._values import as_numbers, floats
from skmice._table._families import TIMES

_RESERVED = "all are at by is on pon pwith with xwith"
_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_WIDTH = 80  # Mplus reads no further than column 90


def check_name(path: Path) -> None:
    """Refuse a name that Mplus could not read in its list of files."""
    if not re.fullmatch(r"[\w.-]{1,50}", path.stem, re.ASCII):
        raise ValueError(
            f"Mplus cannot read files named after {path.name!r}. "
            "Use at most 50 plain letters, digits, dots, hyphens and underscores."
        )


def companions(path: Path, m: int) -> list[Path]:
    """Return the list of data files, and then those files."""
    return [path.with_name(f"{path.stem}{end}.dat") for end in ("list", *range(1, m + 1))]


def write(source: Source, path: Path) -> None:
    """Write all files into the folder of ``path``."""
    names = legal_names([v.name for v in source.variables], "Mplus", _NAME, 8, _RESERVED.split())
    variables = [_converted(v) for v in source.variables]
    code = _missing_code(variables)
    listing, *files = companions(path, source.m)
    for k, file in enumerate(files, 1):
        source.cut(variables, [k]).to_csv(
            file, sep="\t", na_rep=str(code), header=False, index=False, float_format=_spell
        )
    listing.write_text("".join(f"{file.name}\n" for file in files))
    lines = [
        f"DATA: FILE IS {listing.name};",
        "  TYPE = IMPUTATION;",
        *textwrap.wrap(f"VARIABLE: NAMES ARE {' '.join(names)};", _WIDTH, subsequent_indent="    "),
        f"  MISSING ARE ALL ({code});",
    ]
    for name, given, written in zip(names, source.variables, variables, strict=True):
        lines += _comments(name, given, written)
    path.write_text("\n".join(lines) + "\n")


def _converted(variable: Variable) -> Variable:
    if variable.family in TIMES:
        unit = SECOND if variable.family == "duration" else DAY
        return variable.holding(floats(variable) / unit, value_labels={})
    coded = as_numbers(variable)
    if np.isinf(coded.values).any():
        raise ValueError(f"Column {variable.name!r} holds infinity, which Mplus cannot read.")
    if variable.family == "integer":  # in full, however long
        return coded.holding(variable.values)
    return coded


def _spell(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _missing_code(variables: list[Variable]) -> int:
    """Return the first of -9999, -99999, ... that no value comes near."""
    code = -9999
    while any((np.abs(floats(v) - code) < 1).any() for v in variables):
        code = code * 10 - 9
    return code


def _comments(name: str, given: Variable, written: Variable) -> list[str]:
    """Say what a column was called and what its numbers mean."""
    notes = [ascii(given.name)] if name != given.name else []
    if given.family in TIMES:
        notes.append("seconds" if given.family == "duration" else "days since 1970-01-01")
    notes += [f"{_spell(code)} = {text!a}" for code, text in written.value_labels.items()]
    # "!*" would open a comment that runs on over the user's own commands.
    text = f"{name}: {', '.join(notes)}".replace("!", r"\x21") if notes else ""
    return textwrap.wrap(text, _WIDTH, initial_indent="! ", subsequent_indent="!   ")
