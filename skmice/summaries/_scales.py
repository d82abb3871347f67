"""The one mechanism of all summaries: pool on a scale, and transform back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skmice._utils._types import Array, Label
from skmice.pooling import PooledResult, d1
from skmice.pooling._rules import t_p_value, t_quantile


@dataclass(frozen=True)
class Scale:
    """A scale on which an estimate is about normal."""

    name: str
    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # of ``forward``


RAW = Scale("identity", np.asarray, np.asarray, np.ones_like)
LOG = Scale("log", np.log, np.exp, lambda x: 1 / x)
LOGIT = Scale("logit", special.logit, special.expit, lambda p: 1 / (p * (1 - p)))
FISHER = Scale("Fisher's z", np.arctanh, np.tanh, lambda r: 1 / (1 - r**2))
LOG_LOG = Scale(
    "log(-log)",
    lambda s: np.log(-np.log(s)),
    lambda z: np.exp(-np.exp(z)),
    lambda s: 1 / (s * np.log(s)),
)


@dataclass
class Estimates:
    """Some terms, as each table estimates them."""

    terms: Sequence[Label]
    values: Array  # (m, k)
    variances: Array  # (m, k)
    dfcom: float | Array = np.inf  # one number, or one per term


def pool_on(scale: Scale, found: Estimates, level: float, *, test: bool = True) -> pd.DataFrame:
    """Pool estimates that are on a scale already. The test is of zero on that scale."""
    table = _rubin(found)
    centre, error = table["estimate"], table["std_error"]
    return _finished(table, found.terms, scale, centre, error, level, test)


def pool_through(
    scale: Scale, found: Estimates, level: float, *, test: bool = True, average: bool = False
) -> pd.DataFrame:
    """Pool natural estimates on a scale.

    With ``average``, and where some table lies at an end of the scale, the natural estimates are
    averaged, and only the limits are found on the scale.
    """
    with np.errstate(all="ignore"):
        values, variances = (
            scale.forward(found.values),
            found.variances * scale.slope(found.values) ** 2,
        )
        moved = np.isfinite(values).all(axis=0) & (not average)
        values, variances = np.where(moved, [values, variances], [found.values, found.variances])
        table = _rubin(Estimates(found.terms, values, variances, found.dfcom))
        pooled, spread = table["estimate"], table["std_error"]
        centre = np.where(moved, pooled, scale.forward(pooled))
        error = np.where(moved, spread, spread * np.abs(scale.slope(pooled)))
    result = _finished(table, found.terms, scale, centre, error, level, test)
    for name, natural in (("estimate", pooled), ("std_error", spread)):
        result[name] = np.where(moved, result[name], natural)
    return result


def _rubin(found: Estimates) -> dict[str, Array]:
    """Apply Rubin's rules. Where the tables agree, the answer is that of complete data."""
    dfcom = np.maximum(np.broadcast_to(found.dfcom, len(found.terms)), 1.0)
    within = found.variances.mean(axis=0)
    pooled = PooledResult(
        range(len(dfcom)), found.values, within, np.inf, term_dfcom=dict(enumerate(dfcom))
    )
    agree = pooled.b == 0
    shares = {"riv": pooled.riv, "lambda": pooled.lambda_, "fmi": pooled.fmi}
    return {
        "estimate": pooled.estimate,
        "std_error": pooled.std_error,
        "df": np.where(agree, dfcom, pooled.df),
        **{name: np.where(agree, 0.0, share) for name, share in shares.items()},
        "ubar": pooled.ubar,
        "b": pooled.b,
        "t": pooled.t,
    }


def _finished(
    table: dict[str, Array],
    terms: Sequence[Label],
    scale: Scale,
    centre: Array,
    error: Array,
    level: float,
    test: bool,
) -> pd.DataFrame:
    """Add the test and the limits, given the estimate and its error on the scale."""
    df = table["df"]
    with np.errstate(all="ignore"):
        half = t_quantile(df, level) * error
        limits = np.sort([scale.back(centre - half), scale.back(centre + half)], axis=0)
        low, high = np.where(np.isfinite(centre), limits, np.nan)
        statistic = centre / error if test else np.full_like(centre, np.nan)
        estimate = scale.back(centre)
        columns = {
            "estimate": estimate,
            "std_error": error / np.abs(scale.slope(estimate)),
            "statistic": statistic,
            "df": df,
            "p_value": t_p_value(df, statistic) if test else statistic,
            "conf_low": low,
            "conf_high": high,
        }
    columns |= {name: values for name, values in table.items() if name not in columns}
    result = pd.DataFrame(columns, index=term_index(terms))
    null = float(scale.back(np.zeros(1))[0]) if test else None
    result.attrs.update(scale=scale.name, level=level, null=null)
    return result


def term_index(terms: Sequence[Label]) -> pd.Index:
    """Make an index in which a tuple stays one label."""
    if isinstance(terms, pd.Index):
        return terms
    return pd.Index(terms, name="term", tupleize_cols=False)


def score_test(term: Label, scores: Any, covariances: Any) -> pd.DataFrame:
    """Test by D1 that a vector of deviations has mean zero, given its covariance if it does."""
    within = np.mean(covariances, axis=0)
    terms = list(range(len(within)))
    test = d1(PooledResult(terms, np.array(scores), within, np.inf), terms=terms)
    row: dict[str, Any] = {"chi2": test.statistic * test.df1}
    row |= {name: getattr(test, name) for name in ("statistic", "df1", "df2", "p_value", "riv")}
    return pd.DataFrame(row, index=term_index([term]))
