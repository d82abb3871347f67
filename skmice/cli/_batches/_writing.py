"""Write filled parts to one text or Parquet file."""

import contextlib
import csv
import datetime as dt
import json
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._clocks import spell_duration
from skmice._exports._values import spell
from skmice._readers._dates import ISO
from skmice._readers._numbers import STANDARD
from skmice._readers._texts import Texts
from skmice._utils._files import optional, replacing
from skmice.cli._batches._reading import PARQUET, Part

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
SUFFIXES = (*_DELIMITERS, *PARQUET)


@dataclass
class FilledBatch:
    """A part, with the columns that the model returned for it."""

    part: Part
    columns: dict[str, pd.Series]

    @property
    def names(self) -> list[str]:
        return list(self.part.cells | self.columns)


def check_output(name: str, inputs: list[str], suffixes: tuple[str, ...]) -> Path:
    """Refuse before the work what would fail, or do harm, after it."""
    output = Path(name).expanduser()
    if output.suffix.lower() not in suffixes:
        raise ValueError(f"--output must end in {' or '.join(suffixes)}; got {output.name!r}.")
    sources = (Path(each).expanduser() for each in inputs)
    if output.exists() and any(each.exists() and output.samefile(each) for each in sources):
        raise ValueError(f"Writing {output.name!r} would replace the input. Choose another name.")
    if output.is_dir() or not os.access(output.resolve().parent, os.W_OK):
        raise ValueError(f"{name!r} is a folder, or its folder does not exist or is read-only.")
    return output


def write_parts(parts: Callable[[], Iterator[FilledBatch]], output: Path) -> None:
    """Write all or nothing. ``parts`` may be called again, to start over."""
    with replacing(output) as draft:
        if output.suffix.lower() in _DELIMITERS:
            _write_text(parts(), draft, _DELIMITERS[output.suffix.lower()])
            return
        types: dict[str, Any] = {}
        while not _write_parquet(parts(), draft, types):
            pass


def _write_text(parts: Iterable[FilledBatch], path: Path, delimiter: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        for count, filled in enumerate(parts):
            if not count:
                writer.writerow(filled.names)
            writer.writerows(zip(*(_texts(filled, name) for name in filled.names), strict=True))


def _texts(filled: FilledBatch, name: str) -> Any:
    """Keep a cell as typed if other programs would read it as we did, and else spell it."""
    part, series = filled.part, filled.columns.get(name)
    if series is None:
        return part.cells[name] if part.decimal else map(_spelled, part.cells[name].to_pylist())
    texts, kept = np.empty(len(series), dtype=object), np.zeros(len(series), dtype=bool)
    if part.decimal and name in part.known and len(series):
        texts, known = part.cells[name].copy(), part.known[name]
        patterns = {"M": ISO, **dict.fromkeys("iuf", STANDARD if part.decimal == "." else r"-?\d+")}
        kept = known.notna().to_numpy() & Texts(texts).fit(
            patterns.get(known.dtype.kind, r"\S(.*\S)?")
        )
        kept &= known.dtype.kind != "O" or known.to_numpy() == texts
    texts[~kept] = [_spelled(value) for value in series[~kept].tolist()]
    return texts


def _spelled(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    if pd.isna(value):
        return ""
    if isinstance(value, dt.timedelta):
        return spell_duration(value / dt.timedelta(microseconds=1))
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    return repr(value) if isinstance(value, float) and abs(value) >= 1e16 else spell(value)


def _write_parquet(parts: Iterable[FilledBatch], path: Path, types: dict[str, Any]) -> bool:
    """Write with ``types``, which the first part sets. If a later part widens one, return False."""
    arrow, parquet = (optional(m, "Writing Parquet") for m in ("pyarrow", "pyarrow.parquet"))
    with contextlib.ExitStack() as stack:
        writer = None
        for filled in parts:
            arrays = {name: _array(filled, name, types.get(name)) for name in filled.names}
            for name, array in arrays.items():
                if types.setdefault(name, array.type) != array.type:
                    types[name] = _wider(name, types[name], array.type)
                    return False
            table = arrow.table(arrays)
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)
    return True


def _wider(name: str, first: Any, second: Any) -> Any:
    import pyarrow as pa

    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in (first, second)]
    with contextlib.suppress(pa.ArrowException):
        schemas = [pa.schema({name: kind}) for kind in plain]
        if (wider := pa.unify_schemas(schemas, promote_options="permissive").types[0]) != first:
            return wider
    raise ValueError(f"Parquet cannot hold both {first} and {second} in {name!r}. Write CSV.")


def _array(filled: FilledBatch, name: str, wanted: Any) -> Any:
    """Return a column in the wanted type, or else the file's own, if that loses nothing."""
    import pyarrow as pa
    import pyarrow.compute as pc

    part, series = filled.part, filled.columns.get(name)
    own = None if part.decimal else part.cells.get(name)
    if series is None:
        return (
            pa.array(part.cells[name], pa.string(), part.cells[name] == "") if own is None else own
        )
    plain = series.astype(object) if series.dtype == "category" else series
    array = pa.array(plain, from_pandas=True)
    wanted = wanted or (array if own is None else own).type
    try:
        if pa.types.is_time(wanted):
            array = array.cast("duration[ns]").cast("int64").cast("time64[ns]")
        if own is not None and pa.types.is_decimal(own.type) and pa.types.is_decimal(array.type):
            array = pc.round(array, own.type.scale)
        if pa.types.is_dictionary(wanted):
            array = array.cast(wanted.value_type).dictionary_encode()
        # Arrow would cut off a time of day, and take any number for true, without a word.
        if array.type != wanted and (pa.types.is_date(wanted) or pa.types.is_boolean(wanted)):
            exact = array.cast(wanted).cast(array.type).equals(array)
            wanted = wanted if exact else array.type
        array = array.cast(wanted)
    except pa.ArrowException:
        return pa.array(plain, from_pandas=True)
    if own is not None and own.type == wanted and pa.types.is_decimal(wanted):
        return pc.if_else(part.known[name].isna().to_numpy(), array, own)  # every digit
    return array
