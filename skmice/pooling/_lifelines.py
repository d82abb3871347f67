"""Read a fit of lifelines."""

from typing import Any

import numpy as np
import pandas as pd

from skmice.pooling._adapters import Fit, from_parts


def from_lifelines(source: Any) -> Fit:
    """Read a regression, or a parametric model of the times alone."""
    if hasattr(source, "standard_errors_"):
        estimates, errors = source.params_, source.standard_errors_
    else:
        estimates, errors = source.summary["coef"], source.summary["se(coef)"]
    # Some models label only the rows of this matrix.
    labels = source.variance_matrix_.index
    matrix = pd.DataFrame(source.variance_matrix_.to_numpy(dtype=float), labels, labels)
    fit = from_parts(estimates, matrix)
    # With robust=True or clusters, lifelines corrects the standard errors but not the matrix.
    corrected = from_parts(estimates, errors**2)
    if not np.allclose(fit.covariance.diagonal(), corrected.covariance.diagonal(), 1e-10, 0):
        fit = corrected
    fit.source, fit.dfcom = source, _events(source) - len(estimates)
    if getattr(source, "cluster_col", None) is not None:
        # No public attribute holds the clusters. Should this one go, pool asks for dfcom.
        clusters = getattr(source, "_clusters", None)
        fit.dfcom = None if clusters is None else min(fit.dfcom, len(pd.unique(clusters)) - 1)
        fit.clustered = True
    return fit


def _events(source: Any) -> float:
    """Count the rows whose event is known to have happened, at a time or between two."""
    from lifelines.utils import CensoringType

    happened = np.asarray(source.event_observed, dtype=bool)
    if CensoringType.is_left_censoring(source):
        happened = np.ones_like(happened)
    elif CensoringType.is_interval_censoring(source):
        happened = np.isfinite(np.asarray(source.upper_bound))
    # Without robust errors, lifelines takes a weight for a number of equal rows.
    sampled = getattr(source, "robust", False) or getattr(source, "cluster_col", None) is not None
    return float(happened.sum() if sampled else np.asarray(source.weights) @ happened)
