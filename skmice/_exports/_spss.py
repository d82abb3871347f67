"""An SPSS file in the layout of its own multiple imputation."""

from pathlib import Path

import numpy as np

from skmice._exports._clocks import SECOND, clock_of
from skmice._exports._names import legal_names
from skmice._exports._source import Source, Variable
from skmice._exports._values import (
    as_c_text,
    as_numbers,
    floats,
    is_text,
    level_names,
    loses_digits,
    shortened,
    shows_text,
    time_kind,
)
from skmice._table._families import TIMES
from skmice._utils._checks import warn

_KEY = "Imputation_"
_RESERVED = "all and by eq ge gt le lt ne not or to with"
_NAME = r"[^\W\d_]([\w.@#$]*[\w@#$])?"
_TIME_FORMATS = {"date": "SDATE10", "datetime": "DATETIME20", "clock": "TIME11"}
_MOST_BYTES = 32_767


def write(source: Source, path: Path) -> None:
    """Write the incomplete table and then each completed one."""
    import pyreadstat

    given = source.key_columns(_KEY) + source.variables
    names = legal_names([v.name for v in given], "SPSS", _NAME, 64, _RESERVED.split())
    variables = dict(zip(names, (_converted(v, source.n) for v in given), strict=True))
    frame = source.cut(list(variables.values()), range(source.m + 1)).set_axis(names, axis=1)
    described = list(zip(names, given, variables.values(), strict=True))
    pyreadstat.write_sav(
        frame,
        str(path),
        compress=path.suffix.lower() == ".zsav",
        column_labels=[
            shortened(v.label or v.name, 255, v.name) if v.label or name != v.name else None
            for name, v in variables.items()
        ],
        variable_value_labels={
            name: {code: shortened(text, 120, v.name) for code, text in v.value_labels.items()}
            for name, v in variables.items()
            if v.value_labels
        },
        missing_ranges={n: v.missing_ranges for n, v in variables.items() if v.missing_ranges},
        variable_measure={name: _measure(old) for name, old, _ in described},
        variable_format={
            name: shown for name, old, new in described if (shown := _display(old, new))
        },
    )


def _converted(variable: Variable, n: int) -> Variable:
    if variable.family in TIMES:
        clock = clock_of("spss", _time_format(variable))
        seconds = clock.to_numbers(floats(variable)) if clock else floats(variable) / SECOND
        if variable.source != "spss":
            return variable.holding(seconds, value_labels={}, missing_ranges=[])
        return _with_missing_codes(variable.holding(seconds).restored("spss"), n, float)
    if _has_text_codes(variable) or is_text(variable) or loses_digits(variable):
        return _with_missing_codes(_text(variable), n, str)
    return _with_missing_codes(as_numbers(variable), n, float)


def _time_format(variable: Variable) -> str:
    own = variable.display_in("spss")
    clock = clock_of("spss", own)
    if clock and (clock.kind == "duration") == (variable.family == "duration"):
        return own
    return _TIME_FORMATS.get(time_kind(variable), "F12.3")


def _has_text_codes(variable: Variable) -> bool:
    """Whether categories came from a labelled text column. Stata's letters label numbers."""
    if variable.family != "category" or not _text_labels(variable):
        return False
    return all(isinstance(level, str) for level in variable.values.cat.categories)


def _text_labels(variable: Variable) -> dict[str, str]:
    labels = variable.value_labels
    return labels if all(isinstance(code, str) for code in labels) else {}


def _text(variable: Variable) -> Variable:
    labels, texts = _text_labels(variable), as_c_text(variable, "SPSS")
    code_of = {
        text: code for code, text in level_names(labels).items() if variable.family == "category"
    }
    if any(len(text.encode()) > _MOST_BYTES for text in texts if text):
        raise ValueError(
            f"Column {variable.name!r} has text beyond SPSS's {_MOST_BYTES:,} bytes; shorten it."
        )
    coded = np.array([code_of.get(text, text) for text in texts], dtype=object)
    return variable.holding(coded, value_labels=labels)


def _with_missing_codes(variable: Variable, n: int, kind: type) -> Variable:
    """Put the user-missing codes back into the gaps that had one."""
    values = variable.values.to_numpy(copy=True)
    ranges = [r for r in variable.missing_ranges if isinstance(r["lo"], str) == (kind is str)]
    if any(((values[n:] >= r["lo"]) & (values[n:] <= r["hi"])).any() for r in ranges):
        warn(
            f"Imputed values of {variable.name!r} fall among its codes for missing, so its gaps "
            "are written as system-missing and the codes are not declared."
        )
        ranges = []
    for row, code in variable.missing_codes.items():
        same_kind = isinstance(code, str) == (kind is str)
        if same_kind and any(r["lo"] <= code <= r["hi"] for r in ranges):
            values[row] = code
    if kind is str:  # pyreadstat makes a column as wide as its longest value, and would cut codes
        codes = [*variable.value_labels, *(r["lo"] for r in ranges)]
        width = max((len(code.encode()) for code in codes), default=0)
        values[0] += " " * (width - len(values[0].encode()))
    declared = [r["lo"] if r["lo"] == r["hi"] else r for r in ranges]
    return variable.holding(values, missing_ranges=declared)


def _measure(variable: Variable) -> str:
    if variable.family == "category" and variable.values.cat.ordered:
        return "ordinal"
    if variable.measure in ("nominal", "ordinal", "scale"):
        return variable.measure
    if variable.family == "category":
        return "nominal"
    nominal = variable.family == "boolean" or is_text(variable) or variable.name == _KEY
    return "nominal" if nominal else "scale"


def _display(given: Variable, written: Variable) -> str | None:
    if given.family in TIMES:
        return _time_format(given)
    if written.values.dtype.kind != "f":
        return None
    if (own := written.display_in("spss")) and not shows_text(own):
        return own
    numbers = written.values.dropna().to_numpy()
    digits = len(f"{np.abs(numbers).max(initial=0):.0f}")
    decimals = 0 if (numbers == np.floor(numbers)).all() else 2
    return f"F{min(max(8, digits + decimals + 2), 40)}.{decimals}"
