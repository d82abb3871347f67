"""Pick, stack and compare columns without losing their dtypes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmice._table._arrow import as_categorical, as_dictionary, is_arrow_dictionary
from skmice._table._containers import container_of, to_frame
from skmice._table._families import NUMBERS, family_of
from skmice._table._restore import convert
from skmice._utils._types import Array, Label, Table


def column_of(table: Table, j: int) -> pd.Series:
    """View one column, without converting the others."""
    container = container_of(table)
    if container == "pandas":
        series = table.iloc[:, j]
        arrow = isinstance(series.dtype, pd.ArrowDtype)
        return to_frame(table.iloc[:, [j]]).iloc[:, 0] if arrow else series
    return to_frame(table.select([j]) if container == "pyarrow" else table[:, j : j + 1]).iloc[:, 0]


def index_of(table: Table) -> pd.Index:
    """Return the row labels, which are positions outside pandas."""
    return table.index.copy() if container_of(table) == "pandas" else pd.RangeIndex(len(table))


def is_positional(index: pd.Index) -> bool:
    """Whether row labels say no more than 0, 1, 2, ..."""
    return index.names == [None] and index.equals(pd.RangeIndex(len(index)))


def as_series(values: Any) -> pd.Series:
    """Wrap an array as it is; left alone, pandas would infer another dtype for objects."""
    if isinstance(values, pd.Series):
        values = values.array
    if type(values) is pd.arrays.NumpyExtensionArray:
        values = np.asarray(values)
    return pd.Series(values, dtype=values.dtype, copy=False)


def frame_of(
    columns: Sequence[Any], labels: Sequence[Label] | pd.Index, index: pd.Index | None = None
) -> pd.DataFrame:
    """Copy arrays or Series, matched by position, into a DataFrame."""
    frame = pd.DataFrame({j: as_series(values) for j, values in enumerate(columns)})
    frame.columns = (
        labels if isinstance(labels, pd.Index) else pd.Index(labels, tupleize_cols=False)
    )
    if index is not None:
        frame.index = index
    return frame


def stack_series(parts: Sequence[Any]) -> pd.Series:
    """Put columns end to end, in a dtype that holds them all."""
    series = [as_series(part) for part in parts]
    if any(is_arrow_dictionary(part.dtype) for part in series):
        stacked = stack_series([as_categorical(part) for part in series])
        dtype = next(part.dtype for part in series if is_arrow_dictionary(part.dtype))
        return pd.Series(as_dictionary(stacked.astype("category"), dtype))
    if len({str(part.dtype) for part in series}) > 1 or series[0].dtype == "category":
        dtype = _common_dtype(series)
        series = [convert(part, dtype) for part in series]
    return pd.concat(series, ignore_index=True)


def _common_dtype(series: list[pd.Series]) -> Any:
    categorical = [part.dtype for part in series if part.dtype == "category"]
    if categorical:
        held = [
            part.dtype.categories if part.dtype == "category" else pd.Index(part.dropna().unique())
            for part in series
        ]
        first, *others = [levels for levels in held if len(levels)] or held
        levels = first.append(others).unique()
        return pd.CategoricalDtype(
            first if len(levels) == len(first) else levels, categorical[0].ordered
        )
    # A column of nothing but gaps has whatever dtype its maker guessed, so it has no say.
    samples = [seen.iloc[:1] for part in series if len(seen := part.dropna())] or series[:1]
    dtype = pd.concat(samples).dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iub" and any(s.hasnans for s in series):
        return np.dtype(object if dtype.kind == "b" else float)
    return dtype


def check_stackable(label: Label, top: pd.Series, bottom: pd.Series) -> None:
    """Refuse to stack columns whose values would change their meaning."""
    top, bottom = as_categorical(top), as_categorical(bottom)
    if not (top.count() and bottom.count()):
        return
    families = {family_of(top), family_of(bottom)}
    if len(families) > 1 and not (families <= set(NUMBERS) or families == {"category", "text"}):
        raise ValueError(
            f"Column {label!r} is {top.dtype} above and {bottom.dtype} below. Give both one dtype."
        )
    ordered = [s for s in (top, bottom) if s.dtype == "category" and s.dtype.ordered]
    if ordered and any(
        stack_series([top, bottom]).cat.categories.tolist() != s.cat.categories.tolist()
        for s in ordered
    ):
        raise ValueError(
            f"Column {label!r} is ordered, but its levels differ above and below. "
            "Give both the same categories."
        )


def stack_frames(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put tables with the same columns below one another. Labels that are positions run on."""
    first = frames[0]
    columns = [stack_series([f.iloc[:, j] for f in frames]) for j in range(first.shape[1])]
    labelled = not all(is_positional(frame.index) for frame in frames)
    index = first.index.append([frame.index for frame in frames[1:]]) if labelled else None
    stacked = frame_of(columns, first.columns.copy(), index)
    stacked.attrs = dict(first.attrs)
    return stacked


def differs(first: Any, second: Any) -> Array:
    """Mark where two columns hold different values. Gaps of any kind equal each other."""
    left, right = as_categorical(as_series(first)), as_categorical(as_series(second))
    left_gaps, right_gaps = left.isna().to_numpy(), right.isna().to_numpy()
    marks, both = left_gaps != right_gaps, ~(left_gaps | right_gaps)
    if left.dtype != right.dtype:
        left, right = left.astype(object), right.astype(object)
    left, right = left[both], right[both]
    # In Arrow a NaN is a value, and one that differs from itself.
    marks[both] = ((left != right) & ((left == left) | (right == right))).to_numpy(dtype=bool)
    return marks
