"""Decide which cells are gaps."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skmice._readers._cells import RawCells
from skmice._readers._options import flag
from skmice._utils._checks import warn
from skmice._utils._types import Array

GAP = (
    r"|NA|<NA>|NaT|\.|\?|\\N|#(?:N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NV)|"
    r"(?i:n/a|n\.a\.|nan|null)"
)
# Among numbers these can only be gaps. Among words they may be answers.
AMONG_NUMBERS = GAP + "|(?i:na|--?|\u2013|\u2014|[.]{2,3}|missing|unknown)"
# What surveys use for "refused", "does not know" and the like: 9, 98, 997, 8888, 99.9.
_CODE = re.compile(r"-?(9+[5-8]?|7+|8+|66+|99+\.9+)")
_MOST_CODES = 6


def numeric_codes(codes: Sequence[str]) -> list[float]:
    """Return the values of those missing codes that are numbers, so that -99 matches -99.0."""
    spelled = (re.sub(r",(?=\d{3}\b)", "", code).replace(",", ".") for code in codes)
    return [float(text) for text in spelled if re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d+)?", text)]


def report_spellings(cells: RawCells, gaps: Array, among_words: bool) -> None:
    """Say which cells were taken for gaps, unless that is plain."""
    odd = [text for text in dict.fromkeys(cells.text[gaps].objects()) if text]
    if "NA" in odd and not (among_words and cells.text[~gaps].fit("[A-Z]{2}").all()):  # Namibia
        odd.remove("NA")
    if odd:
        name = cells.options.name
        remedy = flag("keep", odd[0]) + ("" if among_words else f" and {flag('categorical', name)}")
        warn(
            f"In column {name!r}, {' and '.join(map(repr, odd))} was read as missing. If it is an "
            f"answer, pass {remedy}."
        )


def report_doubtful_levels(cells: RawCells, keep: Sequence[str]) -> None:
    """Point out levels that may be gaps."""
    name = cells.options.name
    for level in dict.fromkeys(cells.text[cells.others(f"{AMONG_NUMBERS}|None")].objects()):
        if level not in keep:
            warn(
                f"In column {name!r}, {level!r} was read as an answer. If it marks a gap, pass "
                f"{flag('missing', f'{name}={level}')}."
            )


def report_doubtful_codes(name: str, series: pd.Series) -> None:
    """Point out values such as -99, or 998 and 999, that lie far from all others."""
    values = series.to_numpy(float, na_value=np.nan)
    if not len(values) or not any(_is_code(end.reduce(values)) for end in (np.fmin, np.fmax)):
        return
    values = np.unique(values[~np.isnan(values)])
    # Below zero, -1 and -2 often keep -8 and -9 company.
    low = _run([x < 0 and (_is_code(x) or x in range(-6, 0)) for x in values[:_MOST_CODES]])
    high = _run([x > 0 and _is_code(x) for x in values[::-1][:_MOST_CODES]])
    above = _far(values[low:], high)
    below = _far(-values[: len(values) - above][::-1], low)
    rest = values[low : len(values) - above]
    if low and len(rest) > 1 and rest[0] >= 0 and np.diff(values[: low + 1]).max() > 2:
        below = low
    codes = [f"{x:.15g}" for x in (*values[:below], *values[len(values) - above :])]
    if any(len(code) > 1 or code == "9" for code in codes):
        flags = [flag("missing", f"{name}={code}") for code in codes]
        lie, mark = ("lie", "they mark gaps") if len(codes) > 1 else ("lies", "it marks a gap")
        warn(
            f"In column {name!r}, {' and '.join(codes)} {lie} far from the other values. If "
            f"{mark}, pass {' and '.join(flags)}."
        )


def _is_code(value: float) -> bool:
    return _CODE.fullmatch(f"{value:.15g}") is not None


def _run(marks: list[bool]) -> int:
    return [*marks, False].index(False)


def _far(values: Array, most: int) -> int:
    """Count the last of some sorted values that lie further off than the others are spread."""
    for k in range(min(most, len(values) - 2), 0, -1):
        if values[-k] - values[-k - 1] > values[-k - 1] - values[0]:
            return k
    return 0
