"""The imputed cells of one column, and writing them into a table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmice._table import container_of, fill_frame, from_frame, to_frame
from skmice._table._encode import plain_floats
from skmice._utils._types import Array, Table


@dataclass
class Cells:
    """Rows of one column, in increasing order, and what each stream put there.

    A draw holds values in the output dtype (a NumPy or pandas array) or, if
    ``copied``, the rows of the same column whose values it copies. With no rows,
    the draws only give the column its output dtype.
    """

    rows: Array
    draws: list[Any]
    copied: bool = False

    @classmethod
    def none(cls, m: int) -> "Cells":
        """Describe a column that stays as it is."""
        rows = np.empty(0, np.intp)
        return cls(rows, [rows] * m, copied=True)

    def values(self, stream: int, original: pd.Series) -> Any:
        """Return one stream's values."""
        draw = self.draws[stream]
        return original.array.take(draw.astype("intp")) if self.copied else draw

    def all_values(self, original: pd.Series) -> list[Any]:
        """Return every stream's values."""
        return [self.values(stream, original) for stream in range(len(self.draws))]


class Contents(NamedTuple):
    """What ``Imputations`` holds: the incomplete table, and its imputed cells by column."""

    table: Table
    cells: dict[int, Cells]
    m: int
    chain_mean: Array | None = None
    chain_var: Array | None = None


def completed_frame(frame: pd.DataFrame, cells: dict[int, Cells], stream: int) -> pd.DataFrame:
    """Return a copy of a DataFrame with one stream's values written in."""
    return fill_frame(
        frame, {j: (c.rows, c.values(stream, frame.iloc[:, j])) for j, c in cells.items()}
    )


def completed_table(table: Table, cells: dict[int, Cells], stream: int) -> Table:
    """Return a copy of a table with one stream's values written in."""
    floats = plain_floats(table)
    if floats is None or not all(
        c.copied or str(c.draws[stream].dtype) == floats.dtype.name for c in cells.values()
    ):
        return from_frame(completed_frame(to_frame(table), cells, stream), table)
    filled = np.array(floats, order="F")  # one copy, in which each column is contiguous
    for j, column in cells.items():
        values, draw = filled[:, j], np.asarray(column.draws[stream])
        values[column.rows.astype(np.intp)] = values.take(draw) if column.copied else draw
    if container_of(table) == "numpy":
        return filled
    frame = pd.DataFrame(filled, table.index.copy(), table.columns.copy(), copy=False)
    frame.attrs = dict(table.attrs)
    return frame
