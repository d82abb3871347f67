"""Complete-data analyses in plain NumPy, as (estimates, variances, degrees of freedom)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skmice._utils._types import Array

Columns = dict[str, Array]
Fit = tuple[dict[str, float], list[float], float]


def as_columns(table: pd.DataFrame | Columns) -> Columns:
    """Return the columns as numbers, with categories as their codes."""
    if isinstance(table, dict):
        return table
    if all(dtype == np.float64 for dtype in table.dtypes):
        return dict(zip(table.columns, table.to_numpy().T, strict=True))
    return {str(label): _as_numbers(column.array) for label, column in table.items()}


def _as_numbers(column: pd.api.extensions.ExtensionArray) -> Array:
    if isinstance(column, pd.Categorical):
        return np.where(column.codes < 0, np.nan, column.codes)
    return np.asarray(column, dtype=float)


def by_position(
    analysis: Callable[[Columns], Fit], terms: list[str], table: pd.DataFrame | Columns
) -> tuple[list[float], list[float], float]:
    """Analyse a table, and return these terms without labels, which would double the cost."""
    estimates, variances, df = analysis(as_columns(table))
    variance_of = dict(zip(estimates, variances, strict=True))
    return [estimates[term] for term in terms], [variance_of[term] for term in terms], df


def _means(**columns: Array) -> Fit:
    n = len(next(iter(columns.values())))
    variances = [column.var(ddof=1) / n for column in columns.values()]
    return {name: column.mean() for name, column in columns.items()}, variances, n - 1


def _regression(y: Array, **predictors: Array) -> Fit:
    design = np.array([np.ones(len(y)), *predictors.values()]).T
    inverse = np.linalg.inv(design.T @ design)
    coef = inverse @ (design.T @ y)
    df = len(y) - len(coef)
    variances = inverse.diagonal() * np.sum((y - design @ coef) ** 2) / df
    return dict(zip(predictors, coef[1:], strict=True)), list(variances[1:]), df


def _joined(first: Fit, second: Fit) -> Fit:
    return first[0] | second[0], first[1] + second[1], min(first[2], second[2])


def mean(table: Columns) -> Fit:
    return _means(mean=table["y"])


def share(table: Columns) -> Fit:
    return _means(share=table["y"] == 1)


def mean_and_tail(table: Columns) -> Fit:
    y = table["y"]
    return _means(mean=y, above_2=y > 2)


def slope(table: Columns) -> Fit:
    return _regression(table["y"], slope=table["x"])


def mean_and_robust_slope(table: Columns) -> Fit:
    x, y = table["x"] - table["x"].mean(), table["y"] - table["y"].mean()
    found, n = x @ y / (x @ x), len(x)
    variance = np.sum((x * (y - found * x)) ** 2) / (x @ x) ** 2 * n / (n - 2)
    return _joined(mean(table), ({"slope": found}, [variance], n - 2))


def slope_and_value_error(table: Columns) -> Fit:
    errors = table["x"] - table["hidden"]
    error = np.sqrt(np.sum(errors**2) / max(np.count_nonzero(errors), 1))
    return _joined(slope(table), ({"value_rmse": error}, [1.0], np.inf))


def mean_and_slope(table: Columns) -> Fit:
    y = table["y"]
    return _joined(mean(table), _regression(y, x1=table["x1"], x2=table["x2"]))


def parabola(table: Columns) -> Fit:
    x = table["x"]
    return _regression(table["y"], linear=x, square=table.get("square", x**2))


def curved(table: Columns) -> Fit:
    x1, x2, y = (table[label] for label in ("x1", "x2", "y"))
    return _joined(mean(table), _regression(y, x1=x1, x2=x2, square=x1**2, product=x1 * x2))


def mixed(table: Columns) -> Fit:
    grade, group = table["grade"], table["group"]
    predictors = {label: table[label] for label in ("x1", "x2", "flag")} | {
        "grade_b": grade == 1,
        "grade_c": grade == 2,
        "group_b": group == 1,
        "group_c": group == 2,
    }
    shares = _means(share_grade_c=grade == 2, share_group_b=group == 1)
    return _joined(_regression(table["y"], **predictors), shares)
