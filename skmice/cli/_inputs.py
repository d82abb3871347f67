"""Turn flags into a table and an imputer."""

import dataclasses
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from skmice._checks import position_of, warn
from skmice._readers import Dataset, Options, read_file
from skmice._readers._options import flag, split_setting
from skmice.chained import ChainedImputer
from skmice.methods import get_method

_ID_NAME = re.compile(r"(?i:(.*[_. ])?id)|.*[a-z](Id|ID)|column_1")


def read_input(args: Namespace, **changes: Any) -> Dataset:
    """Read the file that a command names."""
    names = {field.name for field in dataclasses.fields(Options)}
    given = {name: value for name, value in vars(args).items() if name in names}
    return read_file(Path(args.file).expanduser(), Options(**given | changes))


def modelled_part(frame: pd.DataFrame, args: Namespace) -> pd.DataFrame:
    """Drop the excluded columns, and point out numbers that may only name the rows."""
    kept = frame.drop(columns=args.exclude)
    if kept.columns.empty:
        raise ValueError("--exclude leaves no column.")
    for name, series in kept.items():
        numbered = series.dtype.kind in "iuf" and (series.dropna() % 1 == 0).all()
        if numbered and name != args.cluster and _ID_NAME.fullmatch(name):
            warn(
                f"Column {name!r} is used as an amount. If it only names rows, pass "
                f"{flag('exclude', name)}; if it names groups, {flag('cluster', name)}."
            )
    return kept


def build_imputer(table: pd.DataFrame, args: Namespace, **settings: Any) -> ChainedImputer:
    """Set up the imputer that ``inspect`` shows and ``impute`` runs."""
    names = table.columns.tolist()
    methods = dict(split_setting(text, [*names, *args.exclude]) for text in args.method)
    for setting, name in [*(("--method", name) for name in methods), ("--cluster", args.cluster)]:
        if name in args.exclude:
            raise ValueError(f"Column {name!r} is named by both --exclude and {setting}.")
        if name is not None:
            position_of(name, names, setting)
    imputer = ChainedImputer(cluster=args.cluster, **settings)
    if None in methods:
        general = methods.pop(None)
        get_method(general)  # a misspelling is an error even if nothing is missing
        planned = imputer.get_setup(table).method
        gaps = [name for name in names if planned[name] and table[name].hasnans]
        methods = dict.fromkeys(gaps, general) | methods
    return imputer.set_params(method=methods or None)
