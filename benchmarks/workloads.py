"""The tables on which speed is measured."""

import numpy as np
import pandas as pd

# name: rows, columns, share of missing cells
NUMERIC = {
    "small": (1_000, 10, 0.2),
    "serving": (10_000, 20, 0.2),
    "tall": (100_000, 20, 0.2),
    "wide": (5_000, 200, 0.2),
    "registry-tenth": (75_000, 100, 0.4),
    "registry": (750_000, 100, 0.4),
}


def _latent(n, p, rng):
    """Five common factors plus noise, column-major."""
    loadings = rng.normal(scale=0.5, size=(5, p))
    z = rng.standard_normal((p, n)).T
    factors = rng.standard_normal((n, 5))
    for j in range(p):
        z[:, j] += factors @ loadings[:, j]
    return z


def _reshape(z, j):
    return (z, np.exp(z / 2), np.round(2 * z))[j % 3]


def numeric(n, p, share, seed=0):
    """Normal, skewed and whole-number columns in turn. Only the first is complete."""
    rng = np.random.default_rng(seed)
    z = _latent(n, p, rng)
    for j in range(1, p):
        z[:, j] = np.where(rng.random(n) < share, np.nan, _reshape(z[:, j], j))
    return pd.DataFrame(z, columns=[f"v{j}" for j in range(p)], copy=False)


def mixed(n=20_000, seed=0):
    """8 numeric, 4 binary, 4 ordinal and 4 nominal columns, the last eight with 5 levels."""
    rng = np.random.default_rng(seed)
    z, columns = _latent(n, 20, rng), {}
    for j in range(20):
        gaps = rng.random(n) < (0.2 if j else 0)
        if j < 8:
            columns[f"v{j}"] = np.where(gaps, np.nan, _reshape(z[:, j], j))
            continue
        k = 2 if j < 12 else 5
        codes = np.searchsorted(np.quantile(z[:, j], np.arange(1, k) / k), z[:, j])
        codes = rng.permutation(k)[codes] if j >= 16 else codes
        levels, ordered = list("abcde"[:k]), 12 <= j < 16
        columns[f"v{j}"] = pd.Categorical.from_codes(np.where(gaps, -1, codes), levels, ordered)
    return pd.DataFrame(columns)


def clustered(clusters, size=20, seed=0):
    """A random-intercept outcome with 30% missing, and one predictor."""
    rng = np.random.default_rng(seed)
    school = np.repeat(np.arange(clusters), size)
    x = rng.normal(size=len(school))
    y = x + rng.normal(size=clusters)[school] + rng.normal(size=len(school))
    return pd.DataFrame(
        {"school": school, "x": x, "y": np.where(rng.random(len(y)) < 0.3, np.nan, y)}
    )


def load(name):
    """Return a workload by name. ``name:rows`` gives it another number of rows."""
    name, _, rows = name.partition(":")
    if name in NUMERIC:
        n, p, share = NUMERIC[name]
        return numeric(int(rows or n), p, share)
    if name == "mixed":
        return mixed(int(rows or 20_000))
    if name == "mixed-head":
        return mixed().iloc[:5_000]
    if name == "clustered":
        return clustered(int(rows))
    from skmice.datasets import load_mice_dataset, load_penguins

    if name == "penguins":
        return load_penguins()
    table = load_mice_dataset(name)
    return table[["school", "popular", "sex", "texp"]] if name == "popmis" else table
