"""Write imputations in the layouts that other programs read."""

from skmice._exports._formats import export, format_of, targets, write_tables

__all__ = ["export", "format_of", "targets", "write_tables"]
