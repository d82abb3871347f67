"""The donor search and the regression draw, for use in methods of one's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from skmice._design._layout import _moments
from skmice._numerics._donors._search import make_pool, pick
from skmice._numerics._noise import entropy_from, generator
from skmice._numerics._regression import DOUBLE_NOISE, factorize, least_squares
from skmice._protocol._alone import DEFAULT_TOL
from skmice._utils._checks import check_integer, check_number, warn
from skmice._utils._types import Array


def match_donors(
    donor_scores: Any,
    recipient_scores: Any,
    donors: int = 5,
    *,
    uniform: Any = None,
    random_state: Any = None,
) -> Array:
    """Choose for each recipient one of the donors with the nearest scores.

    This is the search of :class:`PMM`, and R's ``matchindex``.

    Parameters
    ----------
    donor_scores, recipient_scores : array-like of shape (n_donors,) and (n_recipients,)
        Usually predicted means.
    donors : int, default=5
        How many near donors to choose from; all of them if there are fewer.
    uniform : array-like of shape (n_recipients,), default=None
        Numbers in [0, 1) that make the choices. In :meth:`Method.draw`, pass
        ``context.uniform()``, so that a row's donor does not depend on its batch.
    random_state : int, Generator, RandomState or None, default=None
        Draws Bayesian-bootstrap weights for donors with equal scores, and the choices
        if ``uniform`` is None. With ``uniform`` alone, such donors are equally likely.

    Returns
    -------
    ndarray of shape (n_recipients,)
        Positions in ``donor_scores``, counted from 0.

    Examples
    --------
    >>> from skmice.methods import match_donors
    >>> match_donors([30.0, 10.0, 20.0], [11.0, 29.0], donors=1)
    array([1, 0])
    """
    scores = _numbers("donor_scores", donor_scores, 1)
    targets = _numbers("recipient_scores", recipient_scores, 1)
    check_integer("donors", donors)
    if not len(scores):
        raise ValueError("donor_scores is empty, but matching needs at least one donor.")
    rng = generator(entropy_from(random_state))
    pool = make_pool(scores, rng if uniform is None or random_state is not None else None)
    choices = rng.random(len(targets)) if uniform is None else _numbers("uniform", uniform, 1)
    if len(choices) != len(targets) or ((choices < 0) | (choices >= 1)).any():
        raise ValueError("uniform must hold one number in [0, 1) for each recipient.")
    return pick(pool, targets, donors, choices).astype(np.intp)


@dataclass(frozen=True, eq=False)
class RegressionDraw:
    """A least-squares fit and one draw from its posterior, from :func:`draw_regression`.

    Coefficients are in the units of the data, the intercept first.

    Attributes
    ----------
    coef, drawn_coef : ndarray of shape (p + 1,)
        The estimate and the draw. A predictor that was left out has 0.
    sigma, drawn_sigma : float
        The same for the residual SD.
    cov_unscaled : ndarray of shape (p + 1, p + 1)
        The inverse of X'X; times ``sigma ** 2`` it is the covariance of ``coef``.
    df : int
        The residual degrees of freedom, at least 1.

    Examples
    --------
    >>> from skmice.methods import draw_regression
    >>> draw_regression([[0], [1], [2], [3]], [0.0, 1.0, 1.0, 3.0]).df
    2
    """

    coef: Array
    drawn_coef: Array
    sigma: float
    drawn_sigma: float
    cov_unscaled: Array
    df: int


def draw_regression(
    X: Any, y: Any, *, ridge: float = 1e-5, random_state: Any = None
) -> RegressionDraw:
    """Fit a linear regression with an intercept, and draw its parameters (Rubin 1987, p. 167).

    This is the draw of :class:`Norm` and :class:`PMM`, and R's ``estimice`` and
    ``norm.draw``. Constant and dependent predictors get a coefficient of 0, as do,
    with a warning, the weakest ones when there are too few rows.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Complete numeric predictors, without a column of ones.
    y : array-like of shape (n,)
        The target. Rows in which it is NaN are left out.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        In :meth:`Method.fit_model`, pass ``context.rng``.

    Returns
    -------
    RegressionDraw

    Examples
    --------
    >>> from skmice.methods import draw_regression
    >>> fit = draw_regression([[0], [1], [2], [3]], [1.1, 2.9, 4.9, 7.1], random_state=0)
    >>> fit.coef.round(2)
    array([1., 2.])
    """
    X, y = _numbers("X", X, 2), _numbers("y", y, 1, gaps=True)
    check_number("ridge", ridge, 0)
    if len(X) != len(y):
        raise ValueError(f"X has {len(X)} rows and y has {len(y)}; they must have the same number.")
    data = np.column_stack([X, y])[~np.isnan(y)]
    if not len(data):
        raise ValueError("y has no observed value, so there is nothing to learn from.")
    center, scale, constant = np.array([_moments(column)[:3] for column in data.T]).T
    design = np.column_stack([np.ones(len(data)), (data - center) / scale * (1 - constant)])
    cross = design.T @ design
    factor = factorize(cross, X.shape[1], ridge, DEFAULT_TOL, DOUBLE_NOISE)
    if factor.crowded:
        warn(f"{len(data)} rows are too few for {X.shape[1]} predictors, so some were left out.")
    fit = least_squares(cross, factor)
    # Summed from the residuals, which keep their digits when the fit is nearly exact.
    fit.rss = float(np.square(design[:, -1] - design[:, :-1] @ fit.coef).sum())
    drawn, sigma = fit.draw(generator(entropy_from(random_state)))
    to_units = np.diag(np.append(1.0, 1 / scale[:-1]))
    to_units[0, 1:] = -center[:-1] / scale[:-1]
    used, origin = to_units[:, factor.kept], np.append(center[-1], np.zeros(X.shape[1]))
    return RegressionDraw(
        coef=origin + scale[-1] * (to_units @ fit.coef),
        drawn_coef=origin + scale[-1] * (to_units @ drawn),
        sigma=float(scale[-1] * fit.sigma),
        drawn_sigma=float(scale[-1] * sigma),
        cov_unscaled=used @ cho_solve((factor.lower, True), used.T),
        df=fit.df,
    )


def _numbers(name: str, given: Any, ndim: int, *, gaps: bool = False) -> Array:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers only: {error}") from error
    if values.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional; got shape {values.shape}.")
    if (np.isinf(values) if gaps else ~np.isfinite(values)).any():
        raise ValueError(f"{name} contains {'infinity' if gaps else 'NaN or infinity'}.")
    return values
