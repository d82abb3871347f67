"""Work out which terms a joint test is about, and check that the models are nested."""

from typing import Any

import numpy as np

from skmice._utils._checks import as_list
from skmice._utils._types import Array, Label
from skmice.pooling._adapters import Fit, is_kind, slopes_among
from skmice.pooling._fits import Analysis
from skmice.pooling._result import position_of_term
from skmice.pooling._spans import express, independent
from skmice.pooling._statsmodels import describe_model, equations_of

_SHARED = ["endog", "freq_weights", "var_weights", "offset", "exposure", "status", "strata"]
# These models have no intercept, since a baseline, thresholds or strata take its place.
_FREE_CONSTANT = ("PHReg", "OrderedModel", "_ConditionalModel")
_ADVICE = "Fit both models to the same rows of the same imputations, in the same order."


def chosen_terms(terms: Any, known: list[Label], auxiliary: list[Label]) -> list[Label]:
    """Return the terms that the user named, or else all slopes."""
    if terms is None:
        chosen = [term for term in slopes_among(known) if term not in auxiliary]
    else:
        chosen = [known[position_of_term(term, known)] for term in dict.fromkeys(as_list(terms))]
    if not chosen:
        raise ValueError(f"There is no term to test among {known}. Name some in terms.")
    return chosen


def extra_terms(full: Analysis, null: Analysis, *, variances: bool) -> tuple[list[Label], Analysis]:
    """Return the terms that the larger model adds, with or without random ``variances``.

    With them comes the larger model, written as the smaller one plus these terms. Their
    coefficients are then zero under the null hypothesis, however either model is coded.
    """
    if len(full.fits) != len(null.fits):
        raise ValueError(
            f"There are {len(full.fits)} fits of one model and {len(null.fits)} of the other. "
            "Fit both to the same imputations."
        )
    pairs = list(zip(full.fits, null.fits, strict=True))
    for i, pair in enumerate(pairs):
        _check_same_data(*pair, i)
    embeddings = [_embedding(*pair, full.terms, i) for i, pair in enumerate(pairs)]
    added = _completing(embeddings[0])
    terms = [full.terms[j] for j in added]
    large, small = (model.fits[0].variances * variances for model in (full, null))
    if foreign := [term for term in small if term not in large]:
        raise _not_nested(foreign, "Pass the larger model first.")
    terms += [term for term in large if term not in small]
    if not terms:
        raise ValueError(
            "The models are not nested: they have the same coefficients, or fit alike. Leave the "
            "terms to be tested out of the null model; random effects can be tested by likelihood "
            "only."
        )
    if not added or not any(embedding[added].any() for embedding in embeddings):
        return terms, full
    return terms, _restated(full, embeddings, added)


def _embedding(full: Fit, null: Fit, terms: list[Label], i: int) -> Array:
    """Return the matrix that turns coefficients of the null model into those of the larger."""
    embedding, found = np.zeros((len(terms), len(null.terms))), set()
    foreign: list[Label] = []
    larger, smaller = equations_of(full), equations_of(null)
    for (names, large), (own, small) in zip(larger, smaller, strict=False):
        weights, inside = _weights(full, names, large, own, small)
        rows, columns = [terms.index(t) for t in names], [null.terms.index(t) for t in own]
        embedding[np.ix_(rows, columns)] = weights
        found.update(own)
        foreign += [term for term, fits in zip(own, inside, strict=True) if not fits]
    # Thresholds, dispersions, and the terms of a fit without a design, have only their names.
    known = {_factors(term): j for j, term in enumerate(terms)}
    for j, term in enumerate(null.terms):
        if term in found:
            continue
        if _factors(term) in known:
            embedding[terms.index(term) if term in terms else known[_factors(term)], j] = 1
        else:
            foreign.append(term)
    if not foreign:
        return embedding
    if len(null.terms) > len(terms):
        raise _not_nested(foreign, "Pass the larger model first.")
    if set(foreign) <= set(terms):
        raise _not_nested(foreign, f"In fit {i} they have other values in each model. {_ADVICE}")
    raise _not_nested(foreign, "The larger model must be able to express every term of the other.")


def _weights(
    full: Fit, names: list[Label], large: Array, own: list[Label], small: Array
) -> tuple[Array, Array]:
    """Express one design in another, and mark the columns for which that succeeds."""
    if set(own) <= set(names):  # the usual case, which holds even if terms are collinear
        at = [names.index(term) for term in own]
        if np.allclose(large[:, at], small, rtol=1e-9, atol=0):
            return np.eye(len(names))[:, at], np.ones(len(own), dtype=bool)
    if full.aliased:
        raise ValueError(f"The terms {full.aliased} are collinear. Drop them, then test.")
    if is_kind(full.source.model, *_FREE_CONSTANT):
        large, small = large - large.mean(axis=0), small - small.mean(axis=0)
    weights, inside = express(small, large)
    # What is zero but for rounding must be zero, since it decides which terms are named.
    parts = np.abs(weights) * np.linalg.norm(large, axis=0)[:, None]
    return np.where(parts > 1e-9 * parts.max(axis=0), weights, 0.0), inside


def _factors(term: Label) -> tuple[str, ...]:
    return tuple(sorted(str(term).split(":")))


def _not_nested(foreign: list[Label], remedy: str) -> ValueError:
    return ValueError(f"The models are not nested: only the null model has {foreign}. {remedy}")


def _completing(embedding: Array) -> list[int]:
    """Choose the first terms of the larger model that the smaller one cannot express."""
    k, own = embedding.shape
    sizes = np.abs(embedding).max(axis=1, keepdims=True, initial=0)
    both = np.hstack([embedding / np.where(sizes > 0, sizes, 1), np.eye(k)])
    return [j - own for j in independent(both) if j >= own]


def _restated(full: Analysis, embeddings: list[Array], added: list[int]) -> Analysis:
    """Return the coefficients that the added terms have beside those of the smaller model."""
    rest = [j for j in range(len(full.terms)) if j not in added]
    contrasts = np.zeros((len(embeddings), len(added), len(full.terms)))
    contrasts[:, :, added] = np.eye(len(added))
    for contrast, embedding in zip(contrasts, embeddings, strict=True):
        contrast[:, rest] = -express(embedding[added].T, embedding[rest].T)[0].T
    estimates = (contrasts @ full.estimates[:, :, None])[:, :, 0]
    covariances = contrasts @ full.covariances @ contrasts.transpose(0, 2, 1)
    return Analysis([full.terms[j] for j in added], estimates, covariances, full.fits)


def _check_same_data(full: Fit, null: Fit, i: int) -> None:
    models = [getattr(fit.source, "model", None) for fit in (full, null)]
    if not all(hasattr(model, "endog") for model in models):
        return
    kinds = [describe_model(model) for model in models]
    if kinds[0] != kinds[1]:
        raise ValueError(f"The models are not nested: one is {kinds[0]}, the other {kinds[1]}.")
    # Other models than WLS keep the weights of their last iteration under the same name.
    own = ["weights"] * is_kind(models[0], "WLS") + ["groups"] * is_kind(models[0], "MixedLM")
    for name in _SHARED + own:
        one, other = (np.asarray(getattr(model, name, None)) for model in models)
        if not np.array_equal(one, other):
            what = "outcomes" if name == "endog" else name
            raise ValueError(
                f"The models are not nested: in fit {i} their {what} differ. {_ADVICE}"
            )
