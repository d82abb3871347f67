"""The polynomial combination method."""

from typing import Any

import numpy as np
from scipy.special import logit

from skmice._numerics._glm._logit import Binary
from skmice._numerics._glm._newton import maximize
from skmice._numerics._regression import DOUBLE_NOISE, factorize, least_squares
from skmice._protocol._context import DrawContext, FitContext, Target, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import position_of
from skmice._utils._types import Array, Model
from skmice.methods._augment import spread_points
from skmice.methods._categorical import transposed_design
from skmice.methods._linear import screen
from skmice.methods._matching._donors import LinearMatching, copy_from_donors, donor_model

_LEAST_TWO_SIDED = 5


class Quadratic(LinearMatching):
    """Polynomial combination, for a covariate that has a squared term (Vink and van Buuren 2013).

    The outcome is regressed on the target and its square, and that combination is
    imputed by matching. Two values of the target give it, one on each side of the
    parabola's vertex, and a logistic model chooses the side. A value outside the
    observed range is never chosen. Only the matching draws its parameters, so the
    method is partly proper. Compute the square passively, and not as a predictor.

    Parameters
    ----------
    outcome : label
        The outcome of the analysis, a numeric or binary predictor. Required.
    donors : int, default=5
        How many near donors to choose from.
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skmice.methods import Quadratic
    >>> dose = np.linspace(-3, 3, 200)
    >>> X = pd.DataFrame({"effect": 9 - dose**2})
    >>> method = Quadratic("effect", random_state=0).fit(X, dose)
    >>> abs(method.transform(pd.DataFrame({"effect": [5.0]}))).round()
    array([[2.]])
    """

    name = "quadratic"
    kinds = ("numeric",)
    continuous = True
    _traits = Traits(quick=True, reads_previous=False, needs_predictors=True)

    def __init__(
        self, outcome: Any = None, donors: int = 5, ridge: float = 1e-5, *, random_state: Any = None
    ) -> None:
        self.outcome = outcome
        self.donors = donors
        self.ridge = ridge
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        if self.outcome is None:
            raise ValueError(
                f"Method 'quadratic' for column {target.label!r} needs the outcome of the "
                "analysis. Pass Quadratic(outcome=label)."
            )

    def check_data(self, context: FitContext) -> None:
        self._outcome_column(context)

    def _outcome_column(self, context: FitContext) -> int:
        """Return the outcome's column of the design matrix."""
        columns = view_of(context).columns
        j = position_of(self.outcome, [column.label for column in columns], "outcome")
        if columns[j].kind not in ("numeric", "binary") or j not in view_of(context).sources:
            raise ValueError(
                f"outcome {self.outcome!r} must be a numeric or binary column that varies and is "
                f"a predictor of {context.target.label!r}."
            )
        return view_of(context).layout.starts[j]

    def fit_model(self, context: FitContext) -> Model:
        at, target = self._outcome_column(context), context.target
        outcome = view_of(context).matrix[view_of(context).rows, at].astype(float)
        t = (context.y - target.center) / target.scale
        powers = np.array([np.ones(len(t)), t, t * t, outcome])
        factor = factorize(powers @ powers.T, 2, 0.0, view_of(context).task.tol, DOUBLE_NOISE)
        parabola = least_squares(powers @ powers.T, factor).coef
        z = _height(parabola, t)
        model = self._matching_model(context, z)
        if not parabola[2]:
            return model
        vertex = float(-parabola[1] / (2 * parabola[2]))
        # Within this distance of the vertex both roots lie in the observed range. The side is
        # learned only where it is chosen, or the draws would drift towards the longer arm.
        reach = float(min(vertex - t.min(), t.max() - vertex))
        both = np.abs(t - vertex) <= reach
        if np.count_nonzero(both) >= _LEAST_TWO_SIDED:
            side = _fit_side(outcome[both], z[both], t[both] > vertex)
            model.update(outcome=at, parabola=parabola, vertex=vertex, reach=reach, side=side)
        return model

    def _matching_model(self, context: FitContext, z: Array) -> Model:
        size, factor = context.n_predictors + 1, screen(context, self.ridge)
        cross = context.cross_product.copy()
        cross[size, :size] = transposed_design(context, view_of(context).task.inputs) @ z
        cross[size, size] = z @ z
        fit = least_squares(cross, factor)
        model = donor_model(context, context.linear(fit.coef), self.donors)
        del model["rows"]  # a draw is not always a donor's value
        return {**model, "coef": fit.draw(context.rng)[0]}

    def draw(self, context: DrawContext) -> Array:
        model, target = context.model, context.target
        values = copy_from_donors(context, context.linear(model["coef"]), self.donors)
        if "vertex" not in model:
            return values
        # The donor's value is one root, and its mirror image about the vertex is the other.
        t, vertex, side = (values - target.center) / target.scale, model["vertex"], model["side"]
        outcome = view_of(context).matrix[view_of(context).rows, model["outcome"]].astype(float)
        z, mirrored = _height(model["parabola"], t), 2 * vertex - t
        odds = side[0] + side[1] * outcome + (side[2] + side[3] * outcome) * z
        above = logit(context.uniform()) < odds
        flip = (above != (t > vertex)) & (np.abs(t - vertex) < model["reach"])
        return np.where(flip, target.center + target.scale * mirrored, values)


def _height(parabola: Array, t: Array) -> Array:
    return parabola[0] + t * (parabola[1] + parabola[2] * t)


def _fit_side(outcome: Array, z: Array, above: Array) -> Array:
    """Regress the side on the outcome, z and their product, with pseudo-rows of weight 3."""
    real = np.array([outcome, z])
    mean, sd = real.mean(axis=1), real.std(axis=1, ddof=1)
    outcome, z = np.hstack([real, spread_points(mean, mean - sd, mean + sd)])
    likelihood = Binary(
        np.array([np.ones(len(z)), outcome, z, outcome * z]),
        np.append(above, np.full(4, 0.5)),
        np.append(np.ones(len(above)), np.full(4, 0.75)),
    )
    return maximize(likelihood)
