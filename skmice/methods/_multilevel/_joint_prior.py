"""Read the ``prior`` setting of the joint two-level methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skmice._numerics._multilevel._covariances import Prior
from skmice._utils._checks import check_choice, check_number


def check_prior(prior: Any) -> None:
    """Require None or a dict of (df, scale) pairs with positive definite scales."""
    if prior is None:
        return
    if not isinstance(prior, Mapping):
        raise ValueError(f"prior must be a dict such as {{'between': (3, 0.1)}}; got {prior!r}.")
    for name, entry in prior.items():
        check_choice("Each key of prior", name, ("within", "between"))
        if not isinstance(entry, tuple | list) or len(entry) != 2:
            raise ValueError(f"prior[{name!r}] must be a pair (df, scale); got {entry!r}.")
        check_number(f"The df of prior[{name!r}]", entry[0], 0)
        if not _positive_definite(entry[1]):
            raise ValueError(
                f"The scale of prior[{name!r}] must be a positive number or a symmetric positive "
                f"definite matrix; got {entry[1]!r}."
            )


def _positive_definite(scale: Any) -> bool:
    try:
        matrix = np.atleast_2d(np.asarray(scale, dtype=float))
        usable = matrix.ndim == 2 and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
        return bool(usable and np.linalg.eigvalsh(matrix).min() > 0)
    except (TypeError, ValueError):
        return False


def sized_priors(prior: Mapping[str, Any] | None, sizes: dict[str, int]) -> dict[str, Prior]:
    """Return the user's priors with scale matrices of the sizes that the model has."""
    priors = {}
    for name, (df, scale) in (prior or {}).items():
        size = sizes[name]
        if df <= size - 1 or np.shape(scale) not in ((), (size, size)):
            raise ValueError(
                f"prior[{name!r}] describes a {size} x {size} covariance, so it needs df above "
                f"{size - 1}, and a number or a matrix of that size as its scale."
            )
        priors[name] = df, np.array(scale, float) if np.ndim(scale) else scale * np.eye(size)
    return priors
