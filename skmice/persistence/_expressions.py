"""Refuse stored formulas and expressions that are more than arithmetic on columns.

To skops they are plain text, but ``transform`` and ``predict`` evaluate them as Python.
"""

import ast
import re
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from skmice._utils._storage import tag_of

_UFUNCS = {name for name, member in vars(np).items() if isinstance(member, np.ufunc)}
_CALLED = {
    *("abs", "bool", "float", "int", "round", "ifelse", "where", "exp10", "I", "C", "Q"),
    *("bs", "cc", "cr", "cs", "poly", "center", "scale", "standardize"),
    *("Treatment", "Sum", "Poly", "Helmert", "Diff"),
    *_UFUNCS,
}
_IN_MODULE = {
    "np": {"where", "select", "clip", "round", "isin", "digitize", "nan", "inf", "pi", *_UFUNCS},
    "pd": {"cut", "isna", "notna", "Timestamp", "Timedelta", "NA", "NaT"},
    "contr": {"treatment", "sum", "poly", "helmert", "diff", "SAS"},
}
# None of these calls its argument, as ``map`` and ``apply`` would.
_OF_COLUMN = {
    *("abs", "astype", "between", "clip", "fillna", "isin", "isna", "notna", "round"),
    *("eq", "ne", "lt", "le", "gt", "ge", "cat", "codes", "dt", "year", "quarter", "month"),
    *("day", "dayofweek", "dayofyear", "hour", "minute", "days", "total_seconds"),
}
_NEVER_NAMED = {"eval", "exec", "compile", "breakpoint", "help"}
_PLAIN = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Constant),
    *(ast.List, ast.Tuple, ast.keyword, ast.Load),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop),
)
# Quotes and backticks may not nest, so that every parser sees the same labels.
_QUOTED = re.compile(r"""'[^'`\\\n]*'|"[^"`\\\n]*"|(`[^`'"\\\n]*`)|([`'"\\#])""")


def check_expressions(model: Any, refusal: str) -> None:
    """Raise an error that starts with ``refusal`` if the model would evaluate other code."""
    for text in _expressions(model):
        if not isinstance(text, str) or not _is_arithmetic(text):
            raise ValueError(
                f"{refusal}, since {text!r} is more than arithmetic on columns, and a model file "
                "runs no code of its own. Use operators, NumPy's elementwise functions and the "
                "transforms of formulas, or compute that column outside the model."
            )


def _expressions(model: Any) -> Iterator[Any]:
    seen, waiting = set(), [model]
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if tag_of(value) == "rule" and not callable(value.source):
            yield value.source
        elif tag_of(value) == "basis":
            factors = (factor for term in value.terms for factor in term)
            yield from (text for text, how in factors if how not in ("lookup", "literal"))
        waiting.extend(_parts(value))


def _parts(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [*value.keys(), *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, np.ndarray):
        return list(np.asarray(value).flat) if value.dtype == object else []
    if isinstance(value, type | FunctionType | ModuleType):
        return []
    return list(getattr(value, "__dict__", {}).values())


def _is_arithmetic(text: str) -> bool:
    if any(found[2] for found in _QUOTED.finditer(text)):
        return False
    code = _QUOTED.sub(lambda found: " label " if found[1] else found[0], text)
    try:
        return all(map(_is_plain, ast.walk(ast.parse(code.strip(), mode="eval"))))
    except (SyntaxError, ValueError):
        return False


def _is_plain(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        named = isinstance(node.func, ast.Name) and node.func.id in _CALLED
        return named or isinstance(node.func, ast.Attribute)
    if isinstance(node, ast.Attribute):
        return node.attr in _IN_MODULE.get(getattr(node.value, "id", ""), _OF_COLUMN)
    if isinstance(node, ast.Name):
        return not node.id.startswith("__") and node.id not in _NEVER_NAMED
    return isinstance(node, _PLAIN)
