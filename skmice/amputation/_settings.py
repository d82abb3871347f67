"""Check the settings of ``Ampute`` against a table, and fill in their defaults."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmice._table import Schema
from skmice._utils._checks import as_list, check_choice, check_flag, check_number, warn
from skmice._utils._storage import record
from skmice._utils._types import Array
from skmice.amputation._curves import TYPES
from skmice.amputation._matrices import (
    as_numbers,
    for_each_pattern,
    read_odds,
    read_patterns,
    read_weights,
)

_ROUNDING = 1e-12


@record("ampute_settings")
@dataclass
class AmputeSettings:
    """The settings that apply, with one entry for each pattern that loses something."""

    share: float  # of rows
    patterns: Array
    freq: Array
    weights: Array
    types: list[str] | None  # None unless the probabilities are logistic
    odds: list[Array] | None  # None unless they go by quantile group
    std: bool
    bycases: bool


def resolve(given: Any, schema: Schema) -> AmputeSettings:
    """Turn the parameters of an ``Ampute`` into checked settings."""
    check_number("prop", given.prop, 0, 100)
    check_choice("mech", given.mech, ("MCAR", "MAR", "MNAR"))
    for name in ("std", "cont", "bycases"):
        check_flag(name, getattr(given, name))
    patterns = read_patterns(given.patterns, schema.labels)
    freq = _read_freq(given.freq, len(patterns))
    scored = given.mech != "MCAR"
    types = _read_types(given.type, len(patterns))
    odds = read_odds(given.odds, len(patterns)) if scored and not given.cont else None
    weights = _read_weights(given, patterns, schema)
    kept = _losing_patterns(patterns, freq)
    share = (given.prop / 100 if given.prop > 1 else given.prop) * (1 - np.delete(freq, kept).sum())
    patterns, freq = patterns[kept], freq[kept] / freq[kept].sum()
    # The share of cells that an amputed row loses, on average, if prop counts cells.
    unit = 1.0 if given.bycases else float(freq @ (patterns == 0).mean(axis=1))
    settings = AmputeSettings(
        _share_of_rows(share, unit),
        patterns,
        freq,
        weights[kept],
        [types[k] for k in kept] if scored and given.cont else None,
        None if odds is None else [odds[k] for k in kept],
        bool(given.std),
        bool(given.bycases),
    )
    _check_odds(settings, unit)
    _warn_ignored(given, types)
    return settings


def _read_freq(freq: Any, n_patterns: int) -> Array:
    values = np.ones(n_patterns) if freq is None else as_numbers(freq, "freq")
    if values.shape != (n_patterns,):
        raise ValueError(
            f"freq needs one entry for each of the {n_patterns} patterns; got {freq!r}."
        )
    if not np.isfinite(values).all() or (values < 0).any() or not values.any():
        raise ValueError(f"freq must be finite numbers of at least 0, not all 0; got {freq!r}.")
    return values / values.sum()


def _read_types(given: Any, n_patterns: int) -> list[str]:
    for shape in as_list(given):
        check_choice("type", shape, TYPES)
    return for_each_pattern([str(shape) for shape in as_list(given)], n_patterns, "type")


def _read_weights(given: Any, patterns: Array, schema: Schema) -> Array:
    if given.mech == "MCAR":
        return np.zeros(patterns.shape)
    if given.mech == "MAR" and not patterns.any(axis=1).all():
        raise ValueError(
            "patterns has a pattern that loses every column, so under mech='MAR' nothing is left "
            "for its gaps to depend on. Keep a column, or use mech='MCAR' or 'MNAR'."
        )
    scorable = np.array([column.modelled for column in schema.columns])
    if given.weights is None:
        return ((patterns == (given.mech == "MAR")) & scorable).astype(float)
    weights = read_weights(given.weights, schema.labels, len(patterns))
    for j in np.flatnonzero(weights.any(axis=0) & ~scorable):
        raise ValueError(
            f"weights must be 0 for column {schema.labels[j]!r}, whose text is nearly unique and "
            "has no order. Make the column categorical to score it."
        )
    return weights


def _losing_patterns(patterns: Array, freq: Array) -> Array:
    kept = np.flatnonzero(~patterns.all(axis=1))
    if not freq[kept].any():
        raise ValueError(
            "patterns needs a pattern with a 0 (make missing) whose entry in freq is above 0."
        )
    if len(kept) < len(patterns):
        warn(
            "Patterns that keep every column were removed, and prop was multiplied by "
            f"{freq[kept].sum():.3g}, the total freq of the others."
        )
    return kept


def _share_of_rows(share: float, unit: float) -> float:
    if share > unit + _ROUNDING:
        raise ValueError(
            f"With bycases=False and these patterns, prop must be from 0 to {unit:.4g}, at which "
            f"every row is incomplete; got {share:.4g}. Lower it, or let the patterns lose more."
        )
    return min(float(share / unit), 1.0)


def _check_odds(settings: AmputeSettings, unit: float) -> None:
    if settings.odds is None:
        return
    exact = min(row.mean() / row.max() for row in settings.odds)
    reachable = min((row > 0).mean() for row in settings.odds)
    if settings.share > reachable + _ROUNDING:
        raise ValueError(
            f"Groups with odds of 0 stay complete, so prop must be from 0 to "
            f"{reachable * unit:.4g}; got {settings.share * unit:.4g}."
        )
    if settings.share > exact + _ROUNDING:
        warn(
            f"These odds can be met only for prop from 0 to {exact * unit:.4g}. To reach "
            f"{settings.share * unit:.4g}, the likeliest groups are amputed entirely and the "
            "others more often than their odds say."
        )


def _warn_ignored(given: Any, types: list[str]) -> None:
    used = {
        "weights": given.weights is not None,
        "odds": given.odds is not None,
        "type": set(types) != {"RIGHT"},
    }
    if given.mech == "MCAR":
        ignored, reason = list(used), "mech='MCAR'"
    else:
        ignored, reason = ["odds" if given.cont else "type"], f"cont={bool(given.cont)}"
    for name in ignored:
        if used[name]:
            warn(f"{name} has no effect with {reason}, and is ignored.")
