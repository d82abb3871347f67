"""The flags that describe a survey's design."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from skmice._survey._columns import REPLICATE_TYPES, SINGLE_PSU
from skmice._utils._checks import position_of
from skmice.surveys import SurveyDesign

COLUMNS = ("weights", "strata", "psu", "fpc")
SETTINGS = (*COLUMNS, "single_psu", "replicates", "replicate_type", "fay")


def add_survey(parser: ArgumentParser) -> None:
    """Add the flags that ``design_of`` reads."""
    add = parser.add_argument_group("the survey's design").add_argument
    add("--weights", metavar="COLUMN", help="sampling weights")
    add("--strata", metavar="COLUMN", help="the strata")
    add("--psu", metavar="COLUMN", help="the primary sampling units")
    add("--fpc", metavar="COLUMN", help="a stratum's PSUs in the population, or the share sampled")
    add("--single-psu", choices=SINGLE_PSU, help="for a stratum with one PSU (default: error)")
    add("--replicates", metavar="PATTERN", help=r"the replicate weights, such as 'rep\d+'")
    add("--replicate-type", choices=REPLICATE_TYPES, help="how they were made")
    add("--fay", type=float, metavar="RHO", help="Fay's coefficient, for brr")


def given_settings(args: Namespace) -> dict[str, Any]:
    """Return the flags that were given."""
    return {name: getattr(args, name) for name in SETTINGS if getattr(args, name) is not None}


def in_design(name: str, args: Namespace) -> bool:
    """Tell whether the flags name a column."""
    if name in (getattr(args, setting) for setting in COLUMNS):
        return True
    try:
        return bool(args.replicates and re.fullmatch(args.replicates, name))
    except re.error:  # the design reports it
        return False


def design_of(args: Namespace, labels: Sequence[Any]) -> SurveyDesign | None:
    """Return the design that the flags describe, if any."""
    given, names = given_settings(args), [str(label) for label in labels]
    for setting in (setting for setting in COLUMNS if setting in given):
        if given[setting] in getattr(args, "exclude", ()):
            raise ValueError(
                f"Column {given[setting]!r} is named by both --exclude and --{setting}."
            )
        given[setting] = labels[position_of(given[setting], names, f"--{setting}")]
    return SurveyDesign(**given) if given else None
