"""Turn numbers back into a user's values, and write them into a copy of the table."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._arrow import as_categorical, as_dictionary, dtype_named, is_arrow_dictionary
from skmice._table._containers import container_of, from_frame, to_frame
from skmice._table._encode import plain_floats
from skmice._table._families import TIMES, family_of, times_of
from skmice._table._schema import Column, Schema
from skmice._utils._types import Array, Table

Cells = Mapping[int, tuple[Array, Any]]  # by column position: rows, and their values


def decode(numbers: Array, column: Column) -> Any:
    """Return values in the plainest dtype that holds them: an array or a pandas array."""
    if not column.modelled:
        return numbers
    if column.categorical:
        codes = np.where(np.isnan(numbers), -1, numbers).astype(np.intp)
        levels = pd.Index(column.coded_levels, tupleize_cols=False)
        if column.family == "category":
            return pd.Categorical.from_codes(codes, levels, ordered=column.ordered)
        return pd.api.extensions.take(pd.Series(levels).to_numpy(), codes, allow_fill=True)
    if column.family == "period":
        ordinals = np.where(np.isnan(numbers), pd.NaT.value, np.rint(numbers)).astype("i8")
        return pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(column.unit))
    if column.family not in TIMES:
        return numbers
    times = times_of(numbers, column.family, column.unit)
    if column.exact is not None:
        times = _snap(times.view("i8"), numbers, column.exact).view(times.dtype)
    values = pd.Series(times.astype("M8[s]") if column.family == "date" else times)
    return (values.dt.tz_localize("UTC") if column.zoned else values).array


def plain_frame(values: Array, columns: list[Column]) -> pd.DataFrame:
    """Decode a matrix for a user's function or formula."""
    decoded = [decode(values[:, j], column) for j, column in enumerate(columns)]
    frame = pd.DataFrame(dict(enumerate(decoded)), index=pd.RangeIndex(len(values)))
    return frame.set_axis(pd.Index([c.label for c in columns], tupleize_cols=False), axis=1)


def _snap(integers: Array, numbers: Array, exact: tuple[Array, Array]) -> Array:
    known, originals = exact
    at = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
    return np.where(known[at] == numbers, originals[at], integers)


def restore(numbers: Array, column: Column, series: pd.Series) -> Any:
    """Return draws as an array in the output dtype, which also holds all of ``series``."""
    if column.dtype == "float64" and column.kind == "numeric" and series.dtype == np.float64:
        return numbers
    if column.family == "category":
        return _restore_category(numbers, column, series)
    dtype = _output_dtype(column, series, bool(np.isnan(numbers).any()))
    return convert(pd.Series(_exact_values(numbers, column, dtype)), dtype).array


def _exact_values(numbers: Array, column: Column, dtype: Any) -> Any:
    if column.categorical:
        return decode(numbers, column)
    gaps = np.isnan(numbers)
    if column.family == "date" and not _is_timestamp(dtype):
        return times_of(numbers, "date", "D").astype(object)
    if column.family == "decimal" and dtype.kind == "O":
        places = getattr(getattr(dtype, "pyarrow_dtype", None), "scale", column.places)
        texts = [repr(x) if places is None else f"{x:.{places}f}" for x in numbers.tolist()]
        return np.where(gaps, np.array(None), np.array([Decimal(text) for text in texts]))
    if column.family == "integer" and not column.to_float and dtype.kind != "f":
        kind = "u8" if dtype.kind == "u" else "i8"
        with np.errstate(invalid="ignore"):  # the largest integers are snapped below
            integers = np.where(gaps, 0, numbers).astype(kind)
        if column.exact is not None:
            integers = _snap(integers, numbers, (column.exact[0], column.exact[1].astype(kind)))
        return pd.arrays.IntegerArray(integers, gaps)
    if column.dtype.lower().startswith(("float32", "float[")):
        return numbers.astype(np.float32)
    return decode(numbers, column)


def _is_timestamp(dtype: Any) -> bool:
    return str(dtype).startswith(("datetime64", "timestamp"))


def _restore_category(numbers: Array, column: Column, series: pd.Series) -> Any:
    given = as_categorical(series)
    own = given.dtype
    categories = column.categories
    if isinstance(own, pd.CategoricalDtype) and own.categories.tolist() == categories:
        dtype = pd.CategoricalDtype(own.categories, column.ordered)
    else:
        declared = set(categories)
        unseen = [value for value in given.dropna().unique().tolist() if value not in declared]
        dtype = pd.CategoricalDtype([*categories, *unseen], column.ordered)
    position = {level: code for code, level in enumerate(categories)}
    codes = np.array([*(position[level] for level in column.coded_levels), -1])
    at = np.where(np.isnan(numbers), -1, numbers).astype(np.intp)
    values = pd.Categorical.from_codes(codes[at], dtype=dtype)
    return as_dictionary(values, series.dtype) if is_arrow_dictionary(series.dtype) else values


def _output_dtype(column: Column, series: pd.Series, leaves_gaps: bool) -> Any:
    """Choose the dtype of fit, unless it would change or refuse a value of this batch."""
    own = series.dtype
    same = str(own) == column.dtype
    try:
        dtype = own if same else dtype_named(column.dtype)
    except (TypeError, NotImplementedError):
        return own
    if column.to_float and dtype.kind != "O":
        return _float_like(dtype)
    if leaves_gaps and isinstance(dtype, np.dtype) and dtype.kind in "iub":
        return np.dtype(object if dtype.kind == "b" else float)
    if same or _holds(series, dtype):
        return dtype
    return _float_like(own) if own.kind in "iuf" and dtype.kind in "iuf" else np.dtype(object)


def _float_like(dtype: Any) -> Any:
    if isinstance(dtype, np.dtype):
        return np.dtype(float)
    return pd.api.types.pandas_dtype(
        "double[pyarrow]" if isinstance(dtype, pd.ArrowDtype) else "Float64"
    )


def _holds(series: pd.Series, dtype: Any) -> bool:
    seen = series.dropna()
    try:
        with np.errstate(all="ignore"):
            return bool(convert(seen, dtype).tolist() == seen.tolist())
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        return False


def convert(series: pd.Series, dtype: Any) -> pd.Series:
    """``astype`` that also takes a column of nothing but gaps, of any dtype."""
    if isinstance(dtype, pd.CategoricalDtype):
        values = as_categorical(series).astype("category").array
        values = values.set_categories(dtype.categories, ordered=dtype.ordered)
        return pd.Series(values, index=series.index)
    if series.dtype == dtype:
        return series
    if is_arrow_dictionary(dtype):
        return pd.Series(as_dictionary(series.astype("category"), dtype), index=series.index)
    gaps = series.isna()
    if gaps.all():
        return pd.Series(None, index=series.index, dtype=dtype)
    if family_of(series) == "category" or series.dtype.kind == "O":
        series = as_categorical(series).astype(object).where(~gaps, None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and series.dtype.kind != "O":
        return pd.Series(series.to_numpy(dtype, na_value=np.nan), index=series.index)
    return series.astype(dtype)


def _fill_series(series: pd.Series, rows: Array, values: Any) -> pd.Series:
    """Write values into a copy of a column, which takes their dtype."""
    new = pd.Series(
        values,
        dtype=getattr(values.dtype, "numpy_dtype", values.dtype)
        if isinstance(values, pd.arrays.NumpyExtensionArray)
        else values.dtype,
    )
    if isinstance(new.dtype, np.dtype) and series.dtype == new.dtype:
        filled = series.to_numpy(copy=True)
        filled[rows] = new.to_numpy()
        return pd.Series(filled, dtype=new.dtype, copy=False)
    if is_arrow_dictionary(new.dtype):
        plain = _fill_series(as_categorical(series), rows, as_categorical(new).array)
        return pd.Series(as_dictionary(plain, new.dtype))
    # The gaps go before the cast, since the dtype may not hold one.
    kept = np.ones(len(series), dtype=bool)
    kept[rows] = False
    old = convert(series[kept], new.dtype) if kept.any() else new.iloc[:0]
    order = np.cumsum(kept) - 1
    order[rows] = len(old) + np.arange(len(rows))
    joined = pd.concat([part for part in (old, new) if len(part)] or [new], ignore_index=True)
    return joined.take(order).reset_index(drop=True)


def fill_frame(frame: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """Return a copy of a DataFrame with cells written in. A column takes its values' dtype."""
    columns = {
        j: _fill_series(series, *cells[j]) if j in cells else series.reset_index(drop=True)
        for j, (_, series) in enumerate(frame.items())
    }
    filled = pd.DataFrame(columns)
    filled.index, filled.columns = frame.index.copy(), frame.columns.copy()
    filled.attrs = dict(frame.attrs)
    return filled


def fill_table(table: Table, schema: Schema, cells: Cells) -> Table:
    """Return a copy of a table with encoded draws written in, in the dtypes of fit."""
    array = container_of(table) == "numpy"
    floats = plain_floats(table) if (schema.all_numbers if array else schema.all_float64) else None
    if floats is None:
        frame = to_frame(table)
        restored = restore_cells(frame, schema, cells, keep_dtypes=array)
        return from_frame(fill_frame(frame, restored), table)
    filled = np.array(floats, order="K")
    for j, (rows, numbers) in cells.items():
        filled[rows, j] = numbers
    if array:
        return filled
    frame = pd.DataFrame(filled, index=table.index, columns=table.columns, copy=False)
    if table.attrs:
        frame.attrs = dict(table.attrs)
    return frame


def restore_cells(
    frame: pd.DataFrame, schema: Schema, cells: Cells, *, keep_dtypes: bool = False
) -> dict[int, tuple[Array, Any]]:
    """Restore draws, with an empty entry for each column that only changes its dtype."""
    restored = {}
    for j, (column, (_, series)) in enumerate(zip(schema.columns, frame.items(), strict=True)):
        if j in cells:
            rows, numbers = cells[j]
            restored[j] = rows, _settled(numbers, column, series, rows)
        elif column.modelled and not keep_dtypes and needs_cast(column, series):
            restored[j] = (
                np.empty(0, np.intp),
                _settled(np.empty(0), column, series, np.empty(0, np.intp)),
            )
    return restored


def needs_cast(column: Column, series: pd.Series) -> bool:
    """Whether a column's output dtype may differ from the one it came in."""
    return column.to_float or column.family == "category" or str(series.dtype) != column.dtype


def _settled(numbers: Array, column: Column, series: pd.Series, rows: Array) -> Any:
    # A gap that stays rules out the dtypes that cannot hold one.
    if column.family in ("integer", "boolean") and np.delete(series.isna().to_numpy(), rows).any():
        return restore(np.append(numbers, np.nan), column, series)[:-1]
    return restore(numbers, column, series)
