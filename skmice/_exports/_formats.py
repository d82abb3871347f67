"""The table of formats, and the one way in."""

import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from skmice._exports import _excel, _long, _mplus, _spss, _stata
from skmice._exports._source import Filled, Source, Stored, read_source
from skmice._utils._checks import check_choice
from skmice._utils._files import PathLike, optional, replacing
from skmice._utils._types import Table


class _Format(NamedTuple):
    write: Callable[[Source, Path], None]
    suffixes: tuple[str, ...]
    library: str | None = None


_FORMATS = {
    "csv": _Format(_long.write_csv, (".csv",)),
    "tsv": _Format(_long.write_tsv, (".tsv",)),
    "parquet": _Format(_long.write_parquet, (".parquet",), "pyarrow"),
    "excel": _Format(_excel.write, (".xlsx",), "openpyxl"),
    "spss": _Format(_spss.write, (".sav", ".zsav"), "pyreadstat"),
    "stata": _Format(_stata.write, (".dta",), "pyreadstat"),
    "mplus": _Format(_mplus.write, (".inp",)),
}


def format_of(path: PathLike, format: str | None = None) -> str:
    """Settle the format and check that it can be written, without writing anything."""
    path = Path(path)
    if format is None:
        by_suffix = {suffix: name for name, own in _FORMATS.items() for suffix in own.suffixes}
        format = by_suffix.get(path.suffix.lower())
        if format is None:
            raise ValueError(
                f"The name {path.name!r} does not tell the format. "
                f"End it in one of {', '.join(by_suffix)}."
            )
    check_choice("format", format, tuple(_FORMATS))
    if library := _FORMATS[format].library:
        optional(library, f"Writing the {format} format")
    if format == "mplus":
        _mplus.check_name(path.expanduser().resolve())
    return format


def targets(path: PathLike, format: str | None, m: int) -> list[Path]:
    """Return every file that ``write_tables`` writes."""
    target = Path(path).expanduser().resolve()
    return [target, *(_mplus.companions(target, m) if format_of(path, format) == "mplus" else [])]


def write_tables(
    table: Table,
    cells: Mapping[int, Filled],
    m: int,
    path: PathLike,
    format: str | None = None,
    stored: Mapping[str, Stored] | None = None,
) -> None:
    """Write a table and its m completions. No file is replaced until all of them are complete."""
    write = _FORMATS[format_of(path, format)].write
    source = read_source(table, cells, m, stored or {})
    with replacing(path) as scratch:
        write(source, scratch)


def rehearse(frame: pd.DataFrame, m: int, path: Path, stored: Mapping[str, Stored]) -> None:
    """Refuse before a run what could not be written after it, by writing the incomplete table."""
    format = format_of(path)
    if format == "excel":
        _excel.check_size(len(frame), frame.shape[1], m)
    if format in ("csv", "tsv"):  # text holds any cell
        frame, stored = frame.head(1), {}
    with tempfile.TemporaryDirectory(prefix="skmice-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the real export repeats them
        _FORMATS[format].write(read_source(frame, {}, 0, stored), Path(folder, path.name))
