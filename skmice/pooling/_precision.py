"""Add imputations until another seed would hardly change the result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

from skmice._numerics._noise import entropy_from, generator
from skmice._utils._checks import as_list, check_integer, check_number, warn
from skmice._utils._types import Table
from skmice.imputations import Imputations
from skmice.pooling._adapters import Fit
from skmice.pooling._fits import read_fit, read_fits
from skmice.pooling._result import PooledResult, position_of_term

# Fewer imputations say too little about how many are needed.
_PILOT = 20


def impute_until(
    imputer: Any,
    X: Table,
    analysis: Callable[[Any], Any],
    *,
    cv: float = 0.05,
    mc_error: float | None = None,
    terms: Any = None,
    max_m: int = 500,
    dfcom: float | None = None,
    **fit_params: Any,
) -> tuple[Imputations, PooledResult]:
    """Add imputations until the pooled result has a stated precision.

    A pilot of 20 imputations, or the imputer's m if that is more, tells how many are needed.
    These are added, and the need is judged again. No table is imputed or analysed twice.

    Parameters
    ----------
    imputer : ChainedImputer or AregImputer
        It is cloned. Its ``random_state`` decides all the draws.
    X : table of shape (n, p)
        The table with gaps, the outcome included.
    analysis : callable
        Takes a completed table, and returns a fit of any kind that :func:`pool` takes.
    cv : float, default=0.05
        The coefficient of variation, from seed to seed, that a standard error may have.
    mc_error : float, default=None
        The standard deviation, from seed to seed, that an estimate may have.
    terms : label or list of labels, default=None
        The terms that must be this precise; by default all.
    max_m : int, default=500
        Stop here, with a warning if the precision is not reached.
    dfcom : float, default=None
        As in :func:`pool`.
    **fit_params
        Passed to the imputer's ``fit``.

    Returns
    -------
    imputations : Imputations
    result : PooledResult

    References
    ----------
    von Hippel (2020). How many imputations do you need? A two-stage calculation
    using a quadratic rule. Sociological Methods & Research 49, 699-718.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from skmice import ChainedImputer, datasets
    >>> from skmice.pooling import impute_until
    >>> air = datasets.load_airquality()
    >>> def analysis(table):
    ...     return smf.ols("Ozone ~ Wind", table).fit()
    >>> tables, result = impute_until(ChainedImputer(random_state=0), air, analysis, cv=0.2)
    >>> len(tables), round(result.summary().loc["Wind", "estimate"])
    (20, -5)
    """
    _check(imputer, analysis, cv, mc_error, max_m)
    seed = entropy_from(imputer.random_state)
    imputations: Imputations | None = None
    fits: list[Fit] = []
    needed = min(max(imputer.m, _PILOT), max_m)
    while (more := min(needed, max_m) - len(fits)) > 0:
        own = int(generator(seed, len(fits)).integers(2**63)) if fits else seed
        run = clone(imputer).set_params(m=more, random_state=own, keep_imputations=True)
        added = run.fit(X, **fit_params).imputations_
        imputations = added if imputations is None else imputations.join_streams(added)
        fits += [read_fit(fit) for fit in added.apply(analysis)]
        result = read_fits(fits).pooled(dfcom)
        needed = _needed(result, terms, cv, mc_error)
    if needed > max_m:
        warn(
            f"This precision needs about {needed} imputations, but max_m is {max_m}. Raise max_m, "
            "or ask for less through cv, mc_error or terms."
        )
    assert imputations is not None
    return imputations, result


def _check(imputer: Any, analysis: Any, cv: float, mc_error: float | None, max_m: int) -> None:
    if not hasattr(imputer, "keep_imputations"):
        raise TypeError(
            f"imputer must be a ChainedImputer or an AregImputer; got {type(imputer).__name__}."
        )
    if not callable(analysis):
        raise TypeError(f"analysis must be a function that fits one table; got {analysis!r}.")
    check_integer("m", imputer.m)
    check_integer("max_m", max_m, 2)
    check_number("cv", cv, 1e-6, 1)
    if mc_error is not None:
        check_number("mc_error", mc_error, 1e-100)


def _needed(result: PooledResult, terms: Any, cv: float, mc_error: float | None) -> int:
    needs = result.monte_carlo(cv)["m_needed"].to_numpy(dtype=float, na_value=np.nan)
    if mc_error is not None:
        needs = np.fmax(needs, np.ceil(result.b / mc_error**2))
    if terms is not None:
        needs = needs[[position_of_term(term, result.terms) for term in as_list(terms)]]
    return int(np.nanmax(needs, initial=0))
