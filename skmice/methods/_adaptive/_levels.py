"""The adaptive model of a categorical column: a logit model with drawn terms."""

import numpy as np
from scipy.special import expit, softmax

from skmice._protocol._base import Method
from skmice._protocol._context import FitContext, refocused, view_of
from skmice._utils._types import Array, Model
from skmice.methods._adaptive._search import Response, draw_terms, no_terms, search_rows
from skmice.methods._adaptive._terms import predictors_of
from skmice.methods._categorical import LevelMethod
from skmice.methods._discrete._polr import Polr
from skmice.methods._discrete._polyreg import PolyReg

# Keeps rows that the main effects are wrongly sure of from deciding alone.
_LEAST_WEIGHT = 0.05


class _LightPrior(LevelMethod):
    """Pseudo-rows that fade as the rows per coefficient grow.

    At their full weight, every added term would raise the share of the rare levels.
    """

    def _pseudo_points(self, context: FitContext, columns: Array) -> tuple[Array, Array]:
        points, weights = super()._pseudo_points(context, columns)
        return points, weights * min(1.0, 0.05 + 3 * len(columns) / len(context))


class OrderedLogit(_LightPrior, Polr):
    """The model of binary and ordinal columns."""


class MultinomialLogit(_LightPrior, PolyReg):
    """The model of nominal columns."""


def draw_level_form(context: FitContext, method: Method, earlier: Model | None) -> Model:
    """Draw terms by their score statistics at the fit of ``method``, which has none."""
    rows = search_rows(context)
    view = view_of(context)
    sample = refocused(
        context, view if isinstance(rows, slice) else view.at(view.rows[rows]), False
    )
    sample.y = context.y[rows]  # which may be a recoding of the column
    model = method.fit_model(sample)
    if len(model["levels"]) < 2:
        return no_terms()
    codes = model["levels"].searchsorted(sample.y)
    residuals, weights = _residuals(model, sample.linear(model["coef"]).astype(float), codes)
    roots = np.sqrt(np.maximum(weights / weights.mean(), _LEAST_WEIGHT))
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(codes))
    # Residuals that are all but zero show perfect prediction, which leaves nothing to find.
    real = variances > 1e-4
    if not real.any():
        return no_terms()
    whitened = (residuals @ (axes[:, real] / np.sqrt(variances[real]))).T
    cases = min(len(codes), 4 * (len(codes) - np.bincount(codes).max()))
    response = Response(
        whitened / roots,
        lambda rss: -rss.sum(axis=-1) / 2,
        lambda rss: slice(None),
        cases,
        len(whitened),
        roots,
    )
    return draw_terms(sample, predictors_of(sample), response, earlier)[0]


def _residuals(model: Model, eta: Array, codes: Array) -> tuple[Array, Array]:
    """Return each row's derivatives by its linear predictors, and the size of their variance."""
    if eta.ndim == 2:
        shares = softmax(eta, axis=1)
        residuals = (codes[:, None] == np.arange(eta.shape[1])) - shares
        return residuals, 1 - (shares * shares).sum(axis=1)
    cuts = np.concatenate([[-np.inf], model["cuts"], [np.inf]])
    below, rows = expit(cuts - eta[:, None]), np.arange(len(codes))
    residuals = below[rows, codes] + below[rows, codes + 1] - 1
    return residuals[:, None], 1 + 1e-12 - (np.diff(below, axis=1) ** 3).sum(axis=1)
