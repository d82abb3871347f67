"""Normal and logistic regression whose recipients are shifted by an offset."""

from typing import Any

from skmice._protocol._context import DrawContext, FitContext, Target
from skmice._protocol._traits import Traits
from skmice._utils._checks import check_number
from skmice._utils._types import Array, Model
from skmice.methods._categorical import draw_binary, logistic_model
from skmice.methods._linear import draw_normal, normal_mean, normal_model, regress
from skmice.methods._mnar._offsets import OffsetMethod


class MNARNorm(OffsetMethod):
    """:class:`Norm` with an offset, for values missing not at random (Tompsett et al. 2018).

    The fit is unchanged, and the offset is added to each recipient's mean. The data
    cannot tell what it should be, so try a range. Proper, given the offset.

    Parameters
    ----------
    offset : float, dict or str, default=0.0
        How much higher a missing value is than an observed one with the same
        predictors, in the column's units. A dict gives coefficients: the key
        ``"Intercept"`` for the constant, a label for a numeric column in its own
        units, and ``(label, level)`` for the indicator of a level. Text is the same
        sum in the form of R's ``ums``, such as ``"-3+2*bmi+1*sexmale"``. Any column of
        the table can be named, whether it is a predictor or not.
    extra : list of labels, or table, default=None
        Columns that the offset may use but the fit must not. A table of numbers,
        R's ``umx``, is matched to the training rows by position and so serves only an
        imputer's ``imputations_``; an array's columns are named extra0, extra1, ...
    ridge : float, default=1e-5
        Penalty on the slopes, as a share of each centred predictor's sum of squares.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    skmice.studies.tipping_point : Pooled estimates over a grid of offsets.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skmice.methods import MNARNorm
    >>> X = pd.DataFrame({"dose": np.arange(20.0)})
    >>> y = np.where(X["dose"] == 5, np.nan, 2 * X["dose"])
    >>> MNARNorm("-3+1*dose", random_state=0).fit(X, y).transform(X.loc[[5]]).round(1)
    array([[12.]])
    """

    name = "mnar.norm"
    _traits = Traits(quick=True, reads_previous=False)

    def __init__(
        self, offset: Any = 0.0, extra: Any = None, ridge: float = 1e-5, *, random_state: Any = None
    ) -> None:
        self.offset = offset
        self.extra = extra
        self.ridge = ridge
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_number("ridge", self.ridge, 0)

    def _fit_unshifted(self, context: FitContext) -> Model:
        return normal_model(context.target, *regress(context, self.ridge).draw(context.rng))

    def draw(self, context: DrawContext) -> Array:
        mean = normal_mean(context) + self._shift(context)
        return draw_normal(context, mean, context.model["sigma"])


class MNARLogReg(OffsetMethod):
    """:class:`LogReg` with an offset, for values missing not at random (Tompsett et al. 2018).

    The fit is unchanged, and the offset is added to each recipient's log-odds of the
    second level: the later category of a categorical, True, or the value that sorts
    last. Proper, given the offset.

    Parameters
    ----------
    offset : float, dict or str, default=0.0
        The log odds ratio of a missing to an observed value with the same predictors,
        in any form that :class:`MNARNorm` takes.
    extra : list of labels, or table, default=None
        Columns that the offset may use but the fit must not, as in :class:`MNARNorm`.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    See Also
    --------
    skmice.studies.tipping_point : Pooled estimates over a grid of offsets.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import MNARLogReg
    >>> X, y = np.arange(1000.0).reshape(-1, 1), np.tile(["no", "yes"], 500)
    >>> draws = MNARLogReg(np.log(9), random_state=0).fit_transform(X, y)
    >>> round(float((draws == "yes").mean()), 1)
    0.9
    """

    name = "mnar.logreg"
    kinds = ("binary",)
    continuous = False
    _traits = Traits(quick=True)

    def __init__(self, offset: Any = 0.0, extra: Any = None, *, random_state: Any = None) -> None:
        self.offset = offset
        self.extra = extra
        self.random_state = random_state

    def _fit_unshifted(self, context: FitContext) -> Model:
        return logistic_model(context)

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context, self._shift(context))
