"""Open compressed files, and refuse files that would swell beyond reason."""

import bz2
import contextlib
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_STREAMS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ALWAYS_ALLOWED, _MOST_GROWTH = 256_000_000, 100


def check_size(size: int, path: Path, what: str) -> None:
    """Refuse a file that would take ``size`` bytes, if that is out of all proportion to it."""
    if size > max(_ALWAYS_ALLOWED, _MOST_GROWTH * path.stat().st_size):
        raise ValueError(
            f"{path.name!r} would take over {_ALWAYS_ALLOWED // 10**6} MB and over {_MOST_GROWTH} "
            f"times its size, which is the limit: {what}."
        )


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give the file inside a compressed one, in a scratch folder; any other file as it is."""
    if path.suffix.lower() not in (*_STREAMS, ".zip"):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="skmice-") as folder:
        try:
            with _opened(path) as (name, source), Path(folder, f"data{name}").open("wb") as target:
                while block := source.read(1 << 22):
                    target.write(block)
                    check_size(target.tell(), path, "unpack it yourself if it is sound")
        except (
            OSError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            lzma.LZMAError,
            zlib.error,
        ) as error:
            raise ValueError(
                f"This is not a readable {path.suffix} file ({error}). Unpack or fetch it again."
            ) from error
        yield Path(target.name)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[str, Any]]:
    """Give the suffix and the bytes of the file inside."""
    if path.suffix.lower() in _STREAMS:
        with _STREAMS[path.suffix.lower()](path) as source:
            yield Path(path.stem).suffix, source
        return
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not Path(name).name.startswith(".")]  # added by macOS
        if len(names) != 1:
            raise ValueError(f"The archive must hold one file, but holds {names[:5]}. Unpack it.")
        with archive.open(names[0]) as source:
            yield Path(names[0]).suffix, source
