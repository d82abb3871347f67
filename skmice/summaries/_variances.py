"""The variances of a linear mixed model, and its intraclass correlation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._checks import warn
from skmice._utils._types import Array
from skmice.pooling._adapters import is_kind
from skmice.pooling._fits import read_fits
from skmice.summaries._scales import LOG, LOGIT, RAW, Estimates, Scale, pool_through


@dataclass
class _Component:
    """A variance, covariance or correlation in one fit."""

    term: str
    scale: Scale
    value: float
    gradient: Array  # in the variances over the residual variance, and the logarithm of that


def variance_components(fits: Any, *, level: float = 0.95) -> pd.DataFrame:
    """Pool the variances of a linear mixed model, and its intraclass correlation.

    Estimates are averaged. Limits are found on the log scale for variances, and on the logit
    scale for intraclass correlations, which exist where all random effects are intercepts.

    Parameters
    ----------
    fits : iterable of m statsmodels MixedLM results
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    DataFrame
        As from :func:`mean`, with the terms ``var(effect)``, ``cov(effect, other)``,
        ``var(residual)`` and ``icc(effect)``. Only covariances have a test.

    Examples
    --------
    >>> import numpy as np, pandas as pd, statsmodels.formula.api as smf
    >>> from skmice import summaries
    >>> table = pd.DataFrame({"ward": np.arange(60) // 6, "y": np.arange(60) % 5})
    >>> table["y"] += table["ward"] % 4
    >>> fit = smf.mixedlm("y ~ 1", table, groups="ward").fit()
    >>> summaries.variance_components([fit, fit])[["estimate", "conf_low", "conf_high"]].round(2)
                   estimate  conf_low  conf_high
    term
    var(ward)          1.02      0.28       3.68
    var(residual)      2.33      1.58       3.45
    icc(ward)          0.30      0.10       0.64
    """
    read = read_fits(fits).fits
    if not all(is_kind(getattr(fit.source, "model", None), "MixedLM") for fit in read):
        raise TypeError("variance_components needs the m results of statsmodels' MixedLM.")
    each = [_components(fit.source) for fit in read]
    terms = [component.term for component in each[0]]
    if any([component.term for component in own] != terms for own in each):
        raise ValueError("The fits have different random effects. Fit one model to every table.")
    covariances = [_covariance(fit.source) for fit in read]
    parts = []
    for own in zip(*each, strict=True):
        values = np.array([[x.value] for x in own])
        variances = np.array(
            [[x.gradient @ v @ x.gradient] for x, v in zip(own, covariances, strict=True)]
        )
        found = Estimates([own[0].term], values, np.where(variances > 0, variances, np.nan))
        parts.append(
            pool_through(own[0].scale, found, level, test=own[0].scale is RAW, average=True)
        )
    result = pd.concat(parts)
    result.attrs = {"scale": "log, logit", "level": level, "null": None}
    if lost := result.index[result["std_error"].isna()].tolist():
        warn(
            f"{lost} have no limits, because in some fit a variance is zero or the likelihood is "
            "not at a maximum. Simplify the random effects, or refit with another method."
        )
    return result


def _components(source: Any) -> list[_Component]:
    model, residual = source.model, source.scale
    ratios = np.asarray(source.params)[model.k_fe :]
    units = np.eye(len(ratios) + 1)
    effects = [str(name) for name in model.data.exog_re_names or []][: model.k_re]
    pairs = [(effects[j], effects[i]) for i, j in zip(*np.tril_indices(model.k_re), strict=True)]
    pairs += [(name, name) for name in model.exog_vc.names]
    components = [
        _Component(
            f"var({a})" if a == b else f"cov({a}, {b})",
            LOG if a == b else RAW,
            ratio * residual,
            residual * (unit + ratio * units[-1]),
        )
        for (a, b), ratio, unit in zip(pairs, ratios, units, strict=False)
    ]
    components.append(_Component("var(residual)", LOG, residual, residual * units[-1]))
    if _only_intercepts(model):
        total = 1 + ratios.sum()
        for (name, _), unit in zip(pairs, units, strict=False):
            # Two rows that share a component within a group share the group's effect too.
            shared = np.maximum(unit, units[0] * model.k_re)[:-1]
            icc = shared @ ratios / total
            components.append(
                _Component(f"icc({name})", LOGIT, icc, np.r_[(shared - icc) / total, 0])
            )
    return components


def _only_intercepts(model: Any) -> bool:
    blocks = [
        *(model.exog_re_li if model.k_re else []),
        *(z for each in model.exog_vc.mats for z in each),
    ]
    return model.k_re < 2 and all(
        (z.sum(axis=1) == 1).all() and ((z != 0).sum(axis=1) == 1).all() for z in blocks
    )


def _covariance(source: Any) -> Array:
    """Return the covariance of the ratios and of the logarithm of the residual variance.

    statsmodels profiles the residual variance out, and reports the covariance of the ratios alone.
    Given those, its logarithm has the variance 2 / df; and it moves with them, as found here.
    """
    model = source.model
    ratios = np.asarray(source.params)[model.k_fe :]
    of_ratios = np.asarray(source.cov_params())[model.k_fe :, model.k_fe :]

    def log_residual(values: Array) -> float:
        lower = np.zeros((model.k_re, model.k_re))
        lower[np.tril_indices(model.k_re)] = values[: model.k_re2]
        matrix = lower + np.tril(lower, -1).T
        return np.log(model.get_scale(np.asarray(source.fe_params), matrix, values[model.k_re2 :]))

    steps = np.diag(np.where(ratios != 0, 1e-5 * ratios, 1e-10))
    slopes = [(log_residual(ratios + h) - log_residual(ratios - h)) / (2 * h.sum()) for h in steps]
    moves = np.vstack([np.eye(len(ratios)), slopes])
    covariance = moves @ of_ratios @ moves.T
    covariance[-1, -1] += 2 / (model.nobs - model.k_fe * model.reml)
    return covariance
