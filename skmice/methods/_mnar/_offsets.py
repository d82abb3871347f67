"""The offsets of the methods for values that are missing not at random.

A checked offset is a list of terms, each a plain dict with a ``coef``, a ``source``
("constant", "table", "design" or "extra"), a position ``at`` in that source, and
for a category the ``code`` of the level that it indicates.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._protocol._base import Method
from skmice._protocol._context import DrawContext, FitContext, Rows, Target, view_of
from skmice._table import Column
from skmice._table._families import TIMES
from skmice._utils._checks import as_list, check_number, position_of, suggest
from skmice._utils._types import Array, Model
from skmice.methods._categorical import with_predictors

CONSTANT = "Intercept"
_NUMBER = re.compile(r"\s*([+-]?)\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\*?)\s*")
_TERM_END = re.compile(r"\s*(?:[+-]|$)")

Term = dict[str, Any]


class OffsetMethod(Method, ABC):
    """A method that shifts the recipients' linear predictor by ``offset``."""

    offset: Any
    extra: Any

    def check_settings(self, target: Target) -> None:
        if isinstance(self.offset, Mapping):
            for key, coef in self.offset.items():
                check_number(f"offset[{key!r}]", coef)
        elif not isinstance(self.offset, str):
            check_number("offset, unless it is a dict or text,", self.offset)

    def check_data(self, context: FitContext) -> None:
        self._terms(context)
        self._fitted_predictors(context)

    @abstractmethod
    def _fit_unshifted(self, context: FitContext) -> Model:
        """Return a model whose ``coef`` is linear in the context's predictors."""

    def fit_model(self, context: FitContext) -> Model:
        terms, chosen = self._terms(context), self._fitted_predictors(context)
        if not terms:
            context.log("The offset is 0, so the values count as missing at random.")
        for term in terms:
            if term["source"] == "table":
                _note_usual_value(context, term)
        model = self._fit_unshifted(with_predictors(context, chosen))
        coef = np.zeros(context.n_predictors + 1)
        coef[np.append(0, chosen + 1)] = model["coef"]
        return {**model, "coef": coef, "terms": terms}

    def _shift(self, context: DrawContext) -> Array:
        """Return each recipient's offset."""
        shift = np.zeros(len(context))
        for term in context.model["terms"]:
            if term["source"] != "extra":
                values = _values(context, term)
            elif context.new_rows:
                raise ValueError(_ONLY_TRAINING_ROWS)
            else:
                values = np.asarray(self.extra)[context.rows, term["at"]].astype(float)
            shift += term["coef"] * np.where(np.isnan(values), term.get("usual", np.nan), values)
        return shift

    def _fitted_predictors(self, context: FitContext) -> Array:
        """Return the columns of X that ``extra`` does not keep out of the fit."""
        labels = [column.label for column in view_of(context).columns]
        listed = [] if self.extra is None or _is_table(self.extra) else as_list(self.extra)
        left_out = [position_of(label, labels, "extra") for label in listed]
        return np.flatnonzero(~np.isin(view_of(context).sources, left_out))

    def _terms(self, context: FitContext) -> list[Term]:
        if isinstance(self.offset, str | Mapping) or self.extra is not None:
            known = _known_terms(context, _extra_labels(context, self.extra))
        else:
            known = {CONSTANT: {"source": "constant"}}
        if isinstance(self.offset, str):
            pairs = _parse(self.offset, [key for key in known if isinstance(key, str)])
        elif isinstance(self.offset, Mapping):
            pairs = list(self.offset.items())
        else:
            pairs = [(CONSTANT, self.offset)]
        terms = [{**_look_up(key, known), "coef": float(coef)} for key, coef in pairs]
        terms = [term for term in terms if term["coef"]]
        view = view_of(context)
        if (
            terms
            and view.columns[view.task.targets[0]].family in TIMES
            and not context.target.categorical
        ):
            raise ValueError(
                f"Column {context.target.label!r} holds times, so an offset has no unit. "
                "Convert the column to a number of days or seconds."
            )
        return terms


_ONLY_TRAINING_ROWS = (
    "extra is a table, which has values for the training rows only, so it cannot serve "
    "transform, ignore or where. Add its columns to X and pass their labels as extra."
)


def _is_table(extra: Any) -> bool:
    return len(getattr(extra, "shape", ())) == 2


def _extra_labels(context: FitContext, extra: Any) -> list[Any]:
    """Check a table of extra columns, and return its labels."""
    if isinstance(extra, pd.Series | Mapping):
        raise ValueError("extra must be a list of column labels, or a table such as a DataFrame.")
    if not _is_table(extra):
        return []
    if view_of(context).positions is not None:
        raise ValueError(_ONLY_TRAINING_ROWS)
    if extra.shape[0] != len(view_of(context).given):
        raise ValueError(
            f"extra has {extra.shape[0]} rows, but the table has {len(view_of(context).given)}. "
            "Add its columns to X and pass their labels as extra."
        )
    if isinstance(extra, np.ndarray):
        labels = [f"extra{k}" for k in range(extra.shape[1])]
    else:
        labels = list(getattr(extra, "column_names", extra.columns))
    for label, values in zip(labels, np.asarray(extra).T, strict=True):
        if not np.isfinite(pd.to_numeric(pd.Series(values), errors="coerce").astype(float)).all():
            raise ValueError(f"Column {label!r} of extra must hold finite numbers, without gaps.")
    return labels


def _known_terms(context: FitContext, extra_labels: list[Any]) -> dict[Any, Term | str]:
    """Map every name that an offset may use to its term, or to the reason why it has none."""
    columns, layout = view_of(context).columns, view_of(context).layout
    entries: list[tuple[Any, Term | str]] = []
    for j, column in enumerate(columns):
        if j in view_of(context).task.targets:
            entries.append((column.label, "it is the column that is being imputed"))
        else:
            entries.extend(_column_terms(j, column))
    for c in view_of(context).task.inputs[1:].tolist():
        if layout.kinds[layout.source[c]] == "term":
            entries.append((layout.names[c], {"source": "design", "at": c}))
    entries.extend((label, {"source": "extra", "at": k}) for k, label in enumerate(extra_labels))
    known: dict[Any, Term | str] = {CONSTANT: {"source": "constant"}}
    for label, term in entries:
        for key in (label,) if isinstance(label, tuple) else (label, str(label)):
            clash = known.get(key, term) != term
            known[key] = "that name fits two things; rename a column" if clash else term
    return known


def _column_terms(j: int, column: Column) -> list[tuple[Any, Term | str]]:
    label, whole = column.label, {"source": "table", "at": j}
    if not column.categorical:
        usable = column.modelled and column.family not in TIMES
        return [(label, whole if usable else "it holds neither numbers nor categories")]
    entries: list[tuple[Any, Term | str]] = []
    # A level that these rows lack, as when ``by`` splits the arms, has a code that no row has.
    absent = dict.fromkeys(column.categories, -1)
    codes = absent | {level: code for code, level in enumerate(column.coded_levels)}
    for level, code in codes.items():
        texts = {str(level)}
        if isinstance(level, bool | np.bool_):
            texts.add(str(level).upper())  # as R writes it
        elif isinstance(level, float):
            texts.add(str(level).removesuffix(".0"))
        keys = [(label, level), *(f"{label}{text}" for text in sorted(texts))]
        entries.extend((key, {**whole, "code": code}) for key in keys)
    if list(codes) == [0, 1]:
        return [*entries, (label, {**whole, "code": codes[1]})]
    example = (label, column.levels[-1])
    advice = f"it is a category; name a level, as in {example!r} or '{label}{example[1]}'"
    return [*entries, (label, advice)]


def _look_up(key: Any, known: dict[Any, Term | str]) -> Term:
    if key not in known:
        raise ValueError(
            f"offset names {key!r}, which is no column or level. {suggest(key, known)}"
        )
    term = known[key]
    if isinstance(term, str):
        raise ValueError(f"offset cannot use {key!r}: {term}.")
    return term


def _parse(text: str, names: list[str]) -> list[tuple[str, float]]:
    """Read text such as "-3+2*bmi". Names may hold signs, so the longest known one wins."""
    pairs: list[tuple[str, float]] = []
    text, at = text.strip(), 0
    while at < len(text) or not pairs:
        found = _NUMBER.match(text, at)
        if found is None or (pairs and not found[1]) or not np.isfinite(float(found[2])):
            raise ValueError(
                f"offset {text!r} cannot be read from {text[at:]!r} on. Write a sum of numbers "
                "and number*name terms, such as '-3+2*bmi', or pass a dict."
            )
        name, at = CONSTANT, found.end()
        if found[3]:
            fits = [
                n for n in names if text.startswith(n, at) and _TERM_END.match(text, at + len(n))
            ]
            name = max(fits, key=len, default=re.split("[+-]", text[at:])[0].rstrip())
            at += len(name)
        pairs.append((name, float(found[1] + found[2])))
    return pairs


def _values(rows: Rows, term: Term) -> Array:
    """Return a term's values in their original units; NaN where they are unknown."""
    view = view_of(rows)
    if term["source"] == "constant":
        return np.ones(len(rows))
    at = term["at"]
    if term["source"] == "design":
        return view.matrix[view.rows, at] * view.layout.scale[at] + view.layout.center[at]
    values = view.current(at)
    return np.where(np.isnan(values), np.nan, values == term["code"]) if "code" in term else values


def _note_usual_value(context: FitContext, term: Term) -> None:
    """Keep the term's mean, for recipients in which it is unknown, such as an unseen level."""
    view = view_of(context)
    values = _values(Rows(view.everywhere()), term)
    unknown = np.isnan(values)
    term["usual"] = 0.0 if unknown.all() else float(values[~unknown].mean())
    if unknown[view_of(context.others).rows].any():
        label = view.columns[term["at"]].label
        context.log(f"The offset needs {label!r} where it is empty, and uses its mean.", warn=True)
