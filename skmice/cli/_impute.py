"""``skmice impute``: from a file with gaps to a file of completed tables."""

import contextlib
import dataclasses
import os
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports import Stored, format_of, rehearse, targets, write_tables
from skmice._exports._values import spell
from skmice._readers import Dataset
from skmice._readers._numbers import are_numeric
from skmice._readers._options import flag, split_setting
from skmice._readers._texts import Texts
from skmice._table._schema import learn_column
from skmice._utils._files import replacing
from skmice.cli._completed import LONG_KEYS, SAVED
from skmice.cli._flags import add_input
from skmice.cli._inputs import read_input
from skmice.cli._knowledge import add_censored, print_analysis, with_limits
from skmice.cli._model import add_model, add_run, fit_imputer, modelled_part, print_findings
from skmice.cli._output import printable, tell
from skmice.imputations import Imputations
from skmice.imputations._cells import Contents
from skmice.imputations._imputations import contents_of, from_contents

SUMMARY = "write m completed copies of a file"


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add = parser.add_argument_group("the output").add_argument
    formats = ".csv, .tsv, .parquet, .xlsx, .sav, .dta, .inp (Mplus) or .skmice"
    add("-o", "--output", required=True, metavar="OUT", help=f"ends in {formats}")
    add("--report", metavar="HTML", help="also write a page of diagnostics")
    add_run(parser)
    add_model(parser)
    add_censored(parser)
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
    passed = [*args.exclude, *(name for name, series in table.items() if _names_rows(series))]
    frame, stored = data.verbatim(passed), data.stored(passed)
    frame.attrs = _with_code_labels(data)
    saved = output.suffix.lower() == SAVED
    if saved:
        with tempfile.TemporaryDirectory(prefix="skmice-") as folder:
            from_contents(Contents(frame, {}, 1)).save(Path(folder, output.name))
    else:
        rehearse(frame, args.m, output, stored)
    imputer = fit_imputer(with_limits(table, data), args)
    result = _with_excluded(imputer.imputations_, frame)
    with contextlib.ExitStack() as stack:  # if either file fails, neither is replaced
        if args.report:
            report(imputer, stack.enter_context(replacing(args.report)), title=Path(args.file).name)
        if saved:
            result.save(output)
        else:
            write_tables(frame, contents_of(result).cells, args.m, output, stored=stored)
    _report_respelled(data.frame, stored, output)
    _report_lost_kinds(table, output)
    _summarise(imputer.imputations_, table, args, imputer.random_state)
    print_findings(imputer)
    print_analysis(imputer)
    if imputer.design is not None:
        print(
            "Give skmice pool and skmice describe the survey's flags too, or they will not weight."
        )
    if args.report:
        print(f"Wrote the report to {printable(args.report)}.")


def _names_rows(series: pd.Series) -> bool:
    """Whether a column holds names or free text, which the imputer only passes on."""
    return series.dtype == object and learn_column(series.name, series).kind == "identifier"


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


def _with_excluded(result: Imputations, frame: pd.DataFrame) -> Imputations:
    """Put the excluded columns back in their places, and give days no time of day."""
    places = frame.columns.get_indexer(contents_of(result).table.columns)
    cells = {int(places[j]): column for j, column in contents_of(result).cells.items()}
    for j, column in cells.items():
        if not column.copied and _holds_days(frame.iloc[:, j]):
            days = [pd.array(draw).round("D") for draw in column.draws]
            cells[j] = dataclasses.replace(column, draws=days)
    chains = []
    for chain in (contents_of(result).chain_mean, contents_of(result).chain_var):
        assert chain is not None
        chains.append(np.full((frame.shape[1], *chain.shape[1:]), np.nan))
        chains[-1][places[places >= 0]] = chain[places >= 0]  # the rest hold limits
    return from_contents(Contents(frame, cells, len(result), *chains))


def _holds_days(series: pd.Series) -> bool:
    naive = isinstance(series.dtype, np.dtype) and series.dtype.kind == "M"
    return naive and series.equals(series.dt.normalize())


def _with_code_labels(data: Dataset) -> dict[str, Any]:
    """Label each numeric category, since only labels mark categories in SPSS and Stata."""
    labels = dict(data.codebook.get("value_labels", {}))
    for name, series in data.frame.items():
        if series.dtype == "category" and series.cat.categories.dtype.kind in "iuf":
            own = {code: spell(code) for code in series.cat.categories.tolist()}
            labels[name] = own | labels.get(name, {})
    return data.codebook | {"value_labels": labels} if labels else data.codebook


def _report_respelled(frame: pd.DataFrame, stored: dict[str, Stored], output: Path) -> None:
    """Cells that other programs would misread are not written back as typed."""
    target = {".csv": "text", ".tsv": "text", ".xlsx": "excel"}.get(output.suffix.lower())
    examples = {
        name: column.cells[lost.argmax()]
        for name, column in stored.items()
        if column.source == target and (lost := frame[name].notna().to_numpy() & ~column.kept).any()
    }
    if examples:
        name, more = next(iter(examples)), len(examples) - 1
        others = f" (and {more} more)" if more else ""
        tell(
            "note",
            f"In column {name!r}{others}, cells such as {examples[name]!r:.60} are written in the "
            f"standard spelling, with the same value. {flag('exclude', name)} keeps them as typed.",
        )


def _report_lost_kinds(table: pd.DataFrame, output: Path) -> None:
    """Read back as numbers, the codes of categories would be fitted as a slope."""
    if output.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".parquet"):
        return
    for name, series in table.items():
        levels = series.cat.categories if series.dtype == "category" else []
        if len(levels) and are_numeric(Texts([str(level) for level in levels])).all():
            tell(
                "note",
                f"The numbers in {name!r} may be read back from {output.name} as amounts. "
                f"Give skmice pool {flag('categorical', name)}.",
            )


def _summarise(result: Imputations, table: pd.DataFrame, args: Namespace, seed: int) -> None:
    filled, left = int(result.where.to_numpy().sum()), result[0][table.columns].isna().sum()
    left = left.drop([split_setting(text, left.index)[0] for text in args.applies])
    if left.any():
        tell("note", f"Gaps remain in {left[left > 0].index.tolist()}; skmice inspect shows why.")
    print(f"Wrote {printable(args.output)}: m = {args.m}, seed {seed}, imputed cells: {filled:,}.")
