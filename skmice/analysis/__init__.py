"""The analysis that imputations are to be compatible with."""

from skmice._utils._public import publish
from skmice.analysis._analysis import Analysis

__all__ = ["Analysis"]

publish(__name__)
