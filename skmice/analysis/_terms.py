"""Evaluate an analysis's terms on many candidates at once, which formulaic is too slow for.

The columns span what formulaic's do, with the knots and centres that it learned. They may be
coded otherwise, which changes no draw.
"""

import ast
import functools
import itertools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._basis import INTERCEPT, Basis, Term, transforms
from skmice._design._formulas import QUOTED, Terms, mentions
from skmice._design._workspace import Workspace
from skmice._engine._rules import Rule
from skmice._table import Column, decode, encode_series, plain_frame
from skmice._utils._storage import record
from skmice._utils._types import Array, lazy
from skmice.analysis._splines import quickened


class Values:
    """Some rows' current numbers and codes. One column may be swapped for rows of candidates."""

    def __init__(self, columns: list[Column], read: Callable[[int], Array]) -> None:
        self.columns, self._read, self._known = columns, read, dict[int, Array]()

    @classmethod
    def of(cls, space: Workspace, rows: Array | slice = slice(None)) -> "Values":
        return cls(space.columns, lambda j: space.current(j)[rows])

    def __getitem__(self, j: int) -> Array:
        if j not in self._known:
            self._known[j] = self._read(j)
        return self._known[j]

    def swapped(self, j: int, candidates: Array, rules: dict[int, Rule]) -> "Values":
        """Return the values with candidates for a column, and the ``rules`` that follow it."""
        changed = {j: candidates}
        new = Values(self.columns, lambda k: changed[k] if k in changed else self[k])
        for k, rule in rules.items():
            read = rule.inputs if isinstance(rule.source, str) else list(range(rule.width))
            parts = np.broadcast_arrays(*(changed.get(i, self[i]) for i in read))
            flat = np.column_stack([part.ravel() for part in parts])
            result = rule.on(plain_frame(flat, [self.columns[i] for i in read]))
            changed[k] = encode_series(result, self.columns[k]).reshape(parts[0].shape)
        return new


@record("predictors")
@dataclass
class Predictors:
    """The right side of an analysis."""

    basis: Basis
    places: dict[str, int]  # the columns that it reads, by name
    widths: list[int] = field(default_factory=list)  # by term, its number of columns

    @lazy
    def terms(self) -> list[Term]:
        return [[f for f in t if f[1] != "literal"] for t in self.basis.terms if t != INTERCEPT]

    @lazy
    def _reads(self) -> dict[str, list[int]]:
        """The columns behind each factor."""
        factors = {factor for term in self.terms for factor in term}
        named = {text: [text] if how == "lookup" else mentions(text) for text, how in factors}
        return {t: [self.places[x] for x in xs if x in self.places] for t, xs in named.items()}

    @lazy
    def _has_margin(self) -> list[list[bool]]:
        """Whether each term is there without each factor too, which makes a level needless."""
        present = {frozenset(term) for term in [*self.terms, INTERCEPT[:0]]}
        return [[frozenset(term) - {factor} in present for factor in term] for term in self.terms]

    def reading(self, columns: set[int]) -> list[int]:
        """Return the terms that read any of some columns."""
        reads = ({j for text, _ in term for j in self._reads[text]} for term in self.terms)
        return [k for k, own in enumerate(reads) if own & columns]

    def spans(self, terms: list[int]) -> list[int]:
        """Return the places of some terms' columns."""
        starts = [0, *itertools.accumulate(self.widths)]
        return [c for k in terms for c in range(starts[k], starts[k + 1])]

    def evaluate(self, values: Values, terms: list[int] | None = None) -> list[Array]:
        """Return the columns of some terms, or of all."""
        factors, found = dict[str, list[Array]](), list[Array]()
        for k in range(len(self.terms)) if terms is None else terms:
            parts = []
            for (text, how), margin in zip(self.terms[k], self._has_margin[k], strict=True):
                if text not in factors:
                    factors[text] = self._factor(text, how, values)
                parts.append(factors[text][margin and text in self.basis.categories :])
            found += [functools.reduce(operator.mul, own) for own in itertools.product(*parts)]
        return found

    def _factor(self, text: str, how: str, values: Values) -> list[Array]:
        reads, levels = self._reads[text], self.basis.categories.get(text)
        if how == "lookup":
            x, column = values[reads[0]], values.columns[reads[0]]
            if levels is not None:
                return [(x == code).astype(float) for code in range(len(column.coded_levels))]
            numbers = np.array(column.coded_levels, dtype=float)
            return [numbers.take(x.astype(np.intp)) if column.categorical else x]
        columns = [values.columns[j] for j in reads]
        if text not in self._functions:
            exact = functools.partial(self._compute, text, columns)
            state = self.basis.transform_state.get(text, {})
            alone = len(reads) == 1 and not columns[0].categorical
            self._functions[text] = quickened(exact, state) if alone else exact
        return self._functions[text](*(values[j] for j in reads))

    @lazy
    def _functions(self) -> dict[str, Any]:
        return {}

    def _compute(self, text: str, columns: list[Column], *inputs: Array) -> list[Array]:
        inputs, levels = np.broadcast_arrays(*inputs), self.basis.categories.get(text)
        pairs = zip(columns, inputs, strict=True)
        scope = {str(c.label): pd.Series(decode(x.ravel(), c), copy=False) for c, x in pairs}
        result = _run(text, scope, self.basis.transform_state)
        parts = _columns(result) if levels is None else [np.asarray(result) == x for x in levels]
        return [np.asarray(part, dtype=float).reshape(inputs[0].shape) for part in parts]


def _columns(result: Any) -> list[Any]:
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, Mapping):
        return [x for key, x in result.items() if not str(key).startswith("__")]
    return list(np.asarray(result).T) if np.ndim(result) == 2 else [result]


def _run(text: str, columns: dict[str, Any], states: dict[str, Any]) -> Any:
    code, quoted = _compile(text, tuple(states))
    scope = {**columns, **{alias: columns[name] for alias, name in quoted.items()}}
    own = {"C": lambda x, *_, **__: x, "Q": lambda name, **_: columns[name], "_states": states}
    with np.errstate(all="ignore"):
        return eval(code, {**transforms(), **own}, scope)


@functools.lru_cache(maxsize=256)
def _compile(text: str, stateful: tuple[str, ...]) -> tuple[CodeType, dict[str, str]]:
    """Compile a factor so that its transforms get their states; return its quoted names too."""
    from formulaic.utils.code import sanitize_variable_names

    names = {found[1] for found in re.finditer(QUOTED, text) if found[1]}
    aliases: dict[str, str] = {}
    plain = sanitize_variable_names(text, dict.fromkeys(names), aliases)
    tree = ast.parse(plain, mode="eval")
    calls = [(ast.unparse(node), node) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for key, call in calls:
        if key in stateful:
            state = ast.parse(f"_states[{key!r}]", mode="eval").body
            call.keywords.append(ast.keyword("_state", state))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval"), aliases


@record("analysis terms")
@dataclass
class DerivedTerms(Terms):
    """An analysis's squares, products and splines, as predictors of the other columns."""

    places: dict[str, int] = field(default_factory=dict)

    @lazy
    def _predictors(self) -> Predictors:
        return Predictors(self.basis, self.places)

    def current(self, space: Workspace) -> Array:
        return derived_columns(self._predictors, Values.of(space))


def derived_terms(predictors: Predictors) -> list[int]:
    """Return the terms that are more than a column."""
    return [k for k, t in enumerate(predictors.terms) if len(t) > 1 or t[0][1] != "lookup"]


def derived_columns(predictors: Predictors, values: Values) -> Array:
    """Return the columns of ``derived_terms`` side by side."""
    return np.array(predictors.evaluate(values, derived_terms(predictors))).T
