"""Read a file of completed tables."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from skmice._readers._options import split_setting
from skmice._utils._checks import warn
from skmice.cli._flags import add_input, repeated
from skmice.cli._inputs import read_input
from skmice.imputations import Imputations

SAVED = ".skmice"
# The column that numbers the imputations, with the one that numbers the rows.
LONG_KEYS = {".imp": ".id", "Imputation_": None, "_mi_m": "_mi_id"}


def add_completed(parser: ArgumentParser) -> None:
    """Add the file, and the flags that say how it is read."""
    add_input(parser, "stacked completed tables, as written by skmice impute")
    about = "FLAG is 1 where COLUMN was imputed; for a file without the incomplete table"
    parser.add_argument("--imputed", **repeated("COLUMN=FLAG", about))


def is_saved(args: Namespace) -> bool:
    """Tell whether the file keeps its columns' kinds."""
    return Path(args.file).suffix.lower() == SAVED


def read_completed(args: Namespace, used: Callable[[str], bool]) -> Imputations:
    """Read the imputations. Columns that are not ``used`` need not be understood."""
    path = Path(args.file).expanduser()
    if is_saved(args):
        if args.missing or args.ordinal or args.numeric or args.imputed:
            raise ValueError(
                f"A {SAVED} file keeps its columns' kinds and gaps; leave the flag out."
            )
        return Imputations.load(path)
    if path.suffix.lower() == ".inp":
        raise ValueError("Mplus files lack the incomplete table. Impute to another format.")

    def needed(name: str) -> bool:
        flag = any(text.endswith(f"={name}") for text in args.imputed)
        return flag or (name not in {*LONG_KEYS, *LONG_KEYS.values()} and used(name))

    # Tabs leave the decimal mark open, but the exports always use a point.
    decimal = args.decimal or ("." if path.suffix.lower() == ".tsv" else None)
    data = read_input(args, needed=needed, decimal=decimal)
    imp = next((name for name in LONG_KEYS if name in data.frame.columns), None)
    if imp is None:
        raise ValueError(
            f"The file holds no imputations: it has none of the columns {', '.join(LONG_KEYS)}. "
            "Run skmice impute first, and pass its output."
        )
    frame = data.frame.drop(columns="_mi_miss", errors="ignore")
    if frame.columns[0] == "column_1":  # the row names that R's write.csv adds
        frame = frame.iloc[:, 1:]
    if timed := [
        name for name, series in frame.items() if series.dtype.kind == "m" and needed(name)
    ]:
        warn(f"The times and durations in {timed} count in days: an hour is 1/24.")
        frame[timed] = frame[timed] / pd.Timedelta(days=1)
    codes = {v: k for k, v in data.codebook.get("value_labels", {}).get(imp, {}).items()}
    frame[imp] = frame[imp].astype(object).map(lambda x: codes.get(x, x))
    flags = dict(split_setting(text, frame.columns.tolist()) for text in args.imputed)
    if None in flags:
        raise ValueError(f"--imputed must look like income=income_flag; got {flags[None]!r}.")
    row = LONG_KEYS[imp] if LONG_KEYS[imp] in frame.columns else None
    return Imputations.from_long(frame, imp=imp, id=row, where=flags or None)
