"""The columns of a formula's terms, with what their transforms learned, in plain containers."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._storage import record
from skmice._utils._types import lazy

Term = list[tuple[str, str]]  # its factors, each as (text, how formulaic evaluates it)
INTERCEPT: Term = [("1", "literal")]
_FOR_R = {
    "factor": "write C(x)",
    "ns": "write cr(x, df=4, constraints='center')",
    "Surv": "put the time alone left of the ~, and name the analysis's event",
    "strata": "set the analysis's strata",
    "offset": "set the analysis's exposure",
}


@record("basis")
@dataclass
class Basis:
    """Terms with fixed knots, centres and levels, so that a row's values are its own."""

    terms: list[Term]
    transform_state: dict[str, Any]
    categories: dict[str, list[Any]]

    @lazy
    def _spec(self) -> Any:
        from formulaic import ModelSpec, SimpleFormula
        from formulaic.parser import types

        terms = [[types.Factor(text, eval_method=how) for text, how in t] for t in self.terms]
        kind = types.Factor.Kind.CATEGORICAL
        return ModelSpec(
            formula=SimpleFormula([types.Term(factors) for factors in terms]),
            output="numpy",
            na_action="ignore",
            transform_state=self.transform_state,
            encoder_state={k: (kind, {"categories": v}) for k, v in self.categories.items()},
        )

    def matrix(self, frame: pd.DataFrame) -> Any:
        """Return formulaic's model matrix for the decoded input columns."""
        with np.errstate(all="ignore"):
            return self._spec.get_model_matrix(frame.rename(columns=str), context=transforms())


@functools.cache
def transforms() -> dict[str, Any]:
    """Return what a formula may call."""
    from formulaic.transforms import TRANSFORMS, basis_spline, stateful_transform

    @stateful_transform
    def bs(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        # Draws and new rows can leave the observed range, which formulaic refuses by default.
        return basis_spline(x, *args, _state=_state, **{"extrapolation": "clip", **options})

    return {**TRANSFORMS, "bs": bs}


def in_place_of_r(text: str) -> str:
    """Return what to write for each function of R's formulas in the text."""
    called = re.findall(r"(\w+)\(", text)
    return "".join(f" For {name}(), {ours}." for name, ours in _FOR_R.items() if name in called)


def learn_basis(text: str, terms: list[Term], frame: pd.DataFrame) -> tuple[Basis, Any]:
    """Fix the terms of the formula ``text`` on a table, and return its model matrix too."""
    try:
        matrix = Basis(terms, {}, {}).matrix(frame)
    except Exception as error:
        reason = f"{error}{in_place_of_r(text)}"
        raise ValueError(f"The formula {text!r} cannot be evaluated: {reason}") from error
    spec = matrix.model_spec
    categories = {
        k: list(v["categories"]) for k, (_, v) in spec.encoder_state.items() if "categories" in v
    }
    basis = Basis(terms, dict(spec.transform_state), categories)
    for some in (slice(1, None, 3), slice(0, 1)):
        part, expected = frame.iloc[some].reset_index(drop=True), np.asarray(matrix, float)[some]
        if len(part) and not np.allclose(basis.matrix(part), expected, equal_nan=True):
            raise ValueError(
                f"A term of the formula {text!r} depends on other rows, so it would change from "
                "table to table. Use center(), scale(), bs() or cr(), which remember their fit."
            )
    return basis, matrix
