"""Learn what each column of a table is."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import validate_data

from skmice._table._arrow import as_categorical
from skmice._table._containers import container_of, labels_of, to_frame
from skmice._table._families import (
    NUMBERS,
    TIMES,
    family_of,
    is_zoned,
    numbers_of,
    periods_of,
    ticks_of,
)
from skmice._utils._storage import record
from skmice._utils._types import Array, Label, Table, lazy

# Labels are an identifier when at least this many values are seen and this share is distinct.
_IDENTIFIER_VALUES, _IDENTIFIER_SHARE = 8, 0.9


@record("column")
@dataclass
class Column:
    """What one training column is, and how to give it back."""

    label: Label
    kind: str  # numeric, binary, ordinal, nominal; or identifier, empty, which are not modelled
    family: str
    dtype: str
    levels: list[Any] = field(default_factory=list)  # those seen, in order; codes index this
    categories: list[Any] = field(default_factory=list)  # those declared
    ordered: bool = False
    unit: str = "us"  # of times; for periods, their frequency
    zoned: bool = False
    # Sorted numbers and the integers they stand for, where a float cannot hold those exactly.
    exact: tuple[Array, Array] | None = None
    spare: list[Any] = field(default_factory=list)  # a level that is set, never drawn; coded last
    to_float: bool = False  # an integer column whose draws are continuous
    places: int | None = None  # of a polars decimal, whose dtype pandas does not know

    @property
    def categorical(self) -> bool:
        return self.kind in ("binary", "ordinal", "nominal")

    @property
    def coded_levels(self) -> list[Any]:
        return self.levels + self.spare

    @property
    def modelled(self) -> bool:
        return self.kind not in ("identifier", "empty")


@record("schema")
@dataclass
class Schema:
    """The columns of a training table."""

    columns: list[Column]
    named: bool  # False for an array, whose labels are positions

    @lazy
    def labels(self) -> list[Label]:
        return [column.label for column in self.columns]

    @lazy
    def all_float64(self) -> bool:
        return all(c.kind == "numeric" and c.dtype == "float64" for c in self.columns)

    @lazy
    def all_numbers(self) -> bool:
        return all(c.kind == "numeric" and c.family in NUMBERS for c in self.columns)


def learn_schema(
    table: Table,
    *,
    coded: Collection[int] = (),
    computed: Collection[int] = (),
    rows: Array | None = None,
) -> Schema:
    """Describe a table.

    ``coded`` columns are categories whatever their dtype; ``computed`` ones are
    modelled even if empty. Only ``rows`` are looked at, if given.
    """
    frame = to_frame(table) if rows is None else to_frame(table).iloc[rows]
    columns = [
        learn_column(label, series, coded=j in coded, computed=j in computed)
        for j, (label, (_, series)) in enumerate(zip(labels_of(table), frame.items(), strict=True))
    ]
    if container_of(table) == "polars":
        for column, dtype in zip(columns, table.dtypes, strict=True):
            column.places = dtype.scale if dtype.is_decimal() else None
    return Schema(columns, named=container_of(table) != "numpy")


def learn_column(
    label: Label, series: pd.Series, *, coded: bool = False, computed: bool = False
) -> Column:
    """Describe one column."""
    family = family_of(series)
    _refuse_odd_values(label, series, family, coded)
    column = Column(label, "numeric", family, _dtype_name(series.dtype))
    if family == "category":
        dtype = as_categorical(series).dtype
        column.categories, column.ordered = dtype.categories.tolist(), bool(dtype.ordered)
    if not _any_value(series):
        return _describe_empty(column, computed)
    if family == "text" and not coded and (periods := periods_of(series)) is not None:
        return replace(column, family="period", unit=periods.freqstr)
    if coded or family not in NUMBERS + TIMES:
        column = _describe_levels(column, as_categorical(series).dropna(), coded or computed)
        # What is computed can be any declared level, seen or not.
        return _describe_empty(column, computed) if computed and column.categories else column
    if family in TIMES:
        column.unit = np.datetime_data(ticks_of(series.iloc[:1], family).dtype)[0]
        column.zoned = is_zoned(series)
    column.exact = _exact_values(series, column)
    return column


def _any_value(series: pd.Series) -> bool:
    values = series.array
    return not pd.isna(values[0]) or not pd.isna(values).all()


def _dtype_name(dtype: Any) -> str:
    if isinstance(dtype, pd.ArrowDtype) and str(dtype) == "string[pyarrow]":
        return "utf8[pyarrow]"  # pandas reads the first name as its own string dtype
    return str(dtype)


def _refuse_odd_values(label: Label, series: pd.Series, family: str, coded: bool) -> None:
    if family == "complex":
        raise ValueError(f"Complex data not supported: split column {label!r} into real columns.")
    if family != "mixed":
        return
    values = series.dropna().tolist()
    for value in values:
        if not isinstance(value, Hashable):
            raise TypeError(
                f"Column {label!r} holds a {type(value).__name__}, but each cell of the argument "
                "must be a string or a number (or a date or Boolean). Drop or unpack the column."
            )
    words = [value for value in values if isinstance(value, str)]
    if not coded and words and any(isinstance(value, int | float) for value in values):
        raise ValueError(
            f"Column {label!r} mixes numbers with text such as {words[0]!r}. Replace the text by "
            "NaN if it marks a gap, or list the column in categorical_features."
        )


def _describe_empty(column: Column, computed: bool) -> Column:
    if not computed:
        column.kind = "empty"
    elif column.family in ("category", "boolean"):
        column.levels = column.categories if column.family == "category" else [False, True]
        column.kind = _categorical_kind(column)
    elif column.family not in NUMBERS + TIMES:
        column.family, column.dtype = "float", "float64"
    return column


def _describe_levels(column: Column, seen: pd.Series, coded: bool) -> Column:
    distinct = seen.drop_duplicates().tolist()
    if (
        not coded
        and len(seen) >= _IDENTIFIER_VALUES
        and len(distinct) >= _IDENTIFIER_SHARE * len(seen)
    ):
        column.kind = "identifier"
        return column
    if column.family == "category":
        present = set(distinct)
        column.levels = [level for level in column.categories if level in present]
    else:
        column.levels = sorted(distinct, key=repr if column.family == "mixed" else None)
    column.kind = _categorical_kind(column)
    return column


def _categorical_kind(column: Column) -> str:
    if len(column.levels) <= 2:
        return "binary"
    return "ordinal" if column.ordered else "nominal"


def _exact_values(series: pd.Series, column: Column) -> tuple[Array, Array] | None:
    """Map floats back to huge integers or nanoseconds, so that a donor's value is copied whole."""
    if not (column.family == "integer" or column.unit == "ns") or not series.hasnans:
        return None
    seen = series.dropna()
    numbers = numbers_of(seen, column.family)
    if column.family == "integer":
        if np.abs(numbers).max() < 2**53:
            return None
        integers = np.array(seen.tolist())
    else:
        integers = ticks_of(seen, column.family).view("i8")
        if not (integers % 1000).any():
            return None
    distinct, first = np.unique(numbers, return_index=True)
    return distinct, integers[first]


def check_columns(estimator: Any, table: Table, schema: Schema | None) -> None:
    """Record a table's columns on an estimator or, given its schema, compare them.

    scikit-learn's rules apply, and are extended to labels that are not text.
    """
    named = container_of(table) != "numpy"
    labels = labels_of(table)
    if schema is not None and named == schema.named and labels == schema.labels:
        return
    textual = named and all(isinstance(label, str) for label in labels)
    if schema is None:
        estimator.n_features_in_ = len(labels)
        vars(estimator).pop("feature_names_in_", None)
        if textual:
            estimator.feature_names_in_ = np.array(labels, dtype=object)
        return
    header = np.empty((1, len(labels)))
    header = pd.DataFrame(header, columns=labels) if textual else header
    validate_data(estimator, header, reset=False, skip_check_array=True)
    if named and schema.named:
        raise ValueError(
            f"The columns must be those seen in fit, in the same order: {schema.labels}; "
            f"got {labels}."
        )


def check_input_features(estimator: Any, input_features: Any) -> Array:
    """Return the names of a fitted estimator's input columns, by scikit-learn's rules."""
    return OneToOneFeatureMixin.get_feature_names_out(estimator, input_features)


def constant_column(column: Column, value: Any) -> Column:
    """Describe an empty column that is to be filled with one value."""
    if column.family == "category":
        return replace(with_spare_level(column, value), kind="binary", levels=[value], spare=[])
    described = learn_column(column.label, pd.Series([value], dtype=object))
    if described.family in NUMBERS and column.family in (*NUMBERS, "empty"):
        whole = column.family == "integer" and float(value).is_integer()
        family = "float" if column.family == "empty" else column.family
        return replace(
            column, kind="numeric", family=family, to_float=family == "integer" and not whole
        )
    if described.family == column.family:
        described.dtype = column.dtype
    return described


def with_spare_level(column: Column, value: Any) -> Column:
    """Let a categorical column hold a value that was not seen, without ever drawing it."""
    if column.family == "category":
        extra = [] if value in column.categories else [value]
        return replace(column, spare=[value], categories=column.categories + extra)
    fits = family_of(pd.Series([value], dtype=object)) == column.family
    fits = fits or (column.family == "float" and isinstance(value, int | float))
    return replace(column, spare=[value], dtype=column.dtype if fits else "object")
