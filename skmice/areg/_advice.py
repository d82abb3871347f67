"""Advice on the order of the columns and on the number of imputations."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._numerics._noise import entropy_from, generator
from skmice._table import as_table, labels_of, to_frame
from skmice._utils._checks import check_integer
from skmice._utils._types import Array, Label, Table


@dataclass
class Advice:
    """What :func:`advise` recommends for a table.

    Attributes
    ----------
    m : int
        The percentage of incomplete rows, rounded up, but at least 5.
    order : list
        The column labels, those with the most gaps first.
    permutations : list of lists
        Distinct random orders of the labels; empty unless asked for.

    Examples
    --------
    >>> from skmice.areg import advise
    >>> advise([[1.0, 2.0], [3.0, float("nan")]])
    Advice(m=50, order=[1, 0], permutations=[])
    """

    m: int
    order: list[Label]
    permutations: list[list[Label]]


def advise(X: Table, nperm: int | None = None, *, random_state: Any = None) -> Advice:
    """Recommend ``m`` (White, Royston and Wood 2011) and a ``visit_sequence``.

    Parameters
    ----------
    X : table of shape (n, p)
        The table with gaps. Here, empty text counts as a gap too.
    nperm : int, default=None
        How many distinct random orders to give, to check that the order does not matter.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the random orders.

    Returns
    -------
    Advice

    Examples
    --------
    >>> import pandas as pd
    >>> from skmice.areg import advise
    >>> df = pd.DataFrame({"a": range(10), "b": [None, None, *range(8)], "c": [None, *range(9)]})
    >>> advice = advise(df)
    >>> advice.m, advice.order
    (20, ['b', 'c', 'a'])
    """
    table = as_table(X)
    labels = labels_of(table)
    gaps = np.column_stack([_gaps(series) for _, series in to_frame(table).items()])
    percentage = -(-100 * int(gaps.any(axis=1).sum()) // len(gaps))
    orders = [] if nperm is None else _orders(len(labels), nperm, random_state)
    return Advice(
        max(5, percentage),
        [labels[j] for j in np.argsort(-gaps.sum(axis=0), kind="stable")],
        [[labels[j] for j in order] for order in orders],
    )


def _gaps(series: pd.Series) -> Array:
    gaps = series.isna().to_numpy(copy=True)
    if series.dtype.kind in "OU":
        gaps[~gaps] = series[~gaps].to_numpy(object) == ""
    return gaps


def _orders(p: int, nperm: int, random_state: Any) -> list[tuple[int, ...]]:
    check_integer("nperm", nperm)
    possible, rng = math.factorial(p), generator(entropy_from(random_state))
    if nperm > possible:
        raise ValueError(f"nperm is {nperm}, but {p} columns have only {possible} orders.")
    if possible <= 2 * nperm:  # too few to find the last ones by chance
        every = list(itertools.permutations(range(p)))
        return [every[i] for i in rng.permutation(possible)[:nperm]]
    found: dict[tuple[int, ...], None] = {}
    while len(found) < nperm:
        found[tuple(rng.permutation(p).tolist())] = None
    return list(found)
