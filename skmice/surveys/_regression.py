"""A weighted regression on each completed table of a survey."""

from typing import Any

import numpy as np
import pandas as pd

from skmice._survey import DesignColumns, design_labels
from skmice._table._families import family_of
from skmice._utils._checks import suggest
from skmice.pooling import PoolingClassifier, PoolingRegressor
from skmice.pooling._estimators._base import fit_survey
from skmice.pooling._estimators._formula import read_formula
from skmice.pooling._estimators._tables import in_blocks, names_of
from skmice.summaries._tables import read_tables
from skmice.surveys._domains import domain_rows, read_survey


def fit_glm(design: DesignColumns, tables: Any, formula: str, family: Any, domain: Any) -> Any:
    """Return a pooling estimator that has ``pooled_``, but cannot predict.

    Rows that lack a column of the model are outside the domain.
    """
    frames, sample = read_survey(design, tables)
    labels, names = frames[0].columns.tolist(), names_of(frames[0])
    reserved = {str(label) for label in design_labels(design, labels)}
    read = read_formula(formula, names, reserved)
    if read.outcome is None:
        left = formula.partition("~")[0].strip()
        raise ValueError(
            f"The formula {formula!r} needs a column on its left. {suggest(left, names)}"
        )
    used = [labels[j] for j in (names.index(read.outcome), *read.inputs)]
    stack, inside = read_tables(frames, formula=used), domain_rows(frames, sample, domain)
    inside = stack.complete(used, among=inside.ravel()).reshape(inside.shape)
    if not inside.any(axis=1).all():
        raise ValueError(f"No row has all of {used}. Check the tables.")
    estimator: Any = PoolingRegressor(family, formula=formula)
    if family == "logit" or family_of(stack.series(used[0])) in ("category", "text"):
        if family not in ("binomial", "logit"):
            raise ValueError(f"The outcome {used[0]!r} holds categories. Pass family='binomial'.")
        codes, levels = stack.codes(used[0])
        held = np.unique(codes[inside.ravel()])
        frames = [
            _with_column(frame, used[0], own)
            for frame, own in zip(frames, codes.reshape(inside.shape), strict=True)
        ]
        estimator = PoolingClassifier(formula=formula)
    rows = np.flatnonzero(inside.any(axis=0))
    parts = [_inside_only(frame, own, rows) for frame, own in zip(frames, inside, strict=True)]
    completed = in_blocks(pd.concat(parts, axis=1), names)
    fit_survey(estimator, completed, reserved, sample.take(rows), inside[:, rows])
    if isinstance(estimator, PoolingClassifier):  # it saw codes, which keep the levels' order
        estimator.classes_ = np.array(levels, dtype=object)[held]
    return estimator


def _with_column(frame: pd.DataFrame, label: Any, values: Any) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    frame[label] = values
    return frame


def _inside_only(frame: pd.DataFrame, inside: Any, rows: Any) -> pd.DataFrame:
    """Take some rows. Those outside this table's domain repeat one inside, and are not fitted."""
    return frame.take(np.where(inside[rows], rows, inside.argmax())).reset_index(drop=True)
