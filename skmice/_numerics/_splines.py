"""Restricted cubic splines (Stone and Koo 1985): knots, bases and inverses.

A spline with knots t_1 < ... < t_k is x plus k - 2 curved terms. A set of terms,
which may belong to several variables, is an array with the four rows t_1, t_j,
t_(k-1) and t_k.
"""

import itertools

import numpy as np

from skmice import _kernels
from skmice._numerics._sampling import choose
from skmice._utils._types import Array

NO_KNOTS = np.empty(0)
_LEAST_ROWS, _SMALL_SAMPLE, _HEAP = 6, 100, 0.05


def place_knots(ordered: Array, nk: int) -> Array:
    """Place about ``nk`` knots on sorted values (Harrell 2015); none if 3 cannot be found."""
    n = len(ordered)
    if n < _LEAST_ROWS or nk < 3:
        return NO_KNOTS
    # Where each distinct value but the first begins.
    starts = (ordered[1:] != ordered[:-1]).nonzero()[0] + 1
    if len(starts) <= nk + 1:
        knots = ordered[starts[:-1]].tolist()
    else:
        low, high = starts[0] / n >= _HEAP, (n - starts[-1]) / n >= _HEAP
        if (low or high) and np.diff(starts).max() / n >= _HEAP:
            low = high = False
        rest = ordered[starts[1] if low else 0 : starts[-2] if high else n]
        ends = [ordered.item(starts[0])] * int(low) + [ordered.item(starts[-2])] * int(high)
        knots = ends + _quantile_knots(rest, nk, bool(low), bool(high))
    knots = sorted(set(knots))
    return np.array(knots) if len(knots) >= 3 else NO_KNOTS


def _quantile_knots(ordered: Array, nk: int, low: bool, high: bool) -> list[float]:
    """Place the knots that heaped ends have not taken."""
    outer = 0.1 if nk == 3 else 0.05 if nk <= 6 else 0.025
    count = nk - low - high
    if count == 1:
        return _quantiles(ordered, 0.5, 0.5, 1)
    knots = _quantiles(ordered, 0.5 if count == 2 else outer, 1 - outer, count)
    if len(set(knots)) < min(count, 3):
        knots = _quantiles(ordered, outer, 1 - outer, 2 * count)
    if 5 <= len(ordered) < _SMALL_SAMPLE:
        knots[0] = knots[0] if low else ordered.item(4)
        knots[count - 1] = knots[count - 1] if high else ordered.item(-5)
    return knots


def _quantiles(ordered: Array, first: float, last: float, count: int) -> list[float]:
    found = []
    for i in range(count):
        share = first + (last - first) * i / max(count - 1, 1)
        # Rounded, so that a knot that falls on a tied value is not a hair beside it.
        whole, part = divmod(round(share * (len(ordered) - 1), 9), 1)
        below = ordered.item(int(whole))
        found.append(below + part * (ordered.item(int(whole) + 1) - below) if part else below)
    return found


def terms_of(knots: Array) -> Array:
    """Describe the curved terms of one spline: shape (4, k - 2)."""
    terms = np.empty((4, max(len(knots) - 2, 0)))
    if len(knots):
        terms[0], terms[1], terms[2], terms[3] = knots[0], knots[:-2], knots[-2], knots[-1]
    return terms


def spline_terms(ordered: Array, nk: int) -> tuple[Array, Array]:
    """Return the curved terms of each row of sorted values, and the row behind each term."""
    if _kernels.core is not None:
        return _kernels.core.spline_terms(np.ascontiguousarray(ordered, dtype=float), nk)
    terms = [terms_of(place_knots(row, nk)) for row in ordered]
    owners = np.repeat(np.arange(len(terms)), [part.shape[1] for part in terms])
    return np.hstack([np.empty((4, 0)), *terms]), owners


def curved_terms(x: Array, terms: Array) -> Array:
    """Evaluate q terms, each at its row of ``x`` or all at one vector: shape (q, n)."""
    if _kernels.core is not None:
        return _kernels.core.curved_terms(np.ascontiguousarray(np.atleast_2d(x), float), terms)
    first, own, penultimate, last = terms[:, :, None]
    # Beyond the last knot the cubes cancel to a line. Adding that line loses no digits.
    inside = np.minimum(x, last)
    values = x - inside
    values *= 3 * (last - own) * (penultimate - own)
    values += _positive_cube(inside - own)
    inside -= penultimate
    values -= _positive_cube(inside) * ((last - own) / (last - penultimate))
    values *= 1 / (last - first) ** 2
    return values


def _positive_cube(x: Array) -> Array:
    cube = np.maximum(x, 0.0)
    cube *= x
    cube *= x
    return cube


def invert(grid: Array, curve: Array, levels: Array, uniform: Array) -> Array:
    """Solve curve(x) = level by interpolation, choosing at random among several solutions.

    Without a solution, take the point where the curve comes nearest; if that is
    an end of the grid, follow the curve's straight tail from there.
    """
    rising = np.diff(curve) >= 0
    turns = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1), len(grid) - 1]
    solutions = np.empty((len(turns) - 1, len(levels)))
    for row, (start, stop) in zip(solutions, itertools.pairwise(turns), strict=True):
        x, y = grid[start : stop + 1], curve[start : stop + 1]
        step = 1 if rising[start] else -1
        row[:] = np.interp(levels, y[::step], x[::step], left=np.nan, right=np.nan)
    running = np.cumsum(~np.isnan(solutions), axis=0)
    which = (running[:-1] <= choose(uniform, running[-1])).sum(axis=0)
    found = solutions[which, np.arange(len(levels))]
    for at, beyond in (
        (int(curve.argmax()), levels > curve.max()),
        (int(curve.argmin()), levels < curve.min()),
    ):
        inner = {0: 1, len(grid) - 1: at - 1}.get(at, at)
        rise = curve[at] - curve[inner]
        slope = (grid[at] - grid[inner]) / rise if rise else 0.0
        found[beyond] = grid[at] + (levels[beyond] - curve[at]) * slope
    return found
