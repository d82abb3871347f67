"""Records, such as parsed JSON, to encoded rows and back, with no DataFrame in between."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._containers import container_of
from skmice._table._encode import Encoded, hash_values
from skmice._table._fields import Field, field_of, is_gap
from skmice._table._schema import Schema
from skmice._utils._checks import warn
from skmice._utils._types import Array

Record = dict[Any, Any]


def as_records(given: Any) -> list[Mapping[Any, Any]]:
    """Read the argument of ``transform_records`` as a list."""
    if isinstance(given, Mapping):
        return [given]
    table = isinstance(given, np.ndarray) or container_of(given) != "numpy"
    if table or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        advice = "Give a table to transform." if table else "Parse JSON text with json.loads."
        raise TypeError(
            f"records must be a dict or a list of dicts; got {type(given).__name__}. {advice}"
        )
    records = list(given)
    for i, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise TypeError(f"Record {i} must be a dict; got {record!r}.")
    return records


class RecordFormat:
    """How the columns of one schema appear in a record."""

    def __init__(self, schema: Schema) -> None:
        self.named = schema.named
        self.fields: list[Field] = [field_of(column) for column in schema.columns]
        # The keys of JSON are text, and scikit-learn calls an array's columns x0, x1, ...
        self.keys = [str(label) if self.named else f"x{label}" for label in schema.labels]
        if len(set(self.keys)) < len(self.keys):
            raise ValueError("Two columns' labels are the same as text. Rename one, and refit.")
        self._known = frozenset(self.keys)
        self._aliases = {
            alias: key
            for label, key in zip(schema.labels, self.keys, strict=True)
            for alias in (label, str(label))
            if alias not in self._known
        }
        self._folded = {_folded(key): key for key in self.keys}

    def read(self, records: list[Mapping[Any, Any]]) -> tuple[list[Record], Encoded]:
        """Return copies with plain values and None in the gaps, and the same rows as numbers."""
        parsed, rows = [], []
        unknown: dict[int, dict[int, Any]] = {}
        for i, given in enumerate(records):
            record, row = self._with_known_keys(given, i), []
            for j, (key, field) in enumerate(zip(self.keys, self.fields, strict=True)):
                value = record.get(key)
                if is_gap(value):
                    record[key], number = None, math.nan
                else:
                    try:
                        record[key], number = field.read(value)
                    except (ValueError, TypeError, OverflowError):
                        raise ValueError(
                            f"Record {i}, key {key!r}: {value!r} is not {field.wanted}. "
                            "Correct it, or send null to have it imputed."
                        ) from None
                    if number != number:
                        unknown.setdefault(j, {})[i] = record[key]
                row.append(number)
            parsed.append(record)
            rows.append(row)
        values = np.array(rows, order="F").reshape(len(rows), len(self.keys))
        return parsed, Encoded(values, {j: _hashed(unknown[j]) for j in sorted(unknown)})

    def _with_known_keys(self, given: Mapping[Any, Any], i: int) -> Record:
        record = dict(given)
        if self._known.issuperset(record):
            return record
        record = {self._aliases.get(key, key): value for key, value in given.items()}
        if len(record) < len(given):
            raise ValueError(f"Record {i} gives a column twice, under two spellings of its key.")
        if not self.named and self._known.isdisjoint(record):
            raise ValueError(
                f"Record {i} has none of the keys x0, x1, ... The imputer was fitted to an array, "
                "which has no names. Use those keys, or fit to a DataFrame."
            )
        for key in record.keys() - self._known:
            meant = self._folded.get(_folded(key))
            if meant is not None and meant not in record:
                warn(f"The key {key!r} is not {meant!r}, so it passes through and that is imputed.")
        return record

    def filled(
        self, parsed: list[Record], fills: Mapping[int, tuple[Array, Array]]
    ) -> list[Record]:
        """Return copies of parsed records with encoded fills written in."""
        records = [record.copy() for record in parsed]
        for j, (rows, numbers) in fills.items():
            key, values = self.keys[j], self.fields[j].write(numbers)
            for i, value in zip(rows.tolist(), values, strict=True):
                records[i][key] = value
        return records


def record_format(schema: Schema) -> RecordFormat:
    """Return a schema's format, which is built once. Threads that race build equal ones."""
    cache = vars(schema)
    if "record_format" not in cache:
        cache["record_format"] = RecordFormat(schema)
    return cache["record_format"]


def _folded(key: Any) -> str:
    return str(key).casefold().replace("_", "").replace(" ", "")


def _hashed(values: dict[int, Any]) -> tuple[Array, Array]:
    return np.array(list(values)), hash_values(pd.Series(list(values.values()), dtype=object))
