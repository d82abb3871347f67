"""``skmice pool``: from a file of completed tables to a pooled regression."""

import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from skmice._table import labels_of, to_frame
from skmice._table._families import family_of
from skmice._utils._checks import suggest
from skmice.cli._completed import SAVED, add_completed, is_saved, read_completed
from skmice.cli._output import print_table, printable, tell
from skmice.cli._results import add_output, as_csv, check_output, write_results
from skmice.cli._survey import add_survey, design_of, in_design
from skmice.imputations import Imputations
from skmice.pooling import PoolingClassifier, PoolingRegressor
from skmice.pooling._estimators._formula import outcome_of
from skmice.surveys._regression import fit_glm

SUMMARY = "fit a regression to each copy, and pool the results"
MODELS = ("ols", "logit", "poisson", "gamma")
SHOWN = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high", "fmi"]


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add_completed(parser)
    parser.add_argument("formula", help='such as "y ~ x + z"')
    add = parser.add_argument_group("the analysis").add_argument
    add("--model", type=_model, choices=MODELS, default="ols", help="default: ols")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--exponentiate", action="store_true", help="give odds ratios or rate ratios")
    add_survey(parser)
    add_output(parser)


def _model(name: str) -> str:
    if name in ("cox", "weibull"):
        raise ArgumentTypeError(
            "the imputations must agree with a survival model, so name it when you impute: "
            f'skmice impute ... --analysis "time ~ x" --family {name} --event COLUMN'
        )
    return name


def run(args: Namespace) -> None:
    """Print or write the pooled table."""
    check_output(args)
    if not 0 < args.level < 1:
        raise ValueError(f"--level must lie between 0 and 1, as 0.95 does; got {args.level:g}.")
    if args.exponentiate and args.model == "ols":
        raise ValueError("--exponentiate needs --model logit, poisson or gamma.")
    imputations = _read(args)
    outcome = _outcome(args, imputations)
    values = to_frame(imputations[0]).rename(columns=str)[outcome]
    if family_of(values) in ("text", "category") and args.model != "logit":
        raise ValueError(f"The outcome {outcome!r} holds categories. Pass --model logit.")
    if values.hasnans:
        tell("note", f"Rows in which {outcome!r} is missing are left out: {values.isna().sum():,}.")
    design = design_of(args, labels_of(imputations[0]))
    model: Any
    if design is None:
        estimator = PoolingClassifier if args.model == "logit" else PoolingRegressor
        model = estimator(args.model, formula=args.formula).fit(imputations)
    else:
        model = fit_glm(design, imputations, args.formula, args.model, None)
    table = model.summary(args.level, exponentiate=args.exponentiate)
    notes = [
        f"{args.formula}: {args.model}, {values.count():,} rows, "
        f"{len(imputations)} imputations, {100 * args.level:g}% intervals"
    ]
    if design is not None:
        notes.append(
            f"Standard errors follow the survey's design, with {model.pooled_.dfcom:g} df."
        )
    if args.model == "logit":
        notes.append(f"The reference level is {outcome} = {model.classes_[0]}.")
    if args.exponentiate:
        notes.append("Estimates and intervals are ratios; std_error is on the log scale.")
    if args.csv:
        sys.stdout.write(as_csv(table))
    elif args.output:
        write_results(args, table, notes)
    else:
        print("\n".join(map(printable, notes)), end="\n\n")
        print_table(table[SHOWN].reset_index())


def _read(args: Namespace) -> Imputations:
    if is_saved(args) and args.categorical:
        raise ValueError(f"A {SAVED} file keeps its columns' kinds; use C(x) in the formula.")
    everything = re.search(r"(?<![\w.`])\.(?![\w.`])", args.formula)

    def used(name: str) -> bool:
        return in_design(name, args) or bool(
            everything or re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", args.formula)
        )

    return read_completed(args, used)


def _outcome(args: Namespace, imputations: Imputations) -> str:
    names = [str(label) for label in labels_of(imputations[0])]
    left = args.formula.partition("~")[0].strip()
    if not left or "~" not in args.formula:
        raise ValueError(f'The formula must look like "y ~ x + z"; got {args.formula!r}.')
    outcome = outcome_of(args.formula, names)
    if outcome is None:
        raise ValueError(f"The outcome {left!r} is not a column. {suggest(left, names)}")
    return outcome
