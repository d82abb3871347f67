"""Imputers that prepare the table first, as the docs advise for skewed and squared columns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skmice import ChainedImputer


def _normal(table: pd.DataFrame, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    settings = {"method": "norm", "visit_sequence": "monotone", "max_iter": 1}
    return iter(ChainedImputer(**settings, random_state=rng).fit(table).imputations_)


def on_the_log_scale(table: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    tables = _normal(table.assign(y=np.log(table["y"])), rng)
    return [done.assign(y=np.exp(done["y"])) for done in tables]


def square_as_a_column(table: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Impute the square like any other column, and leave it inconsistent (von Hippel 2009)."""
    return list(_normal(table.assign(square=table["x"] ** 2), rng))


RECIPES = {"norm of log y": on_the_log_scale, "norm of x and its square": square_as_a_column}
