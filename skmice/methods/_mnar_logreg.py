"""Bayesian logistic regression with an offset for the missing values."""

from typing import Any

from skmice._protocol._context import DrawContext, FitContext
from skmice._utils._types import Array, Model
from skmice.methods._categorical import draw_binary, logistic_model
from skmice.methods._mnar._offsets import OffsetMethod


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
    _quick = True

    def __init__(self, offset: Any = 0.0, extra: Any = None, *, random_state: Any = None) -> None:
        self.offset = offset
        self.extra = extra
        self.random_state = random_state

    def _fit_unshifted(self, context: FitContext) -> Model:
        return logistic_model(context)

    def draw(self, context: DrawContext) -> Array:
        return draw_binary(context, self._shift(context))
