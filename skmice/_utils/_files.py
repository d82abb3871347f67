"""Write files atomically, and import the libraries that only some formats need."""

import contextlib
import importlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Give a scratch folder whose files move into ``folder`` once all are written."""
    if not folder.is_dir():
        raise FileNotFoundError(f"The folder {str(folder)!r} does not exist; create it first.")
    with tempfile.TemporaryDirectory(prefix=".skmice-", dir=folder) as scratch:
        yield Path(scratch)
        written = sorted(Path(scratch).iterdir())
        for file in written:
            target = folder / file.name
            if target.exists() and not target.is_file():
                raise IsADirectoryError(f"{str(target)!r} is not a plain file; give a file's name.")
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
            if target.exists():  # a file that was private stays so
                shutil.copymode(target, file)
        for file in written:
            os.replace(file, folder / file.name)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path that takes the place of ``path`` if the block ends without an error."""
    target = Path(path).expanduser().resolve()
    with staging(target.parent) as scratch:
        yield scratch / target.name


def optional(module: str, purpose: str, extra: str = "io") -> Any:
    """Import a library of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {module.split(".")[0]}: run pip install ".[{extra}]" '
            "in a clone of skmice."
        ) from error
