"""One visit to one step, the same in training and on new rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from skmice._numerics._noise import Noise
from skmice._table import Encoded, decode, encode_series
from skmice._types import Array, Model
from skmice.chained._bounds import draw_within, limits_of
from skmice.chained._events import Events, note
from skmice.chained._plan import Constraints, Fitted, Plan, Step
from skmice.chained._rules import current_frame
from skmice.methods import PMM, DrawContext, FitContext, Method, Rows, Sample
from skmice.methods._workspace import Workspace

_FIT_FAILURES = (ArithmeticError, ValueError, RuntimeError)  # LinAlgError is a ValueError
_FOLLOW_UP_ATTEMPTS = 100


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
    ) -> None:
        self.plan, self.stream, self.events = plan, stream, events
        self.space = Workspace(
            plan.columns, plan.layout, data, serving=serving, positions=positions
        )
        self.sweep, self._row_dtype = 0, np.min_scalar_type(len(data.values))
        self.donors: dict[int, Array | None] = {}
        for j in plan.constraints:
            self._flag_empty(j)

    def log(self, step: Step, message: str, loud: bool = False) -> None:
        name = step.method.name if step.method else "passive"
        label = self.plan.label(step)
        note(self.events, label, name, message, loud=loud, stream=self.stream, sweep=self.sweep)

    def locate(self, error: Exception, step: Step, what: str) -> None:
        """Add to an error where it happened."""
        place = f"column {self.plan.label(step)!r}, stream {self.stream}, sweep {self.sweep}"
        message = f"{what} failed for {place}: {type(error).__name__}: {error}"
        raise (ValueError if isinstance(error, ValueError) else RuntimeError)(message) from error

    @contextmanager
    def _located(self, step: Step, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.locate(error, step, what)

    def recipients(self, step: Step) -> Array:
        """Return the rows that a step fills."""
        space, targets = self.space, step.task.targets
        if len(targets) == 1 and not step.siblings:
            return space.gaps[targets[0]]
        missing = np.isnan(space.values[:, step.siblings or targets])
        if step.siblings:
            return np.flatnonzero(
                missing[:, step.siblings.index(targets[0])] & ~missing.all(axis=1)
            )
        together = step.method is not None and step.method.needs_joint_gaps
        return np.flatnonzero(missing.all(axis=1) if together else missing.any(axis=1))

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
            self.log(step, message, warn and loud)

        context = FitContext._of_observed(self.space, step.task, rng, log, previous, last)
        constraint = self.plan.constraints.get(step.task.targets[0])
        if constraint is None or constraint.applies is None or len(step.task.targets) > 1:
            return context
        applies = self._applies(step, constraint, context._rows)
        # Where the condition rests on a fill, the value given elsewhere may mean "not asked".
        guessed = np.isnan(self.space.values[context._rows[:, None], constraint.applies.inputs])
        applies = applies & ~(guessed.any(axis=1) & (context.y == constraint.elsewhere))
        if not applies.any():
            log("It applies in none of its observed rows, so all of them are used.", True)
            return context
        part, gaps = context.subset(applies), context.others._rows
        if len(gaps):
            vars(part)["others"] = Rows(
                self.space, step.task, gaps[self._applies(step, constraint, gaps)]
            )
        return part

    def fit(self, step: Step, context: FitContext) -> Fitted:
        """Fit a step's model; on a numerical failure, a simpler one for this visit."""
        assert step.method is not None
        method, stand_ins = step.method, None
        while True:
            try:
                model = method.fit_model(context)
                if not isinstance(model, dict):
                    raise TypeError(f"fit_model must return a dict, not {type(model).__name__}")
                return model, None if method is step.method else method
            except _FIT_FAILURES as error:
                stand_ins = [PMM(), Sample()] if stand_ins is None else stand_ins
                if not stand_ins:
                    self.locate(error, step, f"Method {method.name!r}")
                failed, method = method, stand_ins.pop(0)
                reason = f"{type(error).__name__}: {error}"
                context.log(
                    f"{failed.name} failed ({reason}), so {method.name} stood in.", warn=True
                )
                context = _complete_rows(context)
            except Exception as error:
                self.locate(error, step, f"Method {method.name!r}")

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
        limits = limits_of(self.space, constraints, targets, rows)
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
            self.locate(error, step, f"Method {method.name!r}")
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
            raise ValueError(f"{series[unknown].iloc[0]!r} is not a level seen in fit")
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
        left = np.arange(len(context) if children else 0)
        for attempt in range(_FOLLOW_UP_ATTEMPTS):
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
            left = left[wrong]
            if not len(left):
                return
            self._draw_into(step, method, context.subset(left, 10_000 + attempt))
        self.log(step, "In some rows no draw made an answered follow-up question apply.")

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
