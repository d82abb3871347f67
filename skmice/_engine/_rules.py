"""A user's expression or function of the current rows: passive columns and conditions."""

import ast
import functools
import re
from dataclasses import dataclass
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._formulas import QUOTED
from skmice._design._workspace import Workspace
from skmice._utils._checks import suggest
from skmice._utils._storage import record
from skmice._utils._types import Array

_FUNCTIONS = {
    "__builtins__": {"abs": abs, "bool": bool, "float": float, "int": int, "round": round},
    "np": np,
    "pd": pd,
    "I": lambda x: x,
    "ifelse": np.where,
    **{name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "sqrt", "where")},
    **{name: getattr(np, name) for name in ("minimum", "maximum", "floor", "ceil")},
}
_TOKENS = re.compile(rf"{QUOTED}|(\^)")


@record("rule")
@dataclass
class Rule:
    """An expression or a function, and the columns that it reads."""

    source: Any
    inputs: list[int]
    width: int  # the number of columns in the user's table

    def __call__(self, space: Workspace, rows: Array) -> pd.Series:
        """Evaluate on the current values of some rows."""
        # A function may index by position, so it gets the whole table, as it did when probed.
        read = self.inputs if isinstance(self.source, str) else list(range(self.width))
        return self.on(space.frame(rows, read))

    def on(self, frame: pd.DataFrame) -> pd.Series:
        """Evaluate on a decoded table."""
        with np.errstate(all="ignore"):
            if isinstance(self.source, str):
                code, names = _compile(self.source)
                by_text = {str(label): series for label, series in frame.items()}
                scope = {alias: by_text[text] for alias, text in names.items() if text in by_text}
                result = eval(code, dict(_FUNCTIONS), scope)
            else:
                result = self.source(frame)
        if np.ndim(result) == 0:
            result = [result] * len(frame)
        if np.shape(result) != (len(frame),):
            raise ValueError(f"expected one value per row, but got shape {np.shape(result)}")
        if isinstance(result, pd.Series) and not result.index.equals(frame.index):
            result = result.sort_index()  # the function sorted its rows
        return pd.Series(result)


@functools.lru_cache(maxsize=256)
def _compile(text: str) -> tuple[CodeType, dict[str, str]]:
    """Compile an expression; return it with the column text behind each of its names."""
    quoted: dict[str, str] = {}

    def translate(match: re.Match[str]) -> str:
        if match[1] is None:
            return "**" if match[2] else match[0]
        # A quoted label is swapped for a plain name, so that it is never read as code.
        quoted[f"_quoted{len(quoted)}"] = match[1]
        return f"_quoted{len(quoted) - 1}"

    tree = ast.parse(_TOKENS.sub(translate, text).strip(), mode="eval")
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and id(node) not in called:
            names[node.id] = quoted.get(node.id, node.id)
    return compile(tree, "<expression>", "eval"), names


def make_rule(source: Any, own: int, sample: pd.DataFrame, setting: str) -> Rule:
    """Check an expression or function on sample rows, and find the columns that it reads."""
    what = f"{setting} for column {sample.columns[own]!r}"
    if not isinstance(source, str) and not callable(source):
        raise ValueError(f"{what} must be an expression or a function; got {source!r}.")
    if isinstance(source, str):
        source = source.strip().removeprefix("~")
    inputs = _named_inputs(source, sample, what) if isinstance(source, str) else []
    rule = Rule(source, inputs, sample.shape[1])
    try:
        result = rule.on(sample.copy())
    except Exception as error:
        raise ValueError(f"{what} fails before the run: {type(error).__name__}: {error}") from error
    if _reads_other_rows(rule, sample, result):
        raise ValueError(
            f"{what} depends on other rows, as a mean, a lag or a running total does, but each row "
            "is filled on its own. Write the number in, or compute that column from the completed "
            "tables."
        )
    if callable(source):
        rule.inputs = [j for j in range(sample.shape[1]) if _matters(rule, sample, j, result)]
    return rule


def try_rule(source: Any, table: pd.DataFrame) -> pd.Series | None:
    """Evaluate a rule that has not been checked yet; ``make_rule`` reports its faults."""
    source = source.strip().removeprefix("~") if isinstance(source, str) else source
    try:
        return Rule(source, [], table.shape[1]).on(table)
    except Exception:
        return None


def _reads_other_rows(rule: Rule, sample: pd.DataFrame, result: pd.Series) -> bool:
    """Whether some rows get another result when they are given alone."""
    if not _same(rule.on(sample.copy()), result):
        return False  # it draws random numbers, so nothing can be told
    n = len(sample)
    half = np.random.default_rng(0).permutation(n)[: (n + 1) // 2]
    for rows in (half, *np.unique([0, n // 2, n - 1])[:, None]):
        alone = try_rule(rule.source, sample.iloc[rows].reset_index(drop=True))
        if alone is None or not _same(alone, result.iloc[rows]):
            return True
    return False


def _same(a: pd.Series, b: pd.Series) -> bool:
    if a.dtype.kind == b.dtype.kind == "f":
        a, b = (x.to_numpy(float, na_value=np.nan) for x in (a, b))
        size = np.abs(b[np.isfinite(b)]).max(initial=0.0)
        return np.allclose(a, b, rtol=1e-9, atol=1e-12 * size, equal_nan=True)
    a, b = (x.astype(object).where(x.notna(), None).tolist() for x in (a, b))
    return bool(a == b)


def _named_inputs(text: str, sample: pd.DataFrame, what: str) -> list[int]:
    try:
        names = _compile(text)[1].values()
    except SyntaxError as error:
        raise ValueError(
            f"{what} is not a valid expression: {text!r} ({error.msg}). "
            "Put labels that are not plain names in `backticks`."
        ) from None
    position = {str(label): j for j, label in enumerate(sample.columns)}
    for name in names:
        if name not in position and name not in _FUNCTIONS and name not in ("float", "int", "bool"):
            raise ValueError(f"{what} uses the unknown column {name!r}. {suggest(name, position)}")
    return sorted({position[name] for name in names if name in position})


def _matters(rule: Rule, sample: pd.DataFrame, j: int, result: pd.Series) -> bool:
    """Whether a function reads a column: it fails or changes when the column is swapped out."""
    labels = list(sample.columns)
    labels[j] = object()
    altered = sample.copy().set_axis(pd.Index(labels, tupleize_cols=False), axis=1)
    altered.isetitem(j, np.full(len(sample), np.nan))
    try:
        return not rule.on(altered).equals(result)
    except Exception:
        return True
