"""Normal regression on a scale that is learned with it."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.special import ndtr, ndtri

from skmice._numerics._glm._newton import Likelihood, maximize
from skmice._numerics._regression import normal_draw
from skmice._protocol._context import DrawContext, FitContext, view_of
from skmice._utils._types import Array, Model
from skmice.methods._linear import NormalMethod, screen
from skmice.methods._normal._scales import draw_on_scale, piece_of

_MOST_PIECES, _ROWS_IN_TAIL, _LEAST_TAIL = 12, 20, 0.004
_ROWS_FOR_KNOTS = 20_000


class TransformedNorm(NormalMethod):
    """Bayesian linear regression on whatever scale makes the residuals normal.

    The scale is an increasing broken line with up to 12 pieces, fitted together with
    the regression (Hothorn, Möst and Bühlmann 2018), and both are drawn. It suits skewed
    and bounded columns and, unlike matching, can go beyond the observed values. It is the
    default for the numeric covariates of an ``analysis``. Proper.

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
        target, view, factor = context.target, view_of(context), screen(context, self.ridge)
        y = (context.y - target.center) / target.scale
        knots = _knots(y)
        squares, products, counts = _sums(y, knots, view.matrix, view.rows)
        products = products[:, view.task.inputs[factor.kept]].T
        coef = lapack.dpotrs(factor.lower, products, lower=1)[0]
        residual = squares - products.T @ coef + np.diag(view.precision * squares.diagonal())
        likelihood = _Slopes(residual, counts * max(1 - len(coef) / len(y), 1 / len(y)))
        mode = maximize(likelihood)
        slopes = mode * np.exp(normal_draw(likelihood.cholesky(), context.rng) / mode)
        return {
            "coef": factor.expand(coef @ slopes + normal_draw(factor.lower, context.rng)),
            "center": 0.0,
            "sigma": 1.0,
            "knots": target.center + target.scale * knots,
            "scores": np.append(0.0, (slopes * np.diff(knots)).cumsum()),
        }

    def draw(self, context: DrawContext) -> Array:
        return draw_on_scale(context)


def _knots(y: Array) -> Array:
    """Return the ends and the joints, which are evenly spaced if y is normal."""
    count, low, high = min(int(0.6 * len(y) ** (1 / 3)), _MOST_PIECES), y.min(), y.max()
    reach = -ndtri(min(max(_ROWS_IN_TAIL / len(y), _LEAST_TAIL), 0.5))
    shares = ndtr(reach * (2 * np.arange(count - 1) + 2 - count) / max(count - 2, 1))
    ordered = np.sort(y[:: 1 + len(y) // _ROWS_FOR_KNOTS])
    joints = ordered[(shares * len(ordered)).astype(np.intp)]
    # A piece of no length would have no slope.
    apart = (np.diff(joints, prepend=low) > 1e-9) & (high - joints > 1e-9)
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
    """The pieces' slopes, given their residual cross-product and the rows in each."""

    def __init__(self, cross: Array, counts: Array) -> None:
        super().__init__(cross, counts)
        self.cross = cross + np.diag(1e-20 * counts)

    def start(self) -> Array:
        return np.full(len(self.cross), np.sqrt(self.weights.sum() / self.cross.sum()))

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        self._theta, pull = theta, self.cross @ theta
        return float(self.weights @ np.log(theta) - 0.5 * theta @ pull), self.weights / theta - pull

    def information(self) -> Array:
        return self.cross + np.diag(self.weights / self._theta**2)
