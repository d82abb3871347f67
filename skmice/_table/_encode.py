"""Turn a table into floats: numbers as they are, categories as codes, gaps as NaN."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._arrow import as_categorical
from skmice._table._containers import container_of, to_frame
from skmice._table._families import NUMBERS, TIMES, family_of, is_zoned, numbers_of, periods_of
from skmice._table._schema import Column, Schema
from skmice._utils._types import Array, Table


@dataclass
class Encoded:
    """A table as numbers.

    ``foreign`` lists, by column, the rows whose value is present but has no
    number (an unseen level, an identifier), with a hash of each such value.
    """

    values: Array
    foreign: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def missing(self) -> Array:
        """Mark the cells that hold no value in the table."""
        missing = np.isnan(self.values)
        for j, (rows, _) in self.foreign.items():
            missing[rows, j] = False
        return missing

    def take(self, rows: Array) -> "Encoded":
        """Return some rows, none of them twice."""
        foreign = {}
        for j, (held, hashes) in self.foreign.items():
            _, places, kept = np.intersect1d(rows, held, assume_unique=True, return_indices=True)
            foreign[j] = places, hashes[kept]
        return Encoded(self.values.T.take(rows, axis=1).T, foreign)


def plain_floats(table: Table) -> Array | None:
    """Return the values of a float array or an all-float64 DataFrame, else None."""
    container = container_of(table)
    if container == "numpy":
        return table if table.dtype.kind == "f" else None
    if container == "pandas" and set(table.dtypes.tolist()) == {np.dtype("float64")}:
        return table.to_numpy()
    return None


def encode(table: Table, schema: Schema) -> Encoded:
    """Encode a table. The matrix is column-major and may be a view: never write to it."""
    floats = plain_floats(table) if schema.all_numbers else None
    if floats is not None:
        encoded = Encoded(np.asfortranarray(floats, dtype=np.float64))
    else:
        encoded = _encode_columns(to_frame(table), schema)
    infinite = np.isinf(encoded.values)
    if infinite.any():
        label = schema.labels[int(infinite.any(axis=0).argmax())]
        raise ValueError(
            f"Column {label!r} contains infinity. Replace it by NaN to have it imputed, "
            "or by a finite number."
        )
    return encoded


def _encode_columns(frame: pd.DataFrame, schema: Schema) -> Encoded:
    encoded = Encoded(np.empty(frame.shape, order="F"))
    for j, (column, (_, series)) in enumerate(zip(schema.columns, frame.items(), strict=True)):
        values = encoded.values[:, j] = encode_series(series, column)
        if column.kind != "numeric":
            rows = np.flatnonzero(np.isnan(values) & ~pd.isna(series.array))
            if len(rows):
                encoded.foreign[j] = rows, hash_values(series.iloc[rows])
    return encoded


def hash_values(series: pd.Series) -> Array:
    """Hash the values that have no number."""
    # An id read as 7 in one batch and as 7.0 in another is the same id.
    texts = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in series.tolist()]
    return pd.util.hash_array(np.array(texts, dtype=object))


def encode_series(series: pd.Series, column: Column) -> Array:
    """Encode one column. Gaps and unknown levels become NaN."""
    if not column.modelled:
        return np.full(len(series), np.nan)
    series = as_categorical(series)
    if column.categorical:
        return _codes_of(series, column)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if column.family == "period":
        return _period_numbers(series, column)
    family = family_of(series)
    accepted = (*NUMBERS, "boolean") if column.family in NUMBERS else _same_clock(column.family)
    if family not in accepted:
        if series.isna().all():
            return np.full(len(series), np.nan)
        _refuse_misfit(series, column)
    if family == "datetime" and series.notna().any() and is_zoned(series) != column.zoned:
        raise ValueError(
            f"Column {column.label!r} had {'a' if column.zoned else 'no'} time zone in fit. "
            "Use tz_localize so that the new values agree."
        )
    return numbers_of(series, family if family in TIMES else "float")


def _period_numbers(series: pd.Series, column: Column) -> Array:
    """Count periods from pandas' origin."""
    if series.isna().all():
        return np.full(len(series), np.nan)
    periods = periods_of(series)
    if periods is None or periods.freqstr != column.unit:
        _refuse_misfit(series, column)
    assert periods is not None
    return np.where(periods.isna(), np.nan, periods.asi8)


def _same_clock(family: str) -> tuple[str, ...]:
    return ("duration",) if family == "duration" else ("datetime", "date")


def _refuse_misfit(series: pd.Series, column: Column) -> None:
    values = series.dropna().tolist()
    odd = next((v for v in values if not isinstance(v, int | float)), values[0])
    held = "numbers" if column.family in NUMBERS else f"{column.family} values"
    held += f" of frequency {column.unit}" if column.family == "period" else ""
    raise ValueError(
        f"Column {column.label!r} holds {held}, but was given {odd!r}. "
        "Convert such values, or replace them by NaN to have them imputed."
    )


def _codes_of(series: pd.Series, column: Column) -> Array:
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, distinct = series.array.codes, series.array.categories
    else:
        codes, distinct = pd.factorize(series)
    # A dict matches by value, so that 1, 1.0 and True are one level whatever the batch's dtype.
    code_of = {level: code for code, level in enumerate(column.coded_levels)}
    return np.array([*(code_of.get(value, np.nan) for value in distinct.tolist()), np.nan])[codes]


def encode_value(value: Any, column: Column, setting: str) -> float:
    """Encode one value that a setting gives for a column."""
    if column.family in TIMES and column.kind == "numeric" and isinstance(value, str):
        value = pd.Timedelta(value) if column.family == "duration" else pd.Timestamp(value)
    if column.family == "period" and isinstance(value, str):
        value = pd.Period(value, column.unit)
    try:
        number = float(encode_series(pd.Series([value], dtype=object), column)[0])
    except ValueError as error:
        raise ValueError(f"{setting}: {error}") from None
    if np.isnan(number):
        known = f" Its levels are {column.levels[:12]}." if column.categorical else ""
        raise ValueError(f"{setting} gives {value!r}, not a value of {column.label!r}.{known}")
    return number


def join(parts: list[Encoded]) -> Encoded:
    """Put encoded tables side by side."""
    foreign, offset = {}, 0
    for part in parts:
        foreign.update({offset + j: cells for j, cells in part.foreign.items()})
        offset += part.values.shape[1]
    return Encoded(np.vstack([part.values.T for part in parts]).T.copy(order="F"), foreign)
