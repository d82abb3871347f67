"""Read and write a long file in parts, with its columns as a model knows them."""

from skmice.cli._batches._conventions import conventions_of
from skmice.cli._batches._reading import Part, read_parts
from skmice.cli._batches._writing import SUFFIXES, FilledBatch, check_output, write_parts

__all__ = [
    "SUFFIXES",
    "FilledBatch",
    "Part",
    "check_output",
    "conventions_of",
    "read_parts",
    "write_parts",
]
