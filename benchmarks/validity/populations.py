"""Complete samples. Each function takes a generator and a number of rows."""

import numpy as np
import pandas as pd
from scipy.special import expit

from skmice._utils._types import Array

Rng = np.random.Generator


def _frame(predictors: Array, **targets: object) -> pd.DataFrame:
    return pd.DataFrame({f"x{j + 1}": x for j, x in enumerate(predictors)} | targets)


def _levels(codes: Array, count: int, ordered: bool = False) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.astype(int), list("abc")[:count], ordered)


def _ordinal_codes(rng: Rng, linear: Array) -> Array:
    return np.digitize(linear + rng.logistic(size=len(linear)), [-0.8, 0.8])


def _nominal_codes(rng: Rng, second: Array, third: Array) -> Array:
    utilities = np.array([np.zeros(len(second)), second, third])
    return (utilities + rng.gumbel(size=utilities.shape)).argmax(axis=0)


def line(rng: Rng, n: int, slope: float = 1.0, unit: float = 1.0) -> pd.DataFrame:
    x, noise = rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": (slope * x + noise) * unit})


def line_with_errors(rng: Rng, n: int, kind: str) -> pd.DataFrame:
    x = rng.normal(size=n)
    errors = {
        "normal-errors": rng.normal(size=n),
        "heavy-tails": rng.standard_t(4, n),
        "skewed-errors": rng.exponential(size=n) - 1,
        "growing-spread": np.exp(0.3 * x) * rng.normal(size=n),
    }
    return pd.DataFrame({"x": x, "y": x + errors[kind]})


def gamma(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": rng.gamma(2, np.exp(0.5 * x) / 2)})


def log_normal(rng: Rng, n: int) -> pd.DataFrame:
    x, noise = rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": np.exp((x + noise) / 2)})


def sine(rng: Rng, n: int) -> pd.DataFrame:
    x, noise = rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": 2 * np.sin(1.5 * x) + noise})


def line_with_copy(rng: Rng, n: int) -> pd.DataFrame:
    """Keep the true x, hidden from the imputers, to measure the error of the imputed values."""
    return line(rng, n).assign(hidden=lambda table: table["x"])


def rounded_line(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.normal(5, 3, n).round(1)
    return pd.DataFrame({"x": x, "y": (5.49 - 0.29 * x + rng.normal(0, 0.86, n)).round(1)})


def two_groups(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.integers(2, size=n).astype(float)
    return pd.DataFrame({"x": x, "y": x + rng.normal(size=n)})


def normal(rng: Rng, n: int, second: float = 0.5) -> pd.DataFrame:
    x = rng.normal(size=(5, n))
    return _frame(x, y=x[0] + second * x[1] + rng.normal(size=n))


def binary(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.normal(size=(5, n))
    return _frame(x, y=_levels(rng.random(n) < expit(x[0] + 0.5 * x[1]), 2))


def ordinal(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.normal(size=(1, n))
    return _frame(x, y=_levels(_ordinal_codes(rng, x[0]), 3, ordered=True))


def nominal(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.normal(size=(1, n))
    return _frame(x, y=_levels(_nominal_codes(rng, x[0], -x[0]), 3))


def normal_classes(rng: Rng, n: int) -> pd.DataFrame:
    codes = rng.integers(3, size=n)
    centers = np.array([codes == 1, codes == 2])
    return _frame(rng.normal(size=(2, n)) + centers, y=_levels(codes, 3))


def counts(rng: Rng, n: int, shape: float | None = None) -> pd.DataFrame:
    x = rng.normal(size=(1, n))
    frailty = 1.0 if shape is None else rng.gamma(shape, 1 / shape, n)
    return _frame(x, y=rng.poisson(np.exp(1 + 0.4 * x[0]) * frailty).astype(float))


def shifted(rng: Rng, n: int, discrete: bool = False) -> pd.DataFrame:
    """Rows marked in the hidden column lie 1 higher, on the scale of the mean or the log odds."""
    x = rng.normal(size=n)
    lost = rng.random(n) < expit(x)
    y = _levels(rng.random(n) < expit(x + lost), 2) if discrete else x + lost + rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": y, "hidden": lost})


def parabola(rng: Rng, n: int) -> pd.DataFrame:
    x, noise = rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": x + x**2 + noise})


def skewed(rng: Rng, n: int) -> pd.DataFrame:
    x = rng.normal(size=(2, n))
    return _frame(x, y=np.exp(0.4 * x[0] + 0.2 * x[1] + 0.5 * rng.normal(size=n)))


def curved(rng: Rng, n: int, second: float = 0.0) -> pd.DataFrame:
    x = rng.normal(size=(2, n))
    mean = x[0] + second * x[1] + 0.5 * x[0] ** 2 + 0.5 * x[0] * x[1]
    return _frame(x, y=mean + rng.normal(size=n))


def mixed(rng: Rng, n: int) -> pd.DataFrame:
    x1 = rng.normal(size=n)
    flag = rng.random(n) < expit(0.5 * x1)
    grade = _ordinal_codes(rng, 0.5 * x1 + 0.5 * flag)
    group = _nominal_codes(rng, 0.5 * x1, 0.5 * flag)
    x2 = 0.4 * x1 + 0.3 * flag + rng.normal(size=n)
    effects = flag + 0.5 * grade + 0.5 * (group == 1) - (group == 2)
    return _frame(
        np.array([x1, x2]),
        flag=_levels(flag, 2),
        grade=_levels(grade, 3, ordered=True),
        group=_levels(group, 3),
        y=0.5 * x1 + 0.5 * x2 + 0.5 * effects + rng.normal(size=n),
    )
