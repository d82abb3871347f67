"""Make predictors uncorrelated, so that fits and priors ignore their units and origins."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from skmice._utils._types import Array

# A predictor is left out if the earlier ones explain all but this share of its variance.
_TOLERANCE = 1e-11


@dataclass
class Whitened:
    """Predictors as rows, ``Zt = forward @ (Xt - center)``, with mean 0 and identity covariance."""

    Zt: Array
    center: Array
    forward: Array  # has a column of zeros for each predictor that is left out
    backward: Array  # turns slopes on X into slopes on Z
    kept: Array

    def slopes(self, whitened: Array) -> Array:
        """Turn slopes on Z into slopes on X."""
        return self.forward.T @ whitened


def whiten(Xt: Array, groups: Array | None = None) -> Whitened:
    """Whiten the rows of ``Xt``. With ``groups``, only what varies within those counts."""
    n, center = Xt.shape[1], Xt.mean(axis=1)
    centered = within = Xt - center[:, None]
    if groups is not None and len(Xt):
        sizes = np.maximum(np.bincount(groups), 1)
        within = centered - np.array([(np.bincount(groups, x) / sizes)[groups] for x in centered])
    covariance = within @ within.T / n
    whole = covariance.diagonal() if groups is None else (centered * centered).mean(axis=1)
    kept, lower = _factor(covariance, _TOLERANCE * whole + 1e-26 * center**2)
    forward, backward = np.zeros((2, len(kept), len(Xt)))
    if len(kept):
        forward[:, kept], backward[:, kept] = lapack.dtrtri(lower, lower=1)[0], lower.T
    return Whitened(forward @ centered, center, forward, backward, kept)


def _factor(covariance: Array, floor: Array) -> tuple[Array, Array]:
    """Return the columns that add something to the earlier ones, and their Cholesky factor."""
    kept = np.flatnonzero(covariance.diagonal() > floor)
    while len(kept):
        lower, failed = lapack.dpotrf(covariance[kept][:, kept], lower=1)
        small = np.flatnonzero(
            (lower.diagonal() ** 2 <= floor[kept])[: failed - 1 if failed else None]
        )
        if not (failed or len(small)):
            return kept, lower
        kept = np.delete(kept, small[0] if len(small) else failed - 1)
    return kept, np.empty((0, 0))
