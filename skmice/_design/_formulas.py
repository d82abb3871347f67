"""Formulas, through formulaic: plain columns become predictors, the rest derived terms."""

import ast
import keyword
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._basis import INTERCEPT, Basis, Term, in_place_of_r, learn_basis
from skmice._design._workspace import Workspace
from skmice._utils._checks import suggest
from skmice._utils._storage import record
from skmice._utils._types import Array, Label

# Text in quotes, or a label in backticks, which is group 1.
QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`"""


@dataclass
class Parsed:
    """A formula in terms of column positions."""

    text: str
    targets: list[int]
    plain: list[int]
    named: list[int]  # the plain predictors that were written out, not reached through a dot
    derived: list[Term]


def parse(text: Any, labels: list[Label]) -> Parsed:
    """Parse a formula. Labels reach it only as names to look up, never as code."""
    if not isinstance(text, str) or "~" not in text:
        raise ValueError(f"formulas must be text such as 'y ~ x + z'; got {text!r}.")
    position = {str(label): j for j, label in enumerate(labels)}
    left, right = ([t for t in side if t != INTERCEPT] for side in sides(text, position))

    def find(terms: list[Term]) -> list[int]:
        return [_locate(term[0][0], position, text) for term in terms if _is_plain(term)]

    if not left or not all(map(_is_plain, left)):
        hint = in_place_of_r(text) or " Make a transformed outcome a column of its own."
        raise ValueError(
            f"The left side of the formula {text!r} must list columns, joined by +.{hint}"
        )
    derived = [term for term in right if not _is_plain(term)]
    # Parsed again with a dot that stands for a placeholder, what remains was written out.
    written = [term for term in sides(text, ["\0"])[1] if term[0][0] != "\0"]
    return Parsed(text, find(left), find(right), find(written), derived)


def sides(text: str, available: Iterable[str]) -> tuple[list[Term], list[Term]]:
    """Return the terms left and right of the tilde. A dot stands for the ``available`` names."""
    from formulaic.parser import DefaultFormulaParser
    from formulaic.utils.layered_mapping import LayeredMapping

    # Python would read the ^ of I(age^2) as xor. Between terms, ** means the same as ^.
    code = re.sub(rf"{QUOTED}|(\^)", lambda found: "**" if found[2] else found[0], text)
    names = dict.fromkeys(available)
    # In a call, it would read a column such as meal.cal as an attribute.
    code = re.sub(
        rf"{QUOTED}|(?<![\w.])([^\W\d]\w*\.[\w.]*)(?![\w.(])",
        lambda found: f"`{found[2]}`" if found[2] in names else found[0],
        code,
    )
    context = LayeredMapping(names, name="data")
    try:
        parsed: Any = DefaultFormulaParser().get_terms(code, context=context)
        left, right = (
            [[(f.expr, f.eval_method.value) for f in term.factors] for term in side]
            for side in (parsed.lhs, parsed.rhs)
        )
    except Exception as error:
        reason = str(error).splitlines()[0]
        for name in names:
            if keyword.iskeyword(name) and re.search(rf"\b{name}\b", code):
                reason += f" In a call, write Q({name!r}) for the column {name!r}."
            elif re.search(r"\w\W", name) and name in re.sub(QUOTED, "", code):
                reason += f" Put the column {name!r} in backticks: `{name}`."
        if "|" in text:
            reason += (
                " Name the cluster with cluster=, and random slopes on the method, "
                "as in PanImpute(random_slopes='x')."
            )
        raise ValueError(f"The formula {text!r} cannot be read: {reason}") from error
    return left, right


def _is_plain(term: Term) -> bool:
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

    basis: Basis  # the derived terms, after the main effects they involve
    inputs: list[int]
    names: list[str]
    first: int = 0  # the first of its variables in the layout

    def current(self, space: Workspace) -> Array:
        """Evaluate on all rows of a stream's table."""
        frame = space.frame(slice(None), self.inputs)
        return _derived_columns(self.basis.matrix(frame), self.basis.terms)[1]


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
            found.update(position[name] for name in mentions(text) if name in position)
    return sorted(found)


def mentions(code: str) -> list[str]:
    """Return the names in a factor, some of which are columns."""
    names = re.findall(r"`([^`]*)`", code)
    for node in ast.walk(ast.parse(re.sub(r"`[^`]*`", "_", code), mode="eval")):
        if isinstance(node, ast.Name):
            names.append(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            names.append(getattr(node.args[0], "value", ""))
    return names


def learn_terms(parsed: Parsed, inputs: list[int], frame: pd.DataFrame) -> tuple[Terms, Array]:
    """Fix knots, centres and levels on the start values of the inputs; return the terms too."""
    # Main effects decide how interactions of categories are coded.
    mains = [
        str(label) for j, label in zip(inputs, frame.columns, strict=True) if j in parsed.plain
    ]
    listed = [INTERCEPT, *([(name, "lookup")] for name in mains), *parsed.derived]
    basis, matrix = learn_basis(parsed.text, listed, frame)
    names, values = _derived_columns(matrix, listed)
    return Terms(basis, inputs, names), values
