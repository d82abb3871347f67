"""``skmice pool``: from a file of completed tables to a pooled regression."""

import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from skmice._checks import suggest
from skmice._table import labels_of, to_frame
from skmice._table._families import family_of
from skmice.cli._flags import add_input
from skmice.cli._inputs import read_input
from skmice.cli._output import print_table, printable, tell
from skmice.imputations import Imputations
from skmice.pooling import PoolingClassifier, PoolingRegressor
from skmice.pooling._estimators._formula import outcome_of

SUMMARY = "fit a regression to each copy, and pool the results"
MODELS = ("ols", "logit", "poisson", "gamma")
SAVED = ".skmice"
# The column that numbers the imputations, with the one that numbers the rows.
LONG_KEYS = {".imp": ".id", "Imputation_": None, "_mi_m": "_mi_id"}
_SHOWN = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high", "fmi"]


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add_input(parser, "written by skmice impute")
    parser.add_argument("formula", help='such as "y ~ x + z"')
    add = parser.add_argument_group("the analysis").add_argument
    add("--model", choices=MODELS, default="ols", help="default: ols")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--exponentiate", action="store_true", help="give odds ratios or rate ratios")
    add("--csv", action="store_true", help="print all statistics, in full precision, as CSV")


def run(args: Namespace) -> None:
    """Print the pooled table."""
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
    estimator = PoolingClassifier if args.model == "logit" else PoolingRegressor
    model = estimator(args.model, formula=args.formula).fit(imputations)
    table = model.summary(args.level, exponentiate=args.exponentiate)
    if args.csv:
        table.to_csv(sys.stdout, lineterminator="\n")
        return
    print(
        f"{printable(args.formula)}: {args.model}, {values.count():,} rows, "
        f"{len(imputations)} imputations, {100 * args.level:g}% intervals"
    )
    if args.model == "logit":
        print(f"The reference level is {printable(outcome)} = {printable(model.classes_[0])}.")
    if args.exponentiate:
        print("Estimates and intervals are ratios; std_error is on the log scale.")
    print()
    print_table(table[_SHOWN].reset_index())


def _read(args: Namespace) -> Imputations:
    path = Path(args.file).expanduser()
    if path.suffix.lower() == SAVED:
        if args.missing or args.categorical or args.ordinal or args.numeric:
            raise ValueError(f"A {SAVED} file keeps its columns' kinds; use C(x) in the formula.")
        return Imputations.load(path)
    if path.suffix.lower() == ".inp":
        raise ValueError("Mplus files lack the incomplete table. Impute to another format.")
    everything = re.search(r"(?<![\w.`])\.(?![\w.`])", args.formula)

    def needed(name: str) -> bool:
        named = re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", args.formula)
        return name not in {*LONG_KEYS, *LONG_KEYS.values()} and bool(everything or named)

    # Tabs leave the decimal mark open, but the exports always use a point.
    decimal = args.decimal or ("." if path.suffix.lower() == ".tsv" else None)
    data = read_input(args, needed=needed, decimal=decimal)
    for imp, row in LONG_KEYS.items():
        if imp in data.frame.columns:
            frame = data.frame.drop(columns="_mi_miss", errors="ignore")
            if frame.columns[0] == "column_1":  # the row names that R's write.csv adds
                frame = frame.iloc[:, 1:]
            codes = {v: k for k, v in data.codebook.get("value_labels", {}).get(imp, {}).items()}
            frame[imp] = frame[imp].astype(object).map(lambda x, codes=codes: codes.get(x, x))
            return Imputations.from_long(frame, imp=imp, id=row if row in frame.columns else None)
    raise ValueError(
        f"The file holds no imputations: it has none of the columns {', '.join(LONG_KEYS)}. "
        "Run skmice impute first, and pool its output."
    )


def _outcome(args: Namespace, imputations: Imputations) -> str:
    names = [str(label) for label in labels_of(imputations._table)]
    left = args.formula.partition("~")[0].strip()
    if not left or "~" not in args.formula:
        raise ValueError(f'The formula must look like "y ~ x + z"; got {args.formula!r}.')
    outcome = outcome_of(args.formula, names)
    if outcome is None:
        raise ValueError(f"The outcome {left!r} is not a column. {suggest(left, names)}")
    return outcome
