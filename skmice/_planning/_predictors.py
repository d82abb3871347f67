"""Read the ``predictor_matrix`` setting."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._planning._settings import as_dict, positions_of
from skmice._table import container_of, to_frame
from skmice._utils._checks import as_list, position_of, suggest
from skmice._utils._types import Array, Label

CLUSTER = -2
_CODES = (CLUSTER, 0, 1, 2, 3, 4)


def is_whole_matrix(setting: Any, labels: list[Label]) -> bool:
    """Whether a setting has a code for every column, so that a 1 need not have been meant."""
    given = as_dict(setting)
    return given is None or all(len(as_dict(row) or ()) == len(labels) for row in given.values())


def read_rows(setting: Any, labels: list[Label], names: list[Label]) -> dict[Label, Array]:
    """Return the user's codes by column or block name, with one entry per column."""
    if setting is None or (isinstance(setting, str) and setting == "quickpred"):
        return {}
    given = as_dict(setting)
    if given is None:
        frame = _labelled(setting, labels)
        given = dict(frame.iterrows())
    for name in given:
        if name not in labels and name not in names:
            hint = suggest(name, [*labels, *names])
            raise ValueError(
                f"predictor_matrix has a row {name!r}, which is no column or block. {hint}"
            )
    return {name: _read_row(name, row, labels) for name, row in given.items()}


def _labelled(setting: Any, labels: list[Label]) -> pd.DataFrame:
    if isinstance(setting, pd.DataFrame):
        if not (setting.index.is_unique and setting.columns.is_unique):
            raise ValueError("predictor_matrix repeats a row or column label; give each once.")
        return setting
    if np.shape(setting) != (len(labels), len(labels)):
        raise ValueError(
            f"predictor_matrix must be 'quickpred', a dict of predictor lists, a function, a "
            f"labelled DataFrame or a {len(labels)} x {len(labels)} matrix; got {setting!r:.80}."
        )
    index = pd.Index(labels, tupleize_cols=False)
    if container_of(setting) != "numpy":
        return to_frame(setting).set_axis(index)
    return pd.DataFrame(np.asarray(setting), index=index, columns=index)


def _read_row(name: Label, row: Any, labels: list[Label]) -> Array:
    codes = np.zeros(len(labels), dtype=np.int8)
    setting, entries = f"predictor_matrix[{name!r}]", as_dict(row)
    if entries is None:
        codes[positions_of(as_list(row), labels, setting)] = 1
        return codes
    for label, code in entries.items():
        if code is pd.NA or code not in _CODES:
            raise ValueError(f"{setting} gives {label!r} the code {code!r}; use one of {_CODES}.")
        codes[position_of(label, labels, setting)] = code
    return codes
