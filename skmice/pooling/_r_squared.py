"""Pool the R squared of a linear model."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skmice._utils._checks import check_flag
from skmice._utils._types import Array
from skmice.pooling._fits import read_fits
from skmice.pooling._result import PooledResult
from skmice.pooling._rules import check_level


def pool_r_squared(fits: Any, *, adjusted: bool = False, level: float = 0.95) -> pd.Series:
    """Pool R squared on the scale of Fisher's z.

    Parameters
    ----------
    fits : iterable of m statsmodels OLS, WLS or GLS results
        One per imputation.
    adjusted : bool, default=False
        Pool the adjusted R squared, whose estimate may be negative.
    level : float, default=0.95
        The confidence level. The limits are never below zero.

    Returns
    -------
    Series
        With the entries estimate, conf_low, conf_high and fmi.

    References
    ----------
    Harel (2009). The estimation of R2 and adjusted R2 in incomplete data sets
    using multiple imputation. Journal of Applied Statistics 36, 1109-1118.

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer
    >>> from skmice.pooling import pool_r_squared
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> df = pd.DataFrame({"x": np.where(np.arange(500) < 50, np.nan, x), "y": 2 * x + noise})
    >>> tables = ChainedImputer(random_state=0).fit(df).imputations_
    >>> pool_r_squared(smf.ols("y ~ x", table).fit() for table in tables).round(1)["estimate"]
    np.float64(0.8)
    """
    check_flag("adjusted", adjusted)
    sources = [fit.source for fit in read_fits(fits).fits]
    name = "rsquared_adj" if adjusted else "rsquared"
    values = np.array([getattr(source, name, np.nan) for source in sources], dtype=float)
    if np.isnan(values).any():
        raise TypeError("R squared needs linear models. Pass statsmodels OLS, WLS or GLS results.")
    return pooled_r_squared(values, np.array([source.nobs for source in sources]), level)


def pooled_r_squared(values: Array, n_rows: Array, level: float) -> pd.Series:
    """Pool m values of R squared, each from a number of rows."""
    check_level(level)
    if n_rows.min() <= 3:
        raise ValueError(f"Pooling R squared needs more than 3 rows; got {n_rows.min():.0f}.")
    roots = np.sign(values) * np.sqrt(np.minimum(np.abs(values), 1 - 1e-15))
    within = np.array([np.mean(1 / (n_rows - 3))])
    z = PooledResult(["z"], np.arctanh(roots)[:, None], within, np.inf)
    half = special.ndtri(0.5 + level / 2) * z.std_error[0]
    middle, low, high = np.tanh(z.estimate[0] + np.array([0, -half, half]))
    entries = {
        "estimate": middle * abs(middle),
        "conf_low": max(low, 0) ** 2,
        "conf_high": max(high, 0) ** 2,
        "fmi": z.fmi[0],
    }
    return pd.Series(entries, name="r_squared")
