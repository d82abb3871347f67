"""``skmice impute``: from a file with gaps to a file of completed tables."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports import format_of, targets
from skmice._readers import Dataset
from skmice._readers._labelled import spell
from skmice._readers._numbers import looks_numeric
from skmice._readers._options import flag
from skmice.cli._flags import add_input
from skmice.cli._inputs import read_input
from skmice.cli._model import add_model, add_run, fit_imputer, modelled_part
from skmice.cli._output import printable, tell
from skmice.cli._pool import LONG_KEYS, SAVED
from skmice.imputations import Imputations

SUMMARY = "write m completed copies of a file"


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add = parser.add_argument_group("the output").add_argument
    formats = ".csv, .tsv, .parquet, .xlsx, .sav, .dta, .inp (Mplus) or .skmice"
    add("-o", "--output", required=True, metavar="OUT", help=f"ends in {formats}")
    add("--report", metavar="HTML", help="also write a page of diagnostics")
    add_run(parser)
    add_model(parser)
    add_input(parser)


def run(args: Namespace) -> None:
    """Check all that can be checked, impute, and write."""
    output = Path(args.output).expanduser()
    _check_targets(args, output)
    if args.report:
        from skmice.plot import report
    data = read_input(args)
    for key in LONG_KEYS.keys() & set(data.frame.columns):
        raise ValueError(
            f"The file already holds imputations (column {key!r}). Give it to skmice pool, "
            "or impute the original file."
        )
    table = modelled_part(data.frame, args)
    imputer = fit_imputer(table, args)
    result = _with_excluded(imputer.imputations_, data)
    (result.save if output.suffix.lower() == SAVED else result.export)(output)
    _report_lost_kinds(table, output)
    _summarise(imputer.imputations_, args, imputer.random_state)
    if args.report:
        report(imputer, Path(args.report).expanduser(), title=Path(args.file).name)
        print(f"Wrote the report to {printable(args.report)}.")


def _check_targets(args: Namespace, output: Path) -> None:
    """Refuse before the run what would fail, or do harm, after it."""
    saved = output.suffix.lower() == SAVED
    files = [output] if saved else targets(output, format_of(output), args.m)
    files = [file.resolve() for file in files]
    if args.report:
        report = Path(args.report).expanduser().resolve()
        if report in files:
            raise ValueError("--report and --output name the same file.")
        files.append(report)
    source = Path(args.file).expanduser()
    for file in files:
        if file.exists() and source.exists() and file.samefile(source):
            raise ValueError(f"Writing {file.name!r} would replace the input. Choose another name.")
        if file.is_dir():
            raise ValueError(f"{str(file)!r} is a folder. Give a file's name.")
        if not file.parent.is_dir() or not os.access(file.parent, os.W_OK):
            raise ValueError(f"The folder {str(file.parent)!r} does not exist or is read-only.")


def _with_excluded(result: Imputations, data: Dataset) -> Imputations:
    """Put the excluded columns back in their places, and attach the labels."""
    frame = data.frame.copy(deep=False)
    places = frame.columns.get_indexer(result._table.columns)
    cells = {int(places[j]): column for j, column in result._cells.items()}
    chains = []
    for chain in (result._chain_mean, result._chain_var):
        assert chain is not None
        chains.append(np.full((frame.shape[1], *chain.shape[1:]), np.nan))
        chains[-1][places] = chain
    frame.attrs = _with_code_labels(data)
    return Imputations._from_cells(frame, cells, len(result), *chains)


def _with_code_labels(data: Dataset) -> dict[str, Any]:
    """Label each numeric category, since only labels mark categories in SPSS and Stata."""
    labels = dict(data.codebook.get("value_labels", {}))
    for name, series in data.frame.items():
        if series.dtype == "category" and series.cat.categories.dtype.kind in "iuf":
            own = {code: spell(code) for code in series.cat.categories.tolist()}
            labels[name] = own | labels.get(name, {})
    return data.codebook | {"value_labels": labels} if labels else data.codebook


def _report_lost_kinds(table: pd.DataFrame, output: Path) -> None:
    """Read back as numbers, the codes of categories would be fitted as a slope."""
    if output.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".parquet"):
        return
    for name, series in table.items():
        levels = series.cat.categories if series.dtype == "category" else []
        if len(levels) and all(looks_numeric(str(level)) for level in levels):
            tell(
                "note",
                f"The numbers in {name!r} may be read back from {output.name} as amounts. "
                f"Give skmice pool {flag('categorical', name)}.",
            )


def _summarise(result: Imputations, args: Namespace, seed: int) -> None:
    filled, left = int(result.where.to_numpy().sum()), result[0].isna().sum()
    if left.any():
        tell("note", f"Gaps remain in {left[left > 0].index.tolist()}; skmice inspect shows why.")
    print(f"Wrote {printable(args.output)}: m = {args.m}, seed {seed}, imputed cells: {filled:,}.")
