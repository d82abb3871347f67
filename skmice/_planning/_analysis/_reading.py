"""Put an analysis in terms of the table's columns, and refuse one that does not fit them."""

from typing import Any, NoReturn

import numpy as np

from skmice._design._basis import learn_basis
from skmice._design._formulas import derived_inputs, sides
from skmice._planning._analysis._preparing import as_analysis, parsed
from skmice._planning._dataset import TrainingData
from skmice._planning._dependencies import Dependencies
from skmice._table import encode_series
from skmice._table._families import TIMES
from skmice._utils._checks import position_of
from skmice._utils._types import Array
from skmice.analysis import Analysis
from skmice.analysis._analysis import SURVIVAL, strata_of
from skmice.analysis._outcomes import Outcome
from skmice.analysis._sampler import Regression
from skmice.analysis._terms import Predictors, Values

_MOST_CAUSES = 10
_ROWS_PER_BEND, _MOST_BENDS = 100, 4


def refuse(dataset: TrainingData, j: int, problem: str) -> NoReturn:
    """Raise an error about one column of the analysis."""
    raise ValueError(f"Column {dataset.columns[j].label!r} of the analysis {problem}")


def read_analysis(dataset: TrainingData, depends: Dependencies) -> tuple[Regression, Values]:
    """Return the analysis, and the start values on which its knots and levels were fixed."""
    analysis, labels = as_analysis(dataset.settings.analysis), [c.label for c in dataset.columns]
    found = parsed(analysis, labels)
    inputs = sorted({*found.plain, *derived_inputs(found, labels)})
    outcome = _outcome(analysis, found.targets[0], dataset)
    if not inputs:
        raise ValueError(f"The analysis {found.text!r} has no covariate. Leave analysis out.")
    for j in inputs:
        if j in outcome.columns:
            refuse(dataset, j, "is both its outcome and a covariate. Remove its term.")
        if not dataset.columns[j].modelled or dataset.columns[j].family in (*TIMES, "period"):
            refuse(dataset, j, "is empty, an identifier or a date. Remove or convert it.")
    names = [str(label) for label in labels]
    terms = sides(found.text, [names[j] for j in (*inputs, outcome.column)])[1]
    frame = dataset.started(inputs)
    for k, j in enumerate(inputs):
        if j in depends.rules and np.isnan(dataset.training.values[:, j]).all():
            frame.isetitem(k, np.resize(depends.rules[j].on(dataset.sample.copy()), len(frame)))
    basis, matrix = learn_basis(found.text, terms, frame)
    if not (finite := np.isfinite(np.asarray(matrix, dtype=float))).all():
        whole: Any = ~np.isnan(dataset.training.values[:, inputs]).any(axis=1)
        for row, k in np.argwhere(~finite & whole[:, None])[:1]:
            raise ValueError(
                f"The term {matrix.model_spec.column_names[k]!r} of the analysis is undefined in "
                f"row {_place(dataset, row)}. Change the term, or correct that row."
            )
    started = {j: encode_series(frame.iloc[:, k], dataset.columns[j]) for k, j in enumerate(inputs)}
    values = Values(dataset.columns, started.__getitem__)
    predictors = Predictors(basis, {names[j]: j for j in inputs})
    predictors.widths = [
        len(predictors.evaluate(values, [k])) for k in range(len(predictors.terms))
    ]
    _check_size(dataset, outcome, finite.shape[1])
    return Regression(predictors, outcome), values


def _place(dataset: TrainingData, row: int) -> int:
    return int(row if dataset.rows is None else dataset.rows[row])


def _check_size(dataset: TrainingData, outcome: Outcome, n_terms: int) -> None:
    seen = np.count_nonzero(~np.isnan(dataset.training.values[:, outcome.columns]).any(axis=1))
    if seen <= n_terms + 1:
        refuse(
            dataset,
            outcome.column,
            f"is observed in {seen} rows, too few for {n_terms} coefficients. Drop some terms.",
        )


def _require(dataset: TrainingData, j: int, wrong: Array, problem: str, remedy: str) -> None:
    if wrong.any():
        refuse(dataset, j, f"{problem} in row {_place(dataset, int(wrong.argmax()))}. {remedy}")


def _outcome(analysis: Analysis, j: int, dataset: TrainingData) -> Outcome:
    family, column, table = analysis.family, dataset.columns[j], dataset.training.values
    labels, y = [c.label for c in dataset.columns], table[:, j]
    places = {
        name: position_of(label, labels, name)
        for name in ("exposure", "event", "entry")
        if (label := getattr(analysis, name)) is not None
    }
    strata = [position_of(label, labels, "strata") for label in strata_of(analysis)]
    outcome = Outcome(family, j, strata=strata, **places)  # type: ignore[arg-type]
    for k in (*strata, *(k for name, k in places.items() if name != "event")):
        _require(dataset, k, np.isnan(table[:, k]), "has a gap", "Fill it, or drop such rows.")
    if family == "binomial":
        if len(column.levels) != 2:
            refuse(dataset, j, "must have exactly two values for family='binomial'. Recode it.")
        return outcome
    for k in (k for k in (j, outcome.entry, outcome.exposure) if k is not None):
        if dataset.columns[k].kind != "numeric" or dataset.columns[k].family in (*TIMES, "period"):
            remedy = "Set family='binomial'." if len(column.levels) == 2 else "Convert it."
            refuse(dataset, k, f"must hold numbers for family={family!r}. {remedy}")
    if family == "poisson":
        _require(dataset, j, (y < 0) | (y % 1 > 0), "is no count", "Choose another family.")
    if outcome.exposure is not None:
        wrong = table[:, outcome.exposure] <= 0
        _require(dataset, outcome.exposure, wrong, "is not positive", "Drop such rows.")
    if family in SURVIVAL:
        _read_survival(analysis, outcome, dataset)
    rows = outcome.rows(Values(dataset.columns, lambda k: table[:, k]), table)
    seen = outcome.features(rows)[0][rows["known"]]
    count = min(len(seen) // _ROWS_PER_BEND, _MOST_BENDS)
    outcome.bends = np.unique(np.quantile(seen, (np.arange(count) + 0.5) / max(count, 1))).tolist()
    return outcome


def _read_survival(analysis: Analysis, outcome: Outcome, dataset: TrainingData) -> None:
    assert outcome.event is not None
    table, j = dataset.training.values, outcome.column
    time, ends = table[:, j], table[:, outcome.event]
    _require(dataset, j, time < 0, "has a negative time", "Correct it.")
    if outcome.family == "weibull":
        _require(dataset, j, time == 0, "has a time of 0", "Drop such rows, or use family='cox'.")
    if outcome.entry is not None:
        entry = table[:, outcome.entry]
        _require(dataset, outcome.entry, entry < 0, "has a negative time", "Correct it.")
        _require(dataset, outcome.entry, entry >= time, "is not before the end", "Drop such rows.")
    known = ~np.isnan(time + ends)
    outcome.causes = _causes(analysis, outcome.event, np.unique(ends[known]).tolist(), dataset)
    values, cases = Values(dataset.columns, lambda k: table[:, k]), np.isin(ends, outcome.causes)
    keys, cases = outcome.keys(values), cases & known
    outcome.groups, outcome.times = np.unique(keys[known]), np.unique(time[cases])
    base = outcome.groups.searchsorted(keys[cases]) * (len(outcome.times) + 1)
    slots, ties = np.unique(
        base + outcome.times.searchsorted(time[cases], "right"), False, False, True
    )
    outcome.slots = slots
    rows = outcome.rows(values, table)
    first, stop = (np.bincount(rows[x][known], minlength=len(slots) + 1) for x in ("first", "stop"))
    outcome.nelson_aalen = np.append(0.0, (ties / (first - stop).cumsum()[:-1]).cumsum())


def _causes(analysis: Analysis, j: int, found: list[float], dataset: TrainingData) -> list[float]:
    levels = dataset.columns[j].levels
    shown = [levels[int(code)] if levels else code for code in found]
    causes = [code for code, value in zip(found, shown, strict=True) if value != analysis.censored]
    if not causes:
        refuse(dataset, j, f"has no events: all its values are {analysis.censored!r} or missing.")
    if len(causes) > _MOST_CAUSES:
        refuse(dataset, j, f"has {len(found)} values, too many for events. Name another column.")
    if len(causes) == len(found) and shown != [1]:
        refuse(
            dataset,
            j,
            f"has the values {shown}, and none is {analysis.censored!r}. Set censored to the one "
            "that means no event.",
        )
    return causes
