"""Work out which terms a joint test is about, and check that the models are nested."""

from typing import Any

import numpy as np

from skmice._checks import as_list
from skmice._types import Label
from skmice.pooling._adapters import Fit, describe_model, design_of, is_kind, slopes_among
from skmice.pooling._fits import Analysis
from skmice.pooling._result import position_of_term

_SHARED = ["endog", "freq_weights", "var_weights", "offset", "exposure", "status", "strata"]


def chosen_terms(terms: Any, known: list[Label], auxiliary: list[Label]) -> list[Label]:
    """Return the terms that the user named, or else all slopes."""
    if terms is None:
        chosen = [term for term in slopes_among(known) if term not in auxiliary]
    else:
        chosen = [known[position_of_term(term, known)] for term in dict.fromkeys(as_list(terms))]
    if not chosen:
        raise ValueError(f"There is no term to test among {known}. Name some in terms.")
    return chosen


def extra_terms(full: Analysis, null: Analysis, *, variances: bool) -> list[Label]:
    """Return the terms that only the larger model has, with or without random ``variances``."""
    if len(full.fits) != len(null.fits):
        raise ValueError(
            f"There are {len(full.fits)} fits of one model and {len(null.fits)} of the other. "
            "Fit both to the same imputations."
        )
    large, small = (model.terms + model.fits[0].variances * variances for model in (full, null))
    if foreign := [term for term in small if term not in large]:
        remedy = (
            "Pass the larger model first."
            if set(large) < set(small)
            else "Every term of the smaller model must be in the larger, under the same name."
        )
        raise ValueError(f"The models are not nested: only the null model has {foreign}. {remedy}")
    if len(large) == len(small):
        raise ValueError(
            "The models are not nested: they have the same coefficients. Leave the terms to be "
            "tested out of the null model; random effects can be tested by likelihood only."
        )
    for i, pair in enumerate(zip(full.fits, null.fits, strict=True)):
        _check_same_data(*pair, i)
    return [term for term in large if term not in small]


def _check_same_data(full: Fit, null: Fit, i: int) -> None:
    models = [getattr(fit.source, "model", None) for fit in (full, null)]
    if not all(hasattr(model, "endog") for model in models):
        return
    kinds = [describe_model(model) for model in models]
    if kinds[0] != kinds[1]:
        raise ValueError(f"The models are not nested: one is {kinds[0]}, the other {kinds[1]}.")
    advice = "Fit both models to the same rows of the same imputations, in the same order."
    # Other models than WLS keep the weights of their last iteration under the same name.
    own = ["weights"] * is_kind(models[0], "WLS") + ["groups"] * is_kind(models[0], "MixedLM")
    for name in _SHARED + own:
        one, other = (np.asarray(getattr(model, name, None)) for model in models)
        if not np.array_equal(one, other):
            what = "outcomes" if name == "endog" else name
            raise ValueError(f"The models are not nested: in fit {i} their {what} differ. {advice}")
    large, small = design_of(full), design_of(null)
    if large is None or small is None:
        return
    for term, column in zip(null.terms, small.T, strict=False):
        j = full.terms.index(term)
        if j < large.shape[1] and not np.allclose(large[:, j], column, rtol=1e-9, atol=0):
            raise ValueError(
                f"The models are not nested: in fit {i} the term {term!r} has other values in "
                f"each. {advice} Arrays name their columns by position: use DataFrames, or terms=."
            )
