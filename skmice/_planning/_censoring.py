"""The columns that hold the limits of a censored column."""

import numpy as np

from skmice._engine._events import Events, note
from skmice._planning._choice import is_blank, is_passive
from skmice._planning._constraints import limit_column
from skmice._planning._dataset import TrainingData
from skmice._planning._settings import by_column
from skmice.methods import Censored


def set_limits_aside(dataset: TrainingData, events: Events) -> set[int]:
    """Leave them unfilled, since a gap there means no limit. Return them, to predict nothing.

    The ends of a bracket would give the value away, and be taken for its causes.
    """
    choices, found = dataset.choices, set[int]()
    bounds = by_column(dataset.settings.bounds, dataset.labels, "bounds")
    for block in dataset.blocks:
        for j in block.members:
            own, column = choices.requested(block, j), dataset.columns[j]
            spec = choices.common if own is None else own
            if spec is None or is_blank(spec) or is_passive(spec):
                continue
            if not isinstance(choices.build(spec), Censored):
                continue
            if column.kind == "empty" and j in bounds:
                raise ValueError(
                    f"Column {column.label!r} is censored in every row, so nothing gives its "
                    "scale. Impute it as an ordered category, or enter the values that are known."
                )
            if own is not None and j not in bounds and np.isnan(dataset.data.values[:, j]).any():
                message = (
                    "It has no bounds, so its gaps are ordinary ones. Give its limits as bounds."
                )
                note(events, column.label, "censored", message, loud=True)
            pair = bounds.get(j)
            if isinstance(pair, tuple | list):  # anything else is refused with the other bounds
                limits = (limit_column(given, column, dataset.schema) for given in pair)
                found.update(k for k in limits if k is not None)
    for label in (dataset.labels[k] for k in found):
        choices.named.setdefault(label, "")
    return {k for k in found if is_blank(choices.named[dataset.labels[k]])}
