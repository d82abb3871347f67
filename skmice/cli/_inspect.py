"""``skmice inspect``: the kinds, the gaps and the plan."""

from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from skmice._exports._clocks import spell_duration
from skmice._exports._values import is_nested, spell
from skmice.cli._flags import add_input
from skmice.cli._inputs import read_input
from skmice.cli._knowledge import add_censored, with_limits
from skmice.cli._model import add_model, build_imputer, cluster_names, modelled_part
from skmice.cli._output import print_table, tell
from skmice.cli._survey import in_design
from skmice.pooling._display import _number

SUMMARY = "show how a file is read and would be imputed"
_SHOWN_LEVELS, _SHOWN_CHARACTERS = 4, 20
_TIMES = {"M": "date", "m": "time"}


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add_model(parser)
    add_censored(parser)
    add_input(parser)


def run(args: Namespace) -> None:
    """Print a line per column."""
    data = read_input(args)
    frame = data.frame
    table = with_limits(modelled_part(frame, args), data)
    setup = build_imputer(table, args).get_setup(table)
    gaps, predictors = frame.isna(), setup.predictor_matrix.gt(0).sum(axis=1)
    rows, clusters = [], cluster_names(frame, args)
    for name, series in frame.items():
        kind = setup.kinds.get(name, "excluded")
        plan = _plan(setup.method.get(name, ""), predictors.get(name, 0)) if series.hasnans else "-"
        plan = "cluster" if name in clusters else plan
        plan = "groups" if name in args.by else "design" if in_design(name, args) else plan
        shown = _TIMES.get(series.dtype.kind, kind) if kind == "numeric" else kind
        rows.append((name, shown, gaps[name].sum(), 100 * gaps[name].mean(), plan, _values(series)))
    print(
        f"{len(frame):,} rows, {frame.shape[1]:,} columns, {gaps.to_numpy().sum():,} missing "
        f"cells; {(~gaps.any(axis=1)).sum():,} rows are complete.\n"
    )
    names = ["column", "kind", "missing", "%", "plan", "values"]
    print_table(pd.DataFrame(rows, columns=names).round(1))
    for message in setup.warnings:
        tell("note", message)


def _plan(method: Any, predictors: int) -> str:
    if not method:
        return "not filled"
    return f"{getattr(method, 'name', method)}, {predictors} predictor{'s' * int(predictors != 1)}"


def _values(series: pd.Series) -> str:
    """Give the range or the first levels, by which a misreading shows."""
    seen = series.dropna()
    if seen.empty:
        return ""
    if is_nested(series):
        return "lists or records"
    if series.dtype.kind == "m":
        ends = (spell_duration(x.total_seconds() * 1e6) for x in (seen.min(), seen.max()))
        return " to ".join(ends)
    if series.dtype.kind in "iuf":
        ends = (spell(x) if float(x).is_integer() else _number(x) for x in (seen.min(), seen.max()))
        return " to ".join(ends)
    if series.dtype.kind == "M":
        return f"{seen.min()} to {seen.max()}".replace(" 00:00:00", "")
    ordered = series.dtype == "category" and series.cat.ordered
    values = seen.cat.categories if series.dtype == "category" else sorted(set(map(str, seen)))
    levels = [spell(level) for level in values[:_SHOWN_LEVELS]]
    levels = [x if len(x) <= _SHOWN_CHARACTERS else f"{x[:_SHOWN_CHARACTERS]}..." for x in levels]
    more = f", ... ({len(values):,} in all)" if len(values) > _SHOWN_LEVELS else ""
    return (" < " if ordered else ", ").join(levels) + more
