"""The stored form of ``Imputations``: a tree of arrays, kept in a pickle or in a ZIP file."""

import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from skmice._table import labels_of
from skmice._table._plain_tables import array_to_plain, from_plain, table_to_plain
from skmice._utils._files import PathLike, replacing
from skmice._utils._types import Array
from skmice.imputations._cells import Cells, Contents

_FORMAT, _VERSION, _MANIFEST = "skmice.imputations", 1, "manifest.json"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError),
)


def to_tree(imputations: Contents) -> dict[str, Any]:
    """Describe a result by arrays and plain containers. Its NumPy arrays are not copied."""
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "m": imputations.m,
        "table": table_to_plain(imputations.table),
        "cells": [
            {
                "column": int(j),
                "rows": cells.rows,
                "copied": cells.copied,
                "draws": [array_to_plain(draw) for draw in cells.draws],
            }
            for j, cells in imputations.cells.items()
        ],
        "chain_mean": imputations.chain_mean,
        "chain_var": imputations.chain_var,
    }


def from_tree(tree: dict[str, Any]) -> Contents:
    """Reverse ``to_tree``."""
    _check_version(tree["version"], "This Imputations")
    cells = {
        c["column"]: Cells(c["rows"], [from_plain(draw) for draw in c["draws"]], c["copied"])
        for c in tree["cells"]
    }
    return Contents(
        from_plain(tree["table"]), cells, tree["m"], tree["chain_mean"], tree["chain_var"]
    )


def _check_version(version: int, what: str) -> None:
    if version > _VERSION:
        raise ValueError(
            f"{what} was stored in format {version}, but this skmice reads formats up to "
            f"{_VERSION}. Upgrade skmice to open it."
        )


def save(imputations: Contents, path: PathLike) -> None:
    """Write the tree as JSON, with each array in a member of its own."""
    tree = to_tree(imputations)
    _refuse_objects(tree, labels_of(imputations.table))
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:

        def write_array(array: Array) -> dict[str, str]:
            name = f"arrays/{len(archive.filelist)}.npy"
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
            return {"type": "npy", "name": name}

        manifest = json.dumps(tree, default=write_array, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, zipfile.ZIP_DEFLATED)


def _refuse_objects(tree: dict[str, Any], labels: list[Any]) -> None:
    table = tree["table"]
    columns = [*enumerate(table.get("columns", [])), *((c["column"], c) for c in tree["cells"])]
    places = [(f"Column {labels[j]!r}", part) for j, part in columns]
    places += [(f"The table's {key}", table.get(key)) for key in ("index", "labels", "attrs")]
    for place, part in [*places, ("The table", table)]:
        for value in _objects_in(part):
            raise TypeError(
                f"{place} holds a {type(value).__name__}, which cannot be saved without code. "
                "Convert it to text or numbers (a time zone, by tz_convert with its name), "
                "or use pickle."
            )


def _objects_in(node: Any) -> Any:
    if type(node) is dict and node.get("type") == "object":
        yield node["value"]
    elif type(node) in (dict, list):
        for child in node.values() if type(node) is dict else node:
            if type(child) in (dict, list):
                yield from _objects_in(child)


def load(path: PathLike) -> Contents:
    """Read and check a file. Only JSON, NPY without pickles, and Arrow buffers are parsed."""
    name = repr(str(path))
    with Path(path).expanduser().open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            raise _foreign(name)
        archive = _guarded(name, lambda: zipfile.ZipFile(file))
        if _MANIFEST not in archive.namelist():
            raise _foreign(name)
        tree = _guarded(name, lambda: json.loads(archive.read(_MANIFEST)))
        if not isinstance(tree, dict) or tree.get("format") != _FORMAT:
            raise _foreign(name)
        _check_version(_guarded(name, lambda: int(tree["version"])), name)
        return _guarded(name, lambda: _checked(from_tree(_with_arrays(tree, archive))))


def _foreign(name: str) -> ValueError:
    return ValueError(
        f"{name} was not written by Imputations.save. For a table in long form, read it "
        "and call Imputations.from_long."
    )


def _guarded(name: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except ImportError as error:
        raise ImportError(f"{name} needs {error.name} to open; install that package.") from error
    except _DAMAGE as error:
        raise ValueError(
            f"{name} is truncated or damaged ({error}). Copy or save it again."
        ) from error


def _with_arrays(node: Any, archive: zipfile.ZipFile) -> Any:
    if type(node) is list:
        return [_with_arrays(child, archive) for child in node]
    if type(node) is not dict:
        return node
    if node.get("type") != "npy":
        return {key: _with_arrays(child, archive) for key, child in node.items()}
    with archive.open(node["name"]) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # reaching the end is also what verifies the checksum
            raise ValueError(f"{node['name']} is longer than its header says")
    return array


def _checked(parts: Contents) -> Contents:
    table, cells, m, *chains = parts
    n, p = table.shape
    if type(m) is not int or m < 1:
        raise ValueError("m is not a count")
    if any(c is not None and c.shape[::2] != (p, m) for c in chains):
        raise ValueError("the chain statistics do not fit the table")
    for j, column in cells.items():
        positions = [column.rows, *(column.draws if column.copied else [])]
        if not (
            j in range(p)
            and [len(draw) for draw in column.draws] == [len(column.rows)] * m
            and all(a.dtype.kind in "iu" and ((a >= 0) & (a < n)).all() for a in positions)
            and (column.rows[1:] > column.rows[:-1]).all()
        ):
            raise ValueError(f"the imputed cells of column {j} do not fit the table")
    return parts
