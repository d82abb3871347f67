"""Read a result of statsmodels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skmice._utils._types import Array, Label
from skmice.pooling._adapters import (
    REMEDY,
    Fit,
    from_parts,
    is_kind,
    reported_covariance,
    term_name,
)
from skmice.pooling._spans import in_span_of_disjoint

# The models whose params are a matrix, and the order in which their covariance runs through it.
_ORDERS = {"MultinomialModel": "F", "MultivariateLS": "F", "VAR": "C"}


def describe_model(model: Any) -> str:
    """Name a model, with its family and link if it has them."""
    family = getattr(model, "family", None)
    parts = [model] if family is None else [model, family, family.link]
    return " ".join(type(part).__name__ for part in parts)


def from_statsmodels(source: Any) -> Fit:
    """Read a result. Of a linear mixed model, only the fixed effects are terms."""
    covariance, model = reported_covariance(source), getattr(source, "model", None)
    values = _flat_params(source, model)
    labels = _labels(source, covariance, len(values))
    matrix = np.array(covariance, dtype=float, ndmin=1)
    if matrix.shape not in (values.shape, values.shape * 2):
        raise _unknown_layout(source)
    k = model.k_fe if model is not None and is_kind(model, "MixedLM") else len(values)
    fit = from_parts(pd.Series(values[:k], index=labels[:k]), matrix[(slice(k),) * matrix.ndim])
    fit.source, fit.variances, fit.converged = source, labels[k:], _converged(source, model)
    _count_df(fit, model, len(values))
    exog = design_of(fit)
    fit.auxiliary = _shape_terms(fit, exog)
    if exog is not None:
        constant = (exog == exog[0]).all(axis=0) & (exog[0] != 0)
        fit.auxiliary += [fit.terms[j] for j in np.flatnonzero(constant)]
        if is_kind(model, "RegressionModel", "GLM", "RLM") and not is_kind(model, "GEE", "GLMGam"):
            _blank_aliased(fit, model, exog)
    return fit


def _flat_params(source: Any, model: Any) -> Array:
    values = np.array(source.params, dtype=float, ndmin=1)
    order: Any = next((order for kind, order in _ORDERS.items() if is_kind(model, kind)), None)
    if values.ndim > 1 and order is None:
        raise _unknown_layout(source)
    return values.ravel(order)


def _unknown_layout(source: Any) -> TypeError:
    return TypeError(
        f"The params of this {type(source).__name__} cannot be matched to its covariance. {REMEDY}"
    )


def _labels(source: Any, covariance: Any, count: int) -> list[Label]:
    data = getattr(getattr(source, "model", None), "data", None)
    for labels in (
        covariance.index if isinstance(covariance, pd.DataFrame | pd.Series) else None,
        source.params.index if isinstance(source.params, pd.Series) else None,
        getattr(data, "cov_names", None),
    ):
        if labels is not None and len(labels) == count:
            return [term_name(label) for label in labels]
    return list(range(count))


def _converged(source: Any, model: Any) -> bool:
    if is_kind(model, "PHReg") and model.exog is not None:
        # It drops the optimiser's verdict. At a maximum, a Newton step is next to nothing.
        score = model.score(source.params)
        return not abs(score @ np.asarray(source.cov_params()) @ score) > 1e-3
    source = getattr(source, "results_constrained", source)  # the fit that was iterated
    reports = (getattr(source, name, None) for name in ("mle_retvals", "optim_retvals"))
    flags = [r.get("converged", r.get("success", True)) for r in reports if isinstance(r, dict)]
    return all(np.all(flag) for flag in [getattr(source, "converged", True), *flags])


def _count_df(fit: Fit, model: Any, n_params: int) -> None:
    """Set the degrees of freedom that the fit would have without gaps."""
    source = fit.source
    if is_kind(model, "PHReg"):
        fit.dfcom = float(np.count_nonzero(model.status) - n_params)
    elif is_kind(model, "MixedLM"):
        fit.dfcom = float(source.nobs - n_params - 1)  # the residual variance is not among params
    elif is_kind(model, "_BayesMixedGLM"):
        fit.dfcom = float(len(model.endog) - model.k_fep - model.k_vcp)
    elif (df := getattr(source, "df_resid", None)) is not None and not np.isnan(df):
        fit.dfcom = float(df)
    elif hasattr(source, "nobs"):
        fit.dfcom = float(source.nobs - n_params)
    if (clusters := _clusters(source, model)) is not None:
        fit.dfcom, fit.clustered = min(fit.dfcom or np.inf, clusters - 1.0), True
    # A term that the random effects could mimic is estimated from their number, not the rows'.
    for effects in _random_effects(model):
        between = np.flatnonzero(in_span_of_disjoint(model.exog, effects))
        df = max(effects.shape[1] - len(between), 1.0)
        for term in (fit.terms[j] for j in between):
            fit.term_dfcom[term] = float(min(df, fit.term_dfcom.get(term, max(fit.dfcom or 1, 1))))


def _clusters(source: Any, model: Any) -> int | None:
    """Count the clusters on which a sandwich covariance rests."""
    if is_kind(model, "PHReg"):
        groups = getattr(source, "groups", model.groups)
        return None if groups is None else len(np.unique(groups))
    if is_kind(model, "GEE", "QIF") and getattr(source, "cov_type", "") != "naive":
        return len(np.unique(model.groups))
    if (df := getattr(source, "df_resid_inference", None)) is not None:
        return df + 1
    if getattr(source, "cov_type", "") == "cluster":  # with df_correction=False
        return min(
            len(np.unique(ids)) for ids in np.atleast_2d(np.transpose(source.cov_kwds["groups"]))
        )
    return None


def _random_effects(model: Any) -> Iterator[Any]:
    """Yield the sparse design of each random term, with a column per cluster."""
    if is_kind(model, "_BayesMixedGLM"):
        every = sparse.csc_array(model.exog_vc)
        yield from (every[:, np.flatnonzero(model.ident == j)] for j in range(model.k_vcp))
    elif is_kind(model, "MixedLM") and model.exog is not None:
        rows = np.argsort(np.concatenate([model.row_indices[g] for g in model.group_labels]))
        terms = [[z[:, [j]] for z in model.exog_re_li] for j in range(model.k_re)]
        for blocks in terms + list(model.exog_vc.mats):
            yield sparse.csr_array(sparse.block_diag(blocks))[rows]


def _shape_terms(fit: Fit, exog: Array | None) -> list[Label]:
    """Return the thresholds, dispersions and random effects, which a test of slopes leaves out."""
    model: Any = getattr(fit.source, "model", None)
    if is_kind(model, "_BayesMixedGLM"):
        return fit.terms[model.k_fep :]
    # These two-part models count slopes in k_extra too.
    if is_kind(model, "GenericZeroInflated", "HurdleCountModel"):
        return [term for term in fit.terms if term in ("alpha", "zm_alpha")]
    extra = getattr(model, "k_extra", 0)
    return (
        fit.terms[-extra:]
        if exog is not None and 0 < extra == len(fit.terms) - exog.shape[1]
        else []
    )


def design_of(fit: Fit) -> Array | None:
    """Return a fit's predictors, where they are those of its first terms."""
    model = getattr(fit.source, "model", None)
    exog = getattr(model, "exog", None)
    if not isinstance(exog, np.ndarray) or exog.ndim != 2 or hasattr(model, "exog_infl"):
        return None
    if is_kind(model, "TimeSeriesModel"):  # trends and lags may come first
        return None
    return exog if exog.shape[1] <= len(fit.terms) and np.ndim(fit.source.params) == 1 else None


def equations_of(fit: Fit) -> list[tuple[list[Label], Array]]:
    """Return the terms and predictors of each linear predictor that is known."""
    model: Any = getattr(fit.source, "model", None)
    exog = getattr(model, "exog", None)
    if exog is None:
        return []
    k = exog.shape[-1]
    if is_kind(model, "MultinomialModel"):
        starts = [(j, exog) for j in range(0, len(fit.terms), k)]
    elif is_kind(model, "GenericZeroInflated"):
        starts = [(0, model.exog_infl), (model.k_inflate, exog)]
    elif is_kind(model, "HurdleCountModel"):
        starts = [(0, exog), (k + ("zm_alpha" in fit.terms), exog)]
    elif is_kind(model, "BetaModel"):
        starts = [(0, exog), (k, np.asarray(model.exog_precision))]
    else:
        starts = [] if design_of(fit) is None else [(0, exog)]
    return [(fit.terms[j : j + matrix.shape[1]], matrix) for j, matrix in starts]


def _blank_aliased(fit: Fit, model: Any, exog: Array) -> None:
    """Mark as missing what the data cannot determine; statsmodels reports a number all the same."""
    k = exog.shape[1]
    if model.df_resid <= getattr(model, "wnobs", len(exog)) - k:
        return
    upper = np.linalg.qr(exog, mode="r")
    _, sizes, axes = np.linalg.svd(upper / np.maximum(np.linalg.norm(upper, axis=0), 1e-300))
    rank = np.count_nonzero(sizes > 1e-12 * sizes[0])
    lost = np.flatnonzero(np.linalg.norm(axes[rank:], axis=0) > 1e-6)
    fit.aliased = [fit.terms[j] for j in lost]
    fit.estimates[lost] = fit.covariance[lost] = fit.covariance[:, lost] = np.nan
