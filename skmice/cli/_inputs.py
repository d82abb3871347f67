"""Read the file that a command names."""

import dataclasses
from argparse import Namespace
from pathlib import Path
from typing import Any

from skmice._readers import Dataset, Options, read_file


def read_input(args: Namespace, **changes: Any) -> Dataset:
    """Read the file that a command names."""
    names = {field.name for field in dataclasses.fields(Options)}
    given = {name: value for name, value in vars(args).items() if name in names}
    return read_file(Path(args.file).expanduser(), Options(**given | changes))
