"""The columns that a summary reads, from all completed tables, and their groups."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmice._table import as_table, container_of, learn_column, to_frame
from skmice._table._arrow import as_categorical
from skmice._table._combine import stack_series
from skmice._table._families import NUMBERS, family_of, numbers_of
from skmice._utils._checks import as_list, position_of, warn
from skmice._utils._types import Array, Label
from skmice.pooling._rules import check_m

_MICROSECONDS_A_DAY = 86_400e6


def labels_in(setting: Any) -> list[Label]:
    """Read a setting that names no column, one, or several. A tuple is one label."""
    if setting is None:
        return []
    return [setting] if isinstance(setting, tuple) else list(dict.fromkeys(as_list(setting)))


def one(label: Any, setting: str) -> Label:
    """Require the label of a single column."""
    if label is None or not isinstance(label, Hashable):
        raise TypeError(f"{setting} must be the label of one column; got a {type(label).__name__}.")
    return label


def imputations_in(tables: Any) -> Any:
    """Return the sequence of tables that the user means."""
    if hasattr(tables, "get_params"):
        if not hasattr(tables, "imputations_"):
            raise TypeError(
                f"This {type(tables).__name__} holds no imputations. Pass a fitted imputer's "
                "imputations_, or a list of completed tables."
            )
        return tables.imputations_
    single = container_of(tables) != "numpy" or getattr(tables, "ndim", 3) < 3
    if single or isinstance(tables, str) or not np.iterable(tables):
        raise TypeError(
            f"A summary needs at least 2 completed tables; got a single {type(tables).__name__}. "
            "Pass imputer.imputations_, or for stacked tables Imputations.from_long(table)."
        )
    return tables.values() if isinstance(tables, Mapping) else tables


def frame_in(table: Any) -> pd.DataFrame:
    """Return one table as a DataFrame."""
    if hasattr(table, "params") and not hasattr(table, "columns"):
        raise TypeError("This summary needs the completed tables, not models fitted to them.")
    return table if isinstance(table, pd.DataFrame) else to_frame(as_table(table))


@dataclass
class Group:
    """The rows of one group in each table."""

    name: str  # for messages
    rows: list[Array]

    def cut(self, *columns: Array, least: int = 1) -> list[list[Array]]:
        """Return some stacked columns, table by table."""
        for i, rows in enumerate(self.rows):
            if len(rows) < least:
                raise ValueError(
                    f"{self.name} has {len(rows)} row(s) in table {i} (from 0), and this summary "
                    f"needs {least} in every table. Merge rare levels, or leave those rows out."
                )
        return [[column[rows] for column in columns] for rows in self.rows]


class Stack:
    """Some columns of all tables, one table below another."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._wanted = {
            label: name for name, given in settings.items() for label in labels_in(given)
        }
        self._parts: dict[Label, list[pd.Series]] = {label: [] for label in self._wanted}
        self._series: dict[Label, pd.Series] = {}
        self.ends: list[int] = []  # of each table's rows

    def append(self, table: Any) -> None:
        """Keep the columns that the settings name, and no more of the table."""
        frame = frame_in(table)
        labels = frame.columns.tolist()
        for label, setting in self._wanted.items():
            if labels.count(label) > 1:
                raise ValueError(f"Two columns are named {label!r}. Rename one.")
            self._parts[label].append(frame.iloc[:, position_of(label, labels, setting)].copy())
        self.ends.append(len(frame) + (self.ends[-1] if self.ends else 0))
        self._series.clear()

    def series(self, label: Label) -> pd.Series:
        """Return a column of all tables."""
        if label not in self._series:
            self._series[label] = as_categorical(stack_series(self._parts[label]))
        return self._series[label]

    def numbers(self, label: Label, *, ranks: bool = False) -> Array:
        """Return a column as floats, with durations in days. For ``ranks``, an order will do."""
        series = self.series(label)
        family = family_of(series)
        if ranks and family == "category" and series.cat.ordered:
            return series.cat.codes.to_numpy(dtype=float)
        if family not in (*NUMBERS, "boolean", "duration", "empty"):
            raise ValueError(
                f"Column {label!r} holds {'categories' if family == 'category' else family} where "
                "numbers are needed. Convert it, or use proportion or chi2 for categories."
            )
        values = numbers_of(series, family) / (_MICROSECONDS_A_DAY if family == "duration" else 1)
        if np.isinf(values).any():
            raise ValueError(f"Column {label!r} holds an infinite value. Correct it.")
        return values

    def codes(self, label: Label, *, unused: bool = False) -> tuple[Array, list[Any]]:
        """Return a column's codes, -1 in gaps, and its levels; with ``unused``, all declared."""
        series = self.series(label)
        if not isinstance(series.dtype, pd.CategoricalDtype):
            series = series.astype("category")
        elif not unused:
            series = series.cat.remove_unused_categories()
        levels = [plain_level(level) for level in series.cat.categories]
        return series.cat.codes.to_numpy(dtype=np.intp), levels

    def is_identifier(self, label: Label) -> bool:
        """Tell whether a column of text has too many values to be categories."""
        return learn_column(label, self._parts[label][0]).kind == "identifier"

    def gaps(self, label: Label) -> Array:
        """Mark the missing values of a column."""
        series = self.series(label)
        # Arrow and nullable floats can hold a NaN that pandas does not count as missing.
        floats = series.dtype.kind == "f"
        return np.isnan(numbers_of(series, "float")) if floats else series.isna().to_numpy()

    def complete(
        self, labels: Sequence[Label], m: int | None = None, among: Array | None = None
    ) -> Array:
        """Mark the rows that have all of some columns, and warn of others in the first m tables."""
        among = np.ones(self.ends[-1], dtype=bool) if among is None else among
        kept = among.copy()
        for label in labels:
            gaps = self.gaps(label) & among
            if most := max(map(len, self.split(gaps)[:m])):
                warn(
                    f"Column {label!r} still has gaps, so those rows are left out (up to {most:,} "
                    "in a table). Have it imputed, unless it does not apply to them."
                )
            kept &= ~gaps
        return kept

    def split(self, marks: Array) -> list[Array]:
        """Return, table by table, the positions of some marked rows."""
        rows = np.flatnonzero(marks)
        return np.split(rows, np.searchsorted(rows, self.ends[:-1]))

    def groups(self, by: Any, kept: Array) -> dict[tuple[Any, ...], Group]:
        """Return each combination of levels that has rows in some table."""
        labels = labels_in(by)
        if not kept.any():
            raise ValueError(f"No row has all of {list(self._wanted)}. Check the tables.")
        if not labels:
            return {(): Group("The table", self.split(kept))}
        codes, levels = zip(*map(self.codes, labels), strict=True)
        shape = [len(each) for each in levels]
        cells = np.where(kept, np.ravel_multi_index(codes, shape, mode="clip"), -1)
        groups = {}
        for cell in np.unique(cells[kept]):
            key = tuple(
                own[j] for own, j in zip(levels, np.unravel_index(cell, shape), strict=True)
            )
            name = ", ".join(f"{a} = {b!r}" for a, b in zip(labels, key, strict=True))
            groups[key] = Group(f"The group {name}", self.split(cells == cell))
        return groups

    def by_group(
        self, by: Any, used: Sequence[Label], summarise: Callable[[Group], pd.DataFrame]
    ) -> pd.DataFrame:
        """Summarise each group's rows, and put the groups' levels before the terms."""
        labels = labels_in(by)
        groups = self.groups(labels, self.complete(list(dict.fromkeys([*used, *labels]))))
        return under_keys({key: summarise(group) for key, group in groups.items()}, labels)


def read_tables(tables: Any, **settings: Any) -> Stack:
    """Read the columns that some settings name from at least two completed tables."""
    stack = Stack(settings)
    for table in imputations_in(tables):
        stack.append(table)
    check_m(len(stack.ends), "completed tables")
    return stack


def check_compared(stack: Stack, label: Label, count: int, where: str = "The table") -> None:
    """Require two levels to compare."""
    if count < 2:
        used = stack.codes(label)[1]
        empty = [level for level in stack.codes(label, unused=True)[1] if level not in used]
        raise ValueError(
            f"{where} has rows in {count} level of {label!r}, and a comparison needs two."
            + (f" These levels are empty: {empty}." if empty else "")
        )


def plain_level(level: Any) -> Any:
    """Write 2 for 2.0, since a column of codes is float merely because it had gaps."""
    return int(level) if isinstance(level, float | np.floating) and level.is_integer() else level


def under_keys(parts: dict[tuple[Any, ...], pd.DataFrame], names: Sequence[Label]) -> pd.DataFrame:
    """Stack some results, with the levels of their groups as the outer index."""
    first = next(iter(parts.values()))
    if not names:
        return first
    rows = [(*key, term) for key, part in parts.items() for term in part.index]
    result = pd.concat([part.reset_index(drop=True) for part in parts.values()])
    result.index = pd.MultiIndex.from_tuples(rows, names=[*names, first.index.name])
    result.attrs = first.attrs
    return result
