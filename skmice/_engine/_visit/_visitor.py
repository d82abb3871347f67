"""One visit to one step, the same in training and on new rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from skmice._design._workspace import Workspace
from skmice._engine._events import Events, note
from skmice._engine._plan import Constraints, Fitted, Plan, Step
from skmice._engine._rules import current_frame
from skmice._engine._strata import chances_shown, teaching_rows
from skmice._engine._visit._bounds import draw_within, limits_of
from skmice._engine._visit._failures import Attempts, kind_of
from skmice._numerics._noise import Noise
from skmice._table import Encoded, decode, encode_series
from skmice._utils._types import Array, Model
from skmice.methods import PMM, DrawContext, FitContext, Method, Rows, Sample

_FOLLOW_UP_ATTEMPTS = 100
CHANCES = "stratum chances"  # the key under which a thinned step's model keeps them
_OTHER_METHOD = "Give it another method."


class Visitor:
    """Fits and draws steps on one stream's table, and logs what happens."""

    def __init__(
        self,
        plan: Plan,
        data: Encoded,
        stream: int,
        events: Events,
        *,
        serving: bool,
        positions: Array | None = None,
        given: Array | None = None,
    ) -> None:
        """``given`` is the table as observed, if ``data`` has been completed."""
        self._given = data.values if given is None else given
        self.plan, self.stream, self.events = plan, stream, events
        self.space = Workspace(
            plan.columns, plan.layout, data, serving=serving, positions=positions
        )
        self.sweep, self._row_dtype = 0, np.min_scalar_type(len(data.values))
        self.attempts: Attempts = {}
        self.donors: dict[int, Array | None] = {}
        for j in plan.constraints:
            self._flag_empty(j)

    def log(self, step: Step, message: str, loud: bool = False) -> None:
        name = step.method.name if step.method else "passive"
        label = self.plan.label(step)
        note(self.events, label, name, message, loud=loud, stream=self.stream, sweep=self.sweep)

    def _placed(self, error: Exception, step: Step, what: str) -> Exception:
        """Add to an error where it happened."""
        place = f"column {self.plan.label(step)!r}, stream {self.stream}, sweep {self.sweep}"
        message = f"{what} failed for {place}: {type(error).__name__}: {error}"
        return (ValueError if isinstance(error, ValueError) else RuntimeError)(message)

    @contextmanager
    def _located(self, step: Step, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise self._placed(error, step, what) from error

    def recipients(self, step: Step) -> Array:
        """Return the rows that a step fills."""
        space, targets = self.space, step.task.targets
        if len(targets) == 1 and not step.siblings:
            rows = space.gaps[targets[0]]
            if step.lacking and len(rows):
                rows = rows[self._lack_all(rows, step.lacking)]
            for columns in step.unless if len(rows) else ():
                rows = rows[~self._lack_all(rows, columns)]
            if step.stratum is not None and len(rows):
                rows = rows[step.stratum.of(self._given, rows) == step.stratum.index]
            return rows
        missing = np.isnan(space.values[:, step.siblings or targets])
        if step.siblings:
            return np.flatnonzero(
                missing[:, step.siblings.index(targets[0])] & ~missing.all(axis=1)
            )
        together = step.method is not None and step.method.needs_joint_gaps
        return np.flatnonzero(missing.all(axis=1) if together else missing.any(axis=1))

    def _lack_all(self, rows: Array, columns: list[int]) -> Array:
        return np.isnan(self.space.values[rows[:, None], columns]).sum(axis=1) == len(columns)

    def update_terms(self, step: Step) -> None:
        """Recompute a formula's terms from the current values."""
        if step.terms is not None:
            with self._located(step, "The formula"):
                values = step.terms.compute(
                    current_frame(self.space, slice(None), step.terms.inputs)
                )
            if not np.isfinite(values).all():
                self.log(
                    step, "A term of its formula is undefined in some rows; its mean is used there."
                )
            self.space.put_terms(step.terms.first, values)

    def fit_context(
        self, step: Step, rng: np.random.Generator, previous: Model | None, last: bool, loud: bool
    ) -> FitContext:
        """Return the context of the rows that a step learns from."""

        def log(message: str, warn: bool) -> None:
            if not step.extra:  # its predictors and rows are not those that the user chose
                self.log(step, message, warn and loud and self._is_shown(step))

        whole = FitContext._of_observed(self.space, step.task, rng, log, previous, last)
        context = self._where_it_applies(step, whole)
        if step.stratum is None or step.stratum.index < 0:
            return context
        own, theirs = (
            (step.stratum.of(self._given, rows._rows), rows.X) for rows in (context, context.others)
        )
        chosen = teaching_rows(step.stratum, own, theirs, rng)
        if step.stratum.thinned:
            self._chances = chances_shown(chosen, self._gates_open(step, context._rows))
        return context.subset(chosen) if chosen.any() and not step.stratum.thinned else context

    def _gates_open(self, step: Step, rows: Array) -> Array:
        assert step.stratum is not None
        firsts = (self.plan.constraints[gate[0][0]] for gate in step.stratum.gates)
        return np.array([self._applies(step, constraint, rows) for constraint in firsts])

    def _is_shown(self, step: Step) -> bool:
        filled = self.plan.filled
        return any(j >= len(filled) or filled[j] for j in step.task.targets)

    def _where_it_applies(self, step: Step, context: FitContext) -> FitContext:
        constraint = self.plan.constraints.get(step.task.targets[0])
        if constraint is None or constraint.applies is None or len(step.task.targets) > 1:
            return context
        applies = self._applies(step, constraint, context._rows)
        # Where the condition rests on a fill, the value given elsewhere may mean "not asked".
        guessed = np.isnan(self.space.values[context._rows[:, None], constraint.applies.inputs])
        applies = applies & ~(guessed.any(axis=1) & (context.y == constraint.elsewhere))
        if not applies.any():
            context.log(
                "It applies in none of its observed rows, so all of them are used. "
                "Check its condition in applies.",
                warn=True,
            )
            return context
        part, gaps = context.subset(applies), context.others._rows
        if len(gaps):
            vars(part)["others"] = Rows(
                self.space, step.task, gaps[self._applies(step, constraint, gaps)]
            )
        return part

    def fit(self, step: Step, context: FitContext, loud: bool = True) -> Fitted:
        """Fit a step's model or, if the numbers or these rows defeat it, a simpler one."""
        assert step.method is not None
        method, stand_ins = step.method, None
        while True:
            try:
                model = method.fit_model(context)
                if not isinstance(model, dict):
                    raise TypeError(f"fit_model must return a dict, not {type(model).__name__}")
                self.attempts[method.name] = None
                if step.stratum is not None and step.stratum.thinned:
                    model = {**model, CHANCES: self._chances}
                return model, None if method is step.method else method
            except Exception as error:
                stand_ins = [PMM(), Sample()] if stand_ins is None else stand_ins
                kind, shown = kind_of(error, method, context), loud and self._is_shown(step)
                located = self._placed(error, step, f"Method {method.name!r}")
                if not stand_ins or kind == "bug":
                    raise located from error
                if kind == "gave up" and shown:
                    self.attempts.setdefault(method.name, located)
                failed, method = method, stand_ins.pop(0)
                reason = f"{type(error).__name__}: {error}"
                self.log(
                    step,
                    f"{failed.name} failed ({reason}), so {method.name} stood in. {_OTHER_METHOD}",
                    shown and not (kind == "unsuited" and step.extra),
                )
                context = _complete_rows(context)

    def draw(self, step: Step, fitted: Fitted, rows: Array, noise: Noise) -> None:
        """Draw a step's recipients and write the draws into the table."""
        context = DrawContext(self.space, step.task, rows, fitted[0], noise)
        method = fitted[1] or step.method
        assert method is not None
        self._draw_into(step, method, context)
        if self.plan.constraints:
            self._honour_follow_ups(step, method, context)

    def _draw_into(self, step: Step, method: Method, context: DrawContext) -> None:
        targets, rows, constraints = step.task.targets, context._rows, self.plan.constraints
        if len(targets) == 1 and targets[0] not in constraints:
            draws = self._checked_draw(step, method, context)
            self._write(targets[0], rows, draws[:, 0], context._donors)
            return
        later = step.lacking[step.lacking.index(targets[0]) + 1 :] if step.lacking else []
        limits = limits_of(self.space, constraints, targets, rows, later)
        if limits is None:
            draws = self._checked_draw(step, method, context)
        else:
            draws = draw_within(
                lambda part: self._checked_draw(step, method, part),
                context,
                *limits,
                lambda message: self.log(step, message, loud=True),
            )
        for k, j in enumerate(targets):
            own = np.isnan(self.space.values[rows, j])
            self._finish(step, j, rows[own], draws[own, k])

    def _checked_draw(self, step: Step, method: Method, context: DrawContext) -> Array:
        targets = step.task.targets
        try:
            draws = np.asarray(method.draw(context), dtype=np.float64)
            draws = draws.reshape(len(context._rows), len(targets))
            for k, j in enumerate(targets):
                if levels := self.space.columns[j].levels:
                    _check_codes(draws[:, k], len(levels))
        except Exception as error:
            raise self._placed(error, step, f"Method {method.name!r}") from error
        if np.count_nonzero(np.isfinite(draws)) == draws.size:
            return draws
        self.log(step, "Some draws were not finite, so those cells kept their earlier fill.", True)
        context._donors = None
        earlier = np.column_stack([self.space.current(j)[context._rows] for j in targets])
        return np.where(np.isfinite(draws), draws, earlier)

    def compute(self, step: Step) -> None:
        """Fill a passive or constant column."""
        j = step.task.targets[0]
        rows, column = self.space.gaps[j], self.space.columns[j]
        if step.rule is None:
            self._finish(step, j, rows, np.full(len(rows), step.constant))
            return
        with self._located(step, "The passive method"):
            values = self._encode(step.rule(self.space, rows), j)
        if column.kind == "numeric":
            values = np.where(np.isfinite(values), values, np.nan)
        self._finish(step, j, rows, values)

    def _encode(self, values: Any, j: int) -> Array:
        series = pd.Series(values)
        numbers = encode_series(series, self.space.columns[j])
        unknown = np.isnan(numbers) & series.notna().to_numpy()
        if unknown.any():
            raise ValueError(
                f"{series[unknown].iloc[0]!r} is not a level seen in fit. Make the column a "
                "Categorical that declares every level"
            )
        return numbers

    def _finish(self, step: Step, j: int, rows: Array, values: Array) -> None:
        constraint = self.plan.constraints.get(j)
        if constraint is not None and len(rows):
            if constraint.post is not None:
                values = self._post(step, constraint, j, rows, values)
            values = self.blank_inapplicable(step, j, rows, values)
        self._write(j, rows, values, None)

    def blank_inapplicable(self, step: Step, j: int, rows: Array, values: Array) -> Array:
        """Replace values in the rows to which their column does not apply."""
        constraint = self.plan.constraints[j]
        if constraint.applies is None:
            return values
        return np.where(self._applies(step, constraint, rows), values, constraint.elsewhere)

    def _post(
        self, step: Step, constraint: Constraints, j: int, rows: Array, values: Array
    ) -> Array:
        column = self.space.columns[j]
        arguments = [pd.Series(decode(values, column), name=column.label, copy=True)]
        if constraint.post_reads_table:
            table = current_frame(self.space, rows, list(range(len(self.plan.filled))))
            table.isetitem(j, arguments[0].copy())
            arguments.append(table)
        with self._located(step, "post"):
            result = constraint.post(*arguments)
            if np.shape(result) != (len(rows),):
                raise ValueError(f"expected {len(rows)} values, but got shape {np.shape(result)}")
            numbers = self._encode(result, j)
            if (np.isfinite(values) & ~np.isfinite(numbers)).any():
                raise ValueError(
                    "it returned a gap or an infinity; use applies to leave cells empty"
                )
        return numbers

    def _applies(self, step: Step, constraint: Constraints, rows: Array) -> Array:
        assert constraint.applies is not None
        with self._located(step, "applies"):
            return (
                constraint.applies(self.space, rows)
                .astype("boolean")
                .to_numpy(bool, na_value=False)
            )

    def _honour_follow_ups(self, step: Step, method: Method, context: DrawContext) -> None:
        """Draw again where an answered follow-up shows that its condition must hold."""
        constraints = self.plan.constraints
        children = [
            c for j in step.task.targets if j in constraints for c in constraints[j].follow_ups
        ]
        through = {k for j in step.task.targets if j in constraints for k in constraints[j].through}
        passive = {s.task.targets[0]: s for s in self.plan.steps if s.task.targets[0] in through}
        left = np.arange(len(context) if children else 0)
        for attempt in range(_FOLLOW_UP_ATTEMPTS):
            for computed in passive.values():
                self.compute(computed)
            wrong = np.zeros(len(left), dtype=bool)
            for child in children:
                answers = self.space.values[context._rows[left], child]
                asked = np.flatnonzero(
                    ~np.isnan(answers) & (answers != constraints[child].elsewhere)
                )
                if len(asked):
                    wrong[asked] |= ~self._applies(
                        step, constraints[child], context._rows[left[asked]]
                    )
            if CHANCES in context.model and len(left):
                sides = self._gates_open(step, context._rows[left]).astype(np.intp)
                chance = np.take_along_axis(context.model[CHANCES], sides, axis=1).prod(axis=0)
                wrong |= context.subset(left, 20_000 + attempt).uniform() >= chance
            left = left[wrong]
            if not len(left):
                return
            self._draw_into(step, method, context.subset(left, 10_000 + attempt))
        if CHANCES in context.model:
            return  # nothing is answered in those rows, so their last draws are merely unlikely
        message = "In some rows no draw made an answered follow-up apply. Check those answers."
        self.log(step, message, loud=self.sweep == self.plan.sweeps and not step.lacking)

    def _write(self, j: int, rows: Array, values: Array, donors: Array | None) -> None:
        gaps = self.space.gaps[j]
        if len(rows) != len(gaps):
            fills = self.space.fills[j].copy()
            fills[gaps.searchsorted(rows)] = values
            values, donors = fills, None
        self.put(j, values, donors)

    def put(self, j: int, fills: Array, donors: Array | None = None) -> None:
        """Fill all the gaps of a column."""
        self.space.put(j, fills)
        if not self.space.serving:
            self.donors[j] = None if donors is None else donors.astype(self._row_dtype)
        if j in self.plan.constraints:
            self._flag_empty(j)

    def _flag_empty(self, j: int) -> None:
        constraint = self.plan.constraints[j]
        if constraint.indicator is not None:
            values = self.space.current(j)
            empty = np.isnan(values) | (values == constraint.elsewhere)
            self.space.put_terms(constraint.indicator, empty[:, None].astype(float))


def _complete_rows(context: FitContext) -> FitContext:
    """Reduce a block's rows to those from which a whole row of values can be copied."""
    if context.y.ndim == 1:
        return context
    return context.subset(np.flatnonzero(~np.isnan(context.y).any(axis=1)))


def _check_codes(draws: Array, n_levels: int) -> None:
    if ((draws < 0) | (draws >= n_levels) | (np.floor(draws) < draws)).any():
        raise ValueError(f"draws for a categorical column must be codes from 0 to {n_levels - 1}")
