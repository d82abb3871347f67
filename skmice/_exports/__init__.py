"""Write imputations in the layouts that other programs read."""

from skmice._exports._formats import export, format_of, rehearse, targets, write_tables
from skmice._exports._source import Stored

__all__ = ["Stored", "export", "format_of", "rehearse", "targets", "write_tables"]
