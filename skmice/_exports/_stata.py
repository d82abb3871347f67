"""A Stata file in the flong layout."""

from pathlib import Path

import numpy as np
import pandas as pd

from skmice._exports._names import legal_names
from skmice._exports._source import Source, Variable
from skmice._exports._values import (
    DAY,
    SECOND,
    as_numbers,
    as_text,
    floats,
    is_text,
    loses_digits,
    shortened,
)

_RESERVED = "byte double float if in int long strL using with"
_NAME = r"(?!str\d+$)[^\W\d_]\w*"
_EPOCH = 3653 * DAY  # from 1960 to 1970
_CLOCKS = {"date": (_EPOCH, DAY), "datetime": (_EPOCH, 1e3), "duration": (0, SECOND)}
_TIME_FORMATS = {"date": "%td", "datetime": "%tc"}
_MOST_CODE = 2_147_483_620


def write(source: Source, path: Path) -> None:
    """Write the incomplete table and then each completed one."""
    import pyreadstat

    keys = [*source.key_columns("_mi_m", "_mi_id"), _incomplete_flag(source)]
    given = source.variables
    names = legal_names([v.name for v in given], "Stata", _NAME, 32, _RESERVED.split())
    variables = dict(zip(names, map(_converted, given), strict=True))
    letters = {name: _hard_missing(v) for name, v in variables.items()}
    columns = [_with_letters(v, letters[name]) for name, v in variables.items()]
    frame = source.cut(columns + keys, range(source.m + 1))
    pyreadstat.write_dta(
        frame.set_axis(names + [key.name for key in keys], axis=1),
        str(path),
        column_labels={
            name: shortened(v.label or v.name, 80, v.name)
            for name, v in variables.items()
            if v.label or name != v.name
        },
        variable_value_labels={n: v.value_labels for n, v in variables.items() if v.value_labels},
        missing_user_values={n: sorted(set(own.values())) for n, own in letters.items() if own},
        variable_format={
            name: _TIME_FORMATS[v.family]
            for name, v in zip(names, given, strict=True)
            if v.family in _TIME_FORMATS
        },
    )


def _incomplete_flag(source: Source) -> Variable:
    """Flag the imputed rows in table 0; in the other tables the flag is missing."""
    flags = np.full(source.n * (source.m + 1), np.nan)
    flags[: source.n] = 0
    for variable in source.variables:
        flags[variable.rows] = 1
    return Variable("_mi_miss", pd.Series(flags), np.arange(source.n))


def _converted(variable: Variable) -> Variable:
    if variable.family in _CLOCKS:
        origin, unit = _CLOCKS[variable.family]
        return variable.holding((floats(variable) + origin) / unit, value_labels={})
    # Stata's mi takes only numbers as imputed variables.
    if (is_text(variable) and not len(variable.rows)) or loses_digits(variable):
        texts = [text or "" for text in as_text(variable).values.tolist()]
        return variable.holding(np.array(texts, dtype=object), value_labels={}, missing_codes={})
    coded = as_numbers(variable)
    if variable.family == "category" and not all(map(_can_label, coded.value_labels)):
        coded = as_numbers(variable.holding(variable.values, value_labels={}))
    labels = {int(code): text for code, text in coded.value_labels.items() if _can_label(code)}
    return coded.holding(coded.values, value_labels=labels)


def _can_label(code: float) -> bool:
    return abs(code) <= _MOST_CODE and code == int(code)


def _hard_missing(variable: Variable) -> dict[int, str]:
    """Return the letters of gaps that stay. Stata would discard imputations of a lettered gap."""
    imputed = set(variable.rows.tolist())
    return {
        row: code
        for row, code in variable.missing_codes.items()
        if row not in imputed and isinstance(code, str) and len(code) == 1 and "a" <= code <= "z"
    }


def _with_letters(variable: Variable, letters: dict[int, str]) -> Variable:
    if not letters:
        return variable
    values = variable.values.to_numpy(dtype=object, copy=True)
    values[list(letters)] = list(letters.values())
    return variable.holding(values)
