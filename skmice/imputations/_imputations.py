"""The sequence of completed tables."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed

from skmice._exports import write_tables
from skmice._table import container_of, copy_table, labels_of
from skmice._table._combine import column_of, frame_of, index_of
from skmice._utils._checks import position_of
from skmice._utils._files import PathLike
from skmice._utils._types import Array, Label, Table
from skmice.imputations import _forms, _joins, _long, _saving
from skmice.imputations._cells import Cells, Contents, completed_table


class Imputations(Sequence[Any]):
    """The m completed tables: a read-only sequence.

    It holds the incomplete table once, with the imputed cells of each stream, and
    builds a new completed table on each access, in the container and dtypes that
    went in. Indexing counts from 0, and a slice gives an ``Imputations`` of those
    streams. Get one from an imputer's ``imputations_`` or ``impute``, or from
    :meth:`from_long`, :meth:`from_tables` or :meth:`load`.

    Guide: :doc:`/imputations`, :doc:`/exports`.

    See Also
    --------
    skmice.pool : Combines the analyses of its tables.

    Examples
    --------
    >>> from skmice import ChainedImputer
    >>> import pandas as pd
    >>> df = pd.DataFrame({"x": range(8), "y": [0, 2, None, 6, 8, None, 12, 14]})
    >>> imputations = ChainedImputer(m=3, random_state=0).fit(df).imputations_
    >>> imputations
    <Imputations: 3 pandas tables of 8 rows and 2 columns; 2 imputed cells in 'y' (2)>
    >>> imputations.apply(lambda table: int(table["y"].count()))
    [8, 8, 8]
    >>> imputations.imputed("y").shape
    (2, 3)
    >>> imputations.complete("long").columns.tolist()
    ['.imp', '.id', 'x', 'y']
    """

    _contents: Contents

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "Imputations are made by an imputer, or by Imputations.from_long, from_tables or load."
        )

    @classmethod
    def _of(cls, contents: Contents) -> Self:
        self = cls.__new__(cls)
        self._contents = contents
        return self

    def __len__(self) -> int:
        return self._contents.m

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._streams(index)
        if not hasattr(index, "__index__"):
            raise TypeError(
                f"Imputations are indexed by number, not by {index!r}; "
                "imputed(label) gives a column's imputed cells."
            )
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no table {index}: the {len(self)} tables count from 0.")
        return completed_table(self._contents.table, self._contents.cells, range(len(self))[index])

    def __iter__(self) -> Iterator[Any]:
        return (self[stream] for stream in range(len(self)))

    def _streams(self, part: slice) -> Self:
        m = len(range(len(self))[part])
        if not m:
            raise ValueError(f"The slice selects none of the {len(self)} tables.")
        cells = {j: Cells(c.rows, c.draws[part], c.copied) for j, c in self._contents.cells.items()}
        chains = [c if c is None else c[:, :, part] for c in self._contents[3:]]
        return self._of(Contents(self._contents.table, cells, m, *chains))

    def __repr__(self) -> str:
        labels, (n, p) = labels_of(self._contents.table), self._contents.table.shape
        counts = {labels[j]: len(c.rows) for j, c in self._contents.cells.items() if len(c.rows)}
        shown = [f"{label!r} ({count:,})" for label, count in list(counts.items())[:5]]
        more = f" and {_count(len(counts) - 5, 'more column')}" if len(counts) > 5 else ""
        kind = container_of(self._contents.table)
        return (
            f"<Imputations: {_count(len(self), f'{kind} table')} of "
            f"{_count(n, 'row')} and {_count(p, 'column')}; "
            f"{_count(sum(counts.values()), 'imputed cell')}"
            f"{' in ' if counts else ''}{', '.join(shown)}{more}>"
        )

    @property
    def original(self) -> Table:
        """A copy of the incomplete table."""
        return copy_table(self._contents.table)

    @property
    def where(self) -> pd.DataFrame:
        """A DataFrame that is True in the imputed cells."""
        marks = np.zeros(self._contents.table.shape, dtype=bool, order="F")
        for j, cells in self._contents.cells.items():
            marks[cells.rows, j] = True
        pandas = container_of(self._contents.table) == "pandas"
        labels = self._contents.table.columns.copy() if pandas else labels_of(self._contents.table)
        return pd.DataFrame(marks, index_of(self._contents.table), labels, copy=False)

    @property
    def chain_mean(self) -> Array | None:
        """The mean of the imputed cells by column, sweep and stream; None if not recorded."""
        return None if self._contents.chain_mean is None else self._contents.chain_mean.copy()

    @property
    def chain_var(self) -> Array | None:
        """The variance of the imputed cells by column, sweep and stream; None if not recorded."""
        return None if self._contents.chain_var is None else self._contents.chain_var.copy()

    def imputed(self, label: Label) -> pd.DataFrame:
        """Return one column's imputed cells, without building any table.

        Parameters
        ----------
        label : hashable
            The column; its position for an array.

        Returns
        -------
        DataFrame
            A row per imputed cell, under its row label, and a column per stream, from 0.
        """
        j = position_of(label, labels_of(self._contents.table), "imputed")
        column = column_of(self._contents.table, j)
        cells = self._contents.cells.get(j, Cells.none(len(self)))
        index = column.index.take(cells.rows.astype(np.intp))
        return frame_of(cells.all_values(column), pd.RangeIndex(len(self)), index)

    def complete(self, action: Any = 1, include: bool = False) -> Any:
        """Return the completed data in one of the forms of R's ``complete``.

        Imputations are numbered from 1 here, as in R and in the column ``.imp``;
        number 0 is the incomplete table. So ``complete(1)`` equals ``self[0]``.

        Parameters
        ----------
        action : int, list of int or str, default=1
            A number gives that table, and several give those tables stacked.
            "all" gives a list, and "stacked" all tables below one another. "long"
            puts ``.imp`` and ``.id`` (the row number, from 1) before those. "broad"
            gives the columns a.1, b.1, a.2, b.2, and "repeated" a.1, a.2, b.1, b.2.
        include : bool, default=False
            Put the incomplete table first.

        Returns
        -------
        table or list of tables
            In the original container. Arrays give a DataFrame in the forms that name columns.
        """
        return _forms.complete(self._contents, action, include)

    def apply(self, func: Callable[[Any], Any], n_jobs: int | None = None) -> list[Any]:
        """Call a function on each completed table, as R's ``with`` does.

        Parameters
        ----------
        func : callable
            Takes a table, which is its own to change.
        n_jobs : int, default=None
            Tables to work on at once, through joblib.

        Returns
        -------
        list
            The m results in order, ready for :func:`skmice.pool`.
        """
        if not callable(func):
            raise TypeError(f"func must be a function that takes a table; got {func!r}.")
        return Parallel(n_jobs)(delayed(_call)(func, table, i) for i, table in enumerate(self))

    @classmethod
    def from_long(
        cls, long: Table, *, imp: Label = ".imp", id: Label | None = ".id", where: Any = None
    ) -> Self:
        """Read tables that are stacked, as by ``complete("long")`` or another program.

        Parameters
        ----------
        long : table
            The completed tables, numbered from 1, and if you have it the incomplete
            table, numbered 0. The rows may come in any order.
        imp : hashable, default=".imp"
            The column of imputation numbers.
        id : hashable or None, default=".id"
            The column that matches rows, and labels them unless it is 1, 2, 3, ...
            Without one, rows are matched by position.
        where : table of bool, or dict, default=None
            The imputed cells, as True or 1; a labelled table may hold only some of the
            columns. A dict such as ``{"income": "income_flag"}`` names columns of flags
            within ``long``. By default, the cells that differ between any two tables.

        Returns
        -------
        Imputations
            Without chain statistics.
        """
        return cls._of(Contents(*_long.split_long(long, imp, id, where)))

    @classmethod
    def from_tables(cls, tables: Iterable[Table], *, where: Any = None) -> Self:
        """Read a list of completed tables, such as a data provider's files.

        Parameters
        ----------
        tables : iterable of m tables
            With the same columns, and the same rows in the same order.
        where : table of bool, or dict, default=None
            As in :meth:`from_long`.

        Returns
        -------
        Imputations
            Without chain statistics.
        """
        return cls._of(Contents(*_long.split_tables(tables, where)))

    def filter(self, condition: Any) -> Self:
        """Keep some rows, the same in every table.

        Parameters
        ----------
        condition : callable or array of bool
            A flag per row, or a function that computes those from the *incomplete*
            table. A row whose flag is missing is dropped.

        Returns
        -------
        Imputations
            Without chain statistics.
        """
        return self._of(_joins.filter_rows(self._contents, condition))

    def join_rows(self, other: Any) -> Self:
        """Add rows below, as R's ``rbind`` does.

        Parameters
        ----------
        other : Imputations or table
            With the same columns, in any order, and the same m. A plain table keeps its gaps.

        Returns
        -------
        Imputations
            Its chain statistics are those of all imputed cells together.
        """
        return self._of(_joins.join_rows(self._contents, _unwrapped(other)))

    def join_columns(self, other: Any) -> Self:
        """Add columns to the right, as R's ``cbind`` does.

        Parameters
        ----------
        other : Imputations, table, Series or dict
            With the same rows in the same order, and the same m. A dict holds columns,
            or single values to repeat. A repeated label gets the suffix .1, .2, ...

        Returns
        -------
        Imputations
        """
        return self._of(_joins.join_columns(self._contents, _unwrapped(other)))

    def join_streams(self, other: "Imputations") -> Self:
        """Add the tables of another run on the same data, as R's ``ibind`` does.

        Parameters
        ----------
        other : Imputations
            From the same model and cells, with another seed.

        Returns
        -------
        Imputations
            Shorter chain statistics are padded with NaN.
        """
        return self._of(_joins.join_streams(self._contents, _unwrapped(other)))

    def save(self, path: PathLike) -> None:
        """Write one file that :meth:`load` reads in this and every later release.

        It keeps the container, labels, dtypes and chain statistics, and holds no
        code. An existing file is replaced only once the new one is complete.

        Parameters
        ----------
        path : str or path
            By convention it ends in ``.skmice``.
        """
        _saving.save(self._contents, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file written by :meth:`save`, without executing anything in it.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Imputations
        """
        return cls._of(_saving.load(path))

    def export(self, path: PathLike, format: str | None = None) -> None:
        """Write the imputations for R, SPSS, Stata, Mplus or a spreadsheet.

        An existing file is replaced only once the new one is complete. Unlike
        :meth:`save`, these formats keep only the dtypes that their programs know.

        Parameters
        ----------
        path : str or path
            Ends in .csv, .tsv, .parquet, .xlsx, .sav, .zsav, .dta or, for Mplus, .inp.
            The data files of Mplus are written next to it.
        format : {"csv", "tsv", "parquet", "excel", "spss", "stata", "mplus"}, default=None
            By default, the one that the suffix stands for.
        """
        write_tables(*self._contents[:3], path, format)

    def __getstate__(self) -> dict[str, Any]:
        return _saving.to_tree(self._contents)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._contents = _saving.from_tree(state)


def from_contents(contents: Contents) -> Imputations:
    """Take ownership of a table and its imputed cells."""
    return Imputations._of(contents)


def contents_of(imputations: Imputations) -> Contents:
    """Return what a result holds, not to be written to."""
    return imputations._contents


def _unwrapped(other: Any) -> Any:
    return contents_of(other) if isinstance(other, Imputations) else other


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _call(func: Callable[[Any], Any], table: Table, stream: int) -> Any:
    try:
        return func(table)
    except Exception as error:
        error.add_note(f"Raised on the completed table at index {stream}.")
        raise
