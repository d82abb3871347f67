"""Formulas, through formulaic: plain columns become predictors, the rest derived terms."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._checks import suggest
from skmice._storage import record
from skmice._types import Array, Label, lazy


@dataclass
class Parsed:
    """A formula in terms of column positions."""

    text: str
    targets: list[int]
    plain: list[int]
    named: list[int]  # the plain predictors that were written out, not reached through a dot
    derived: list[list[tuple[str, str]]]  # terms, as lists of (factor text, how it is evaluated)


def parse(text: Any, labels: list[Label]) -> Parsed:
    """Parse a formula. Labels reach it only as names to look up, never as code."""
    if not isinstance(text, str) or "~" not in text:
        raise ValueError(f"formulas must be text such as 'y ~ x + z'; got {text!r}.")
    position = {str(label): j for j, label in enumerate(labels)}
    left, right = _sides(text, position)

    def find(terms: list[list[tuple[str, str]]]) -> list[int]:
        return [_locate(term[0][0], position, text) for term in terms if _is_plain(term)]

    if not left or not all(map(_is_plain, left)):
        raise ValueError(f"The left side of the formula {text!r} must list columns, joined by +.")
    derived = [term for term in right if not _is_plain(term)]
    # Parsed again with a dot that stands for a placeholder, what remains was written out.
    written = [term for term in _sides(text, ["\0"])[1] if term[0][0] != "\0"]
    return Parsed(text, find(left), find(right), find(written), derived)


def _sides(text: str, available: Iterable[str]) -> tuple[list[Any], list[Any]]:
    from formulaic.parser import DefaultFormulaParser
    from formulaic.utils.layered_mapping import LayeredMapping

    context = LayeredMapping(dict.fromkeys(available), name="data")
    try:
        parsed: Any = DefaultFormulaParser().get_terms(text, context=context)
        left, right = (
            [[(f.expr, f.eval_method.value) for f in term.factors] for term in side if term != "1"]
            for side in (parsed.lhs, parsed.rhs)
        )
    except Exception as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The formula {text!r} cannot be read: {reason}") from error
    return left, right


def _is_plain(term: list[tuple[str, str]]) -> bool:
    return len(term) == 1 and term[0][1] == "lookup"


def _locate(name: str, position: dict[str, int], text: str) -> int:
    if name not in position:
        hint = suggest(name, position)
        raise ValueError(f"The formula {text!r} uses the unknown column {name!r}. {hint}")
    return position[name]


@record("terms")
@dataclass
class Terms:
    """The derived columns of one formula, with what their transforms learned in fit."""

    terms: list[list[tuple[str, str]]]  # the derived terms, after the main effects they involve
    inputs: list[int]
    names: list[str]
    transform_state: dict[str, Any]
    categories: dict[str, list[Any]]
    first: int = 0  # the first of its variables in the layout

    @lazy
    def _spec(self) -> Any:
        from formulaic import ModelSpec
        from formulaic.parser.types import Factor

        kind = Factor.Kind.CATEGORICAL
        return ModelSpec(
            formula=_formula(self.terms),
            output="numpy",
            na_action="ignore",
            transform_state=self.transform_state,
            encoder_state={k: (kind, {"categories": v}) for k, v in self.categories.items()},
        )

    def compute(self, frame: pd.DataFrame) -> Array:
        """Evaluate on the decoded input columns."""
        return _derived_columns(_evaluate(self._spec, frame), self.terms)[1]


def _formula(terms: list[list[tuple[str, str]]]) -> Any:
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    every = [[("1", "literal")], *terms]
    return SimpleFormula([Term([Factor(text, eval_method=how) for text, how in term]) for term in every])


def _evaluate(spec: Any, frame: pd.DataFrame) -> Any:
    from formulaic.transforms import basis_spline, stateful_transform

    @stateful_transform
    def bs(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        # Draws and new rows can leave the observed range, which formulaic refuses by default.
        return basis_spline(x, *args, _state=_state, **{"extrapolation": "clip", **options})

    with np.errstate(all="ignore"):
        return spec.get_model_matrix(frame.rename(columns=str), context={"bs": bs})


def _derived_columns(matrix: Any, terms: list[Any]) -> tuple[list[str], Array]:
    spec = matrix.model_spec
    main = {term[0][0] for term in terms if _is_plain(term)} | {"1"}
    keep = [
        index
        for term, indices in spec.term_indices.items()
        if len(term.factors) > 1 or term.factors[0].expr not in main
        for index in indices
    ]
    return [spec.column_names[i] for i in keep], np.asarray(matrix, dtype=float)[:, keep]


def derived_inputs(parsed: Parsed, labels: list[Label]) -> list[int]:
    """Return the columns that a formula's derived terms read."""
    position = {str(label): j for j, label in enumerate(labels)}
    found = set()
    for text, how in (factor for term in parsed.derived for factor in term):
        if how == "lookup":
            found.add(_locate(text, position, parsed.text))
        elif how == "python":
            found.update(position[name] for name in _mentions(text) if name in position)
    return sorted(found)


def _mentions(code: str) -> list[str]:
    names = re.findall(r"`([^`]*)`", code)
    for node in ast.walk(ast.parse(re.sub(r"`[^`]*`", "_", code), mode="eval")):
        if isinstance(node, ast.Name):
            names.append(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            names.append(getattr(node.args[0], "value", ""))
    return names


def learn_terms(parsed: Parsed, inputs: list[int], frame: pd.DataFrame) -> tuple[Terms, Array]:
    """Fix knots, centres and levels on the start values of the inputs; return the terms too."""
    from formulaic import ModelSpec

    # Main effects decide how interactions of categories are coded.
    mains = [
        str(label) for j, label in zip(inputs, frame.columns, strict=True) if j in parsed.plain
    ]
    listed = [*([(name, "lookup")] for name in mains), *parsed.derived]
    try:
        matrix = _evaluate(ModelSpec(_formula(listed), output="numpy", na_action="ignore"), frame)
    except Exception as error:
        raise ValueError(f"The formula {parsed.text!r} cannot be evaluated: {error}") from error
    spec = matrix.model_spec
    names, values = _derived_columns(matrix, listed)
    categories = {
        k: list(v["categories"]) for k, (_, v) in spec.encoder_state.items() if "categories" in v
    }
    terms = Terms(listed, inputs, names, dict(spec.transform_state), categories)
    some = slice(1, None, 3)
    if len(frame) > 1 and not np.allclose(
        terms.compute(frame.iloc[some].reset_index(drop=True)), values[some], equal_nan=True
    ):
        raise ValueError(
            f"A term of the formula {parsed.text!r} depends on other rows, so it would change "
            "from batch to batch. Use center(), scale(), bs() or cr(), which remember their fit."
        )
    return terms, values
