"""Tell the user about cells that the models know nothing of."""

from collections.abc import Collection

import numpy as np

from skmice._table import Encoded, Schema
from skmice._utils._checks import warn
from skmice._utils._types import Array

UNMODELLED = {
    "empty": "It had no observed value in fit, so it stays empty. Set empty_fill to give it one.",
    "identifier": (
        "Its values are nearly all distinct, so it is taken for an identifier: it passes through, "
        "predicts nothing and is not filled. List it in categorical_features to have it modelled."
    ),
}


def warn_of_unknown(
    data: Encoded, schema: Schema, clusters: Collection[int] = (), places: Array | None = None
) -> None:
    """Warn of unseen levels, other than new clusters, and of gaps that will stay.

    ``places`` are the rows' positions in the user's table, if they are only some of it.
    """
    for j, (rows, _) in data.foreign.items():
        if schema.columns[j].categorical and j not in clusters:
            first = rows[0] if places is None else places[rows[0]]
            warn(
                f"Column {schema.labels[j]!r} has levels not seen in fit, first in row "
                f"{first}. They are kept, and count as unknown when predicting other columns."
            )
    for j, column in enumerate(schema.columns):
        if column.kind in UNMODELLED:
            held = len(data.foreign[j][0]) if j in data.foreign else 0
            if np.isnan(data.values[:, j]).sum() > held:
                warn(f"Column {column.label!r}: {UNMODELLED[column.kind]}")
