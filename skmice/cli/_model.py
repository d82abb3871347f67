"""Turn flags into an imputer, and run it."""

import re
import secrets
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from skmice._planning._study._clusters import read_clusters
from skmice._readers._options import flag, split_setting
from skmice._utils._checks import position_of, warn
from skmice.chained import ChainedImputer
from skmice.cli._flags import repeated, whole
from skmice.cli._knowledge import add_analysis, analysis_of, censored_settings
from skmice.cli._output import in_flags, print_table, printable
from skmice.cli._survey import add_survey, design_of, in_design
from skmice.methods import get_method

_ID_NAME = re.compile(r"(?i:(.*[_. ])?id)|.*[a-z](Id|ID)|column_1")


def _sweeps(text: str) -> int | str:
    return text if text == "auto" else whole(1)(text)


def add_run(parser: ArgumentParser) -> None:
    """Add the flags that ``fit_imputer`` reads."""
    add = parser.add_argument_group("the run").add_argument
    add("-m", type=whole(1), default=5, help="completed copies (default: 5)")
    add("--sweeps", type=_sweeps, default=5, metavar="N", help="per copy, or auto (default: 5)")
    add("--seed", type=whole(0), metavar="N", help="default: a new one, which is printed")
    add("--jobs", type=whole(-1), default=1, metavar="N", help="cores to use; -1 for all")


def add_model(parser: ArgumentParser) -> None:
    """Add the flags that ``modelled_part`` and ``build_imputer`` read."""
    add = parser.add_argument_group("the imputation model").add_argument
    add("--method", **repeated("[COLUMN=]NAME", "such as bmi=norm; alone, for all other columns"))
    add("--exclude", **repeated("COLUMN", "copy it, but neither impute it nor predict from it"))
    add("--cluster", **repeated("COLUMN", "outermost first; or nested as a/b, or crossed as a+b"))
    add("--applies", **repeated("COLUMN=CONDITION", 'fill it only there, as in "cigs=smokes == 1"'))
    add("--by", **repeated("COLUMN", "impute within its groups, such as the arms of a trial"))
    add_survey(parser)
    add_analysis(parser)


def cluster_names(frame: pd.DataFrame, args: Namespace) -> list[str]:
    """Return the columns that ``--cluster`` names."""
    names = list(dict.fromkeys([*frame.columns, *args.exclude]))
    return [names[j] for j in read_clusters(args.cluster, names, "--cluster").columns]


def modelled_part(frame: pd.DataFrame, args: Namespace) -> pd.DataFrame:
    """Drop the excluded columns, and point out numbers that may only name the rows."""
    kept = frame.drop(columns=args.exclude)
    if kept.columns.empty:
        raise ValueError("--exclude leaves no column.")
    clusters = cluster_names(frame, args)
    for name, series in kept.items():
        numbered = series.dtype.kind in "iuf" and (series.dropna() % 1 == 0).all()
        named = name in clusters or name in args.by or in_design(name, args)
        if numbered and not named and _ID_NAME.fullmatch(name):
            warn(
                f"Column {name!r} is used as an amount. If it only names rows, pass "
                f"{flag('exclude', name)}; if it names groups, {flag('cluster', name)}."
            )
    return kept


def build_imputer(table: pd.DataFrame, args: Namespace, **settings: Any) -> ChainedImputer:
    """Set up the imputer that ``inspect`` shows and ``impute`` runs."""
    names = table.columns.tolist()
    methods = dict(split_setting(text, [*names, *args.exclude]) for text in args.method)
    named = [*(("--method", x) for x in methods), *(("--by", x) for x in args.by)]
    for setting, name in [*named, *(("--cluster", x) for x in cluster_names(table, args))]:
        if name in args.exclude:
            raise ValueError(f"Column {name!r} is named by both --exclude and {setting}.")
        if name is not None:
            position_of(name, names, setting)
    study: dict[str, Any] = {"design": design_of(args, names), "by": args.by or None}
    censored, bounds = censored_settings(table, args)
    for name in censored.keys() & methods.keys():
        raise ValueError(f"Column {name!r} is named by both --censored and --method.")
    study |= {"analysis": analysis_of(table, args), "bounds": bounds, "method": censored or None}
    study["applies"] = _conditions(args.applies, names)
    imputer = ChainedImputer(cluster=args.cluster or None, **study, **settings)
    if None in methods:
        general = methods.pop(None)
        get_method(general)  # a misspelling is an error even if nothing is missing
        planned = imputer.get_setup(table).method
        gaps = [name for name in names if planned[name] and table[name].hasnans]
        methods = dict.fromkeys(gaps, general) | methods
    return imputer.set_params(method=methods | censored or None)


def _conditions(texts: list[str], names: list[str]) -> dict[str, str] | None:
    conditions = {}
    for name, condition in (split_setting(text, names) for text in texts):
        if name is None or condition.startswith("="):
            raise ValueError('--applies takes COLUMN=CONDITION, such as "cigs=smokes == 1".')
        position_of(name, names, "--applies")
        conditions[name] = condition
    return conditions or None


def fit_imputer(
    table: pd.DataFrame, args: Namespace, weights: Any = None, **settings: Any
) -> ChainedImputer:
    """Run the imputer that the flags describe. Its ``random_state`` is the seed to print."""
    seed = secrets.randbelow(10**9) if args.seed is None else args.seed
    run = {"m": args.m, "max_iter": args.sweeps, "n_jobs": args.jobs, "random_state": seed}
    verbose = int(sys.stderr.isatty())
    return build_imputer(table, args, verbose=verbose, **run, **settings).fit(
        table, sample_weight=weights
    )


def print_findings(imputer: ChainedImputer) -> None:
    """Print the summary of each incomplete column about which there is something to say."""
    found = imputer.summary().query("missing > 0")
    found = found[(found.filter(["chosen", "dropped", "advice"]) != "").any(axis=1)]
    if len(found):
        mixed = found["mixed"].astype(object).map({True: "yes", False: "no"}).fillna("")
        texts = found.assign(advice=found["advice"].map(in_flags)).filter(["chosen", "advice"])
        print_table(found.drop(columns=texts.columns).assign(mixed=mixed).reset_index())
        for title, lines in texts.items():  # sentences, too long to stand in the table
            for k, (column, line) in enumerate(lines[lines != ""].items()):
                print(f"\n{title}:\n" * (k == 0) + printable(f"  {column}: {line}"))
