"""The table of ``reference/trees.R``, and comparisons with R's repeated draws on it."""

import numpy as np
import pandas as pd

from tests.methods.streams import stream_draws
from tests.support import reference

R = reference("trees")
X, OBSERVED = np.array(R["x"]), 120


def target(name):
    values = np.where(np.arange(len(X)) < OBSERVED, R[name], np.nan)
    return values if name == "y" else pd.Categorical(values)


def draws(method, name, m):
    """A row for each recipient and a column for each fit."""
    return stream_draws(method, X, target(name), m).to_numpy(dtype=float)


def assert_like_r(ours, key, *, spread=0.05):
    """Compare the recipients' means, their SDs, and the SD of a fit's mean draw."""
    theirs, m = R["draws"][key], ours.shape[1]
    variance = (np.square(theirs["sd"]) + 1e-3) * (1 / m + 1 / theirs["calls"])
    # A mean of 40 squared z scores: 2 is passed by chance about once in 5,000 times.
    assert np.mean((ours.mean(axis=1) - theirs["mean"]) ** 2 / variance) < 2
    np.testing.assert_allclose(ours.std(axis=1, ddof=1).sum(), np.sum(theirs["sd"]), rtol=spread)
    error = np.sqrt(0.5 / m + 0.5 / theirs["calls"])
    np.testing.assert_allclose(ours.mean(axis=0).std(ddof=1), theirs["between"], rtol=3 * error)


def between_ratio(method, m, *, binary=False):
    """The variance of the imputed mean that comes from the fit, over that of a posterior."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1150, 1))
    y = 0.7 * x[:, 0] + rng.normal(size=1150)
    y = (y > 0).astype(float) if binary else y
    noise = np.var(y[:150] - np.polyval(np.polyfit(x[:150, 0], y[:150], 1), x[:150, 0]))
    y[150:] = np.nan
    means = stream_draws(method, x, pd.Categorical(y) if binary else y, m).astype(float).mean()
    return (means.var() - noise / 1000) / (noise / 150)
