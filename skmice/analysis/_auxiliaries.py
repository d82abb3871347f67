"""What the columns outside an analysis say about a gap within it.

They are modelled given the analysis's terms and its outcome, by a multivariate normal regression.
So the outcome's model stays the user's own, whether a column is a cause of the outcome or its
effect. Only observed cells count: a fill would merely repeat what it was drawn from.
"""

from collections.abc import Callable

import numpy as np

from skmice._numerics._whitening import whiten
from skmice._utils._types import Array, Model

# In the units of standardised columns. It keeps a copy of another column from being singular.
_LEAST_VARIANCE = 1e-4


def draw_model(Ft: Array, At: Array, rng: np.random.Generator) -> Model:
    """Draw the regression of the rows of ``At`` on those of ``Ft``."""
    design, (a, n), mean = whiten(Ft), At.shape, At.mean(axis=1)
    centered = At - mean[:, None]
    slopes = design.Zt @ centered.T / n
    scatter = centered @ centered.T - n * (slopes.T @ slopes - _LEAST_VARIANCE * np.eye(a))
    # Bartlett's decomposition gives a root of an inverse Wishart draw.
    bartlett = np.tril(rng.standard_normal((a, a)), -1)
    bartlett.flat[:: a + 1] = rng.chisquare(max(n - len(slopes) - 1, a) - np.arange(a)) ** 0.5
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scatter).T)
    noise = rng.standard_normal((len(slopes) + 1, a)) @ root / n**0.5
    return {
        "center": design.center,
        "mean": mean + noise[0],
        "slopes": design.slopes(slopes + noise[1:]),
        "covariance": root.T @ root,
    }


def evidence(
    model: Model, Ft: Array, At: Array, seen: Array, changing: list[int]
) -> Callable[[list[Array]], Array]:
    """Return the log-likelihood of the ``seen`` cells, as a function of the changing features.

    ``Ft`` holds the current features, and ``seen`` has a row for each row of ``At``.
    """
    slopes, a = model["slopes"][changing], len(At)
    now = np.where(np.isfinite(Ft), Ft, model["center"][:, None])
    residuals = At - model["mean"][:, None] - model["slopes"].T @ (now - model["center"][:, None])
    # A column that is never or always seen tells no patterns apart.
    varying = seen[seen.any(axis=1) & ~seen.all(axis=1)]
    _, firsts, pattern = np.unique(
        (2 ** np.arange(len(varying)) @ varying).astype(np.min_scalar_type(2 ** len(varying))),
        return_index=True,
        return_inverse=True,
    )
    both = seen.T[firsts, :, None] & seen.T[firsts, None, :]
    weights = slopes @ (np.linalg.inv(np.where(both, model["covariance"], np.eye(a))) * both)
    linear = [
        np.einsum("an,an->n", w.T.take(pattern, 1), residuals) for w in weights.swapaxes(0, 1)
    ]
    square = np.moveaxis(weights @ slopes.T, 0, -1).take(pattern, axis=2)

    def log_likelihood(features: list[Array]) -> Array:
        shifts = [new - now[c] for new, c in zip(features, changing, strict=True)]
        total, pull, part = np.zeros((3, *features[-1].shape))
        for k, shift in enumerate(shifts):
            np.multiply(shift, -0.5 * square[k, k], out=pull)
            pull += linear[k]
            for i in range(k):
                pull -= np.multiply(shifts[i], square[k, i], out=part)
            pull *= shift
            total += pull
        return total

    return log_likelihood
