"""Read numbers as people write them."""

import unicodedata
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pandas as pd

from skmice._readers._cells import RawCells
from skmice._readers._options import flag
from skmice._readers._texts import Texts
from skmice._utils._checks import warn
from skmice._utils._types import Array

_SIGNS = "%$€£¥"
_OTHER = {".": ",", ",": "."}
_WIDE = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = _WIDE | {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x2009: " ", 0x202F: " "}
_HAS_LOOKALIKE = f".*[{''.join(map(chr, _LOOKALIKES))}].*"
_ACCOUNTING = r"\(.*\)|.*-"  # negative to an accountant; to others a band or a footnote
# Digits that a number would damage: by losing zeros, or their last places.
CODE = r"0\d[0-9.,]*|\d{19,}"
STANDARD = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"  # what R and pandas read too


def _pattern(mark: str) -> str:
    groups = "|".join(rf"(?:[{sign}]\d{{3}})+" for sign in f"{_OTHER[mark]} '")
    lakhs = rf"[1-9]\d?(?:[{_OTHER[mark]}]\d\d)+[{_OTHER[mark]}]\d{{3}}"
    digits = rf"(?:[1-9]\d{{0,2}}(?:{groups})|{lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    pad, bare = f"[{_SIGNS} ]*", rf"(?:{digits})(?:[eE][+-]?\d{{1,3}})?"
    return rf"(?:-|{pad}[+-]){pad}{bare}{pad}|{pad}{bare}{pad}-?|{pad}\({pad}{bare}{pad}\){pad}"


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_EITHER = "|".join(_PATTERNS.values())


def _in_ascii(text: Texts) -> Texts:
    return text.changed(text.fit(_HAS_LOOKALIKE), lambda cell: cell.translate(_LOOKALIKES))


def are_numeric(text: Texts) -> Array:
    """Mark the texts that are numbers under either decimal mark."""
    return _in_ascii(text).fit(_EITHER)


def numeric_cells(cells: RawCells) -> Array:
    """Mark the cells that are numbers."""
    marks = cells.plain.copy()
    marks[~cells.plain] = are_numeric(cells.text[~cells.plain])
    return marks


def are_bands(cells: RawCells, numbers: Array) -> bool:
    """Whether all of a column's numbers are written like 50- or (1)."""
    return bool(cells.text[numbers].fit(_ACCOUNTING).all())


def signs_in(cells: RawCells) -> list[str]:
    """Return the percent and currency signs that occur."""
    signed = cells.text[cells.others(f".*[{_SIGNS}].*")]
    return [sign for sign in _SIGNS if signed.fit(f".*[{sign}].*").any()]


def _evidence(cells: RawCells) -> tuple[str, str] | None:
    """Return the decimal mark that a column proves, or "" if it has two readings, and a cell."""
    typed = cells.text[~cells.stored]
    for text in (typed[np.arange(min(len(typed), 50))], typed):
        text = _in_ascii(text[text.fit(".*[.,].*")])
        point, comma = (text.fit(_PATTERNS[mark]) for mark in ".,")
        if cell := text.first(point != comma):
            return "." if point[(point != comma).argmax()] else ",", cell
    cell = text.first(point & text.fit(".*,.*")) or text.first(point)
    return ("", cell) if cell else None


def decimal_mark(columns: list[RawCells], delimiter: str | None) -> str:
    """Find the one decimal mark of a file."""
    if delimiter == "," and all(cells.plain.all() for cells in columns):
        return "."
    found = [(*shown, cells.options.name) for cells in columns if (shown := _evidence(cells))]
    proofs = {mark: f"{cell!r} in column {name!r}" for mark, cell, name in found if mark}
    if len(proofs) > 1:
        raise ValueError(
            f"The file has a decimal point ({proofs['.']}) and a decimal comma ({proofs[',']}). "
            f"Name the right one with {flag('decimal')}, and a column of codes with "
            f"{flag('categorical')}."
        )
    if "," in proofs and delimiter != ";":
        warn(
            f"{proofs[',']} was read with a decimal comma. If it is a code, use "
            f"{flag('categorical')}."
        )
    for _, cell, name in (each for each in found if not each[0]):
        sign = "," if "," in cell else "."
        if not proofs and (sign, delimiter) != (".", ","):
            raise ValueError(
                f"In column {name!r}, the {sign!r} of {cell!r} may mark decimals or thousands. "
                f"Name the decimal mark: {flag('decimal', '.')} or {flag('decimal', ',')}"
            )
        if _OTHER[sign] in proofs:
            warn(
                f"In column {name!r}, the {sign!r} of {cell!r} was read as marking thousands, "
                f"because of {proofs[_OTHER[sign]]}. Otherwise pass {flag('decimal', sign)}."
            )
    return next(iter(proofs), ".")


def may_be_codes(cells: RawCells, series: pd.Series, mark: str) -> bool:
    """Whether numbers would lose something of the cells: +49, 12E3, 1,234, 250.10 by 250.1."""
    doubtful = rf"\+.*|\d+[eE]\d+|-?[1-9]\d{{0,2}}[,{_OTHER[mark]}]\d{{3}}"
    typed = cells.text[~cells.stored]
    return bool(typed.fit(doubtful).any()) or series.nunique() < len(cells.text.factorize()[1])


def read_numbers(cells: RawCells, mark: str, note: Callable[[str], None]) -> pd.Series:
    """Convert a column: to integers if all cells are written as such, and else to floats."""
    text = cells.text
    odd = ~cells.plain if mark == "." else ~(cells.plain & (cells.stored | text.fit(r"-?\d+")))
    if odd.any():
        text = _respelled(cells, odd, mark, note)
    numbers = text.numbers(float)
    if np.isinf(numbers).any():
        cells.refuse(np.isinf(numbers), "numbers")
    if not len(text) or (numbers != np.floor(numbers)).any() or not text.fit(r"-?\d{1,18}").all():
        return cells.series(numbers)
    complete = len(text) == len(cells.typed.text)
    return cells.series(text.numbers(int) if complete else pd.array(text.numbers(int), "Int64"))


def _respelled(cells: RawCells, odd: Array, mark: str, note: Callable[[str], None]) -> Texts:
    """Spell the odd cells as Python would."""
    text, strays = _in_ascii(cells.text[odd]), odd.copy()
    strays[odd] = ~text.fit(_PATTERNS[mark])
    if strays.any():
        cells.refuse(strays, "numbers")
    name, signs = cells.options.name, signs_in(cells)
    if len(signs) > 1:
        raise ValueError(f"Column {name!r} mixes {' and '.join(signs)}. Convert it to one unit.")
    if cell := text.first(text.fit(r".*\(.*|.*-")):
        if cells.options.kind is None:
            note(
                f"In column {name!r}, {cell!r} was read as a negative number. If it names a band "
                f"or a code, pass {flag('categorical', name)}."
            )
        text = text.replace(r"^(.*)-$", r"-\1").replace(r"\(", "-")
    percents = text.fit(".*%.*")
    text = text.replace(f"[{_SIGNS}{_OTHER[mark]} ')+]", "").replace(",", ".")
    if signs == ["%"] and "%" in cells.typed.display:  # a workbook stores 12% as 0.12
        text = text.changed(percents, lambda cell: format(Decimal(cell).scaleb(-2), "f"))
    elif signs:
        note(
            f"Column {name!r} was read as numbers, without the sign {signs[0]}. To keep the text, "
            f"pass {flag('categorical', name)}."
        )
    if odd.all():
        return text
    merged = cells.text.objects().copy()
    merged[odd] = text.objects()
    return Texts(merged)
