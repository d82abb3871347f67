"""What the engine may assume of a method, and what a draw may tell it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmice._utils._types import Array, Model


@dataclass(frozen=True)
class Traits:
    """A built-in method's promises. The defaults are safe for any method."""

    quick: bool = False  # visits to a small table are so short that workers would only slow them
    reads_previous: bool = True  # if not, its model is freed as soon as it has drawn
    checks_data: bool = True  # ``check_data`` is worth the design matrix that it needs
    takes_clusters: bool = False  # it uses clusters when they are given, but does not need them
    needs_predictors: bool = False  # it cannot do without some of its predictors
    marginal: bool = False  # it copies observed values, whatever the predictors
    one_per_cluster: bool = False  # it gives all rows of a cluster one value


@dataclass(frozen=True)
class Kernel:
    """Says that a compiled loop does what a method does, with these parameters."""

    kind: str  # "PMM", "NORM", "LOGREG", "POLR" or "POLYREG"
    # Given a fit context and the positions of the inputs in use: log those left out.
    left_out: Callable[[Any, Array], None]
    # Given a fit context, the last sweep's model and its donors' coefficients: log any doubts.
    review: Callable[[Any, Model, Array], None] | None = None
    ridge: float = 0.0
    donors: int = 1
    matchtype: int = 1
    proper: bool = True


class Copies(np.ndarray):
    """Draws that name the table rows they were copied from, which store in less space."""

    donors: Array | None = None


def copied(values: Array, donors: Array) -> Array:
    """Return draws together with their donors' rows."""
    draws = values.view(Copies)
    draws.donors = donors
    return draws


def donors_of(draws: Array) -> Array | None:
    """Return the rows that a method says it copied from, if any."""
    return draws.donors if isinstance(draws, Copies) else None
