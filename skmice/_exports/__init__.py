"""Write imputations in the layouts that other programs read."""

from skmice._exports._formats import format_of, rehearse, targets, write_tables
from skmice._exports._source import Stored

__all__ = ["Stored", "format_of", "rehearse", "targets", "write_tables"]
