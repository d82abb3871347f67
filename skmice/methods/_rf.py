"""Donors from the leaves of a random forest."""

import numbers
from typing import Any

from skmice._protocol._context import FitContext, Target
from skmice._utils._checks import check_integer
from skmice._utils._types import Model
from skmice.methods._learners._trees import Grower, TreeMethod


class RandomForest(TreeMethod):
    """Donors from the leaves of a random forest (Doove, van Buuren and Dusseldorp 2014).

    Each tree is grown on its own bootstrap sample, down to nodes of five rows, or to
    pure nodes for categories. A recipient copies the value of a random one of its
    leaf-mates in all the trees. Trees that pass over a strong predictor blur its
    effect, so slopes come out somewhat too flat; a higher ``max_features`` helps.

    Parameters
    ----------
    ntree : int, default=10
        The number of trees.
    max_features : "sqrt", int or float, default="sqrt"
        How many coded predictors to try at each split: the square root of their
        number, a count, or a share.
    proper : bool, default=True
        Whether the whole forest and its donors come from a bootstrap sample. False
        makes every observed row a donor, like R mice, and gives narrower intervals.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    Bounds and stored size are handled as in :class:`CART`. Each tree keeps up to
    ``max_stored_donors`` donors.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import RandomForest
    >>> X = np.arange(40.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 20, "low", "high")
    >>> RandomForest(random_state=0).fit(X, y).transform([[3.0], [35.0]]).ravel().tolist()
    ['low', 'high']
    """

    name = "rf"

    def __init__(
        self,
        ntree: int = 10,
        max_features: str | float = "sqrt",
        proper: bool = True,
        *,
        random_state: Any = None,
    ) -> None:
        self.ntree = ntree
        self.max_features = max_features
        self.proper = proper
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_integer("ntree", self.ntree)
        tried: Any = self.max_features
        if isinstance(tried, numbers.Integral):
            check_integer("max_features", tried)
        elif not (0 < tried <= 1 if isinstance(tried, float) else str(tried) == "sqrt"):
            raise ValueError(
                "max_features must be 'sqrt', a whole number, or a share above 0 and at most 1; "
                f"got {tried!r}."
            )

    def _grow(self, grower: Grower, context: FitContext) -> list[Model]:
        least = 2 if context.target.categorical else 5
        return [
            grower.grow(
                context.rng.choice(grower.donors, size=len(context)),
                max_features=self.max_features,
                min_samples_split=least,
            )
            for _ in range(self.ntree)
        ]
