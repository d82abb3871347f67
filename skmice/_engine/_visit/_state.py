"""One stream's table and log, which every visit works on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np

from skmice._design._training import TrainingWorkspace
from skmice._design._workspace import ServingWorkspace, Workspace
from skmice._engine._events import Events, note
from skmice._engine._plan import Plan, Step
from skmice._engine._visit._failures import Attempts
from skmice._table import Encoded
from skmice._utils._types import Array

Space = TypeVar("Space", bound=Workspace, covariant=True)


class StreamState(Generic[Space]):
    """Where a stream stands. ``given`` is the table as observed, if ``space`` is completed."""

    def __init__(
        self, plan: Plan, space: Space, stream: int, events: Events, given: Array | None = None
    ) -> None:
        self.plan, self.space, self.stream, self.events = plan, space, stream, events
        self.given = space.values if given is None else given
        self.sweep, self._row_dtype = 0, np.min_scalar_type(len(space))
        self.attempts: Attempts = {}
        self.donors: dict[int, Array | None] = {}
        for j in plan.constraints:
            self._flag_empty(j)

    def log(self, step: Step, message: str, loud: bool = False) -> None:
        name = step.method.name if step.method else "passive"
        label = self.plan.label(step)
        note(self.events, label, name, message, loud=loud, stream=self.stream, sweep=self.sweep)

    def placed(self, error: Exception, step: Step, what: str) -> Exception:
        """Add to an error where it happened."""
        place = f"column {self.plan.label(step)!r}, stream {self.stream}, sweep {self.sweep}"
        message = f"{what} failed for {place}: {type(error).__name__}: {error}"
        return (ValueError if isinstance(error, ValueError) else RuntimeError)(message)

    @contextmanager
    def located(self, step: Step, what: str) -> Iterator[None]:
        """Have errors in the user's code say where they happened."""
        try:
            yield
        except Exception as error:
            raise self.placed(error, step, what) from error

    def is_shown(self, step: Step) -> bool:
        """Whether a step's fills reach the output."""
        filled = self.plan.filled
        return any(j >= len(filled) or filled[j] for j in step.task.targets)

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
                rows = rows[step.stratum.of(self.given, rows) == step.stratum.index]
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
            with self.located(step, "The formula"):
                values = step.terms.current(self.space)
            if not np.isfinite(values).all():
                self.log(
                    step, "A term of its formula is undefined in some rows; its mean is used there."
                )
            self.space.put_terms(step.terms.first, values)

    def write(self, j: int, rows: Array, values: Array, donors: Array | None) -> None:
        """Fill some or all of the gaps of a column."""
        gaps = self.space.gaps[j]
        if len(rows) != len(gaps):
            fills = self.space.fills[j].copy()
            fills[gaps.searchsorted(rows)] = values
            values, donors = fills, None
        self.put(j, values, donors)

    def put(self, j: int, fills: Array, donors: Array | None = None) -> None:
        """Fill all the gaps of a column."""
        self.space.put(j, fills)
        self.written(j, fills, donors)

    def written(self, j: int, fills: Array, donors: Array | None) -> None:
        """Take note of fills that are in the design matrix already."""
        self.space.fills[j] = fills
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


Training = StreamState[TrainingWorkspace]


def serving_state(
    plan: Plan, data: Encoded, stream: int, events: Events, positions: Array | None = None
) -> StreamState:
    """Return the state of rows that the stream did not learn from."""
    space = ServingWorkspace(plan.columns, plan.layout, data, positions)
    return StreamState(plan, space, stream, events)
