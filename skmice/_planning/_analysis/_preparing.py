"""What an analysis decides before the table is encoded."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from skmice._design._formulas import Parsed, derived_inputs, parse, sides
from skmice._planning._inputs import RowSettings
from skmice._planning._settings import Settings, as_dict, positions_of
from skmice._table import as_frame, labels_of, learn_column, to_frame
from skmice._utils._checks import position_of
from skmice._utils._types import Label, Table
from skmice.analysis import Analysis
from skmice.analysis._analysis import strata_of

# An incomplete covariate with so few distinct numbers is no continuous amount.
_FEW_VALUES, _ROWS_PER_VALUE = 7, 5


def as_analysis(setting: Any) -> Analysis:
    """Read the ``analysis`` setting."""
    return setting if isinstance(setting, Analysis) else Analysis(setting)


def parsed(analysis: Analysis, labels: list[Label]) -> Parsed:
    """Parse the formula. A dot leaves out the columns that have another role."""
    found = parse(analysis.formula, labels)
    if len(found.targets) != 1:
        raise ValueError(f"The analysis {found.text!r} must have one outcome left of the ~.")
    roles = [analysis.event, analysis.entry, analysis.exposure, *strata_of(analysis)]
    taken = {labels.index(x) for x in roles if x is not None and x in labels}
    return replace(found, plain=[j for j in found.plain if j in found.named or j not in taken])


def prepared(settings: Settings, table: Table, given: RowSettings, keep_y: bool) -> Settings:
    """Find the outcome in the table or in y, and hide it from new rows, by changing ``given``.

    Returns the settings with the analysis's categories marked.
    """
    analysis, labels = as_analysis(settings.analysis), labels_of(table)
    names = [str(label) for label in labels]
    left = [term[0][0] for term in sides(analysis.formula, names)[0]]
    if len(left) == 1 and left[0] not in names and given.y is not None:
        given.y = _outcomes(as_frame(given.y, len(table), "y"), left[0], analysis)
        labels = labels + list(given.y.columns)
    elif not keep_y:
        given.y = None
    found, width = parsed(analysis, labels), len(names)
    outcomes = [*found.targets]
    if analysis.event is not None:
        outcomes.append(position_of(analysis.event, labels, "event"))
    coded = positions_of(settings.categorical_features, labels[:width], "categorical_features")
    coded += [position_of(label, labels[:width], "strata") for label in strata_of(analysis)]
    coded += _discrete(settings, found, analysis, to_frame(table))
    given.unknown = tuple(dict.fromkeys([*given.unknown, *(j for j in outcomes if j < width)]))
    mask = [j in coded for j in range(width)]
    return replace(settings, categorical_features=mask)


def _outcomes(y: pd.DataFrame, name: str, analysis: Analysis) -> pd.DataFrame:
    """Name y after the outcome, and let the family say whether its numbers are classes."""
    y = y.set_axis([name], axis=1) if y.shape[1] == 1 else y
    if name in y and pd.api.types.is_numeric_dtype(y[name]):
        return y.astype({name: "category" if analysis.family == "binomial" else float})
    return y


def _discrete(
    settings: Settings, found: Parsed, analysis: Analysis, frame: pd.DataFrame
) -> list[int]:
    """Return the numeric columns that must keep to their values, unless the user says otherwise."""
    labels = list(frame.columns)
    factors = [
        f for term in found.derived for f in term if re.match(r"C\(\s*(\w+|`.*?`)\s*[,)]", f[0])
    ]
    coded = derived_inputs(replace(found, derived=[factors]), labels)
    if analysis.family == "binomial" and found.targets[0] < len(labels):
        coded.append(found.targets[0])
    chosen = {*(as_dict(settings.method) or ()), *(as_dict(settings.bounds) or ())}
    for j in {*found.plain, *derived_inputs(found, labels)} & set(range(len(labels))):
        series = frame.iloc[:, j]
        if series.hasnans and labels[j] not in chosen:
            few = min(_FEW_VALUES, max(series.count() / _ROWS_PER_VALUE, 2))
            if series.iloc[:1000].nunique() <= few and 1 < series.nunique() <= few:
                coded.append(j)
    return [j for j in coded if learn_column(labels[j], frame.iloc[:, j]).kind == "numeric"]
