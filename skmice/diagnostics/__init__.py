"""Summaries and checks of an incomplete table, and of a run."""

from skmice.diagnostics._convergence import convergence, convergence_summary
from skmice.diagnostics._patterns import (
    complete_cases,
    fico,
    flux,
    incomplete_cases,
    is_complete,
    md_pairs,
    md_pattern,
)
from skmice.diagnostics._track import track

__all__ = [
    "complete_cases",
    "convergence",
    "convergence_summary",
    "fico",
    "flux",
    "incomplete_cases",
    "is_complete",
    "md_pairs",
    "md_pattern",
    "track",
]
