"""Checks of settings, with errors that name the setting and the remedy."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from skmice._utils._types import Label
from skmice.exceptions import ImputationWarning


def warn(message: str) -> None:
    """Issue an ``ImputationWarning``."""
    warnings.warn(message, ImputationWarning, stacklevel=3)


def suggest(given: Any, known: Iterable[Any]) -> str:
    """Return a sentence that offers the nearest known value, or lists some."""
    by_text = {str(value).lower(): value for value in known}
    nearest = difflib.get_close_matches(str(given).lower(), by_text, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {by_text[nearest[0]]!r}?"
    shown = ", ".join(map(repr, list(by_text.values())[:12]))
    return f"Choose from {shown}{', ...' if len(by_text) > 12 else ''}."


def position_of(label: Any, labels: Sequence[Label], setting: str) -> int:
    """Find the column that a setting names."""
    try:
        return labels.index(label)
    except ValueError:
        raise ValueError(
            f"{setting} names the column {label!r}, which the table lacks. {suggest(label, labels)}"
        ) from None


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Require one of a few values."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_integer(name: str, value: Any, least: int = 1) -> None:
    """Require a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def check_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> None:
    """Require a finite number within closed limits."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not math.isfinite(value) or not least <= value <= most:
        raise ValueError(f"{name} must be a finite number from {least} to {most}; got {value!r}.")


def as_list(value: Any) -> list[Any]:
    """Read a setting that is one value or several."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]
