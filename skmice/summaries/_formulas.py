"""What a statsmodels formula fit knows of its columns: their rows, kinds and design."""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import to_frame
from skmice._utils._types import Array


class FittedFormula:
    """The right side of one fit's formula, whether patsy or formulaic read it."""

    def __init__(self, model: Any) -> None:
        data = model.data
        holders = [(x, name) for name in ("model_spec", "design_info") for x in (model, data)]
        self._spec = next(
            (s for x, name in holders if (s := getattr(x, name, None)) is not None), None
        )
        if self._spec is None or getattr(data, "frame", None) is None or model.exog is None:
            raise TypeError(
                "This summary needs fits made from a formula, such as smf.ols('y ~ x', table), "
                "which still hold their data."
            )
        frame = pd.DataFrame(data.frame) if isinstance(data.frame, dict) else to_frame(data.frame)
        self._exog = np.asarray(model.exog)
        factors = [factor for term in self._spec.terms for factor in term.factors]
        self._factors = [f.name() if hasattr(f, "name") else f.expr for f in factors]
        names = (name for code in self._factors for name in _names_in(code))
        self.variables: list[str] = [x for x in dict.fromkeys(names) if x in frame.columns]
        dropped = getattr(data, "missing_row_idx", None) or []
        self.frame = frame.iloc[np.delete(np.arange(len(frame)), dropped)]

    def is_coded(self, name: str) -> bool:
        """Tell whether a column holds categories, or numbers that the formula takes for some."""
        series = self.frame[name]
        if series.dtype.kind not in "iuf":
            return True
        call = rf"C\((Q\(.)?`?{re.escape(name)}`?(.\))?[,)]"
        return any(re.match(call, code) for code in self._factors)

    def design(self, frame: pd.DataFrame) -> Array:
        """Return the design of other rows, with the knots, centres and levels of the fit."""
        spec: Any = self._spec
        try:
            if hasattr(spec, "factor_infos"):
                from patsy import build_design_matrices

                return np.asarray(build_design_matrices([spec], frame, NA_action="raise")[0])
            return np.asarray(spec.get_model_matrix(frame, na_action="raise"), dtype=float)
        except Exception as error:
            raise ValueError(
                f"The formula cannot be evaluated on these values: {error}\nKeep to the levels, "
                "and for splines to the range, that every completed table has."
            ) from error

    def check(self) -> None:
        """Require that a row's design follows from that row alone."""
        rows = np.arange(0, len(self._exog), 2)
        same = len(self.frame) == len(self._exog)
        if same and self.variables:
            found, expected = self.design(self.frame.iloc[rows]), self._exog[rows]
            tolerance = 1e-9 * np.abs(expected).max(axis=0)
            same = found.shape == expected.shape and (np.abs(found - expected) <= tolerance).all()
        if not same:
            raise ValueError(
                "The formula does not give the fit's design again. Do not change a table after "
                "fitting, and write center(x) or standardize(x) in place of x - x.mean()."
            )


def _names_in(code: str) -> list[str]:
    """Return the names in a factor's code that may be columns."""
    quoted = re.findall(r"`(.*?)`|Q\(['\"](.*?)['\"]\)", code)
    names = [code, *(one or other for one, other in quoted)]
    try:
        tree = ast.parse(re.sub(r"`.*?`", "_", code), mode="eval")
    except SyntaxError:  # formulaic has taken the backticks off a name
        return names
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return names + [x.id for x in ast.walk(tree) if isinstance(x, ast.Name) and x not in called]
