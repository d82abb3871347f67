"""Normal regression for gaps that are known to lie within limits."""

from typing import Any

import numpy as np

from skmice._numerics._glm._intervals import Intervals
from skmice._numerics._glm._newton import maximize
from skmice._numerics._glm._outcomes import Penalised
from skmice._numerics._regression import normal_draw
from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Target, limits_in, refocused, view_of
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_flag
from skmice._utils._types import Array, Model
from skmice.methods._linear import screen
from skmice.methods._normal._scales import draw_on_scale, fit_with_scores, to_scale

# For a predictor with a wholly censored group: a prior SD of 1 residual SD for one SD of it.
_GROUP_PRECISION = 1.0


class Censored(Method):
    """Censored normal regression, for values below a limit, top-coded, or in a bracket.

    Each gap is known to lie within the column's ``bounds``, which may name columns of limits
    by row. Those rows enter the likelihood with the exact ones (Tobin 1958). The parameters
    are drawn from the normal approximation to their posterior, and each gap from the normal
    law between its limits. A gap without limits is missing at random. Proper.

    Guide: :doc:`/censored`.

    Parameters
    ----------
    log : bool, default=False
        Whether the model holds for the log of the column, as is usual for concentrations
        and incomes. A lower limit of 0 is then no limit.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    Columns of limits predict nothing and are not imputed, unless ``method`` names them.
    A skewed predictor enters both as it is and by its normal scores.
    The data cannot show the shape of the law beyond a limit: it is assumed.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import ChainedImputer
    >>> level = pd.Series(np.random.default_rng(0).normal(10, 2, 5000))
    >>> df = pd.DataFrame({"level": level.where(level > 9)})
    >>> imputer = ChainedImputer(method="censored", bounds={"level": (None, 9)}, random_state=0)
    >>> imputer.fit(df).imputations_[0]["level"].agg(["mean", "std"]).round(1).tolist()
    [10.0, 2.0]
    """

    name = "censored"
    _traits = Traits(quick=True)

    def __init__(self, *, log: bool = False, random_state: Any = None) -> None:
        self.log = log
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        check_flag("log", self.log)

    def check_data(self, context: FitContext) -> None:
        self._intervals(context)

    def _intervals(self, context: FitContext) -> tuple[Array, Array, Array]:
        """Return the rows that say something, and their limits on the model's scale."""
        rows, low, high = view_of(context).rows, context.y, context.y
        if (limits := limits_in(context, context.others)) is not None:
            rows = np.append(rows, view_of(context.others).rows)
            low, high = np.append(low, np.minimum(*limits)), np.append(high, np.maximum(*limits))
        if self.log and (high <= 0).any():
            raise ValueError(
                f"Column {context.target.label!r} has a value or an upper limit that is not "
                f"positive in row {rows[(high <= 0).argmax()]}, so it has no log. Set log=False."
            )
        low, high = (to_scale({"log": self.log}, x) for x in (low, high))
        some = np.isfinite(low) | np.isfinite(high)
        return rows[some], low[some], high[some]

    def fit_model(self, context: FitContext) -> Model:
        rows, low, high = self._intervals(context)
        used = refocused(context, view_of(context).at(rows), context.last_sweep)
        return fit_with_scores(used, lambda wider: self._fit(wider, low, high))

    def _fit(self, context: FitContext, low: Array, high: Array) -> Model:
        factor, view = screen(context), view_of(context)
        typical = (
            np.where(np.isfinite(low), low, high) / 2 + np.where(np.isfinite(high), high, low) / 2
        )
        center, scale = float(typical.mean()), float(typical.std()) or 1.0
        Xt = np.ascontiguousarray(view.design(view.task.inputs[factor.kept]).T, dtype=float)
        precision = np.where(_ungrounded(context, low, high), _GROUP_PRECISION, 0.0)
        likelihood = Penalised(
            Intervals(Xt, (low - center) / scale, (high - center) / scale),
            np.append(precision[factor.kept], 0.0),
        )
        mode = maximize(likelihood, None, 1e-4)
        noise, coef = normal_draw(likelihood.cholesky(), context.rng), mode[:-1] / mode[-1]
        # To first order, this is a normal draw of the coefficients and of the log of the SD.
        sigma = scale / mode[-1] * np.exp(-noise[-1] / mode[-1])
        return {
            "coef": factor.expand(scale * coef + sigma * (noise[:-1] - coef * noise[-1])),
            "center": center,
            "sigma": float(sigma),
            "log": bool(self.log),
            "estimate": np.append(factor.expand(scale * coef), scale / mode[-1]),
        }

    def draw(self, context: DrawContext) -> Array:
        return draw_on_scale(context)


def _ungrounded(context: FitContext, low: Array, high: Array) -> Array:
    """Mark the coefficients of predictors that have a group which is censored on one side."""
    view, marked = view_of(context), np.zeros(context.n_predictors + 1, dtype=bool)
    sides = [np.isfinite(limit) for limit in (low, high) if not np.isfinite(limit).all()]
    for j in np.unique(view.sources[view.sources < len(view.columns)]).tolist() if sides else ():
        column, values = view.columns[j], np.nan_to_num(view.current(j))
        if column.categorical:
            names, codes = column.coded_levels, values.astype(np.intp)
        else:
            names, codes = [float(values.min()), float(values.max())], values > values.min()
            if (codes & (values < values.max())).any():
                continue
        sizes = np.bincount(codes)
        for side in sides:
            for code in np.flatnonzero((sizes > 0) & (np.bincount(codes, side) == 0))[:1]:
                marked[1:] |= view.sources == j
                context.log(
                    f"All its values are censored where {column.label!r} is {names[code]!r}, so "
                    "the data cannot tell how far beyond the limit those lie, and a prior "
                    "decides. Merge that group with another, or do not report its mean.",
                    warn=context.last_sweep,
                )
    return marked
