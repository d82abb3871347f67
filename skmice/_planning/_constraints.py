"""Read the ``bounds``, ``post`` and ``applies`` settings."""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skmice._engine._plan import Constraints, Limit
from skmice._engine._rules import Rule, make_rule
from skmice._planning._settings import Settings, by_column
from skmice._table import Column, Schema, encode_value
from skmice._table._families import TIMES
from skmice._utils._checks import position_of


def read_constraints(
    settings: Settings, schema: Schema, filled: list[bool], sample: Callable[[], pd.DataFrame]
) -> dict[int, Constraints]:
    """Return the constraints by column."""
    found: dict[int, Constraints] = defaultdict(Constraints)
    for j, pair in by_column(settings.bounds, schema.labels, "bounds").items():
        found[j].bounds = _read_bounds(pair, j, schema, filled)
    for j, function in by_column(settings.post, schema.labels, "post").items():
        if not callable(function):
            raise ValueError(
                f"post[{schema.labels[j]!r}] must be a function of the column's fresh draws, "
                f"such as np.round; got {function!r}."
            )
        found[j].post, found[j].post_reads_table = function, _takes_two(function)
    for j, entry in by_column(settings.applies, schema.labels, "applies").items():
        _read_applies(entry, j, schema.columns[j], found, sample())
    return dict(found)


def _takes_two(function: Any) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty for p in positional) >= 2


def applies_entry(entry: Any) -> tuple[Any, Any]:
    """Split an ``applies`` entry into its condition and the value elsewhere, or None."""
    return (
        (entry[0], entry[1])
        if isinstance(entry, tuple | list) and len(entry) == 2
        else (entry, None)
    )


def _read_applies(
    entry: Any, j: int, column: Column, found: dict[int, Constraints], sample: pd.DataFrame
) -> None:
    condition, elsewhere = applies_entry(entry)
    rule = found[j].applies = make_rule(condition, j, sample, "applies")
    if pd.api.types.infer_dtype(rule.on(sample.copy())) not in ("boolean", "empty"):
        raise ValueError(f"applies[{column.label!r}] must give True or False for each row.")
    if elsewhere is not None and column.modelled:
        found[j].elsewhere = encode_value(elsewhere, column, f"applies[{column.label!r}]")
    for parent in rule.inputs:
        found[parent].follow_ups.append(j)


def link_through_passives(constraints: dict[int, Constraints], rules: dict[int, Rule]) -> None:
    """Give the follow-ups of passive columns to their inputs too. ``rules`` has inputs first."""
    for j in reversed(rules):
        if j in constraints and constraints[j].follow_ups:
            for k in rules[j].inputs:
                own = constraints.setdefault(k, Constraints())
                own.follow_ups = [*dict.fromkeys(own.follow_ups + constraints[j].follow_ups)]
                own.through = [*dict.fromkeys([*own.through, j, *constraints[j].through])]


def _read_bounds(pair: Any, j: int, schema: Schema, filled: list[bool]) -> tuple[Limit, Limit]:
    column = schema.columns[j]
    setting = f"bounds[{column.label!r}]"
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise ValueError(
            f"{setting} must be a pair (lower, upper), None for no limit; got {pair!r}."
        )
    if column.kind != "numeric" and not column.ordered:
        raise ValueError(f"{setting} needs a numeric or ordered column, but it is {column.kind}.")
    lower = _read_limit(pair[0], -math.inf, column, schema, filled)
    upper = _read_limit(pair[1], math.inf, column, schema, filled)
    if j in (lower.column, upper.column):
        raise ValueError(f"{setting} names the column itself; name another column or a number.")
    if lower.value > upper.value:
        raise ValueError(f"{setting} has its lower limit above its upper one: {pair!r}.")
    return lower, upper


def _read_limit(
    given: Any, none: float, column: Column, schema: Schema, filled: list[bool]
) -> Limit:
    setting = f"bounds[{column.label!r}]"
    if given is None or (isinstance(given, float) and given == none):
        return Limit(none)
    other = limit_column(given, column, schema)
    if other is None:
        return Limit(encode_value(given, column, setting))
    limit = schema.columns[other]
    if limit.kind != "empty" and (limit.kind, limit.levels) != (column.kind, column.levels):
        raise ValueError(f"{setting} names {limit.label!r}, whose values are of another kind.")
    return Limit(none, other, observed_only=not filled[other])


def limit_column(given: Any, column: Column, schema: Schema) -> int | None:
    """Return the column that one side of a column's bounds names, if it is no value."""
    textual = isinstance(given, str) and given not in column.levels
    if textual and column.family in (*TIMES, "period") and given[:1].isdigit():
        textual = given in schema.labels
    if not (textual or isinstance(given, list)):
        return None
    return position_of(given if textual else given[0], schema.labels, f"bounds[{column.label!r}]")
