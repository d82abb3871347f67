"""Warn where matching flattens a relation, because the donors do not reach the recipients."""

import math

import numpy as np
from scipy.special import nbdtrc

from skmice._protocol._context import FitContext
from skmice._utils._types import Array, Model

# The recipients beyond this many outermost donors all choose among much the same few.
_OUTERMOST = 5
# For a whole table, whose every column is tested at both ends in every stream.
_BY_CHANCE = 2e-3
# The least bias that counts: in standard errors, and as a share of the slope.
_LEAST_BIAS, _LEAST_FLATTENING = 0.4, 0.01
_END_SHARE, _END_ROWS = 0.2, 20


def review_reach(context: FitContext, model: Model, coef: Array) -> None:
    """Look at each end of the donors' predictions. ``coef`` gave those."""
    donors, n = model["pool"]["scores"], len(context)
    if len(context.others) < 10 or n < _END_ROWS:
        return
    recipients = context.others.linear(coef)
    slack = 1e-5 * max(-donors.item(0), donors.item(-1))
    low = np.count_nonzero(recipients < donors.item(_OUTERMOST - 1) - slack)
    high = np.count_nonzero(recipients > donors.item(-_OUTERMOST) + slack)
    for sign, beyond in ((-1, int(low)), (1, int(high))):
        # If gaps fell anywhere alike, this count would be negative binomial.
        share = n / (n + len(recipients))
        if beyond and nbdtrc(beyond - 1, _OUTERMOST, share) < _BY_CHANCE / max(
            context.n_predictors, 1
        ):
            scores, values = sign * donors[::sign], sign * context.y[model["pool"]["order"][::sign]]
            _review_top(context, scores.astype(float), values, sign * recipients, beyond)


def _review_top(
    context: FitContext, donors: Array, values: Array, recipients: Array, beyond: int
) -> None:
    """Weigh what the highest recipients lose. The donors and their values are in order."""
    slope, error = _slope(donors, values)
    everyone = np.concatenate([donors, recipients])
    lost = np.maximum(recipients - donors[-_OUTERMOST:].mean(), 0)
    flattening = lost @ (recipients - everyone.mean()) / (len(everyone) * everyone.var())
    if flattening < _LEAST_FLATTENING or flattening * slope < _LEAST_BIAS * error:
        return
    # At a floor or a ceiling it is the line that is wrong, and the outermost donors are right.
    end = max(int(_END_SHARE * len(donors)), _END_ROWS)
    last, doubt = _slope(donors[-end:], values[-end:])
    levels_off = last < slope / 2 and last + 2 * doubt < slope
    context.log(
        f"{beyond} of its {len(recipients)} gaps are predicted where few or no observed rows are. "
        "Matching copies observed values, so if the trend goes on there, estimates are biased "
        "and intervals too narrow. Use method='auto', which follows the trend.",
        warn=not levels_off,
    )


def _slope(x: Array, y: Array) -> tuple[float, float]:
    """Return a least-squares slope and its standard error."""
    x, y = x - x.mean(), y - y.mean()
    size = float(x @ x)
    if not size:
        return 0.0, math.inf
    slope = float(x @ y) / size
    return slope, math.sqrt(np.square(y - slope * x).sum() / (len(x) - 2) / size)
