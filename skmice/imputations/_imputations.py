"""The sequence of completed tables."""

from collections.abc import Sequence
from typing import Any

from skmice._storage import dump_state, load_state
from skmice._table import fill_frame, from_frame, to_frame
from skmice._types import Array, Table
from skmice.imputations._cells import Cells


class Imputations(Sequence[Any]):
    """The m completed tables, built on demand."""

    _table: Table
    _cells: dict[int, Cells]
    _m: int
    _chain_mean: Array | None
    _chain_var: Array | None

    @classmethod
    def _from_cells(
        cls,
        table: Table,
        cells: dict[int, Cells],
        m: int,
        chain_mean: Array | None = None,
        chain_var: Array | None = None,
    ) -> "Imputations":
        """Take ownership of a table and its imputed cells, by column position."""
        self = cls.__new__(cls)
        self._table, self._cells, self._m = table, cells, m
        self._chain_mean, self._chain_var = chain_mean, chain_var
        return self

    def __len__(self) -> int:
        return self._m

    def __getitem__(self, index: Any) -> Any:
        stream = range(self._m)[index]
        frame = to_frame(self._table)
        cells = {j: (c.rows, c.values(stream, frame.iloc[:, j])) for j, c in self._cells.items()}
        return from_frame(fill_frame(frame, cells), self._table)

    def __getstate__(self) -> dict[str, Any]:
        return dump_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(load_state(state, "Imputations"))
