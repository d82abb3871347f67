"""Matplotlib figures of the gaps, the imputations and the pooled estimates, and a report."""

from skmice._utils._files import optional

optional("matplotlib", "skmice.plot", extra="plot")

# ruff: noqa: E402
from skmice.plot._amputation import amputation_box, amputation_scatter
from skmice.plot._compare import box, density, distribution, strip
from skmice.plot._missingness import flux, pattern
from skmice.plot._models import forest, transformations
from skmice.plot._report import report
from skmice.plot._scatter import scatter
from skmice.plot._streams import cells, trace
from skmice.plot._survival import survival

__all__ = [
    "amputation_box",
    "amputation_scatter",
    "box",
    "cells",
    "density",
    "distribution",
    "flux",
    "forest",
    "pattern",
    "report",
    "scatter",
    "strip",
    "survival",
    "trace",
    "transformations",
]
