"""``skmice apply``: fill a file of any length from a model file."""

import re
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

import pandas as pd
from tqdm import tqdm

from skmice._table import Schema
from skmice._transform import served_schema
from skmice._utils._checks import warn
from skmice.cli._batches import SUFFIXES, FilledBatch, Part, check_output, read_parts, write_parts
from skmice.cli._flags import ANY_FILE, add_reading, repeated
from skmice.cli._output import printable
from skmice.persistence import load_model

SUMMARY = "fill the gaps of a file from a stored model"

_FIRST_ROW = re.compile(r"first in row (\d+)")


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    parser.add_argument("model", help="a file from skmice fit, or from save_model")
    parser.add_argument("file", help=ANY_FILE)
    add = parser.add_argument_group("the output").add_argument
    add("-o", "--output", required=True, metavar="OUT", help="ends in .csv, .tsv or .parquet")
    add = parser.add_argument_group("the values (added to those given to skmice fit)").add_argument
    add("--missing", **repeated("[COLUMN=]CODE", "a value that marks a gap, such as -99"))
    add("--keep", **repeated("TEXT", "text that is an answer, although it looks like a gap"))
    add_reading(parser)


def run(args: Namespace) -> None:
    """Fill the file part by part."""
    output = check_output(args.output, [args.file, args.model], SUFFIXES)
    job = _Job(_imputer_in(args.model), args)
    write_parts(job.parts, output)
    print(f"Wrote {printable(args.output)}: {job.rows:,} rows, imputed cells: {job.cells:,}.")


def _imputer_in(path: str) -> Any:
    model = load_model(path)
    if not hasattr(model, "transform_records"):
        raise ValueError(f"The model file holds a {type(model).__name__}. Save an imputer alone.")
    if not hasattr(model, "n_features_in_") or not served_schema(model).named:
        raise ValueError("The model knows no column names. Fit it to a DataFrame, and save it.")
    if getattr(model, "output", None) == "pooling":
        raise ValueError("The model has output='pooling'. Set it to 'mean' or 'single', and save.")
    return model.set_params(verbose=0).set_output(transform="default")


class _Job:
    """The filled parts of one file, and their totals."""

    def __init__(self, imputer: Any, args: Namespace) -> None:
        self.imputer, self.args = imputer, args
        self.schema: Schema = served_schema(imputer)
        self.rows = self.cells = 0
        self._told: set[str] = set()

    def parts(self) -> Iterator[FilledBatch]:
        self.rows = self.cells = 0
        conventions = getattr(self.imputer, "file_conventions_", {})
        parts = read_parts(self.args, self.schema, conventions)
        with tqdm(unit="row", disable=not sys.stderr.isatty()) as bar:
            while True:
                with warnings.catch_warnings(record=True) as caught:
                    part = next(parts, None)
                    if part is None:
                        return
                    filled = self._fill(part)
                for warning in caught:
                    self._tell_once(str(warning.message), part)
                bar.update(len(part.lines))
                yield filled

    def _fill(self, part: Part) -> FilledBatch:
        names = [str(label) for label in self.schema.labels]
        # Identifiers are only copied, but a row's draws are seeded by them too.
        stand_ins = {name: _stand_in(part, name) for name in names if name not in part.known}
        stand_ins |= part.limits
        table = pd.DataFrame(part.known | stand_ins)[names]
        labels = pd.Index(self.schema.labels, tupleize_cols=False)
        result = self.imputer.transform(table.set_axis(labels, axis=1))
        columns = {str(label): s for label, s in result.items() if str(label) not in stand_ins}
        for name in (name for name in columns if name in part.cells and name not in part.known):
            raise ValueError(f"The file has the column {name!r}, which the model would write.")
        self.rows += len(table)
        self.cells += sum(int(columns[name].count() - s.count()) for name, s in part.known.items())
        return FilledBatch(part, columns)

    def _tell_once(self, message: str, part: Part) -> None:
        gist = re.sub(r"first (in row|on line) \d+", "", message)
        if gist not in self._told:
            self._told.add(gist)
            place = "on line" if part.decimal else "in row"
            warn(_FIRST_ROW.sub(lambda at: f"first {place} {part.lines[int(at[1])]}", message))


def _stand_in(part: Part, name: str) -> pd.Series:
    if name not in part.cells:
        return pd.Series([""] * len(part.lines), dtype=object)
    cells = part.cells[name]
    values = [cell.strip() for cell in cells] if part.decimal else cells.to_pylist()
    return pd.Series([None if value == "" else value for value in values], dtype=object)
