"""The command line: files in, files out."""

from skmice.cli._main import main

__all__ = ["main"]
