"""What pooling knows of one fit, and how it reads a tuple or a table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skmice._table import to_frame
from skmice._utils._types import Array, Label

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
REMEDY = (
    "Pass statsmodels or lifelines fits, tables with the columns term, estimate and std_error, "
    "tuples (estimates, covariance), or extract=, a function that makes such a tuple of one fit. "
    "For means, proportions, tests, correlations and curves, use skmice.summaries."
)
_VARIANCE_FIELD = re.compile(r"(^|_)(v?cov|var|u$|ubar$|v$)", re.IGNORECASE)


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
    clustered: bool = False  # dfcom counts clusters
    term_dfcom: dict[Label, float] = field(default_factory=dict)  # of terms that have fewer
    converged: bool = True


def slopes_among(terms: list[Label]) -> list[Label]:
    """Leave out the terms whose names mark them as intercepts."""
    return [term for term in terms if not _INTERCEPT.search(str(term))]


def comes_from(value: Any, library: str) -> bool:
    """Tell whether a value's class, or one of its bases, belongs to a library."""
    return any(kind.__module__.startswith(f"{library}.") for kind in type(value).__mro__)


def is_kind(value: Any, *names: str) -> bool:
    """Test for classes by name, without importing their library."""
    return any(kind.__name__ in names for kind in type(value).__mro__)


def term_name(label: Any) -> Label:
    """Join the parts of a label, such as an equation and a predictor."""
    return ":".join(map(str, label)) if isinstance(label, tuple) else label


def from_tuple(parts: Any) -> Fit:
    """Read (estimates, covariance[, dfcom]), unless the tuple is some other result."""
    fields = getattr(parts, "_fields", None)  # public, as in every named tuple
    if type(parts) is not tuple and not (fields and _VARIANCE_FIELD.search(fields[1])):
        held = f", of {', '.join(fields)}," if fields else ""
        raise TypeError(
            f"A {type(parts).__name__}{held} is not an estimate with its variance. {REMEDY}"
        )
    if _is_test(*parts):
        raise TypeError(
            "This tuple holds a test statistic and its p-value, not an estimate and its variance. "
            + REMEDY
        )
    return from_parts(*parts)


def _is_test(statistic: Any, p: Any, df: Any = None) -> bool:
    """Tell whether the second part is, to ten digits, a tail probability of the first."""
    try:
        statistic, p = (np.array(part, dtype=float, ndmin=1) for part in (statistic, p))
        dfs = np.arange(1.0, 101)[:, None] if df is None else np.array(df, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        return False
    if statistic.ndim > 1 or p.shape != statistic.shape or dfs.shape[1] not in (1, len(p)):
        return False
    if not ((p > 0) & (p < 1) & (statistic != 0)).all():
        return False
    size = np.abs(statistic)
    tail = special.ndtr(-size)[None] if df is None else special.stdtr(dfs, -size)
    tails = np.vstack([tail, 2 * tail, 1 - tail, special.chdtrc(dfs, size)])
    return bool((np.abs(tails - p) < 1e-10 * p).all(axis=1).any())


def from_labelled(source: Any) -> Fit:
    """Read a fit of an unknown library, if labels tell which variance is whose."""
    estimates, covariance = source.params, reported_covariance(source)
    labelled = isinstance(estimates, pd.Series) and isinstance(covariance, pd.DataFrame)
    if not labelled or not all(set(estimates.index) <= set(axis) for axis in covariance.axes):
        raise TypeError(
            f"The params and cov_params() of this {type(source).__name__} do not carry the same "
            f"labels, so they cannot be matched. {REMEDY}"
        )
    order = list(estimates.index)
    fit = from_parts(estimates, covariance.loc[order, order], getattr(source, "df_resid", None))
    fit.source = source
    return fit


def reported_covariance(source: Any) -> Any:
    """Call ``cov_params``, which some fits have although it cannot answer."""
    try:
        return source.cov_params()
    except (ValueError, AttributeError, NotImplementedError) as error:
        raise TypeError(
            f"Pooling needs a covariance, and this {type(source).__name__} reports none ({error}). "
            + REMEDY
        ) from error


def from_parts(estimates: Any, covariance: Any, dfcom: Any = None) -> Fit:
    """Read estimates with their covariance or variances, matched by label where both have some."""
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
    terms = [term_name(label) for label in labels]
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
            else frame.assign(term=[term_name(label) for label in frame.index])
        )
    qualifiers = [name for name in _QUALIFIERS if name in frame.columns]
    if qualifiers:
        rows = frame[[*qualifiers, "term"]].itertuples(index=False)
        terms = [term_name(tuple(part for part in row if not pd.isna(part))) for row in rows]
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


def from_table(table: Any) -> Fit:
    """Read a table with a row per term."""
    frame = tidy(table)

    def numbers(column: str) -> Array:
        return frame[column].to_numpy(dtype=float, na_value=np.nan)

    if (numbers("std_error") < 0).any():
        raise ValueError("A table of estimates has a negative std_error. Check that column.")
    estimates = pd.Series(numbers("estimate"), index=frame["term"].tolist())
    dfcom = numbers("dfcom").min() if "dfcom" in frame.columns else None
    return from_parts(estimates, numbers("std_error") ** 2, dfcom)
