"""Flags for what the user knows beyond the table: the analysis, and the limits of detection."""

from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from skmice._exports._values import spell
from skmice._readers import Dataset
from skmice._readers._limits import ABOVE, BELOW, limit_name
from skmice._readers._options import censored_columns, flag
from skmice._utils._checks import warn
from skmice.analysis import Analysis
from skmice.analysis._analysis import FAMILIES
from skmice.chained import ChainedImputer
from skmice.cli._flags import repeated
from skmice.cli._output import print_table, printable
from skmice.cli._pool import SHOWN
from skmice.methods import Censored
from skmice.pooling import pool

_DETAILS = ("family", "event", "no_event", "hazard_strata", "entry", "exposure")


def add_analysis(parser: ArgumentParser) -> None:
    """Add the flags that ``analysis_of`` reads."""
    add = parser.add_argument_group(
        "the analysis that the imputations must agree with"
    ).add_argument
    add("--analysis", metavar="FORMULA", help='such as "y ~ x * z + I(x**2)"')
    add(
        "--family",
        choices=FAMILIES,
        metavar="NAME",
        help=f"{', '.join(FAMILIES)} (default: the first)",
    )
    add("--event", metavar="COLUMN", help="for survival, how follow-up ended")
    add("--no-event", metavar="VALUE", help="the value of --event that means none (default: 0)")
    add("--hazard-strata", **repeated("COLUMN", "its groups have their own baseline hazards"))
    add("--entry", metavar="COLUMN", help="the times at which rows came under observation")
    add("--exposure", metavar="COLUMN", help="for counts, the time or size at risk")


def add_censored(parser: ArgumentParser) -> None:
    """Add the flag that has cells read as limits."""
    about = "its cells such as <0.5 and >100 are limits; with =log, model its logarithm"
    group = parser.add_argument_group("limits of detection")
    group.add_argument("--censored", **repeated("COLUMN[=log]", about))


def analysis_of(table: pd.DataFrame, args: Namespace) -> Analysis | None:
    """Return the analysis that the flags describe."""
    if args.analysis is None:
        for name in (name for name in _DETAILS if getattr(args, name)):
            raise ValueError(f"{flag(name)} needs --analysis.")
        return None
    ends = table[args.event].dropna().unique().tolist() if args.event in table else []
    typed = 0 if args.no_event is None else args.no_event
    return Analysis(
        args.analysis,
        args.family or ("cox" if args.event else "gaussian"),
        event=args.event,
        censored=next((x for x in ends if typed in (spell(x), str(x))), typed),
        strata=args.hazard_strata or None,
        entry=args.entry,
        exposure=args.exposure,
    )


def with_limits(table: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """Append a column for each side on which a column is censored."""
    for name in (name for name, sides in data.limits.items() if not sides):
        warn(f"Column {name!r} has no cell such as <0.5 or >100, so its gaps are ordinary ones.")
    pairs = ((name, *side) for name, sides in data.limits.items() for side in sides.items())
    return table.assign(**{limit_name(name, sign): limits for name, sign, limits in pairs})


def censored_settings(table: pd.DataFrame, args: Namespace) -> tuple[dict[str, Any], Any]:
    """Return the methods and the bounds of the censored columns, in a table ``with_limits``."""
    logs = censored_columns(args.censored, table.columns.tolist())
    bounds = {
        name: tuple(
            x if (x := limit_name(name, sign)) in table else None for sign in (ABOVE, BELOW)
        )
        for name in logs
    }
    return {name: Censored(log=log) for name, log in logs.items()}, bounds or None


def print_analysis(imputer: ChainedImputer) -> None:
    """Print the pooled result of the imputer's analysis, if it has one and several tables."""
    if imputer.analysis is not None and imputer.m > 1:
        print(printable(f"{imputer.analysis.formula}: {imputer.analysis.family}, 95% intervals"))
        result = pool(imputer)
        print_table(result.summary()[SHOWN].reset_index())
        if imputer.analysis.family != "gaussian":
            print("\nAs ratios:")
            ratios = result.summary(exponentiate=True)
            print_table(ratios[["estimate", "conf_low", "conf_high"]].reset_index())
