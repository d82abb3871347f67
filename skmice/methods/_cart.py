"""Donors from the leaves of one tree."""

from typing import Any

from skmice._protocol._context import FitContext, Target
from skmice._utils._checks import check_integer, check_number
from skmice._utils._types import Model
from skmice.methods._learners._trees import Grower, TreeMethod


class CART(TreeMethod):
    """Donors from the leaves of one tree (Burgette and Reiter 2010).

    A regression or classification tree is grown on the observed rows, and each
    recipient copies the value of a random row in its leaf. The tree finds
    interactions and curves by itself, but fits a smooth trend only in steps.

    Parameters
    ----------
    minbucket : int, default=5
        The least number of distinct rows in a leaf. A node needs three times as many
        to be split.
    cp : float, default=1e-4
        The tree is pruned at a cost per leaf of this share of the root's error: the
        sum of squares, or the Gini index for categories.
    proper : bool, default=True
        Whether the tree and its donors come from a bootstrap sample. False uses the
        observed rows as they are, like R mice, and gives intervals that are too narrow.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the method when it is used on its own.

    Notes
    -----
    A recipient whose leaf has no donor within its bounds takes one from the smallest
    branch around that leaf that has. Above the imputer's ``max_stored_donors``, the
    tree that is kept for new rows loses its smallest branches and some of its donors.

    Examples
    --------
    >>> import numpy as np
    >>> from skmice.methods import CART
    >>> X = np.arange(40.0).reshape(-1, 1)
    >>> y = np.where(X[:, 0] < 20, "low", "high")
    >>> CART(random_state=0).fit(X, y).transform([[3.0], [35.0]]).ravel().tolist()
    ['low', 'high']
    """

    name = "cart"

    def __init__(
        self, minbucket: int = 5, cp: float = 1e-4, proper: bool = True, *, random_state: Any = None
    ) -> None:
        self.minbucket = minbucket
        self.cp = cp
        self.proper = proper
        self.random_state = random_state

    def check_settings(self, target: Target) -> None:
        super().check_settings(target)
        check_integer("minbucket", self.minbucket)
        check_number("cp", self.cp, 0, 1)

    def _grow(self, grower: Grower, context: FitContext) -> list[Model]:
        tree = grower.grow(
            grower.donors,
            min_samples_leaf=self.minbucket,
            min_samples_split=3 * self.minbucket,
            max_depth=30,
            ccp_alpha=self.cp * grower.impurity(),
        )
        return [tree]
