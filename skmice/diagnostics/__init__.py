"""Summaries and checks of an incomplete table, and of a run."""

from skmice.diagnostics._broken_stick import append_breaks, broken_stick_values
from skmice.diagnostics._convergence import convergence, convergence_summary
from skmice.diagnostics._derived import nelson_aalen, squeeze
from skmice.diagnostics._mcar import jamshidian_jalal_test, little_test
from skmice.diagnostics._overimpute import overimpute
from skmice.diagnostics._patterns import (
    complete_cases,
    fico,
    flux,
    incomplete_cases,
    is_complete,
    md_pairs,
    md_pattern,
)
from skmice.diagnostics._quickpred import quickpred
from skmice.diagnostics._track import track

__all__ = [
    "append_breaks",
    "broken_stick_values",
    "complete_cases",
    "convergence",
    "convergence_summary",
    "fico",
    "flux",
    "incomplete_cases",
    "is_complete",
    "jamshidian_jalal_test",
    "little_test",
    "md_pairs",
    "md_pattern",
    "nelson_aalen",
    "overimpute",
    "quickpred",
    "squeeze",
    "track",
]
