"""Read users' files into DataFrames. A doubt is an error, and a decision is a warning."""

from skmice._readers._options import Options
from skmice._readers._read import Dataset, read_file

__all__ = ["Dataset", "Options", "read_file"]
