"""Read m fits of any kind into arrays, with their terms matched by name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from skmice._table import container_of
from skmice._utils._checks import warn
from skmice._utils._types import Array, Label
from skmice.chained import ChainedImputer
from skmice.chained._analysing import analysis_fits
from skmice.pooling import _adapters
from skmice.pooling._adapters import REMEDY, Fit, comes_from, split_stacked
from skmice.pooling._lifelines import from_lifelines
from skmice.pooling._result import PooledResult
from skmice.pooling._rules import TotalVariance, check_m, checked_dfcom
from skmice.pooling._statsmodels import describe_model, from_statsmodels

Extractor: TypeAlias = Callable[[Any], Any]


@dataclass
class Analysis:
    """One model, fitted to each of m imputations."""

    terms: list[Label]
    estimates: Array  # (m, k)
    covariances: Array  # (m, k, k), NaN off the diagonal where only standard errors are known
    fits: list[Fit]

    def choose_dfcom(self, given: Any, needed: bool = True) -> float:
        """Prefer the user's complete-data df, then the first fit's, then infinity."""
        if given is not None:
            return checked_dfcom(given)
        found = self.fits[0].dfcom
        if found is not None and not math.isnan(found):
            return max(float(found), 1.0)
        if needed:
            warn(
                "The fits do not tell their degrees of freedom, so the sample is taken to be "
                "large. Pass dfcom: the rows minus the parameters, or float('inf')."
            )
        return math.inf

    def pooled(
        self, dfcom: Any, rule: str = "rubin1987", total_variance: TotalVariance | None = None
    ) -> PooledResult:
        """Pool the fits. A ``dfcom`` that is given holds for every term."""
        return PooledResult(
            self.terms,
            self.estimates,
            self.covariances.mean(axis=0),
            # Reiter's rule does not use dfcom, so there is no reason to warn that it is unknown.
            self.choose_dfcom(dfcom, needed=rule == "rubin1987"),
            rule,
            total_variance,
            covariances=self.covariances,
            term_dfcom=self.fits[0].term_dfcom if dfcom is None else None,
        )


def read_fit(fit: Any) -> Fit:
    """Read a fit of any supported kind."""
    if isinstance(fit, Fit):
        return fit
    if container_of(fit) != "numpy":
        return _adapters.from_table(fit)
    # Not a list: two coefficients would pass for an estimate and its variance.
    if isinstance(fit, tuple) and len(fit) in (2, 3):
        return _adapters.from_tuple(fit)
    if hasattr(fit, "cov_params") and hasattr(fit, "params"):
        known = comes_from(fit, "statsmodels")
        return from_statsmodels(fit) if known else _adapters.from_labelled(fit)
    if comes_from(fit, "lifelines") and hasattr(fit, "variance_matrix_"):
        return from_lifelines(fit)
    if isinstance(fit, int | float | np.number):
        raise TypeError(
            "A bare number has no covariance. Pass estimates and variances to pool_scalar, or "
            "chi-square statistics to d2 with their df."
        )
    unfitted = hasattr(fit, "fit") and not hasattr(fit, "n_features_in_")
    hint = "If it is a model, call its fit method first. " if unfitted else ""
    raise TypeError(
        f"Pooling needs a covariance, and this {type(fit).__name__} reports none. {hint}{REMEDY}"
    )


def read_fits(fits: Any, extract: Extractor | None = None) -> Analysis:
    """Read at least two fits that have the same terms."""
    if extract is not None and not callable(extract):
        raise TypeError(f"extract must be a function of one fit; got {extract!r}.")
    if isinstance(fits, ChainedImputer):
        fits = analysis_fits(fits)
    elif container_of(fits) != "numpy":
        fits = split_stacked(fits)
    elif isinstance(fits, Mapping):
        fits = fits.values()
    elif hasattr(type(fits), "pooled_"):
        raise TypeError(
            f"A {type(fits).__name__} has pooled its fits already. Use its summary(), or pass its "
            "pooled_ to d1."
        )
    elif isinstance(fits, str) or not np.iterable(fits):
        raise TypeError(
            f"Pooling needs a list of at least 2 fits, one per imputation; got a single "
            f"{type(fits).__name__}. Fit the model to each table of imputer.imputations_."
        )
    read = [read_fit(fit if extract is None else extract(fit)) for fit in fits]
    check_m(len(read))
    _check_same_model(read)
    analysis = match_terms(read)
    _warn_of_unknowns(analysis)
    if failed := [i for i, fit in enumerate(read) if not fit.converged]:
        warn(
            f"{len(failed)} of the {len(read)} fits did not converge (the first is fit "
            f"{failed[0]}, from 0), so the pooled result may be wrong. Refit with a higher maxiter "
            "or another method, rescale the predictors, or simplify the model."
        )
    return analysis


def _check_same_model(fits: list[Fit]) -> None:
    models = [getattr(fit.source, "model", None) for fit in fits]
    kinds = [describe_model(model) for model in models if hasattr(model, "endog")]
    for i, kind in enumerate(kinds if len(kinds) == len(fits) else []):
        if kind != kinds[0]:
            raise ValueError(
                f"Fit {i} is {kind}, but fit 0 is {kinds[0]}. Fit one model to every imputation."
            )


def _warn_of_unknowns(analysis: Analysis) -> None:
    unknown = np.isnan(analysis.estimates + analysis.covariances.diagonal(axis1=1, axis2=2))
    if unknown.any():
        terms = [analysis.terms[j] for j in np.flatnonzero(unknown.any(axis=0))]
        cause = (
            "Its predictors are collinear, or a category has no rows: drop or merge them."
            if any(fit.aliased for fit in analysis.fits)
            else "Check that it converged, and that no predictor follows from the others."
        )
        warn(
            f"Fit {unknown.any(axis=1).argmax()} (from 0) lacks an estimate or a variance, so the "
            f"results for {terms} are missing. {cause}"
        )


def match_terms(fits: list[Fit]) -> Analysis:
    """Put every fit's terms in the order of the first."""
    terms = fits[0].terms
    estimates, covariances = [], []
    for i, fit in enumerate(fits):
        _check_same_terms(terms, fit.terms, i)
        position = {term: j for j, term in enumerate(fit.terms)}
        order = [position[term] for term in terms]
        estimates.append(fit.estimates[order])
        covariances.append(fit.covariance[np.ix_(order, order)])
    return Analysis(terms, np.array(estimates), np.array(covariances), fits)


def _check_same_terms(first: list[Label], terms: list[Label], i: int) -> None:
    if len(set(terms)) < len(terms):
        twice = next(term for term in terms if terms.count(term) > 1)
        raise ValueError(f"Fit {i} has the term {twice!r} twice. Give each term its own name.")
    if set(terms) == set(first):
        return
    lacks = [
        f"fit {where} lacks {absent}"
        for where, has, other in ((i, terms, first), (0, first, terms))
        if (absent := [term for term in other if term not in has])
    ]
    raise ValueError(
        f"The fits have different terms: {' and '.join(lacks)} (fits count from 0). Fit the same "
        "model to every imputation, and merge categories so rare that some tables lack them."
    )
