"""Read numbers as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from skmice._types import Array

_SIGNS = "%$€£¥"
_OTHER = {".": ",", ",": "."}
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_PLAIN_LINES = re.compile(r"(?:-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,3})?\n)++")
_CODE = re.compile(r"0[0-9][0-9.,]*|[0-9]{19,}")
_WIDE = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = _WIDE | {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x2009: " ", 0x202F: " "}


def _pattern(mark: str) -> re.Pattern[str]:
    other = _OTHER[mark]
    grouped = rf"[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    digits = rf"(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?[0-9]{{1,3}})?")


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


def plain_number(cell: Any, mark: str) -> str | None:
    """Spell a cell as Python would, given the decimal mark; None if it is no number."""
    if type(cell) is float:
        return repr(cell)
    if mark == "." and _PLAIN.fullmatch(cell):
        return cell
    text = cell if cell.isascii() else cell.translate(_LOOKALIKES)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text[text.endswith(")") : -1]  # as accountants write negative numbers
    text = ("-" + text[1:].strip(_SIGNS + " ")) if text[:1] == "-" else text.strip(_SIGNS + " ")
    if not _PATTERNS[mark].fullmatch(text):
        return None
    return text.replace(_OTHER[mark], "").replace(" ", "").replace("'", "").replace(",", ".")


def all_plain(cells: Sequence[Any]) -> bool:
    """Whether all cells are numbers as programs write them. One match settles a whole column."""
    if any(type(cell) is not str for cell in cells):
        return False
    text = "\n".join([*cells, ""])
    return text.count("\n") == len(cells) and _PLAIN_LINES.fullmatch(text) is not None


def looks_numeric(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def signs_in(cells: Sequence[Any]) -> list[str]:
    """Return the percent and currency signs that occur."""
    text = "".join(cell for cell in cells if type(cell) is str)
    return [sign for sign in _SIGNS if sign in text]


def shown_mark(cells: Sequence[Any]) -> tuple[str, str] | None:
    """Return the decimal mark that a column proves, with a cell that proves it."""
    for cell in cells:
        if type(cell) is str and ("," in cell or "." in cell):
            fitting = [mark for mark in _OTHER if plain_number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0], cell
    return None


def two_readings(cells: Sequence[Any], sign: str) -> str | None:
    """Return a cell such as 1,234, in which ``sign`` may mark decimals or thousands."""
    for cell in cells:
        if type(cell) is str and sign in cell and all(plain_number(cell, m) for m in _OTHER):
            return cell
    return None


def is_code(cell: Any) -> bool:
    """Whether digits would be damaged as a number: by losing zeros, or their last places."""
    return type(cell) is str and _CODE.fullmatch(cell) is not None


def to_array(numbers: Sequence[str]) -> Array:
    """Convert plain spellings, to integers if all are written as such."""
    whole = all(len(text.lstrip("+-")) <= 18 and text.lstrip("+-").isdigit() for text in numbers)
    return np.array(list(map(int if whole else float, numbers)), np.int64 if whole else float)
