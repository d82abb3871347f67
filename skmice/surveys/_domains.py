"""The completed tables of a survey, and the rows of each that an estimate is about."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._survey import DesignColumns, WeightedSample, design_labels, read_sample
from skmice._utils._types import Array
from skmice.pooling._rules import check_m
from skmice.summaries._tables import frame_in, imputations_in


def read_survey(design: DesignColumns, tables: Any) -> tuple[list[pd.DataFrame], WeightedSample]:
    """Return the tables, and the sample that they share."""
    frames = [frame_in(table).reset_index(drop=True) for table in imputations_in(tables)]
    check_m(len(frames), "completed tables")
    sample = read_sample(design, frames[0])
    for i, frame in enumerate(frames[1:], 1):
        for label in design_labels(design, frames[0].columns.tolist()):
            if label not in frame.columns or not frame[label].equals(frames[0][label]):
                raise ValueError(
                    f"The design column {label!r} differs between tables 0 and {i}. Pass whole "
                    "tables, imputed with design=, and select rows with domain."
                )
    return frames, sample


def domain_rows(frames: list[pd.DataFrame], sample: WeightedSample, domain: Any) -> Array:
    """Mark, by table and row, what is in a domain and has weight."""
    marks = np.array([_inside(frame, domain) for frame in frames]) & (sample.weights > 0)
    if not marks.any(axis=1).all():
        raise ValueError(
            f"The domain {domain!r} has no rows with weight in table {marks.any(axis=1).argmin()} "
            "(from 0). Widen it."
        )
    return marks


def _inside(frame: pd.DataFrame, domain: Any) -> Array:
    if domain is None:
        return np.ones(len(frame), dtype=bool)
    if not (isinstance(domain, str) or callable(domain)):
        raise TypeError(
            "domain must be a condition such as 'age >= 65', or a function of a table; got a "
            f"{type(domain).__name__}."
        )
    try:
        found = frame.eval(domain, engine="python") if isinstance(domain, str) else domain(frame)
    except (SyntaxError, NameError, TypeError) as error:
        raise ValueError(f"The domain {domain!r} cannot be evaluated: {error}") from error
    if np.shape(found) != (len(frame),) or pd.api.types.infer_dtype(found) != "boolean":
        raise ValueError(f"The domain {domain!r} must give True or False for each row.")
    return pd.array(found, dtype="boolean").to_numpy(dtype=bool, na_value=False)
