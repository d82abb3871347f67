"""The values that predictors are set to, and the contrasts between them."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._families import NUMBERS, family_of
from skmice._utils._checks import as_list, suggest
from skmice.summaries._models import Models
from skmice.summaries._tables import Stack


def with_values(frame: pd.DataFrame, values: Mapping[str, Any]) -> pd.DataFrame:
    """Set columns. One that does not hold plain numbers keeps its dtype."""
    changed = frame.copy(deep=False)
    for name, value in values.items():
        dtype = frame[name].dtype
        changed[name] = pd.Series(
            value, frame.index, None if dtype.kind in "iuf" else dtype
        ).infer_objects()
    return changed


def read_at(models: Models, stack: Stack, at: Any) -> dict[str, list[Any]]:
    """Return the values that ``at`` gives each predictor."""
    at = {} if at is None else at
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict such as {{'age': [40, 60]}}; got {at!r}.")
    settings = {name: as_list(at[name]) for name in models.named(list(at), "at")}
    for name, values in settings.items():
        check_values(models, stack, name, pd.Series(values), "at")
    return settings


def check_values(models: Models, stack: Stack, name: str, values: pd.Series, setting: str) -> None:
    """Require known levels of a category, and finite values of an amount."""
    if values.hasnans or values.empty:
        raise ValueError(f"{setting} has a gap in {name!r}. Give a value, or impute one first.")
    if models.first.formula.is_coded(name):
        levels = stack.codes(name)[1]
        if unknown := [value for value in values.drop_duplicates() if value not in levels]:
            raise ValueError(f"{name!r} has no level {unknown[0]!r}. {suggest(unknown[0], levels)}")
    elif family_of(values) not in (*NUMBERS, "boolean") or np.isinf(values.astype(float)).any():
        raise ValueError(f"{setting} must give finite numbers for {name!r}.")


def by_outcome(models: Models, terms: list[str]) -> list[str]:
    """Repeat each term for every class of the outcome."""
    return [f"{y}:{term}" if y else term for term in terms for y in models.first.outcomes]


def pairs_of(count: int, contrast: str) -> list[tuple[int, int]]:
    """Return the positions of the levels to compare, the earlier one first."""
    return [
        (i, j)
        for i, j in itertools.combinations(range(count), 2)
        if contrast == "pairwise" or not i
    ]
