"""Read m fits of any kind into arrays, with their terms matched by name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from skmice._checks import warn
from skmice._table import container_of
from skmice._types import Array, Label
from skmice.pooling._adapters import Fit, describe_model, read_fit, split_stacked
from skmice.pooling._rules import check_m, checked_dfcom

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


def read_fits(fits: Any, extract: Extractor | None = None) -> Analysis:
    """Read at least two fits that have the same terms."""
    if extract is not None and not callable(extract):
        raise TypeError(f"extract must be a function of one fit; got {extract!r}.")
    if container_of(fits) != "numpy":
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
            else "Check that it converged."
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
