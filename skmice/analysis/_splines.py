"""A quick stand-in for a fitted cubic spline basis: the same functions, from truncated powers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skmice._utils._types import Array

Columns = Callable[[Array], list[Array]]


def quickened(exact: Columns, state: dict[str, Any]) -> Columns:
    """Return a faster form of a transform of one column, if it has one that agrees with it."""
    knots = np.unique(state.get("knots", []))
    if len(knots) < 2:
        return exact
    ends = np.concatenate([[knots[0] - np.ptp(knots)], knots, [knots[-1] + np.ptp(knots)]])
    grid = np.linspace(ends[:-1], ends[1:], 8).ravel()
    try:
        target, powers = np.array(exact(grid)), _powers(knots, grid)
    except ValueError:  # it refuses to extrapolate
        return exact
    weights = np.linalg.lstsq(powers.T, np.nan_to_num(target.T))[0].T
    agrees = np.allclose(weights @ powers, target, rtol=0, atol=1e-9)
    return partial(_combined, knots, weights) if agrees else exact


def _combined(knots: Array, weights: Array, x: Array) -> list[Array]:
    return list((weights @ _powers(knots, x.ravel())).reshape(-1, *x.shape))


def _powers(knots: Array, x: Array) -> Array:
    """Return a basis of the cubic splines that go on as straight lines beyond their ends."""
    u, joints = ((values - knots[0]) / (knots[-1] - knots[0]) for values in (x, knots))
    found, inner = np.empty((len(joints) + 4, len(u))), np.clip(u, 0.0, 1.0)
    found[0], found[1], found[2], found[3], found[4] = 1.0, u, inner, inner**2, np.minimum(u, 0)
    for row, joint in zip(found[5:], joints[:-1], strict=True):
        beyond = np.maximum(inner - joint, 0)
        np.multiply(beyond * beyond, beyond, out=row)
    return found
