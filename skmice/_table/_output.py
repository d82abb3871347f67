"""Honour ``set_output`` for the tables that scikit-learn's own wrapper would spoil."""

from typing import Any

import numpy as np
from sklearn import get_config

from skmice._table._containers import container_of, to_frame
from skmice._table._polars import polars_from_frame
from skmice._utils._types import Table


def for_output(estimator: Any, table: Table) -> Table:
    """Convert a result to the container set by ``set_output``, keeping each column's dtype.

    scikit-learn hands the result to the container's constructor, which refuses
    an Arrow table, drops names and levels, or makes columns of Python objects.
    """
    own = getattr(estimator, "_sklearn_output_config", {})
    wanted = own.get("transform", get_config()["transform_output"])
    plain = isinstance(table, np.ndarray) and (table.dtype != object or wanted == "pandas")
    if plain or wanted not in ("pandas", "polars") or wanted == container_of(table):
        return table
    frame = to_frame(table)
    if wanted == "pandas":
        return frame
    return polars_from_frame(frame.set_axis(map(str, range(frame.shape[1])), axis=1), None)
