"""Read one fitted model, table or tuple, through public attributes only."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._types import Array, Label


@dataclass
class Fit:
    """What pooling needs to know of one fit."""

    terms: list[Label]
    estimates: Array
    covariance: Array
    dfcom: float | None = None


def split_stacked(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split stacked tables by how often each term has occurred."""
    return [part for _, part in table.groupby(table.groupby("term").cumcount().to_numpy())]


def read_fit(fit: Any) -> Fit:
    """Read a statsmodels result."""
    if not hasattr(fit, "cov_params"):
        raise TypeError(f"A {type(fit).__name__} reports no covariance. Pass statsmodels results.")
    terms = list(getattr(fit.params, "index", fit.model.exog_names))
    return Fit(terms, np.asarray(fit.params), np.asarray(fit.cov_params()), fit.df_resid)
