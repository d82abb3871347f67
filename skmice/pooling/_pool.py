"""Pool fitted models, or bare numbers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from skmice._utils._types import Label
from skmice.pooling._fits import Extractor, read_fits
from skmice.pooling._result import PooledResult
from skmice.pooling._rules import TotalVariance, check_m, check_rule, checked_dfcom


def pool(
    fits: Any,
    *,
    dfcom: float | None = None,
    rule: str = "rubin1987",
    total_variance: TotalVariance | None = None,
    extract: Extractor | None = None,
) -> PooledResult:
    """Pool one analysis of m imputed tables by Rubin's rules.

    Terms are matched by name. The covariance is the one each fit reports, so
    robust and clustered errors carry over. Results of tests are refused: for those,
    and for means, curves and marginal effects, see :mod:`skmice.summaries`.

    Guide: :doc:`/inference`, :doc:`/joint-tests`.

    Parameters
    ----------
    fits : iterable of m fits, DataFrame or ChainedImputer
        A fit is a statsmodels result, a lifelines regression, a tuple
        ``(estimates, covariance)`` or ``(estimates, covariance, dfcom)``, or a
        table with the columns term, estimate, std_error and optionally dfcom.
        The m tables may be stacked into one, numbered by a column ``.imp``.
        A fitted imputer stands for the fits of its ``analysis`` to its tables.
    dfcom : float, default=None
        The degrees of freedom the analysis would have without gaps, raised to
        at least 1. By default it is read from the first fit.
    rule : {"rubin1987", "reiter2003"}, default="rubin1987"
        Rubin's rules for missing data, or Reiter's for partially synthetic data.
    total_variance : callable, default=None
        A function of ``(m, qbar, ubar, b)``, working element by element on
        arrays, that replaces ``ubar + (1 + 1 / m) * b``.
    extract : callable, default=None
        Turns a fit of any other kind into a tuple or table as above. In a tuple,
        a Series or dict names the estimates, and variances may stand for the covariance.

    Returns
    -------
    PooledResult

    See Also
    --------
    skmice.PoolingRegressor : Imputes, fits and pools in one estimator.
    skmice.summaries.describe : Table 1.

    Notes
    -----
    ``dfcom`` is read from the first fit:

    ================================== ========================================================
    Fit                                ``dfcom``
    ================================== ========================================================
    Linear, GLM, quantile, discrete    Rows minus coefficients. Frequency weights count as rows,
                                       and a dispersion is pooled as a term but costs no df.
    With clustered errors; GEE, QIF    Clusters minus 1, and never more than without them. Of
                                       two ways of clustering, the smaller number counts.
    Multinomial, ``OrderedModel``      Rows minus all parameters. Terms are ``level:term``, and
                                       thresholds after the first are logarithms of increments.
    ``MixedLM``, Bayesian mixed GLMs   Rows minus fixed effects and variance parameters. A term
                                       that is constant within clusters, or has a random slope,
                                       has the clusters minus the number of such terms.
    ``PHReg``, lifelines               Events minus coefficients. A left-censored row, or one
                                       with a finite interval, is an event.
    Time series, multivariate          What the fit reports
    A table or tuple                   Its own; else infinite, with a warning
    ================================== ========================================================

    Of ``MixedLM`` only the fixed effects are pooled. ``fit_vb``, and lifelines with robust errors,
    report no covariances, so their contrasts and joint Wald tests are refused.

    A term that a linear model or GLM cannot determine is missing, with a warning. Fits that did not
    converge warn too, but lifelines, ``RLM`` and ``QuantReg`` do not report that. A single fit, and
    fits with different terms or families, are errors.

    Another library's result is read only if its ``params`` and ``cov_params()`` carry the same
    labels. A plain pair is an estimate and its variance, unless the second number is the z, t or
    chi-square p-value of the first. In a table, a column ``y.level``, ``response``, ``component``
    or ``contrast`` becomes part of the term's name.

    Under ``"reiter2003"`` the total variance is ``ubar + b / m``, and ``dfcom`` plays no part. For
    a whole population, give ``(1 + 1 / m) * b`` as ``total_variance``. The result keeps no fitted
    model, and pickles if that function is importable.

    References
    ----------
    Rubin (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.
    https://doi.org/10.1002/9780470316696

    Barnard and Rubin (1999). Small-sample degrees of freedom with multiple imputation. *Biometrika*
    86, 948-955.
    https://doi.org/10.1093/biomet/86.4.948

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer, pool
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 100))
    >>> df = pd.DataFrame({"x": x, "y": 2 * x + noise})
    >>> df.loc[:19, "x"] = np.nan
    >>> imputer = ChainedImputer(random_state=0).fit(df)
    >>> result = pool(smf.ols("y ~ x", table).fit() for table in imputer.imputations_)
    >>> result.dfcom, round(result.summary().loc["x", "estimate"])
    (98.0, 2)
    """
    check_rule(rule, total_variance)
    return read_fits(fits, extract).pooled(dfcom, rule, total_variance)


def pool_scalar(
    estimates: Any,
    variances: Any,
    *,
    dfcom: float = math.inf,
    rule: str = "rubin1987",
    total_variance: TotalVariance | None = None,
    terms: Sequence[Label] | None = None,
) -> PooledResult:
    """Pool estimates and variances that are given as numbers.

    Parameters
    ----------
    estimates : array-like of shape (m,) or (m, k)
        One estimate per imputation, or k of them.
    variances : array-like shaped like ``estimates``, or of shape (m, k, k)
        Their squared standard errors, or their covariance matrices.
    dfcom : float, default=inf
        The degrees of freedom the analysis would have without gaps, raised to at least 1.
    rule, total_variance
        As in :func:`pool`.
    terms : sequence of k names, default=None
        By default the columns of ``estimates``, or 0 to k - 1.

    Returns
    -------
    PooledResult
        Its arrays have length 1 for a single estimate.

    Examples
    --------
    >>> from skmice.pooling import pool_scalar
    >>> pool_scalar([1.0, 1.2, 0.8, 1.1, 0.9], [0.04, 0.05, 0.04, 0.06, 0.05], dfcom=23)
    Pooled estimates (m = 5, dfcom = 23, rubin1987), 95% limits
       estimate  std_error    df  p_value  conf_low  conf_high    fmi
    0         1     0.2793 8.809 0.006135    0.3661      1.634 0.4888
    """
    check_rule(rule, total_variance)
    if hasattr(estimates, "columns"):
        labels = list(estimates.columns)
        terms = labels if terms is None else terms
        if set(getattr(variances, "columns", ())) == set(labels):
            variances = variances[labels]
    q, u = np.array(estimates, dtype=float, ndmin=1), np.array(variances, dtype=float, ndmin=1)
    check_m(len(q), "estimates")
    if q.ndim > 2 or u.shape not in (q.shape, q.shape + q.shape[1:]):
        raise ValueError(
            "estimates must have shape (m,) or (m, k), and variances the same shape or "
            f"(m, k, k); got {q.shape} and {u.shape}."
        )
    if q.ndim == 1:
        q, u = q[:, None], u[:, None]
    if ((u if u.ndim == 2 else u.diagonal(axis1=1, axis2=2)) < 0).any():
        raise ValueError("variances must not be negative. Pass squared standard errors.")
    if np.isinf(q).any():
        raise ValueError("estimates must not be infinite. Pool them on a scale where none is.")
    names = range(q.shape[1]) if terms is None else terms
    if isinstance(names, str) or not len(set(names)) == len(names) == q.shape[1]:
        raise ValueError(f"terms must list {q.shape[1]} distinct names; got {terms!r}.")
    within = u.sum(axis=0) / len(u)
    return PooledResult(names, q, within, checked_dfcom(dfcom), rule, total_variance, covariances=u)
