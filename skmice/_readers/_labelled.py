"""Read SPSS, Stata and SAS files, with their labels and their missing codes."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmice._checks import warn
from skmice._readers._options import ColumnOptions, Options, flag
from skmice._utils._files import optional

READERS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def read_labelled(path: Path, options: Options) -> tuple[pd.DataFrame, dict[str, Any], set[str]]:
    """Return the codes with gaps for the missing ones, the labels, and the ordinal columns."""
    frame, meta = _parse(path, options)
    codebook: dict[str, Any] = {
        "column_labels": {k: text for k, text in meta.column_names_to_labels.items() if text},
        "value_labels": {k: _distinct(v) for k, v in meta.variable_value_labels.items()},
        "missing_ranges": dict(meta.missing_ranges),
        "missing_cells": {},
    }
    for name in frame.columns:
        series, letters = frame[name], meta.missing_user_values.get(name, [])
        coded = series.isin(letters) | _in_ranges(series, meta.missing_ranges.get(name, []))
        if coded.any():
            codebook["missing_cells"][name] = series[coded].to_dict()
            series = series.mask(coded)
        if meta.readstat_variable_types[name] == "string":
            series = series.astype(object).mask(series == "")  # these formats have no other gap
        elif pd.api.types.infer_dtype(series) in ("date", "datetime"):
            series = _as_dates(series)
        elif pd.api.types.infer_dtype(series) != "time" and series.dtype.kind == "O":
            series = pd.to_numeric(series)
        frame[name] = series
    return frame, codebook, {k for k, scale in meta.variable_measure.items() if scale == "ordinal"}


def _parse(path: Path, options: Options) -> tuple[pd.DataFrame, Any]:
    pyreadstat = optional("pyreadstat", f"Reading a {path.suffix} file")
    reader = READERS[path.suffix.lower()]
    settings: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    if reader not in ("read_por", "read_xport"):
        settings["user_missing"] = True
    try:
        frame, meta = getattr(pyreadstat, reader)(str(path), **settings)
        if reader == "read_sas7bdat" and (catalog := _catalog(path)):
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            named = meta.variable_to_label.items()
            meta.variable_value_labels = {k: formats[f] for k, f in named if f in formats}
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise ValueError(
            f"This is not a readable {path.suffix} file ({error}). Save it again, or name the "
            "encoding of its text with --encoding."
        ) from error
    return frame, meta


def _catalog(path: Path) -> Path | None:
    """SAS keeps value labels in a second file."""
    places = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    return next((place for place in places if place.is_file()), None)


def _as_dates(series: pd.Series) -> pd.Series:
    try:
        return pd.to_datetime(series)
    except ValueError:  # beyond the years that pandas holds
        return series


def _in_ranges(series: pd.Series, ranges: list[dict[str, Any]]) -> pd.Series:
    marks = pd.Series(False, series.index)
    for limits in ranges:
        low, high = limits["lo"], limits["hi"]
        marks |= series == low if low == high else series.between(low, high)
    return marks


def _distinct(labels: dict[Any, str]) -> dict[Any, str]:
    """Two codes with one label must stay two levels."""
    counts = Counter(labels.values())
    return {
        code: text if counts[text] == 1 and text else f"{text} ({spell(code)})".strip()
        for code, text in labels.items()
    }


def spell(code: Any) -> str:
    """Write a code or level as a user would type it."""
    whole = isinstance(code, float | np.floating) and float(code).is_integer()
    return str(int(code) if whole else code)


def with_labels(
    series: pd.Series, labels: dict[Any, str], ordered: bool, options: ColumnOptions
) -> pd.Series:
    """Make categories of a column whose every value has a label."""
    codes = sorted(series.dropna().unique())
    labelled = [code for code in codes if code in labels]
    if options.kind == "numeric" or not labelled:
        return series
    if len(labelled) == len(codes):
        levels = pd.Categorical(series, codes, ordered)
        return pd.Series(levels.rename_categories([labels[code] for code in codes]))
    if options.kind is None and not options.excluded and series.dtype.kind in "iuf":
        name, code = options.name, spell(labelled[-1])
        warn(
            f"Column {name!r} labels only some values, such as {code} ({labels[labelled[-1]]!r}), "
            f"and was read as numbers. Otherwise pass {flag('categorical', name)} or "
            f"{flag('missing', f'{name}={code}')}."
        )
    return series
