"""The tables that R imputed for the reference values, and the same models fitted to them."""

import functools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod import families

from tests.support import reference

ALL = "x + z + g"
TERMS = ["Intercept", "x", "z", "g[T.b]", "g[T.c]"]

# lifelines passes an axis by position, which pandas 3 deprecates.
with_lifelines = pytest.mark.filterwarnings("ignore:Starting with pandas version 4.0 all arguments")


def lifelines():
    return pytest.importorskip("lifelines")


def incomplete():
    return pd.DataFrame(reference("pooling")["data"]).astype({"g": "category"})


@functools.cache
def tables():
    completed = [incomplete() for _ in range(5)]
    for name, draws in reference("pooling")["imputed"].items():
        for table, values in zip(completed, draws, strict=True):
            table.loc[table[name].isna(), name] = values
    return completed


def _glm(left, family):
    return lambda right, t: smf.glm(f"{left} ~ {right}", t, family=family).fit(tol=1e-13)


def _mixed(reml):
    def fit(right, table):
        return smf.mixedlm(f"y ~ {right}", table, groups="id").fit(reml=reml, gtol=1e-7)

    return fit


MODELS = {
    "linear": lambda right, t: smf.ols(f"y ~ {right}", t).fit(),
    "weighted": lambda right, t: smf.wls(f"y ~ {right}", t, weights=1 + t["count"]).fit(),
    "gaussian": _glm("y", families.Gaussian()),
    "logistic": _glm("hit", families.Binomial()),
    "poisson": _glm("count", families.Poisson()),
    "logit": lambda right, t: smf.logit(f"hit ~ {right}", t).fit(disp=0),
    "multinomial": lambda right, t: smf.mnlogit(f"grade ~ {right}", t).fit(disp=0),
    "cox": lambda right, t: smf.phreg(f"time ~ {right}", t, status="event", ties="efron").fit(),
    "mixed": _mixed(reml=False),
    "reml": _mixed(reml=True),
}


@functools.cache
def fits(model, right=ALL):
    return [MODELS[model](right, table) for table in tables()]


def rubin(estimates, covariances):
    """Return the pooled estimate and its covariance, straight from the definition."""
    estimates, m = np.array(estimates), len(estimates)
    between = np.atleast_2d(np.cov(estimates.T))
    return estimates.mean(axis=0), np.mean(covariances, axis=0) + (1 + 1 / m) * between


def side_by_side(columns):
    """Return the tables as an imputer with ``output="pooling"`` would."""
    parts = (table[columns].add_suffix(f"__imp{i}") for i, table in enumerate(tables(), 1))
    return pd.concat(parts, axis=1)


def simulated(n=200, seed=0, noise=1.0):
    """Draw y = 2 x - z + noise, with x missing more often where z is high."""
    rng = np.random.default_rng(seed)
    x, z, error = rng.normal(size=(3, n))
    gaps = rng.logistic(size=n) < z - 1
    return pd.DataFrame({"x": np.where(gaps, np.nan, x), "z": z}), 2 * x - z + noise * error
