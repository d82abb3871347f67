"""Read the file that a command names."""

import dataclasses
from argparse import Namespace
from pathlib import Path
from typing import Any

from skmice._exports._values import is_nested
from skmice._readers import Dataset, Options, read_file
from skmice._utils._checks import warn


def read_input(args: Namespace, **changes: Any) -> Dataset:
    """Read the file that a command names. Its nested columns are added to ``args.exclude``."""
    names = {field.name for field in dataclasses.fields(Options)}
    given = {name: value for name, value in vars(args).items() if name in names}
    data = read_file(Path(args.file).expanduser(), Options(**given | changes))
    for name, series in data.frame.items() if "exclude" in given else ():
        if is_nested(series) and name not in args.exclude:
            warn(f"Column {name!r} holds lists or records, and is only copied, as by --exclude.")
            args.exclude = [*args.exclude, name]
    return data
