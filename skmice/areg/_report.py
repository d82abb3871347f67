"""What ``AregImputer`` tells about its fits: gathered as plain values, shown as tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from skmice._engine._job import Job, Stream
from skmice._engine._plan import Plan, Step
from skmice._engine._stream import start
from skmice._engine._visit._fitting import fit_context
from skmice._numerics._noise import generator
from skmice._numerics._splines import curved_terms
from skmice._table import decode
from skmice._utils._storage import record
from skmice._utils._types import Array, Label, Model
from skmice.areg._validation import ESTIMATES, MEASURES, validate
from skmice.methods._additive._areg import Areg
from skmice.methods._additive._constraint import admissible, originals_of
from skmice.methods._additive._model import transformed_target

_CURVE_POINTS = 100
# A generator's path starts with its stream; no run has this many.
_VALIDATION_PATH = 2**31


@record("areg_column")
@dataclass
class ColumnReport:
    """One column's additive model."""

    inputs: Array  # the design columns that the fit reads
    fit: Model  # the last one of the first stream
    rsq: float  # the mean over the streams
    validation: Array | None = None
    admissible: tuple[Array, Array] | None = None  # recipients' rows, and their numbers of donors


@record("areg_report")
@dataclass
class Report:
    """All the columns' models, by position."""

    n_rows: int
    gaps: list[int]
    nks: list[int]
    columns: dict[int, ColumnReport]


def make_report(job: Job, streams: list[Stream], nks: list[int], replicates: int | None) -> Report:
    """Describe finished streams; with ``replicates``, validate each of ``nks`` on the first."""
    plan, found = job.plan, dict[int, list[tuple[Step, Model]]]()
    for stream in streams:
        own = {}
        # The sweeps' models, which may have seen y, replace those for new rows.
        for steps, models in (plan.serving_steps, stream.models), (plan.steps, stream.chain.models):
            for step, fitted in zip(steps, models, strict=True):
                if isinstance(step.method, Areg) and step.main and fitted and fitted[1] is None:
                    own[step.task.targets[0]] = step, fitted[0]["fit"]
        for j, entry in own.items():
            found.setdefault(j, []).append(entry)
    columns = {
        j: ColumnReport(
            fits[0][0].task.inputs, fits[0][1], float(np.mean([fit["rsq"] for _, fit in fits]))
        )
        for j, fits in sorted(found.items())
    }
    gaps = job.data.missing().sum(axis=0)[: len(plan.filled)].tolist()
    report = Report(len(job.data.values), gaps, nks, columns)
    if replicates or any(getattr(step.method, "constraint", None) for step in plan.steps):
        with threadpool_limits(1):  # as in the streams, so that rounding is the same everywhere
            _revisit(report, job, streams[0], replicates)
    return report


def _revisit(report: Report, job: Job, stream: Stream, replicates: int | None) -> None:
    """Add what needs the completed table."""
    state = start(job, 0, stream.chain)
    for j, step in {step.task.targets[0]: step for step in job.plan.steps}.items():
        if j not in report.columns or not report.gaps[j] or not isinstance(step.method, Areg):
            continue
        rng = generator(job.entropy, _VALIDATION_PATH, j)
        context, column = fit_context(state, step, rng, None, True, False), report.columns[j]
        if replicates:
            column.validation = validate(
                step.method._observed(context), report.nks, replicates, rng
            )
            column.validation[:, 1:] *= context.target.scale
        if (rule := step.method._rule(context)) is not None:
            answers = admissible(rule, context.others, originals_of(context))
            counts = np.array([np.bitwise_count(bits).sum() for bits in answers], dtype=np.int64)
            column.admissible = context.others.rows, counts


def _index(labels: list[Label]) -> pd.Index:
    return pd.Index(labels, tupleize_cols=False, name="column")


def rsq_of(report: Report, plan: Plan) -> pd.Series:
    """Return each modelled column's R squared."""
    index = _index([plan.columns[j].label for j in report.columns])
    return pd.Series([c.rsq for c in report.columns.values()], index, float, "rsq")


def validation_of(report: Report, plan: Plan) -> dict[Label, pd.DataFrame]:
    """Return a table per validated column."""
    rows = pd.MultiIndex.from_product([ESTIMATES, MEASURES], names=["estimate", "measure"])
    nks = pd.Index(report.nks, name="nk")
    return {
        plan.columns[j].label: pd.DataFrame(
            c.validation.reshape(len(rows), -1), rows, nks, copy=True
        )
        for j, c in report.columns.items()
        if c.validation is not None
    }


def admissible_of(report: Report, plan: Plan) -> dict[Label, pd.Series]:
    """Return, per constrained column, each recipient's number of donors."""
    return {
        plan.columns[j].label: pd.Series(
            c.admissible[1], pd.Index(c.admissible[0], name="row"), name="donors", copy=True
        )
        for j, c in report.columns.items()
        if c.admissible is not None
    }


def transformations_of(report: Report, plan: Plan) -> dict[Label, dict[Label, pd.DataFrame]]:
    """Return, per target, its own transformation and each predictor's term in predicting that."""
    grids = {j: _grid(plan, j) for j in plan.starts}
    found = {}
    for j, column in report.columns.items():
        fit, sources = column.fit, plan.layout.source[column.inputs]
        if plan.columns[j].categorical or fit["target_terms"].size:
            curves, unit = {j: transformed_target(fit, plan.layout.code(j, grids[j]))}, 1.0
        else:
            curves, unit = {j: grids[j]}, plan.layout.scale[plan.layout.starts[j]]
        for k in dict.fromkeys(sources[1:].tolist()):
            if k in grids:
                curves[k] = unit * _predictor_curve(plan, k, fit, sources, grids[k])
        frames: dict[Label, pd.DataFrame] = {}
        for k, curve in curves.items():
            frame = pd.DataFrame({"value": decode(grids[k], plan.columns[k]), "transformed": curve})
            frames.setdefault(plan.columns[k].label, frame)  # y may bear the label of a column
        found[plan.columns[j].label] = frames
    return found


def _grid(plan: Plan, j: int) -> Array:
    if plan.columns[j].categorical:
        return np.arange(len(plan.columns[j].levels), dtype=float)
    distinct = np.unique(plan.starts[j])
    return distinct if len(distinct) < 5 else np.linspace(distinct[0], distinct[-1], _CURVE_POINTS)


def _predictor_curve(plan: Plan, k: int, fit: Model, sources: Array, grid: Array) -> Array:
    coded, curved = plan.layout.code(k, grid), sources[fit["columns"]] == k
    straight_coef, curved_coef = np.split(fit["coef"], [len(sources)])
    curve = coded @ straight_coef[sources == k]
    curve += curved_coef[curved] @ curved_terms(coded[:, 0], fit["terms"][:, curved])
    return curve


def summary_of(report: Report, plan: Plan) -> pd.DataFrame:
    """Return a row per column."""
    df = dict.fromkeys(range(len(report.gaps)), 0)
    for j, column in report.columns.items():
        sources = plan.layout.source[column.inputs]
        widths = np.bincount(np.append(sources[1:], sources[column.fit["columns"]]))
        own = {j: len(column.fit["weights"])}
        for k, width in (*enumerate(widths.tolist()), *own.items()):
            if k in df:
                df[k] = max(df[k], width)
    types = [
        "unused"
        if not df[j]
        else "categorical"
        if c.categorical
        else "spline"
        if df[j] > 1
        else "linear"
        for j, c in enumerate(plan.schema.columns)
    ]
    rsq = [report.columns[j].rsq if j in report.columns else np.nan for j in df]
    table = {
        "type": types,
        "df": list(df.values()),
        "observed": report.n_rows - np.array(report.gaps),
        "missing": report.gaps,
        "rsq": rsq,
    }
    return pd.DataFrame(table, index=_index(plan.schema.labels))
