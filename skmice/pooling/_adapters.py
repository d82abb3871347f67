"""Read one fitted model, table or tuple, through public attributes only."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import container_of, to_frame
from skmice._types import Array, Label

_INTERCEPT = re.compile(
    r"(^|:|^inflate_|^zm_|^precision-)(\(?[Ii]ntercept\)?|const)(\[.*\])?$|^I\(y>.*\)$"
)
_SYNONYMS = {
    "std.error": "std_error",
    "std_err": "std_error",
    "se": "std_error",
    "df.residual": "dfcom",
    "df_resid": "dfcom",
}
# Where a model has a term more than once, one of these columns tells its rows apart.
_QUALIFIERS = ("component", "response", "y.level", "y_level", "contrast")
_IMPUTATION = (".imp", "imp", "imputation")
_REMEDY = (
    "Pass statsmodels or lifelines fits, tables with the columns term, estimate and std_error, "
    "tuples (estimates, covariance), or extract=, a function that makes such a tuple of one fit."
)


@dataclass
class Fit:
    """What pooling needs to know of one fit."""

    terms: list[Label]
    estimates: Array
    covariance: Array
    dfcom: float | None = None
    source: Any = None  # the fitted model itself
    auxiliary: list[Label] = field(default_factory=list)  # thresholds, dispersions, constants
    variances: list[Label] = field(default_factory=list)  # a mixed model's, which are not pooled
    aliased: list[Label] = field(default_factory=list)


def slopes_among(terms: list[Label]) -> list[Label]:
    """Leave out the terms whose names mark them as intercepts."""
    return [term for term in terms if not _INTERCEPT.search(str(term))]


def is_kind(value: Any, *names: str) -> bool:
    """Test for classes by name, without importing their library."""
    return any(kind.__name__ in names for kind in type(value).__mro__)


def describe_model(model: Any) -> str:
    """Name a statsmodels model, with its family and link if it has them."""
    family = getattr(model, "family", None)
    parts = [model] if family is None else [model, family, family.link]
    return " ".join(type(part).__name__ for part in parts)


def read_fit(fit: Any) -> Fit:
    """Read a fit of any supported kind."""
    if isinstance(fit, Fit):
        return fit
    if container_of(fit) != "numpy":
        return _from_table(tidy(fit))
    # Not a list: two coefficients would pass for an estimate and its variance.
    if isinstance(fit, tuple) and len(fit) in (2, 3):
        return _from_parts(*fit)
    if hasattr(fit, "cov_params") and hasattr(fit, "params"):
        return _from_statsmodels(fit)
    if hasattr(fit, "variance_matrix_") and hasattr(fit, "params_"):
        return _from_lifelines(fit)
    if isinstance(fit, int | float | np.number):
        raise TypeError(
            "A bare number has no covariance. Pass estimates and variances to pool_scalar, or "
            "chi-square statistics to d2 with their df."
        )
    unfitted = hasattr(fit, "fit") and not hasattr(fit, "n_features_in_")
    hint = "If it is a model, call its fit method first. " if unfitted else ""
    raise TypeError(
        f"Pooling needs a covariance, and this {type(fit).__name__} reports none. {hint}{_REMEDY}"
    )


def _name(label: Any) -> Label:
    return ":".join(map(str, label)) if isinstance(label, tuple) else label


def _from_parts(estimates: Any, covariance: Any, dfcom: Any = None) -> Fit:
    estimates, covariance = (
        pd.Series(part) if isinstance(part, Mapping) else part for part in (estimates, covariance)
    )
    values = np.array(estimates, dtype=float, ndmin=1)
    labels: list[Label] = list(range(len(values)))
    if isinstance(estimates, pd.Series):
        labels = list(estimates.index)
        if isinstance(covariance, pd.Series | pd.DataFrame):
            covariance = _in_order(covariance, labels)
    matrix = np.array(covariance, dtype=float, ndmin=1)
    if values.ndim != 1 or matrix.shape not in (values.shape, values.shape * 2):
        raise ValueError(
            "A fit must give k estimates, and their k by k covariance or k variances; got the "
            f"shapes {values.shape} and {matrix.shape}."
        )
    if matrix.ndim == 1:
        matrix = np.where(np.eye(len(matrix), dtype=bool), matrix, np.nan)
    if (matrix.diagonal() < 0).any() or np.isinf(values).any():
        raise ValueError("A fit has a negative variance or an infinite estimate. Check that fit.")
    terms = [_name(label) for label in labels]
    return Fit(terms, values, matrix, None if dfcom is None else float(dfcom))


def _in_order(covariance: Any, labels: list[Label]) -> Any:
    if all(list(axis) == labels or isinstance(axis, pd.RangeIndex) for axis in covariance.axes):
        return covariance
    absent = [label for label in labels if not all(label in axis for axis in covariance.axes)]
    if absent:
        raise ValueError(f"The covariance lacks the terms {absent}. Label it like the estimates.")
    return covariance.loc[labels] if covariance.ndim == 1 else covariance.loc[labels, labels]


def tidy(table: Any) -> pd.DataFrame:
    """Check a table of estimates, and give its columns their standard names."""
    frame = to_frame(table)
    frame = frame.rename(columns={k: v for k, v in _SYNONYMS.items() if v not in frame.columns})
    if "estimate" not in frame.columns or "std_error" not in frame.columns:
        raise ValueError(
            "A table of estimates needs the columns term, estimate and std_error; got "
            f"{list(frame.columns)[:12]}. If this is imputed data, fit a model to each table first."
        )
    if "term" not in frame.columns:
        if isinstance(frame.index, pd.RangeIndex) and len(frame) > 1:
            raise ValueError("A table of estimates needs a column term, or the terms as its index.")
        frame = (
            frame.reset_index()
            if "term" in frame.index.names
            else frame.assign(term=[_name(label) for label in frame.index])
        )
    qualifiers = [name for name in _QUALIFIERS if name in frame.columns]
    if qualifiers:
        rows = frame[[*qualifiers, "term"]].itertuples(index=False)
        terms = [_name(tuple(part for part in row if not pd.isna(part))) for row in rows]
        frame = frame.drop(columns=qualifiers).assign(term=terms)
    return frame.reset_index(drop=True)


def split_stacked(table: Any) -> list[pd.DataFrame]:
    """Split stacked tables by their imputation column, or by how often each term has occurred."""
    frame = tidy(table)
    options = {"observed": True, "sort": False, "dropna": False}
    key = next((frame[name] for name in _IMPUTATION if name in frame.columns), None)
    if key is None:
        key = frame.groupby("term", **options).cumcount()
    return [part for _, part in frame.groupby(key, **options)]


def _from_table(frame: pd.DataFrame) -> Fit:
    def numbers(column: str) -> Array:
        return frame[column].to_numpy(dtype=float, na_value=np.nan)

    if (numbers("std_error") < 0).any():
        raise ValueError("A table of estimates has a negative std_error. Check that column.")
    estimates = pd.Series(numbers("estimate"), index=frame["term"].tolist())
    dfcom = numbers("dfcom").min() if "dfcom" in frame.columns else None
    return _from_parts(estimates, numbers("std_error") ** 2, dfcom)


def _from_lifelines(source: Any) -> Fit:
    variances = source.standard_errors_.to_numpy() ** 2
    matrix = np.asarray(source.variance_matrix_)
    # With robust=True or clusters, lifelines corrects the standard errors but not the matrix.
    plain = np.allclose(matrix.diagonal(), variances, rtol=1e-10, atol=0)
    dfcom = np.count_nonzero(source.event_observed) - len(variances)
    fit = _from_parts(source.params_, matrix if plain else variances, dfcom)
    fit.source = source
    return fit


def _from_statsmodels(source: Any) -> Fit:
    try:
        covariance = source.cov_params()
    except (ValueError, AttributeError) as error:
        raise TypeError(
            f"Pooling needs a covariance, and this {type(source).__name__} reports none ({error}). "
            + _REMEDY
        ) from error
    model = getattr(source, "model", None)
    values = np.asarray(source.params, dtype=float).ravel(order="F")
    labels = _labels(source, covariance, len(values))
    k = model.k_fe if model is not None and is_kind(model, "MixedLM") else len(values)
    matrix = np.array(covariance, dtype=float, ndmin=2)[:k, :k]
    fit = _from_parts(pd.Series(values[:k], index=labels[:k]), matrix, _dfcom(source, len(values)))
    fit.source, fit.variances = source, labels[k:]
    exog = design_of(fit)
    fit.auxiliary = _shape_terms(fit, exog)
    if exog is not None:
        constant = (exog == exog[0]).all(axis=0) & (exog[0] != 0)
        fit.auxiliary += [fit.terms[j] for j in np.flatnonzero(constant)]
        if is_kind(model, "RegressionModel", "GLM", "RLM") and not is_kind(model, "GEE", "GLMGam"):
            _blank_aliased(fit, model, exog)
    return fit


def _shape_terms(fit: Fit, exog: Array | None) -> list[Label]:
    """Return the thresholds and dispersions, which a test of all slopes leaves alone."""
    model = getattr(fit.source, "model", None)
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
    """Return a statsmodels fit's predictors, where they are those of its first terms."""
    model = getattr(fit.source, "model", None)
    exog = getattr(model, "exog", None)
    if not isinstance(exog, np.ndarray) or exog.ndim != 2 or hasattr(model, "exog_infl"):
        return None
    return exog if exog.shape[1] <= len(fit.terms) and np.ndim(fit.source.params) == 1 else None


def _labels(source: Any, covariance: Any, count: int) -> list[Label]:
    data = getattr(getattr(source, "model", None), "data", None)
    for labels in (
        covariance.index if isinstance(covariance, pd.DataFrame) else None,
        source.params.index if isinstance(source.params, pd.Series) else None,
        getattr(data, "cov_names", None),
    ):
        if labels is not None and len(labels) == count:
            return [_name(label) for label in labels]
    return list(range(count))


def _dfcom(source: Any, n_params: int) -> float | None:
    model: Any = getattr(source, "model", None)
    if is_kind(model, "PHReg"):
        return float(np.count_nonzero(model.status) - n_params)
    if is_kind(model, "MixedLM"):
        return source.nobs - n_params - 1  # the residual variance is not among params
    # Clustered errors rest on the number of clusters, which statsmodels reports in this attribute.
    for name in ("df_resid_inference", "df_resid"):
        df = getattr(source, name, None)
        if df is not None and not np.isnan(df):
            return df
    return source.nobs - n_params if hasattr(source, "nobs") else None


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
