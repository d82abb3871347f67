"""Fit an analysis to one completed table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from skmice._numerics._glm._newton import maximize
from skmice._table import Column, decode, plain_frame
from skmice._utils._types import Array
from skmice.analysis._outcomes import Estimate, Outcome, Rows, taken
from skmice.analysis._sampler import Regression
from skmice.analysis._terms import Values

# For the effect of one SD on the log hazard. Beyond it, the maximum lies at infinity.
_LARGEST_ERROR = 100.0


def fit_table(regression: Regression, columns: list[Column], table: Array) -> Any:
    """Return a statsmodels result or, for survival, the estimates, covariance and dfcom."""
    outcome, inputs = regression.outcome, list(regression.predictors.places.values())
    table = table[~np.isnan(table[:, [*inputs, *outcome.columns]]).any(axis=1)]
    frame = plain_frame(table[:, inputs], [columns[j] for j in inputs])
    matrix = regression.predictors.basis.matrix(frame)
    X = pd.DataFrame(np.asarray(matrix, dtype=float), columns=list(matrix.model_spec.column_names))
    rows = outcome.rows(Values(columns, lambda j: table[:, j]), table)
    if outcome.event is not None:
        X = X.drop(columns="Intercept", errors="ignore")[rows["known"]]
        return _survival(outcome, columns, X, taken(rows, rows["known"]))
    from statsmodels.genmod import families, generalized_linear_model
    from statsmodels.regression.linear_model import OLS

    y = pd.Series(rows["y"], name=str(columns[outcome.column].label))
    if outcome.family == "gaussian":
        return OLS(y, X).fit()
    family = families.Binomial() if outcome.family == "binomial" else families.Poisson()
    offset = None if outcome.exposure is None else rows["offset"]
    return generalized_linear_model.GLM(y, X, family, offset).fit()


def _survival(outcome: Outcome, columns: list[Column], X: pd.DataFrame, rows: Rows) -> Any:
    assert outcome.event is not None
    design = outcome.whitened(X.to_numpy().T, rows)
    aliased = np.setdiff1d(range(X.shape[1]), design.kept)
    causes = decode(np.array(outcome.causes), columns[outcome.event])
    names, estimates, covariances = [], [], []
    for k, cause in enumerate(causes):
        likelihood = outcome.likelihood(design.Zt, rows, k)
        mode = maximize(likelihood, None, 1e-9)
        likelihood.evaluate(mode)
        found = Estimate(design, likelihood, mode, likelihood.cholesky())
        own, values, jacobian = _reported(outcome, columns, found, float(rows["unit"][0]))
        values[aliased] = np.nan
        prefix = f"{cause:g}:" if isinstance(cause, float) else f"{cause}:"
        names += [prefix * (len(causes) > 1) + name for name in [*X.columns, *own]]
        estimates.append(values)
        covariances.append(jacobian @ found.covariance() @ jacobian.T)
        variances = covariances[-1].diagonal()[: X.shape[1]] * X.var().to_numpy()
        if (endless := X.columns[variances > _LARGEST_ERROR**2]).size:
            raise ValueError(
                f"The hazard ratio of {', '.join(endless)} has no finite estimate, as when a group "
                f"has no event{f' of cause {prefix[:-1]}' * (len(causes) > 1)}. Merge that group "
                "with another, or drop the term."
            )
    # As for lifelines' and R's Cox models, events count and not rows.
    events = min(np.count_nonzero(rows["cause"] == cause) for cause in outcome.causes)
    dfcom = (events if outcome.family == "cox" else len(X)) - len(mode)
    return pd.Series(np.concatenate(estimates), names), block_diag(*covariances), max(dfcom, 1)


def _reported(
    outcome: Outcome, columns: list[Column], found: Estimate, unit: float
) -> tuple[list[str], Array, Array]:
    """Return the baseline's names, all estimates in the user's units, and their derivatives."""
    design, q = found.design, len(found.design.kept)
    slopes = design.slopes(found.mode[:q])
    if outcome.family == "cox":
        return [], slopes, design.forward.T
    level, shape = found.mode[q:].reshape(2, -1)
    one = np.eye(len(shape))
    jacobian = block_diag(design.forward.T, one, one / shape)
    intercepts = slice(len(slopes), len(slopes) + len(shape))
    jacobian[intercepts, :q] = -design.forward @ design.center
    jacobian[intercepts, q + len(shape) :] = -np.log(unit) * one
    level = level - slopes @ design.center - shape * np.log(unit)
    names = [a + b for a in ("Intercept", "log(shape)") for b in _strata_names(outcome, columns)]
    return names, np.concatenate([slopes, level, np.log(shape)]), jacobian


def _strata_names(outcome: Outcome, columns: list[Column]) -> list[str]:
    if not outcome.strata or outcome.groups is None:
        return [""]
    levels = [columns[j].coded_levels for j in outcome.strata]
    codes = np.transpose(np.unravel_index(outcome.groups.astype(int), [len(x) for x in levels]))
    return [f"[{', '.join(str(x[c]) for x, c in zip(levels, row, strict=True))}]" for row in codes]
