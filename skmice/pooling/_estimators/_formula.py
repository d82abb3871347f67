"""Read the formula of a pooling estimator."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._basis import Basis, Term
from skmice._design._formulas import derived_inputs, parse, sides
from skmice._utils._types import Array


@dataclass
class Formula:
    """A formula in terms of a table's columns."""

    text: str
    outcome: str | None  # the column on the left, if the table holds it
    inputs: list[int]
    terms: list[Term]


def outcome_of(text: Any, names: list[str]) -> str | None:
    """Return the column that a formula explains, if it is one of ``names``."""
    left = _split(text)[0]
    name = left[1:-1] if left.startswith("`") and left.endswith("`") else left
    if name in names:
        return name
    if left and name == left and not left.replace(".", "_").isidentifier():
        raise ValueError(
            f"The left side of the formula {text!r} must be one plain name. Transform the outcome "
            "before imputing, so that imputation, model and predictions share its scale."
        )
    return None


def _split(text: Any) -> tuple[str, str]:
    if not isinstance(text, str):
        raise ValueError(f"formula must be text such as 'y ~ x + z'; got {text!r}.")
    pieces = text.split("`")
    for i in range(0, len(pieces), 2):  # a tilde between backticks is part of a name
        if "~" in pieces[i]:
            before, after = pieces[i].split("~", 1)
            return "`".join([*pieces[:i], before]).strip(), "`".join([after, *pieces[i + 1 :]])
    return "", text


def read_formula(text: str, names: list[str], reserved: set[str]) -> Formula:
    """Parse a formula. A dot stands for all columns but the outcome and the ``reserved``."""
    outcome, right = outcome_of(text, names), _split(text)[1]
    left = "y"
    while left in names:
        left += "_"
    parsed = parse(f"{left} ~ {right.strip()}", [*names, left])
    free = [name for name in names if name != outcome and name not in reserved]
    terms = parsed.derived = sides(parsed.text, free)[1]
    inputs = derived_inputs(parsed, list(names))
    if outcome in [names[j] for j in inputs]:
        raise ValueError(
            f"The formula {text!r} has {outcome!r} on both sides. Remove it on the right."
        )
    if not terms:
        raise ValueError(f"The formula {text!r} has no terms. Name a predictor, or 1.")
    return Formula(text, outcome, inputs, terms)


def evaluate(basis: Basis, frame: pd.DataFrame) -> Array:
    """Return the design matrix of the decoded input columns."""
    from formulaic.errors import DataMismatchWarning

    # formulaic would code a value that C() has not seen as the reference level.
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            return np.asarray(basis.matrix(frame), dtype=float)
        except Exception as error:
            raise ValueError(
                f"The formula cannot be evaluated on these rows: {error}. If it uses C() on "
                "numbers, give that column a categorical dtype instead."
            ) from error
