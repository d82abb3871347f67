"""Give the columns of an analysis their models, and the other columns its terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skmice._design._basis import INTERCEPT
from skmice._design._layout import Layout
from skmice._engine._events import note
from skmice._engine._mixing import Watch, with_coefficients
from skmice._engine._narrowing import codes_of, without
from skmice._engine._plan import Step
from skmice._numerics._whitening import whiten
from skmice._planning._analysis._reading import read_analysis, refuse
from skmice._planning._assign import Assignment, Visit
from skmice._planning._dataset import TrainingData
from skmice._planning._dependencies import Dependencies
from skmice._planning._variables import Equation, Variables
from skmice._protocol._base import traits_of
from skmice.analysis._laws import LAWS, is_law
from skmice.analysis._sampler import CompatibleSampler, Regression
from skmice.analysis._terms import DerivedTerms, Values, derived_columns, derived_terms
from skmice.methods import Censored

_COVARIATE_LAWS = {"binary": "logreg", "ordinal": "polr", "nominal": "polyreg"}
_OUTCOME_LAWS = {"gaussian": "norm", "binomial": "logreg", "poisson": "poisson"}
# Each incomplete auxiliary doubles the patterns of gaps, and each column adds noise.
_MOST_INCOMPLETE, _MOST_COLUMNS, _ROWS_PER_COLUMN = 8, 40, 15
_SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class Cast:
    """What an analysis makes of the table's columns."""

    regression: Regression
    started: Values
    covariates: set[int]  # with the inputs of passive ones, the strata, entry and exposure
    drawn: set[int]  # the covariates and the outcome, where they have cells to impute


def cast_of(assignment: Assignment, depends: Dependencies) -> Cast:
    """Read the analysis, and change the visits of its columns in place."""
    dataset = assignment.dataset
    _check_settings(dataset)
    regression, started = read_analysis(dataset, depends)
    outcome, covariates = regression.outcome, set(regression.predictors.places.values())
    for j in (j for j in reversed(depends.rules) if j in covariates):
        covariates.update(depends.rules[j].inputs)
    for j in covariates.intersection(outcome.columns):
        refuse(dataset, j, "is its outcome, but a covariate is computed from it. Remove that term.")
    covariates.update(
        outcome.strata, (j for j in (outcome.entry, outcome.exposure) if j is not None)
    )
    own = covariates | ({outcome.column} if outcome.event is None else set())
    gaps = np.isnan(dataset.data.values).sum(axis=0) > 0
    wanted = {j for j in own if gaps[j] or (j < len(dataset.cells) and dataset.cells[j])}
    for j in wanted:
        _check_column(j, outcome.column, assignment, depends)
    drawn = wanted - set(depends.rules) - set(dataset.constants)
    if outcome.event is not None:
        _leave_unfilled([j for j in outcome.columns if gaps[j]], assignment)
    elif outcome.column in drawn and not assignment.shown(outcome.column):
        assignment.visits.append(assignment.internal(outcome.column))
    for visit in (visit for visit in assignment.visits if drawn.intersection(visit.targets)):
        family = outcome.family if visit.targets == [outcome.column] else None
        _give_law(visit, drawn, family, assignment)
    for doubt in _doubts(regression, dataset):
        note(assignment.events, dataset.columns[outcome.column].label, "", doubt, loud=True)
    return Cast(regression, started, covariates, drawn)


def _doubts(regression: Regression, dataset: TrainingData) -> Iterator[str]:
    """Point out what can be run, but is seldom meant."""
    outcome, predictors = regression.outcome, regression.predictors
    y = dataset.training.values[:, outcome.column]
    if outcome.family == "gaussian" and np.isnan(y).any() and len(np.unique(y[~np.isnan(y)])) == 2:
        yield (
            "It has two values, but the analysis is linear, so its fills are other numbers. For "
            "logistic regression, set the analysis's family to 'binomial'."
        )
    if outcome.event is not None or INTERCEPT in predictors.basis.terms:
        for text in (term[0][0] for term in predictors.terms if len(term) == 1):
            if text.startswith(("cr(", "cc(")) and "constraints" not in text:
                yield (
                    f"The term {text!r} of its analysis holds a constant, so not all coefficients "
                    "can be estimated. Add constraints='center' to it."
                )


def _check_settings(dataset: TrainingData) -> None:
    settings = dataset.settings
    if settings.design is not None or dataset.weight is not None:
        raise ValueError(
            "analysis is a model without weights, which need not hold in a weighted sample. Leave "
            "out analysis, or leave out the weights or design and add those columns to it."
        )
    if dataset.cluster_columns:
        raise ValueError(
            "analysis has no random effects, so with clusters its fills would differ too little "
            "between them. Leave out cluster, and add C(cluster) or strata to the analysis."
        )
    if settings.one_pass or (settings.overimpute == "sequential" and not dataset.only_gaps):
        setting = "One monotone pass" if settings.one_pass else "overimpute='sequential'"
        raise ValueError(
            f"{setting} draws each column from earlier ones, but analysis draws the covariates "
            "given the outcome. Leave one of the two out."
        )


def _check_column(j: int, outcome: int, assignment: Assignment, depends: Dependencies) -> None:
    dataset, rules = assignment.dataset, depends.of(j)
    if j == outcome and j in depends.rules:
        refuse(dataset, j, "is its outcome, so it cannot be passive. Compute it beforehand.")
    if j != outcome and not assignment.shown(j):
        refuse(dataset, j, "has gaps, but is not imputed. Give it a method, or remove its terms.")
    if rules.applies and np.isnan(rules.elsewhere):
        refuse(dataset, j, "is empty where it does not apply. Give applies a value for those rows.")
    if rules.follow_ups:
        refuse(
            dataset,
            j,
            "has gaps and decides where other columns apply, which the analysis cannot take into "
            "account. Drop those follow-up columns, or leave analysis out.",
        )


def _leave_unfilled(columns: list[int], assignment: Assignment) -> None:
    """A time cannot be drawn without a model of censoring, and its row says nothing anyway."""
    assignment.visits[:] = [v for v in assignment.visits if not set(v.targets) & set(columns)]
    for j in (j for j in columns if assignment.shown(j)):
        assignment.filled[j], label = False, assignment.dataset.labels[j]
        assignment.choices.named[label] = ""
        message = (
            "Survival outcomes are not imputed, so its gaps stay and the analysis leaves those "
            "rows out. Drop them to confirm that."
        )
        note(assignment.events, label, "", message, loud=True)


def _give_law(visit: Visit, drawn: set[int], family: str | None, assignment: Assignment) -> None:
    dataset, j = assignment.dataset, min(drawn.intersection(visit.targets))
    assert visit.method is not None
    law = _COVARIATE_LAWS.get(dataset.columns[j].kind, "norm.transformed")
    law = _OUTCOME_LAWS[family] if family else law
    if visit.method.name == law or (is_law(visit.method) and not family):
        return
    if family == "gaussian" and isinstance(visit.method, Censored):
        if visit.method.log:
            remedy = "Take the logs of the column and of its limits beforehand."
            refuse(dataset, j, f"is its outcome, and cannot have a scale of its own. {remedy}")
        return  # its model is fitted to the fills too, which then lie within the limits
    named = j < len(dataset.labels) and assignment.choices.requested(visit.block, j)
    if visit.method.joint or (named and visit.method.name not in ("adaptive", "auto")):
        able = [law] if family else LAWS
        able = [x for x in able if dataset.columns[j].kind in assignment.choices.build(x).kinds]
        refuse(
            dataset,
            j,
            f"cannot be imputed by {visit.method.name!r}, whose draws cannot be weighed by the "
            f"outcome's model. Leave its method out, or use one of: {', '.join(able)}.",
        )
    visit.spec, visit.method = law, assignment.choices.build(law)


def with_terms(variables: Variables, equations: list[Equation], cast: Cast) -> Variables:
    """Offer the analysis's derived terms to the other columns that read all their inputs."""
    predictors, outcome = cast.regression.predictors, cast.regression.outcome
    inputs = list(predictors.places.values())
    barred = {
        e.visit.block.name
        for e in equations
        if e.visit.method is None or traits_of(e.visit.method).marginal or not e.codes[inputs].all()
    }
    survival = set() if outcome.event is None else set(outcome.columns)
    blocks = {e.visit.block.name for e in equations if not survival.intersection(e.visit.targets)}
    blocks -= barred | set(variables.terms)
    if not (blocks and derived_terms(predictors)):
        return variables
    names = [
        ":".join(text for text, _ in predictors.terms[k])
        + f"[{c + 1}]" * (predictors.widths[k] > 1)
        for k in derived_terms(predictors)
        for c in range(predictors.widths[k])
    ]
    layout = variables.layout
    terms = DerivedTerms(predictors.basis, inputs, names, len(layout.kinds), predictors.places)
    layout = layout.with_terms(names, derived_columns(predictors, cast.started))
    return replace(variables, layout=layout, terms=variables.terms | dict.fromkeys(blocks, terms))


def with_sampler(
    step: Step, cast: Cast, dataset: TrainingData, depends: Dependencies, layout: Layout
) -> Step:
    """Let a step read only the covariates, and weigh its draws by everything else."""
    j, outcome = step.task.targets[0], cast.regression.outcome
    if j not in cast.drawn or step.method is None:
        return step
    others = [k for k in range(len(dataset.columns)) if k not in cast.covariates]
    read = codes_of(step, layout)
    # A computed column or a follow-up would only repeat its inputs, or is often no gap.
    offered = [k for k in others if read[k] and k not in (*outcome.columns, *depends.upstream)]
    rules = {
        k: rule
        for k, rule in depends.rules.items()
        if k in cast.covariates and j in depends.upstream[k]
    }
    sampler = CompatibleSampler(
        cast.regression, j, rules, _auxiliaries(j, offered, dataset, layout)
    )
    flags = (c.indicator for k, c in depends.constraints.items() if k in others and c.indicator)
    return replace(without(step, [*others, *flags], layout), sampler=sampler)


def _auxiliaries(j: int, offered: list[int], dataset: TrainingData, layout: Layout) -> list[int]:
    """Return the columns that say most about a column's gaps, as many as the rows can bear."""
    table = dataset.training.values
    missing = np.isnan(table)
    gaps = missing[:, j] if missing[:, j].any() else slice(None)
    sample = table[:: 1 + len(table) // _SAMPLE_ROWS]

    def worth(k: int) -> float:
        both = ~np.isnan(sample[:, j] + sample[:, k])
        if np.count_nonzero(both) < 3:
            return 0.0
        a, b = (whiten(layout.code(i, sample[both, i]).T).Zt for i in (j, k))
        return float(((a @ b.T / a.shape[1]) ** 2).sum() * (~missing[gaps, k]).mean())

    chosen, incomplete = list[int](), 0
    room = min(_MOST_COLUMNS, max(len(table) // _ROWS_PER_COLUMN, 1))
    for k in sorted((k for k in offered if not missing[gaps, k].all()), key=worth, reverse=True):
        width, lacks = layout.starts[k + 1] - layout.starts[k], bool(missing[gaps, k].any())
        if 0 < width <= room and incomplete + lacks <= _MOST_INCOMPLETE:
            chosen, room, incomplete = [*chosen, k], room - width, incomplete + lacks
    return sorted(chosen)


def watching(watch: Watch, cast: Cast, dataset: TrainingData) -> Watch:
    """Follow the analysis's coefficients, each in the name of a column that it rests on."""
    missing, predictors = np.isnan(dataset.training.values), cast.regression.predictors
    drawn = sorted(
        (j for j in cast.drawn if missing[:, j].any()), key=lambda j: missing[:, j].sum()
    )
    if not drawn:
        return watch
    owners = np.full(sum(predictors.widths), drawn[-1])
    for j in drawn:
        owners[predictors.spans(predictors.reading({j}))] = j
    owners = np.tile(owners, cast.regression.outcome.n_parts)
    watch = replace(watch, incomplete=sorted({*watch.incomplete, *drawn}))
    return with_coefficients(watch, owners, missing.mean(axis=0)[owners])
