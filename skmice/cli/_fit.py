"""``skmice fit``: from a training file to a model file."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from skmice._survey import read_sample
from skmice._utils._files import optional
from skmice.cli._batches import check_output, conventions_of
from skmice.cli._flags import add_input
from skmice.cli._inputs import read_input
from skmice.cli._knowledge import add_censored, with_limits
from skmice.cli._model import add_model, add_run, fit_imputer, modelled_part, print_findings
from skmice.cli._output import printable
from skmice.cli._survey import SETTINGS, design_of, given_settings
from skmice.mixture import MixtureImputer
from skmice.persistence import save_model

SUMMARY = "learn from a file, and store a model that fills new files"

_CHAINED_ONLY = (
    "m",
    "sweeps",
    "method",
    "applies",
    "cluster",
    "by",
    "analysis",
    "censored",
    *SETTINGS[1:],
)
_OUTPUTS = {"mean": "mean", "draw": "single"}


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add = parser.add_argument_group("the output").add_argument
    add("-o", "--output", required=True, metavar="MODEL", help="ends in .skops")
    add(
        "--fill",
        choices=["expected", *_OUTPUTS],
        help="expected values from mixtures of normals, the mean of m chained draws, or one draw "
        "(default: expected; mean if a flag is given that only chained draws take)",
    )
    add_run(parser)
    add_model(parser)
    add_censored(parser)
    add_input(parser)
    # None tells a flag that was left out from one that was given its default.
    parser.set_defaults(chained={name: parser.get_default(name) for name in ("m", "sweeps")})
    parser.set_defaults(m=None, sweeps=None)


def run(args: Namespace) -> None:
    """Fit, and store the model with the way that the file was read."""
    output = check_output(args.output, [args.file], (".skops",))
    optional("skops.io", "A model file")
    fill = _fill(args)
    data = read_input(args)
    table = modelled_part(data.frame, args)
    weights = None
    design = design_of(args, table.columns.tolist())
    if design and list(given_settings(args)) == ["weights"]:  # new files need no such column
        weights = read_sample(design, table).weights
        table, args.weights = table.drop(columns=args.weights), None
    imputer = _fitted(with_limits(table, data), args, fill, weights)
    imputer.file_conventions_ = conventions_of(data, args)
    save_model(imputer, output)
    print(
        f"Wrote {printable(args.output)}: {type(imputer).__name__}, seed {imputer.random_state}, "
        f"from {len(table):,} rows and {table.shape[1]:,} columns."
    )
    if fill != "expected":
        print_findings(imputer)


def _fill(args: Namespace) -> str:
    given = [name for name in _CHAINED_ONLY if getattr(args, name)]
    if given and args.fill == "expected":
        flag = "-m" if given[0] == "m" else f"--{given[0].replace('_', '-')}"
        raise ValueError(f"{flag} does not apply to --fill expected. Pass --fill mean or draw.")
    return str(args.fill or ("mean" if given else "expected"))


def _fitted(table: pd.DataFrame, args: Namespace, fill: str, weights: Any) -> Any:
    if fill == "expected":
        verbose = int(sys.stderr.isatty())
        return (
            MixtureImputer(verbose=verbose, random_state=args.seed or 0)
            .fit(table, sample_weight=weights)
            .set_params(verbose=0)
        )
    args.m = args.m or (1 if fill == "draw" else args.chained["m"])
    args.sweeps = args.sweeps or args.chained["sweeps"]
    # A file is filled in parts, so a row's fill must not depend on the rows before it.
    settings = {"output": _OUTPUTS[fill], "duplicates": "same", "keep_imputations": False}
    return fit_imputer(table, args, weights, **settings)
