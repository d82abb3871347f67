"""The lasso with its penalty chosen by cross-validation, for normal and binary responses.

scikit-learn's solvers spend longer on checks than these do on a whole path, and its
quick logistic solver penalises the intercept. Predictors are standardised here.
Coefficient vectors begin with the intercept, which is never penalised.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from skmice._numerics._glm._newton import weighted_cross
from skmice._numerics._regression import DOUBLE_NOISE, centered
from skmice._utils._types import Array

# This much ridge makes the solution unique among collinear predictors.
_RIDGE = 1e-8
# Every logistic penalty costs Newton steps, so that grid is coarser and its search may end early.
_NORMAL_GRID, _BINARY_GRID, _PATIENCE = 100, 34, 5
# The squared length, in standard errors, of a Newton step that may be the last.
_LAST_STEP = 0.1


@dataclass
class LassoFit:
    """The coefficients at the best penalty, and its cross-validated loss per row."""

    coef: Array
    penalty: float
    loss: float


def tuned_lasso(X: Array, y: Array, weights: Array, folds: Array, *, binary: bool) -> LassoFit:
    """Fit the lasso at the penalty with the least squared error, or deviance, over the folds.

    ``weights`` are positive, and ``folds`` numbers each row's fold from 0, without a gap.
    """
    total = weights.sum()
    center = weights @ X / total
    variance = weights @ (X - center) ** 2 / total
    used = np.flatnonzero(variance > DOUBLE_NOISE * (variance + center**2))
    center, sd = center[used], np.sqrt(variance[used])
    Xt = np.ones((len(used) + 1, len(y)))
    Xt[1:] = ((X[:, used] - center) / sd).T
    largest = np.abs(Xt[1:] @ (weights * y)).max(initial=1e-100) / total
    span = 1e-2 if len(used) > len(y) else 1e-4
    penalties = largest * span ** np.linspace(0, 1, _BINARY_GRID if binary else _NORMAL_GRID)
    fit = (_tune_binary if binary else _tune_normal)(Xt, y, weights, folds, penalties)
    coef = np.zeros(X.shape[1] + 1)
    coef[used + 1] = fit.coef[1:] / sd
    coef[0] = fit.coef[0] - coef[used + 1] @ center
    return LassoFit(coef, fit.penalty, fit.loss / total)


def _tune_normal(Xt: Array, y: Array, weights: Array, folds: Array, penalties: Array) -> LassoFit:
    both, loss = np.vstack([Xt, y]), np.zeros(len(penalties))
    cross = None if len(Xt) > 2 * len(y) else weighted_cross(both, weights)

    def path_without(held: Array, grid: Array) -> Array:
        if cross is None:
            return _wide_path(np.delete(both, held, axis=1), np.delete(weights, held), grid)
        return _normal_path(cross - weighted_cross(both[:, held], weights[held]), grid)

    for fold in range(folds.max() + 1):
        held = np.flatnonzero(folds == fold)
        loss += (path_without(held, penalties) @ Xt[:, held] - y[held]) ** 2 @ weights[held]
    best = int(loss.argmin())
    # At the first penalty no slope may survive by rounding.
    chosen = penalties[best : best + 1] * (1 if best else 2)
    return LassoFit(path_without(np.arange(0), chosen)[0], penalties[best], loss[best])


def _normal_equations(cross: Array, total: float) -> tuple[Array, Array]:
    """Return the Gram matrix and right-hand side of the slopes, from the products of [1, X, y]."""
    sums = centered(cross) / total
    sums.ravel()[:: len(sums) + 1] += _RIDGE
    return sums[:-1, :-1], sums[-1, :-1]


def _normal_path(cross: Array, penalties: Array) -> Array:
    slopes = lasso_path(*_normal_equations(cross, cross[0, 0]), penalties)
    return np.column_stack([(cross[0, -1] - slopes @ cross[0, 1:-1]) / cross[0, 0], slopes])


def _wide_path(both: Array, weights: Array, penalties: Array) -> Array:
    """``_normal_path`` from the rows [1, X, y], without a matrix of all pairs of predictors."""
    shares = weights / weights.sum()
    means = both[1:] @ shares
    scaled = (both[1:] - means[:, None]) * np.sqrt(shares)

    @functools.cache
    def gram_row(j: int) -> Array:
        row = scaled[:-1] @ scaled[j]
        row[j] += _RIDGE
        return row

    def gram_rows(active: Array) -> Array:
        return np.reshape([gram_row(j) for j in active.tolist()], (len(active), len(means) - 1))

    slopes = _follow_path(gram_rows, scaled[:-1] @ scaled[-1], penalties)
    return np.column_stack([means[-1] - slopes @ means[:-1], slopes])


def lasso_path(gram: Array, xty: Array, penalties: Array) -> Array:
    """Minimise ``b @ gram @ b / 2 - xty @ b + penalty * |b|`` exactly, for falling penalties.

    Between the penalties at which a predictor enters or leaves, the solution is
    ``base - penalty * rate`` (Osborne, Presnell and Turlach 2000). Returns one row each.
    """
    return _follow_path(lambda active: gram.take(active, axis=0), xty, penalties)


def _follow_path(gram_rows: Callable[[Array], Array], xty: Array, penalties: Array) -> Array:
    p, rising = len(xty), -penalties
    path, signs, done = np.zeros((len(penalties), p)), np.zeros(p), 0
    for _ in range(50 * p + 1):
        active = signs.nonzero()[0]
        rows, own = gram_rows(active), signs.take(active)
        solved = _solve(rows.take(active, axis=1), np.array([xty.take(active), own]))
        (base, rate), (fitted, slope) = solved, solved @ rows
        rest = xty - fitted
        knots = np.abs(rest) / np.maximum(1 - np.sign(rest) * slope, 1e-14)
        knots[active] = np.maximum(-base * own, 0) / np.maximum(-rate * own, 1e-14)
        stop = max(done, int(rising.searchsorted(-knots.max(initial=0.0), "right")))
        path[done:stop, active] = base - penalties[done:stop, None] * rate
        if stop == len(penalties):
            return path
        j, done = knots.argmax(), stop
        signs[j] = 0.0 if signs[j] else np.sign(rest[j])
    raise FloatingPointError("the lasso path did not end")


def _solve(matrix: Array, sides: Array) -> Array:
    """Solve a positive definite system for each row of ``sides``."""
    if not len(matrix):
        return sides
    _, solved, failed = lapack.dposv(matrix.T, sides.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the predictors' cross-product is not positive definite")
    return solved.T


def _lasso_near(gram: Array, xty: Array, penalty: float, slopes: Array) -> Array:
    """Solve at one penalty by guessing the signs from a near solution, else along the path."""
    for attempt in range(6):
        rest = xty - gram @ slopes
        pushed = rest + gram.diagonal() * slopes
        guess = np.sign(pushed) * (np.abs(pushed) > penalty)
        if attempt and (guess == np.sign(slopes)).all() and (guess * rest >= 0).all():
            return slopes
        active, slopes = guess.nonzero()[0], np.zeros(len(xty))
        matrix = gram.take(active, axis=0).take(active, axis=1)
        slopes[active] = _solve(matrix, (xty - penalty * guess).take(active))
    return lasso_path(gram, xty, np.array([penalty]))[0]


def binary_path(Xt: Array, y: Array, weights: Array, penalties: Array) -> Iterator[Array]:
    """Yield the logistic lasso's coefficients for falling penalties, by reweighted least squares.

    The first row of ``Xt`` is the intercept. Both levels must have some weight.
    """
    total, coef = weights.sum(), np.zeros(len(Xt))
    coef[0] = logit(weights @ y / total)
    for penalty in penalties:
        for _ in range(100):
            coef, length = _newton_step(Xt, y, weights, total, penalty, coef)
            if length < _LAST_STEP:
                break
        else:
            raise FloatingPointError("the logistic lasso did not converge")
        yield coef


def _newton_step(
    Xt: Array, y: Array, weights: Array, total: float, penalty: float, coef: Array
) -> tuple[Array, float]:
    """Return the next coefficients, and the step's squared length in standard errors."""
    eta = coef @ Xt
    chance = expit(eta)
    # Only predictors that are in the model, or close to entering it, take part.
    near = (coef != 0) | (np.abs(Xt @ (weights * (y - chance))) > 0.7 * penalty * total)
    near[0] = True
    variance = np.maximum(chance * (1 - chance), 1e-5)
    both = np.vstack([Xt[near], eta + (y - chance) / variance])
    cross = weighted_cross(both, weights * variance)
    slopes = _lasso_near(*_normal_equations(cross, total), penalty, coef[near][1:])
    found = np.concatenate([[(cross[0, -1] - slopes @ cross[0, 1:-1]) / cross[0, 0]], slopes])
    step, moved = found - coef[near], coef.copy()
    length = float(step @ cross[:-1, :-1] @ step)
    # A long step on a flat part of the likelihood would overshoot.
    moved[near] = found if step @ step < 4 else coef[near] + step * (2 / np.sqrt(step @ step))
    return moved, length


def _tune_binary(Xt: Array, y: Array, weights: Array, folds: Array, penalties: Array) -> LassoFit:
    held = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
    share, losses = weights @ y / weights.sum(), []
    # A level that lies within one fold cannot be predicted from the others.
    if all(np.ptp(folds[y == level]) for level in (0, 1)):
        paths = [binary_path(Xt, y, weights * (folds != k), penalties) for k in range(len(held))]
        parts, eta = [Xt[:, rows] for rows in held], np.empty(len(y))
        for coefs in zip(*paths, strict=True):
            for rows, part, coef in zip(held, parts, coefs, strict=True):
                eta[rows] = coef @ part
            losses.append(_deviance(eta, y, weights))
            if len(losses) > np.argmin(losses) + _PATIENCE:
                break
    best = int(np.argmin(losses)) if losses else 0
    if best:
        coef = next(itertools.islice(binary_path(Xt, y, weights, penalties), best, None))
        return LassoFit(coef, penalties[best], losses[best])
    coef = np.append(logit(share), np.zeros(len(Xt) - 1))
    return LassoFit(coef, penalties[0], losses[0] if losses else _deviance(coef @ Xt, y, weights))


def _deviance(eta: Array, y: Array, weights: Array) -> float:
    return float(2 * weights @ (np.logaddexp(0, eta) - y * eta))
