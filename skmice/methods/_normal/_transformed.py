"""Normal regression on a scale that is learned with it."""

from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.special import log_ndtr, ndtr, ndtri

from skmice._numerics._glm._newton import Likelihood, maximize, weighted_cross
from skmice._numerics._regression import normal_draw
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._utils._types import Array, Model
from skmice.methods._linear import NormalMethod, screen
from skmice.methods._normal._scales import draw_on_scale, fit_with_scores, piece_of

_MOST_PIECES, _ROWS_IN_TAIL, _LEAST_TAIL = 12, 20, 0.004
_ROWS_FOR_KNOTS = 20_000
# The least or the greatest value is a heap if it has this share of the rows, and this many.
_HEAP_SHARE, _HEAP_ROWS = 0.05, 10
# A prior SD of about 3 keeps a coefficient finite if a whole group lies in a heap.
_HEAP_PRECISION = 0.1


class TransformedNorm(NormalMethod):
    """Bayesian linear regression on whatever scale makes the residuals normal.

    The scale is an increasing broken line with up to 12 pieces, fitted together with
    the regression (Hothorn, Möst and Bühlmann 2018), and both are drawn. It suits skewed
    and bounded columns and, unlike matching, can go beyond the observed values. It is the
    default for the numeric covariates of an ``analysis``. Proper.

    If 5% of the values or more are the least one, as with many zeros, that value gets all
    the scores below it, and no fill passes it. The same goes for the greatest. A skewed
    predictor enters both as it is and by its normal scores.

    Parameters
    ----------
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import TransformedNorm
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000, 1))
    >>> method = TransformedNorm(random_state=0).fit(x, np.exp(x + noise).ravel())
    >>> np.log(np.quantile(method.transform(np.zeros((5000, 1))), [0.16, 0.84])).round()
    array([-1.,  1.])
    """

    name = "norm.transformed"

    def fit_model(self, context: FitContext) -> Model:
        return fit_with_scores(context, lambda wider: self._fit(wider, context.y))

    def _fit(self, context: FitContext, values: Array) -> Model:
        target, view, factor = context.target, view_of(context), screen(context, self.ridge)
        given = view.given[:, view.task.targets[0]].take(view.rows)
        heaps = _heaps(given[~np.isnan(given)])
        y = (np.clip(values, *heaps) - target.center) / target.scale
        heaped, inputs = np.isfinite(heaps).any(), view.task.inputs[factor.kept]
        exact: Any = (values > heaps[0]) & (values < heaps[1]) if heaped else slice(None)
        knots = _knots(y[exact], y.min(), y.max())
        squares, products, counts = _sums(y[exact], knots, view.matrix, view.rows[exact])
        squares, products = (
            squares + np.diag(view.precision * squares.diagonal()),
            products[:, inputs].T,
        )
        counts = counts * max(1 - len(inputs) / len(y), 1 / len(y))
        if heaped:
            X = view.design(inputs).astype(float)
            inner = X[exact].T @ X[exact] + np.diag(factor.penalty + _HEAP_PRECISION)
            cross = np.block([[squares, -products.T], [-products, inner]])
            ends = _end_rows(X[~exact], values[~exact] >= heaps[1], np.diff(knots))
            slopes, coef = _draw(_Heaped(cross, counts, ends), context.rng)
        else:
            coef = lapack.dpotrs(factor.lower, products, lower=1)[0]
            slopes = _draw(_Slopes(squares - products.T @ coef, counts), context.rng)[0]
            coef = coef @ slopes + normal_draw(factor.lower, context.rng)
        return {
            "coef": factor.expand(coef),
            "center": 0.0,
            "sigma": 1.0,
            "knots": target.center + target.scale * knots,
            "scores": np.append(0.0, (slopes * np.diff(knots)).cumsum()),
            **({"heaps": heaps} if heaped else {}),
        }

    def draw(self, context: DrawContext) -> Array:
        return draw_on_scale(context)


def _heaps(y: Array) -> Array:
    """Return the least and the greatest value, or infinity in place of one that few rows have."""
    ends = np.array([y.min(initial=np.inf), y.max(initial=-np.inf)])
    counts = np.array([np.count_nonzero(y == end) for end in ends])
    heaped = counts >= max(_HEAP_SHARE * len(y), _HEAP_ROWS)
    return np.where(heaped & (len(y) - counts @ heaped >= 2), ends, [-np.inf, np.inf])


def _end_rows(X: Array, high: Array, lengths: Array) -> Array:
    """Return a column per heaped row, whose product with the parameters is its chance's probit."""
    return np.vstack([-np.outer(lengths, high), X.T * np.where(high, 1.0, -1.0)])


def _draw(likelihood: "_Slopes", rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw the slopes, on the log scale, and any further parameters."""
    mode, k = maximize(likelihood), len(likelihood.weights)
    noise = normal_draw(likelihood.cholesky(), rng)
    return mode[:k] * np.exp(noise[:k] / mode[:k]), mode[k:] + noise[k:]


def _knots(y: Array, low: float, high: float) -> Array:
    """Return the ends and the joints, which are evenly spaced if y is normal."""
    count = min(int(0.6 * len(y) ** (1 / 3)), _MOST_PIECES)
    reach = -ndtri(min(max(_ROWS_IN_TAIL / len(y), _LEAST_TAIL), 0.5))
    shares = ndtr(reach * (2 * np.arange(count - 1) + 2 - count) / max(count - 2, 1))
    ordered = np.sort(y[:: 1 + len(y) // _ROWS_FOR_KNOTS])
    joints = ordered[(shares * len(ordered)).astype(np.intp)]
    # A piece of no length would have no slope.
    apart = (np.diff(joints, prepend=low) > 1e-9) & (high - joints > 1e-9)
    apart &= joints > ordered[0]  # nor would one without rows
    return np.concatenate([[low], joints[apart], [max(high, low + 1e-9)]])


def _sums(y: Array, knots: Array, design: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Return the products of the pieces with each other and with the design, and their rows.

    A row's piece k is how much of that piece lies below its y, so sums by piece give them all.
    """
    count, piece = len(knots) - 1, piece_of(y, knots)
    part, below = y - knots.take(piece), np.tri(count, k=-1) * np.diff(knots)
    sizes, first, second = (np.bincount(piece, x, count) for x in (None, part, part * part))
    mixed = below.T * first
    squares = (below.T * sizes) @ below + mixed + mixed.T + np.diag(second)
    entries = np.column_stack([np.ones(len(y)), part]), np.column_stack([piece, piece + count])
    starts = np.arange(0, 2 * len(y) + 1, 2)
    by_piece = csc_array((entries[0].ravel(), entries[1].ravel(), starts), (2 * count, len(y)))
    whole = len(rows) == len(design) and (np.diff(rows) == 1).all()
    totals = by_piece @ (design if whole else design.take(rows, axis=0))
    return squares, below.T @ totals[:count] + totals[count:], sizes


class _Slopes(Likelihood):
    """The pieces' slopes, given the rows in each, and then any coefficients that ``cross`` has."""

    def __init__(self, cross: Array, counts: Array) -> None:
        super().__init__(cross, counts)
        self.k, self.cross = len(counts), cross.copy()
        self.cross[: self.k, : self.k] += np.diag(1e-20 * counts)

    def start(self) -> Array:
        slope = np.sqrt(self.weights.sum() / self.cross[: self.k, : self.k].sum())
        return np.where(np.arange(len(self.cross)) < self.k, slope, 0.0)

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        self._slopes, gradient = theta[: self.k], -self.cross @ theta
        value = self.weights @ np.log(self._slopes) + 0.5 * theta @ gradient
        gradient[: self.k] += self.weights / self._slopes
        return float(value), gradient

    def information(self) -> Array:
        information = self.cross.copy()
        information[: self.k, : self.k] += np.diag(self.weights / self._slopes**2)
        return information


class _Heaped(_Slopes):
    """The same, with rows whose scores are only known to lie beyond an end."""

    def __init__(self, cross: Array, counts: Array, ends: Array) -> None:
        super().__init__(cross, counts)
        self.ends = ends

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        (value, gradient), z = super().evaluate(theta), theta @ self.ends
        log_chance = log_ndtr(z)
        ratio = np.exp(-0.5 * z * z - log_chance) / np.sqrt(2 * np.pi)
        self._curvature = np.maximum(ratio * (z + ratio), 0)
        return value + float(log_chance.sum()), gradient + self.ends @ ratio

    def information(self) -> Array:
        return super().information() + weighted_cross(self.ends, self._curvature)
