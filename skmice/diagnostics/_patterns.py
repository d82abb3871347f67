"""Where a table's gaps are, and how they overlap."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skmice._numerics._pairwise import shared_counts
from skmice._table import labels_of, take_rows
from skmice._table._combine import index_of
from skmice._utils._types import Array, Table
from skmice.diagnostics._inputs import gaps_of, label_index, positions, table_of


def distinct_patterns(gaps: Array) -> tuple[Array, Array, Array]:
    """Return the patterns in order (observed first), each row's pattern, and their sizes."""
    packed = np.ascontiguousarray(np.packbits(gaps, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which, sizes = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return np.unpackbits(packed[first], axis=1, count=gaps.shape[1]).view(bool), which, sizes


def md_pattern(data: Any) -> pd.DataFrame:
    """Tabulate the patterns of observed (1) and missing (0) cells.

    Parameters
    ----------
    data : table, Imputations or fitted imputer
        Of the last two, the incomplete table is used.

    Returns
    -------
    DataFrame
        A row per pattern, labelled by the number of rows that have it. Columns go from
        the fewest gaps to the most. The last column and the last row, ``n_missing``,
        count the gaps of each pattern and of each column.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import md_pattern
    >>> md_pattern(load_nhanes())
               age  hyp  bmi  chl  n_missing
    n_rows
    13           1    1    1    1          0
    3            1    1    1    0          1
    1            1    1    0    1          1
    1            1    0    0    1          2
    7            1    0    0    0          3
    n_missing    0    8    9   10         27
    """
    table = table_of(data)
    gaps, labels = gaps_of(table), labels_of(table)
    totals = gaps.sum(axis=0)
    order = np.argsort(totals, kind="stable")
    patterns, _, sizes = distinct_patterns(gaps[:, order])
    # In a wide table nearly every row has a pattern of its own, so the width of a cell matters.
    dtype = np.int32 if totals.sum() < 2**31 else np.int64
    cells = np.empty((len(patterns) + 1, len(labels) + 1), dtype)
    cells[:-1, :-1], cells[:-1, -1] = ~patterns, patterns.sum(axis=1)
    cells[-1] = [*totals[order], totals.sum()]
    margin = "n_missing"
    while margin in labels:
        margin += "_"
    index = pd.Index([*sizes.tolist(), "n_missing"], dtype=object, name="n_rows")
    columns = label_index([*(labels[j] for j in order), margin])
    return pd.DataFrame(cells, index, columns, copy=False)


def _pair_counts(gaps: Array) -> dict[str, Array]:
    mm = shared_counts(gaps)
    mr = np.diag(mm)[:, None] - mm
    return {"rr": len(gaps) - mm - mr - mr.T, "rm": mr.T, "mr": mr, "mm": mm}


def md_pairs(data: Any) -> Bunch:
    """Count, for each pair of columns, the rows in which each is observed or missing.

    Parameters
    ----------
    data : table, Imputations or fitted imputer

    Returns
    -------
    Bunch of four DataFrames
        ``rr``, ``rm``, ``mr`` and ``mm``, where r is observed and m is missing. The
        first letter is about the row's label and the second about the column's.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import md_pairs
    >>> int(md_pairs(load_nhanes()).mr.loc["chl", "bmi"])  # chl missing, bmi observed
    3
    """
    table = table_of(data)
    labels = label_index(labels_of(table))
    counts = _pair_counts(gaps_of(table))
    return Bunch(**{name: pd.DataFrame(c, labels, labels, copy=True) for name, c in counts.items()})


def _share(part: Array, whole: Any, undefined: float = np.nan) -> Array:
    return np.divide(part, whole, out=np.full(part.shape, undefined), where=whole > 0)


def _fico(gaps: Array) -> Array:
    seen = len(gaps) - gaps.sum(axis=0)
    return _share(seen - np.count_nonzero(~gaps.any(axis=1)), seen)


def flux(data: Any, columns: Any = None) -> pd.DataFrame:
    """Measure how well each column's gaps and values connect to the other columns.

    See van Buuren (2018), *Flexible Imputation of Missing Data*, section 4.1.3.

    Parameters
    ----------
    data : table, Imputations or fitted imputer
    columns : label or list of labels, default=None
        The columns to report. The figures always come from the whole table.

    Returns
    -------
    DataFrame
        A row per column. ``pobs`` is the share observed. ``influx`` is the share of all
        observed cells that lie in rows where the column is missing, and ``outflux`` the
        share of all gaps that lie in rows where it is observed. ``ainb`` is the share of
        the other columns observed where it is missing, and ``aout`` the share missing
        where it is observed. For ``fico`` see :func:`fico`.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import flux
    >>> flux(load_nhanes(), ["age", "chl"]).round(2)
         pobs  influx  outflux  ainb  aout  fico
    age   1.0    0.00     1.00  0.00  0.36  0.48
    chl   0.6    0.22     0.11  0.53  0.07  0.13
    """
    table = table_of(data)
    chosen = slice(None) if columns is None else positions(columns, table, "columns")
    gaps = gaps_of(table)
    counts = _pair_counts(gaps)
    seen, lost = np.diag(counts["rr"]), np.diag(counts["mm"])
    inbound, outbound = counts["mr"].sum(axis=1), counts["rm"].sum(axis=1)
    others = gaps.shape[1] - 1
    figures = {
        "pobs": seen / len(gaps),
        "influx": _share(inbound, seen.sum()),
        "outflux": _share(outbound, lost.sum()),
        "ainb": _share(inbound, lost * others, 0.0),
        "aout": _share(outbound, seen * others, 0.0),
        "fico": _fico(gaps),
    }
    return pd.DataFrame(figures, label_index(labels_of(table))).iloc[chosen]


def fico(data: Any) -> pd.Series:
    """Return the fraction of incomplete cases among the rows in which each column is observed.

    It shows how much imputation can gain over complete cases (White and Carlin 2010).

    Parameters
    ----------
    data : table, Imputations or fitted imputer

    Returns
    -------
    Series
        By column; NaN for an empty one.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import fico
    >>> float(fico(load_nhanes())["age"])
    0.48
    """
    table = table_of(data)
    return pd.Series(_fico(gaps_of(table)), label_index(labels_of(table)), name="fico")


def is_complete(data: Any) -> pd.Series:
    """Flag the rows without a gap.

    Parameters
    ----------
    data : table, Imputations or fitted imputer

    Returns
    -------
    Series of bool
        Under the table's row labels. Its sum counts the complete rows.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import is_complete
    >>> int(is_complete(load_nhanes()).sum())
    13
    """
    table = table_of(data)
    return pd.Series(~gaps_of(table).any(axis=1), index_of(table), name="complete")


def complete_cases(data: Any) -> Table:
    """Return the rows without a gap.

    Parameters
    ----------
    data : table, Imputations or fitted imputer

    Returns
    -------
    table
        In the container that went in.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import complete_cases
    >>> complete_cases(load_nhanes()).shape
    (13, 4)
    """
    table = table_of(data)
    return take_rows(table, np.flatnonzero(is_complete(table)))


def incomplete_cases(data: Any) -> Table:
    """Return the rows with at least one gap.

    Parameters
    ----------
    data : table, Imputations or fitted imputer

    Returns
    -------
    table
        In the container that went in.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> from skmice.diagnostics import incomplete_cases
    >>> incomplete_cases(load_nhanes()).shape
    (12, 4)
    """
    table = table_of(data)
    return take_rows(table, np.flatnonzero(~is_complete(table)))
