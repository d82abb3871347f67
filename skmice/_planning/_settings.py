"""The engine's settings, as an imputer hands them over."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._protocol._alone import DEFAULT_TOL
from skmice._utils._checks import as_list, check_choice, check_integer, check_number, position_of
from skmice._utils._types import Label


@dataclass
class Settings:
    """What decides the statistics of a run. See ``ChainedImputer`` for the meanings."""

    m: int = 5
    max_iter: Any = 5
    method: Any = None
    default_methods: Any = None
    donors: int | None = None
    ridge: float | None = None
    predictor_matrix: Any = None
    collinearity_tol: float = DEFAULT_TOL
    empty_fill: Any = None
    formulas: Any = None
    blocks: Any = None
    visit_sequence: Any = "roman"
    post: Any = None
    bounds: Any = None
    applies: Any = None
    cluster: Any = None
    design: Any = None
    by: Any = None
    analysis: Any = None
    categorical_features: Any = None
    overimpute: str = "conditional"
    max_stored_donors: int = 5000

    def __post_init__(self) -> None:
        check_integer("m", self.m)
        if isinstance(self.max_iter, str) and self.max_iter != "auto":
            raise ValueError(f"max_iter must be a whole number or 'auto'; got {self.max_iter!r}.")
        if not self.automatic:
            check_integer("max_iter", self.max_iter, 0)
        check_integer("max_stored_donors", self.max_stored_donors, 10)
        check_number("collinearity_tol", self.collinearity_tol, 0, 0.5)
        check_choice("overimpute", self.overimpute, ("conditional", "sequential"))
        if self.donors is not None:
            check_integer("donors", self.donors)
        if self.ridge is not None:
            check_number("ridge", self.ridge, 0)

    @property
    def automatic(self) -> bool:
        """Whether the streams run until they have mixed."""
        return isinstance(self.max_iter, str)

    @property
    def one_pass(self) -> bool:
        """Whether each column is predicted from the earlier ones only."""
        named = isinstance(self.visit_sequence, str)
        return named and self.visit_sequence == "monotone" and self.max_iter == 1


def as_dict(setting: Any) -> dict[Any, Any] | None:
    """Return a setting as a dict if it is one, or is a Series."""
    return dict(setting.items()) if isinstance(setting, Mapping | pd.Series) else None


def by_column(setting: Any, labels: list[Label], name: str) -> dict[int, Any]:
    """Key a dict of per-column settings by position."""
    if setting is None:
        return {}
    entries = as_dict(setting)
    if entries is None:
        raise ValueError(f"{name} must be a dict by column; got {setting!r}.")
    return {position_of(label, labels, name): value for label, value in entries.items()}


def positions_of(setting: Any, labels: list[Label], name: str) -> list[int]:
    """Read one label, several, or a mask with an entry per column."""
    if setting is None:
        return []
    given = [setting] if isinstance(setting, tuple) and setting in labels else as_list(setting)
    if len(given) == len(labels) and all(isinstance(item, bool | np.bool_) for item in given):
        return np.flatnonzero(given).tolist()
    return list(dict.fromkeys(position_of(label, labels, name) for label in given))
