"""Decide which cells are gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmice._checks import warn
from skmice._readers._numbers import plain_number
from skmice._readers._options import flag

_ALWAYS = {"", "NA", "<NA>", "NaT", ".", "?", "\\N"}
_ALWAYS |= {"#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NV"}
_ANY_CASE = {"n/a", "n.a.", "nan", "null"}
# Among numbers these can only be gaps. Among words they may be answers.
_AMONG_NUMBERS = {"na", "-", "--", "\u2013", "\u2014", "..", "...", "missing", "unknown"}
_CODES = {sign * code for sign in (1, -1) for code in (9, 99, 999, 9999, 99999, 999999)}


def is_gap(cell: Any) -> bool:
    """Whether a cell is a usual spelling of a gap."""
    return type(cell) is str and (cell in _ALWAYS or cell.lower() in _ANY_CASE)


def is_gap_among_numbers(cell: Any) -> bool:
    """Whether a cell is a gap, provided that its column holds numbers or dates."""
    return is_gap(cell) or (type(cell) is str and cell.lower() in _AMONG_NUMBERS)


def numeric_codes(codes: Sequence[str]) -> list[float]:
    """Return the values of those missing codes that are numbers, so that -99 matches -99.0."""
    spelled = (plain_number(code, ".") or plain_number(code, ",") for code in codes)
    return [float(text) for text in spelled if text is not None]


def report_spellings(name: str, spellings: Sequence[str], levels: Sequence[str] = ()) -> None:
    """Say which cells were taken for gaps, unless that is plain."""
    countries = bool(levels) and all(len(level) == 2 and level.isupper() for level in levels)
    odd = [text for text in spellings if text and (text != "NA" or countries)]
    if odd:
        remedy = f" If it is an answer, pass {flag('keep', odd[0])}." if levels else ""
        warn(f"In column {name!r}, {' and '.join(map(repr, odd))} was read as missing.{remedy}")


def report_doubtful_levels(name: str, levels: Sequence[str], keep: Sequence[str]) -> None:
    """Point out levels that may be gaps."""
    for level in levels:
        if level not in keep and (is_gap_among_numbers(level) or level == "None"):
            warn(
                f"In column {name!r}, {level!r} was read as an answer. If it marks a gap, pass "
                f"{flag('missing', f'{name}={level}')}."
            )


def report_doubtful_codes(name: str, series: pd.Series) -> None:
    """Point out a value such as -99 that lies far from all others."""
    values = np.unique(series.dropna().to_numpy(float))
    for code, rest in (
        ((values[0], values[1:]), (values[-1], values[:-1])) if len(values) > 2 else ()
    ):
        distance = np.abs(rest - code).min()
        if code in _CODES and (distance > np.ptp(rest) or code < 0 <= rest.min()):
            warn(
                f"In column {name!r}, {code:.0f} lies far from the other values. If it marks a "
                f"gap, pass {flag('missing', f'{name}={code:.0f}')}."
            )
