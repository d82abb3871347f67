"""Read users' files into DataFrames. A doubt is an error, and a decision is a warning."""

from skmice._readers._columns import parse_column
from skmice._readers._delimited import Dialect, data_rows, sniff
from skmice._readers._options import Options
from skmice._readers._public import read_table
from skmice._readers._read import Dataset, read_file
from skmice._readers._unpacking import unpacked

__all__ = [
    "Dataset",
    "Dialect",
    "Options",
    "data_rows",
    "parse_column",
    "read_file",
    "read_table",
    "sniff",
    "unpacked",
]
