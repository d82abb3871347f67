"""A Stata file in the flong layout."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._clocks import SECOND, clock_of
from skmice._exports._names import legal_names
from skmice._exports._source import Source, Variable
from skmice._exports._values import (
    as_c_text,
    as_numbers,
    floats,
    is_text,
    loses_digits,
    shortened,
    shows_text,
    time_kind,
)
from skmice._table._families import TIMES

_RESERVED = "byte double float if in int long strL using with"
_NAME = r"(?!str\d+$)[^\W\d_]\w*"
_TIME_FORMATS = {"date": "%td", "datetime": "%tc", "clock": "%tcHH:MM:SS"}
_MOST_CODE, _MOST_NUMBER, _MOST_COLUMNS = 2_147_483_620, 2.0**1023, 32_767


def write(source: Source, path: Path) -> None:
    """Write the incomplete table and then each completed one."""
    import pyreadstat

    keys = [*source.key_columns("_mi_m", "_mi_id"), _incomplete_flag(source)]
    given = source.variables
    own_names = {v.name for v in given if v.display_in("stata") and v.name.isascii()}
    names = legal_names([v.name for v in given], "Stata", _NAME, 32, _RESERVED.split(), own_names)
    variables = dict(zip(names, map(_converted, given), strict=True))
    letters = {name: _hard_missing(v) for name, v in variables.items()}
    columns = [_with_letters(v, letters[name]) for name, v in variables.items()]
    frame = source.cut(columns + keys, range(source.m + 1))
    pyreadstat.write_dta(
        frame.set_axis(names + [key.name for key in keys], axis=1),
        str(path),
        # haven cannot read long text in the later version, which only wider tables need.
        version=14 if frame.shape[1] <= _MOST_COLUMNS else 15,
        column_labels={n: _label(v) for n, v in variables.items() if v.label or n != v.name},
        variable_value_labels={n: v.value_labels for n, v in variables.items() if v.value_labels},
        missing_user_values={
            name: sorted(own)
            for name, v in variables.items()
            if (own := {*letters[name].values(), *filter(_letter, v.value_labels)})
        },
        variable_format={name: v.display for name, v in variables.items() if v.display},
    )


def _label(variable: Variable) -> str:
    text = variable.label or variable.name
    return shortened(text, len(text[:80].encode()), variable.name)  # Stata counts characters


def _incomplete_flag(source: Source) -> Variable:
    """Flag the imputed rows in table 0; in the other tables the flag is missing."""
    flags = np.full(source.n * (source.m + 1), np.nan)
    flags[: source.n] = 0
    for variable in source.variables:
        flags[variable.rows] = 1
    return Variable("_mi_miss", pd.Series(flags), np.arange(source.n))


def _converted(variable: Variable) -> Variable:
    """Convert to numbers or text, with the labels and the display format that Stata gets."""
    if variable.family in TIMES:
        coded = _times(variable)
    # Stata's mi takes only numbers as imputed variables.
    elif (is_text(variable) and not len(variable.rows)) or loses_digits(variable):
        texts = np.array(as_c_text(variable, "Stata"), dtype=object)
        return variable.holding(texts, value_labels={}, missing_codes={}, display=None)
    else:
        coded = as_numbers(variable)
        if variable.family == "category" and not all(map(_can_label, coded.value_labels)):
            coded = as_numbers(variable.holding(variable.values, value_labels={}))
        own = coded.display_in("stata")
        coded.display = None if shows_text(own) else own  # once text, now numbers
    if (coded.values.abs() >= _MOST_NUMBER).any():
        raise ValueError(
            f"Column {variable.name!r} holds infinity or nearly so, which Stata would take for a "
            "gap. Change it, or write CSV or Parquet."
        )
    labels: dict[Any, str]
    labels = {int(code): text for code, text in coded.value_labels.items() if _can_label(code)}
    if variable.source in ("stata", "sas") and coded.missing_codes is variable.missing_codes:
        lettered = variable.value_labels.items()
        labels |= {_letter(code): text for code, text in lettered if _letter(code)}
    values, seen = coded.values, coded.values.dropna()
    whole = variable.source == "stata" and variable.family in ("integer", "category")
    if whole and ((seen % 1 == 0) & (seen.abs() <= _MOST_CODE)).all():
        values = values.astype("Int32")
    return coded.holding(values, value_labels=labels)


def _times(variable: Variable) -> Variable:
    own = variable.display_in("stata")
    display = own if clock_of("stata", own) else _TIME_FORMATS.get(time_kind(variable), "")
    clock, ticks = clock_of("stata", display), floats(variable)
    if variable.family == "duration":  # in the unit of a clock, or else in seconds
        numbers = ticks / (clock.unit if clock else SECOND)
    else:
        assert clock is not None
        numbers = clock.to_numbers(ticks)
    labels = variable.value_labels if own else {}
    return variable.holding(numbers, value_labels=labels, display=display).restored("stata")


def _letter(code: object) -> str:
    """Return the letter of a missing code of Stata or SAS, or else nothing."""
    return code.lower() if isinstance(code, str) and re.fullmatch("[A-Za-z]", code) else ""


def _can_label(code: Any) -> bool:
    return not isinstance(code, str) and abs(code) <= _MOST_CODE and code == int(code)


def _hard_missing(variable: Variable) -> dict[int, str]:
    """Return the letters of gaps that stay. Stata would discard imputations of a lettered gap."""
    imputed = set(variable.rows.tolist())
    return {
        row: _letter(code)
        for row, code in variable.missing_codes.items()
        if row not in imputed and _letter(code)
    }


def _with_letters(variable: Variable, letters: dict[int, str]) -> Variable:
    if not letters:
        return variable
    values = variable.values.to_numpy(dtype=object, copy=True)
    values[list(letters)] = list(letters.values())
    return variable.holding(values)
