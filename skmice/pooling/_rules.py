"""Rubin's rules and Reiter's rule, element by element on arrays."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from skmice._utils._checks import check_choice
from skmice._utils._types import Array, Label

RULES = ("rubin1987", "reiter2003")

TotalVariance: TypeAlias = Callable[[int, Array, Array, Array], Any]


def check_rule(rule: str, total_variance: TotalVariance | None) -> None:
    """Require a known rule, and a custom total variance only with Rubin's."""
    check_choice("rule", rule, RULES)
    if total_variance is None:
        return
    if not callable(total_variance):
        raise ValueError(
            "total_variance must be a function of (m, qbar, ubar, b), such as "
            f"lambda m, qbar, ubar, b: (1 + 1 / m) * b; got {total_variance!r}."
        )
    if rule != "rubin1987":
        raise ValueError(f"rule={rule!r} has its own total variance. Leave total_variance out.")


def check_m(m: int, what: str = "fits") -> None:
    """Require enough imputations to estimate the variance between them."""
    if m < 2:
        raise ValueError(
            f"Pooling needs at least 2 {what}; got {m}. One imputation cannot show the variance "
            "between imputations: impute with m=2 or more, and use them all."
        )


def checked_dfcom(dfcom: Any) -> float:
    """Read the user's complete-data degrees of freedom, raised to at least 1."""
    if isinstance(dfcom, bool) or not isinstance(dfcom, int | float | np.number) or dfcom != dfcom:
        raise ValueError(f"dfcom must be a number, which may be infinite; got {dfcom!r}.")
    return max(float(dfcom), 1.0)


def check_level(level: Any) -> None:
    """Require a confidence level."""
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95; got {level!r}.")


def mean_and_deviations(draws: Array) -> tuple[Array, Array]:
    """Centre over the first axis, so that equal draws deviate by exactly zero."""
    shifted = draws - draws[0]
    # Row after row, so that a column's sum does not depend on how many columns there are.
    offset = sum(shifted[1:]) / len(draws)
    return draws[0] + offset, shifted - offset


def observed_df(dfcom: float) -> float:
    """Return the degrees of freedom that remain when no information is missing."""
    return dfcom if dfcom == np.inf else dfcom * (dfcom + 1) / (dfcom + 3)


def barnard_rubin_df(m: int, share: Array, dfcom: float | Array) -> Array:
    """Return the df of Barnard and Rubin (1999), with exact limits at a ``share`` of 0 and 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = np.maximum(1 - share, 0) * (dfcom * (dfcom + 1) / (dfcom + 3))
        return 1 / (share**2 / (m - 1) + np.where(np.isinf(dfcom), 0, 1 / observed))


def inherited_dfcom(
    names: list[Label], used: Array, terms: list[Label], term_dfcom: dict[Label, float]
) -> dict[Label, float]:
    """Give each combination of terms, a row of ``used``, the fewest df among them."""
    own = np.array([term_dfcom.get(term, np.inf) for term in terms])
    fewest = np.where(used, own, np.inf).min(axis=1)
    return {name: float(df) for name, df in zip(names, fewest, strict=True) if df < np.inf}


def t_quantile(df: Array, level: float) -> Array:
    """Return the multiple of a standard error that spans half an interval."""
    check_level(level)
    return np.where(df == 0, np.inf, special.stdtrit(df, 0.5 + level / 2))


def t_p_value(df: Array, statistic: Array) -> Array:
    """Return the two-sided p-value, which tends to 1 as the df vanish."""
    return np.where(df == 0, 1.0, 2 * special.stdtr(df, -np.abs(statistic)))
