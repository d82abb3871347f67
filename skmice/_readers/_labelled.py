"""Read SPSS, Stata and SAS files, with their labels and their missing codes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._exports._clocks import clock_of
from skmice._exports._values import level_names, spell
from skmice._readers._gaps import numeric_codes
from skmice._readers._options import ColumnOptions, Options, by_column, flag
from skmice._readers._unpacking import check_size
from skmice._table._combine import frame_of
from skmice._utils._checks import warn
from skmice._utils._files import optional
from skmice._utils._types import Array

READERS = {
    ".sav": ("spss", "read_sav"),
    ".zsav": ("spss", "read_sav"),
    ".por": ("spss", "read_por"),
    ".dta": ("stata", "read_dta"),
    ".sas7bdat": ("sas", "read_sas7bdat"),
    ".xpt": ("sas", "read_xport"),
}


def read_labelled(
    path: Path, options: Options
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Array]]:
    """Return the codes with gaps for the missing ones, the codebook, and the numbers of times."""
    cells, meta = _parse(path, options)
    program = READERS[path.suffix.lower()][0]
    codebook: dict[str, Any] = {
        "source": program,
        "column_labels": {k: text for k, text in meta.column_names_to_labels.items() if text},
        "value_labels": dict(meta.variable_value_labels),
        "display_formats": {k: text for k, text in meta.original_variable_types.items() if text},
        "measures": {k: text for k, text in meta.variable_measure.items() if text != "unknown"},
        "missing_ranges": dict(meta.missing_ranges),
        "missing_cells": {},
    }
    columns, stored = [], {}
    for each in by_column(options, meta.column_names):
        name, storage = each.name, meta.readstat_variable_types[each.name]
        series, codes = _without_missing(cells.pop(name), name, storage == "string", meta)
        if codes:
            codebook["missing_cells"][name] = codes
        if storage != "string":
            times = _as_times(series, program, codebook["display_formats"].get(name, ""), each)
            if times is not None:
                stored[name], series = series.to_numpy(), times
            elif storage.startswith("int"):
                series = series.astype("Int64" if series.hasnans else "int64")
            elif storage == "float":
                series = series.astype("float32")
        columns.append(series)
    return frame_of(columns, meta.column_names), codebook, stored


def _parse(path: Path, options: Options) -> tuple[dict[str, list[Any]], Any]:
    pyreadstat = optional("pyreadstat", f"Reading a {path.suffix} file")
    reader = READERS[path.suffix.lower()][1]
    # pyreadstat's DataFrames leave some gaps of integer columns uninitialised, and its
    # conversion of times knows few formats and wraps durations at 24 hours.
    settings: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    settings |= {"encoding": options.encoding} if options.encoding else {}
    settings |= {} if reader in ("read_por", "read_xport") else {"user_missing": True}
    try:
        meta = getattr(pyreadstat, reader)(str(path), metadataonly=True, **settings)[1]
        rows, columns = meta.number_rows or 0, meta.number_columns
        check_size(rows * columns, path, f"it declares {rows:,} rows and {columns:,} columns")
        cells, meta = getattr(pyreadstat, reader)(str(path), **settings)
        if reader == "read_sas7bdat" and (catalog := _catalog(path)):
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            named = meta.variable_to_label.items()
            meta.variable_value_labels = {k: formats[f] for k, f in named if f in formats}
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise ValueError(
            f"This is not a readable {path.suffix} file ({error}). Save it again, or name the "
            f"encoding of its text with {flag('encoding')}."
        ) from error
    return cells, meta


def _catalog(path: Path) -> Path | None:
    """SAS keeps value labels in a second file."""
    places = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    return next((place for place in places if place.is_file()), None)


def _without_missing(
    cells: list[Any], name: str, text: bool, meta: Any
) -> tuple[pd.Series, dict[int, Any]]:
    """Return a column as floats or text, and the missing code of each row that has one."""
    letters = meta.missing_user_values.get(name, [])
    series = pd.Series(cells, dtype=object if text or letters else float)
    coded = series.isin(letters)
    for limits in meta.missing_ranges.get(name, []):
        low, high = limits["lo"], limits["hi"]
        coded |= series == low if text else series.between(low, high)
    codes = series[coded].to_dict()
    if text:  # these formats have no other gap in text
        return series.mask(coded | series.isna() | (series == "")), codes
    return pd.Series(np.where(coded, np.nan, series).astype(float)), codes


def _as_times(
    series: pd.Series, program: str, display: str, options: ColumnOptions
) -> pd.Series | None:
    """Convert the numbers of a column that is shown as dates or times."""
    clock = clock_of(program, display, series.to_numpy())
    if clock is None or options.kind == "numeric":
        return None
    numbers = series.to_numpy()
    beyond = clock.is_beyond(numbers)
    if not (far := beyond & ~np.isin(numbers, numeric_codes(options.missing))).any():
        return pd.Series(clock.to_times(np.where(beyond, np.nan, numbers)))
    if not options.excluded:
        name, code = options.name, spell(numbers[far][0])
        warn(
            f"Column {name!r} was read as plain numbers, since {code} in row {far.argmax() + 1} is "
            f"no time of the years 1 to 9999. If it marks a gap, pass "
            f"{flag('missing', f'{name}={code}')}."
        )
    return None


def with_labels(
    series: pd.Series, labels: dict[Any, str], ordered: bool, options: ColumnOptions
) -> pd.Series:
    """Make categories of a column whose every value has a label."""
    if options.kind == "numeric" or not labels or series.dtype.kind in "mM":
        return series
    codes = sorted(series.dropna().unique().tolist())
    labelled = [code for code in codes if code in labels]
    if labelled and len(labelled) == len(codes):
        levels, names = pd.Categorical(series, codes, ordered), level_names(labels)
        return pd.Series(levels.rename_categories([names[code] for code in codes]))
    if labelled and options.kind is None and not options.excluded and series.dtype.kind in "iuf":
        name, code = options.name, spell(labelled[-1])
        warn(
            f"Column {name!r} labels only some values, such as {code} ({labels[labelled[-1]]!r}), "
            f"and was read as numbers. Otherwise pass {flag('categorical', name)} or "
            f"{flag('missing', f'{name}={code}')}."
        )
    return series
