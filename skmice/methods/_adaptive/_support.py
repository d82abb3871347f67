"""What a numeric column's values allow: its grid, its heaps, its limits and its scales."""

import numpy as np

from skmice._utils._types import Array, Model

POWERS = np.arange(-5, 16) / 10
# Half the prior is on the column's own scale, and a quarter on its logarithm.
LOG_PRIOR = np.log(np.select([POWERS == 1, POWERS == 0], [0.5, 0.25], 0.25 / (len(POWERS) - 2)))

_MOST_DECIMALS = 4
# Above this chance that two rows tie, rounding a continuous draw would distort the column.
_COARSE = 0.08
_HEAPED_SHARE = 0.05
_TAIL_SHARE, _TAIL_ROWS, _TAIL_REACH = 0.05, 4, 3.0
_SKEWED = 1.0
# With fewer rows for each coefficient, it is mostly noise that carries a draw beyond the data.
_ROWS_TO_EXTRAPOLATE = 8


def learn_support(y: Array, n_predictors: int = 0) -> Model:
    """Describe observed values. ``atoms`` is there if no other value may be drawn."""
    ordered = np.sort(y)
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    values, counts = ordered[starts], np.diff(starts, append=len(y))
    grid = _grid(values)
    limits = _limits(ordered, min(len(y) / (_ROWS_TO_EXTRAPOLATE * (n_predictors + 1)), 1.0))
    support = {"grid": grid, "limits": limits, "origin": _origin(ordered, values)}
    support["unit"] = float(np.exp(np.log(y - support["origin"]).mean()))
    z = (y - y.mean()) / (ordered[-1] - ordered[0] or 1.0)
    skewed = (z * z) @ z / len(y) > _SKEWED * (z @ z / len(y)) ** 1.5
    support["scalable"] = len(values) > 2 and bool(ordered[0] > 0 or skewed)
    if _is_discrete(values, counts, grid):
        support["atoms"] = values
    return support


def _grid(values: Array) -> tuple[float, float, float] | None:
    """Return integers (start, step, divisor) such that values are (start + k step) / divisor."""
    for divisor in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        if round(values.item(-1) * divisor) / divisor != values.item(-1):
            continue
        whole = np.rint(values * divisor)
        if (whole / divisor == values).all() and max(-whole[0], whole[-1]) < 2.0**62:
            step = np.gcd.reduce((whole - whole[0]).astype(np.int64))
            return float(whole[0]), float(max(step, 1)), float(divisor)
    return None


def _is_discrete(values: Array, counts: Array, grid: tuple[float, float, float] | None) -> bool:
    """Whether a column is a count, a rating or heaped, and no measurement that was just rounded."""
    n, ties, neighbours = counts.sum(), counts @ (counts - 1.0), 0.0
    if len(values) == 1 or ties > _COARSE * n * (n - 1):
        return True
    if grid is not None:
        steps = np.rint(np.diff(values) * (grid[2] / grid[1]))
        if grid[2] == 1 and 2 * len(values) > steps.sum() and n > 2 * len(values):
            return True
        neighbours = (counts[1:] * counts[:-1]) @ (steps == 1)
    # Without heaps, a row has as many equals as it has neighbours one step up.
    return bool(ties > 2 * neighbours + 20 and counts[counts > 3].sum() > _HEAPED_SHARE * n)


def _limits(ordered: Array, trust: float) -> Array:
    """Return the least value to draw, the least and largest observed, and the largest to draw.

    A thin tail may go on, but values that crowd against an end show a real limit.
    ``trust`` is the share of that room which is granted.
    """
    k = min(max(int(_TAIL_SHARE * len(ordered)), _TAIL_ROWS), len(ordered) - 1)
    least, largest = ordered.item(0), ordered.item(-1)
    low = least - min(_TAIL_REACH * (ordered[k] - least), largest - least)
    high = largest + min(_TAIL_REACH * (largest - ordered[-1 - k]), largest - least)
    if least >= 0:
        low = max(low, least / 2)
        high = min([high, *(whole for whole in (1, 100) if 0.8 * whole < largest <= whole)])
    if largest <= 0:
        high = min(high, largest / 2)
    return np.array(
        [low + (1 - trust) * (least - low), least, largest, high - (1 - trust) * (high - largest)]
    )


def _origin(ordered: Array, values: Array) -> float:
    """Return the value from which powers are taken: zero, if all values are above it."""
    if ordered[0] > 0:
        return 0.0
    above = ordered[ordered > values[0]]
    return float(values[0] - (above[len(above) // 10] - values[0] if len(above) else 1.0))


def to_scales(y: Array, support: Model, powers: Array) -> Array:
    """Return a row of Box-Cox values per power. Their unit makes likelihoods comparable."""
    logs = np.log((y - support["origin"]) / support["unit"])
    safe = np.where(powers == 0, 1e-9, powers)[:, None]
    return np.expm1(safe * logs) / safe


def to_scale(y: Array, support: Model, power: float) -> Array:
    """Return values on the scale of the model."""
    if power == 1:
        return (y - support["origin"]) / support["unit"] - 1
    # A limit may lie below the origin, where no power is defined.
    least = (support["limits"][1] + support["origin"]) / 2
    return to_scales(np.maximum(y, least), support, np.array([power]))[0]


def from_scale(z: Array, support: Model, power: float) -> Array:
    """Return values in the column's units, easing those beyond the observed into its limits."""
    low, least, largest, high = to_scale(support["limits"], support, power).tolist()
    eased = np.minimum(np.maximum(z, least), largest)
    room = np.where(z < least, least - low, high - largest) + 1e-300
    with np.errstate(over="ignore"):
        eased += room * np.tanh((z - eased) / room)
    ratio = eased + 1 if power == 1 else np.exp(np.log1p(power * eased) / power if power else eased)
    return np.clip(support["origin"] + support["unit"] * ratio, *support["limits"][::3])


def onto_support(values: Array, support: Model, uniform: Array) -> Array:
    """Round values to the column's grid, or at random to its atoms, which keeps their mean."""
    if "atoms" in support:
        atoms = support["atoms"]
        place = np.interp(values, atoms, np.arange(len(atoms)))
        return atoms.take((place + uniform).astype(np.intp), mode="clip")
    if support["grid"] is None:
        return values
    start, step, divisor = support["grid"]
    low, high = (support["limits"][::3] * divisor - start) / step
    steps = np.rint((values * divisor - start) / step)
    return (start + step * np.clip(steps, np.ceil(low - 1e-6), np.floor(high + 1e-6))) / divisor
