"""The reader of the command line, for Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from skmice._exports._values import spell
from skmice._readers._options import IN_PYTHON, Options
from skmice._readers._read import read_file
from skmice._utils._checks import as_list, check_choice, check_integer
from skmice._utils._files import PathLike


def read_table(
    path: PathLike,
    *,
    missing: Any = (),
    keep: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    ordinal: str | Sequence[str] | Mapping[str, Sequence[Any]] = (),
    numeric: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_format: str | Sequence[str] = (),
    zone: str | Mapping[str, str] | None = None,
    sheet: str | None = None,
    header: int | None = None,
    skip: int | Sequence[int] = (),
) -> pd.DataFrame:
    r"""Read a CSV, Parquet, Excel, SPSS, Stata or SAS file, ready to be imputed.

    Missing codes become gaps, labelled columns become categories, and dates and times get
    their dtypes. A reading that is a guess gives an ``ImputationWarning``. A file that can
    mean two things raises a ``ValueError``. Both name the argument that settles it.

    Guide: :doc:`/reading-files`.

    Parameters
    ----------
    path : str or path
        The suffix tells the format; any unknown one stands for delimited text. It may be
        followed by .gz, .bz2 or .xz, and a .zip may hold the file.
    missing : value, list or dict, default=()
        Codes that mark a gap: in every column that is not excluded, or by column, as in
        ``{"age": [998, 999]}`` or ``"age=999"``.
    keep : str or list of str, default=()
        Text that is an answer although it looks like a gap, such as "NA" for Namibia.
    categorical : str or list of str, default=()
        Columns of unordered categories.
    ordinal : str, list of str or dict, default=()
        Columns of ordered categories. A dict gives their levels from low to high.
    numeric : str or list of str, default=()
        Columns of amounts, despite leading zeros or value labels.
    exclude : str or list of str, default=()
        Columns about which nothing is guessed or reported: in doubt they stay text.
        They are not dropped.
    encoding : str, default=None
        Such as "cp1252". By default it is detected, as are the next two.
    delimiter : str, default=None
        One character, "tab" or "space".
    decimal : {".", ","}, default=None
        The decimal mark.
    date_format : str or list of str, default=()
        Formats of :meth:`datetime.datetime.strptime`, tried before the usual ones.
    zone : dict, default=None
        What the names of time zones mean, as in ``{"CST": "-06:00"}``.
    sheet : str, default=None
        By default, the one sheet of a workbook that holds a table.
    header : int, default=None
        The line that names the columns, counted from 1; 0 if there is none.
    skip : int or list of int, default=()
        Lines to leave out, counted from 1.

    Returns
    -------
    DataFrame
        Its ``attrs`` hold the file's labels and formats, which
        :meth:`Imputations.export <skmice.Imputations.export>` writes back.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmice import read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "visits.csv")
    ...     _ = path.write_text("seen;weight\n31.01.2024;70,5\n15.02.2024;-99\n")
    ...     read_table(path, missing=-99)
            seen  weight
    0 2024-01-31    70.5
    1 2024-02-15     NaN
    """
    check_choice("decimal", decimal, (None, ".", ","))
    if header is not None:
        check_integer("header", header, 0)
    for line in as_list(skip):
        check_integer("skip", line)
    if isinstance(ordinal, Mapping):
        ordinal = [f"{name}={'|'.join(map(spell, levels))}" for name, levels in ordinal.items()]
    options = Options(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_format=_settings(date_format),
        zone=_settings(zone),
        sheet=sheet,
        header=header,
        skip=as_list(skip),
        missing=_settings(missing),
        keep=_settings(keep),
        numeric=_settings(numeric),
        categorical=_settings(categorical),
        ordinal=_settings(ordinal),
        exclude=_settings(exclude),
    )
    token = IN_PYTHON.set(True)
    try:
        data = read_file(Path(path).expanduser(), options)
    finally:
        IN_PYTHON.reset(token)
    # pandas copies attrs in every operation, so a code for each gap would slow all later work.
    book = {key: part for key, part in data.codebook.items() if part and key != "missing_cells"}
    data.frame.attrs = book if len(book) > 1 else {}
    return data.frame


def _settings(given: Any) -> list[str]:
    """Spell an argument as the repeated flag that it stands for."""
    if isinstance(given, Mapping):
        return [f"{name}={spell(x)}" for name, values in given.items() for x in as_list(values)]
    return [] if given is None else [spell(value) for value in as_list(given)]
