"""Simulated tables whose truth is known."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._numerics._noise import entropy_from
from skmice._utils._checks import check_choice, check_integer, check_number
from skmice._utils._types import Array

_PATTERNS = ("univariate", "monotone", "file_matching", "general")


def make_clustered(
    n_clusters: int = 50,
    cluster_size: Any = 20,
    *,
    icc: float = 0.2,
    slope_sd: float = 0.0,
    prop: float = 0.3,
    random_state: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate rows within clusters, such as pupils in schools, with gaps in the outcome.

    The model is ``y = 1 + (0.5 + v) x + 0.3 w + u + e``. The predictor ``x`` of a
    row and ``w`` of a cluster are standard normal. ``u`` and ``v`` are normal
    effects of the cluster, and ``u + e`` has variance 1. ``y`` is missing at
    random, more often where ``x`` is high.

    Parameters
    ----------
    n_clusters : int, default=50
    cluster_size : int or sequence of int, default=20
        The rows of every cluster, or of each.
    icc : float, default=0.2
        The variance of ``u``: the intraclass correlation, given the predictors.
    slope_sd : float, default=0.0
        The standard deviation of ``v``.
    prop : float, default=0.3
        The share of ``y`` that is missing.
    random_state : int, Generator or RandomState, default=None

    Returns
    -------
    incomplete, complete : DataFrame
        With the columns ``cluster``, ``x``, ``w`` and ``y``.

    Examples
    --------
    >>> from skmice.datasets import make_clustered
    >>> incomplete, complete = make_clustered(random_state=0)
    >>> incomplete.isna().sum().to_dict()
    {'cluster': 0, 'x': 0, 'w': 0, 'y': 300}
    """
    check_integer("n_clusters", n_clusters)
    sizes = list(cluster_size) if np.iterable(cluster_size) else [cluster_size] * n_clusters
    if len(sizes) != n_clusters:
        raise ValueError(f"cluster_size has {len(sizes)} sizes, but n_clusters is {n_clusters}.")
    for size in sizes:
        check_integer("cluster_size", size)
    check_number("icc", icc, 0, 1)
    check_number("slope_sd", slope_sd, 0)
    check_number("prop", prop, 0, 1)
    rng = np.random.default_rng(entropy_from(random_state))
    cluster = np.repeat(np.arange(n_clusters), sizes)
    w, u, v = rng.normal(size=(3, n_clusters))[:, cluster]
    x, e = rng.normal(size=(2, len(cluster)))
    y = 1 + (0.5 + slope_sd * v) * x + 0.3 * w + np.sqrt(icc) * u + np.sqrt(1 - icc) * e
    complete = pd.DataFrame({"cluster": cluster, "x": x, "w": w, "y": y})
    return complete.assign(y=np.where(_risk(x, rng) < round(prop * len(x)), np.nan, y)), complete


def make_patterned(
    n_samples: int = 1000,
    n_features: int = 4,
    *,
    pattern: str = "general",
    prop: float = 0.3,
    correlation: float = 0.5,
    mech: str = "MAR",
    random_state: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate correlated standard normal columns with a textbook pattern of gaps.

    The first column is complete. :class:`~skmice.Ampute` makes any other pattern.

    Parameters
    ----------
    n_samples : int, default=1000
    n_features : int, default=4
    pattern : {"general", "univariate", "monotone", "file_matching"}, default="general"
        "general" gives each other column the share ``prop`` of gaps, and
        "univariate" only the last. Under "monotone", rows drop out for good, until
        the last column lacks ``prop``. Under "file_matching", the last column lacks
        ``prop`` and the one before it lacks all other rows.
    prop : float, default=0.3
    correlation : float, default=0.5
        Between any two columns, from 0 to 1.
    mech : {"MAR", "MCAR"}, default="MAR"
        Under "MAR", gaps are likelier where the first column is high.
    random_state : int, Generator or RandomState, default=None

    Returns
    -------
    incomplete, complete : DataFrame
        With the columns ``x0``, ``x1``, ...

    Examples
    --------
    >>> from skmice.datasets import make_patterned
    >>> incomplete, complete = make_patterned(pattern="monotone", random_state=0)
    >>> incomplete.isna().sum().tolist()
    [0, 100, 200, 300]
    """
    check_choice("pattern", pattern, _PATTERNS)
    check_choice("mech", mech, ("MAR", "MCAR"))
    check_integer("n_samples", n_samples)
    check_integer("n_features", n_features, 3 if pattern == "file_matching" else 2)
    check_number("prop", prop, 0, 1)
    check_number("correlation", correlation, 0, 1)
    rng = np.random.default_rng(entropy_from(random_state))
    values = np.sqrt(correlation) * rng.normal(size=(n_samples, 1))
    values = values + np.sqrt(1 - correlation) * rng.normal(size=(n_samples, n_features))
    score = values[:, 0] if mech == "MAR" else np.zeros(n_samples)
    gaps = np.zeros(values.shape, dtype=bool)
    risk, last = _risk(score, rng), n_features - 1
    gaps[:, last] = risk < round(prop * n_samples)
    for j in range(1, last):
        if pattern == "general":
            gaps[:, j] = _risk(score, rng) < round(prop * n_samples)
        elif pattern == "monotone":
            gaps[:, j] = risk < round(prop * n_samples * j / last)
    if pattern == "file_matching":
        gaps[:, last - 1] = ~gaps[:, last]
    complete = pd.DataFrame(values, columns=[f"x{j}" for j in range(n_features)])
    return complete.mask(gaps), complete


def _risk(score: Array, rng: np.random.Generator) -> Array:
    """Rank the rows from 0, the first to lose a value. Any cut-off is a logistic rule."""
    return np.argsort(np.argsort(rng.logistic(size=len(score)) - score))
