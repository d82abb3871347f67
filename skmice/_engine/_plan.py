"""A checked plan: all that a stream needs to run, and that ``transform`` needs to replay it."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

from skmice._design._formulas import Terms
from skmice._design._layout import Layout, Task
from skmice._engine._rules import Rule
from skmice._engine._strata import Stratum
from skmice._engine._study._nesting import Nesting
from skmice._protocol._base import Method
from skmice._table import Column, Schema
from skmice._utils._storage import record
from skmice._utils._types import Array, Label, Model, lazy


class Sampler(Protocol):
    """Draws a column from its method's model, weighed by the likelihood of other columns."""

    def fit(self, state: Any, own: Model, rng: Any, previous: Model | None) -> Model:
        """Return the entries to add to the method's ``own`` model, which learned from all rows."""

    def draw(self, space: Any, rows: Array, method: Method, context: Any) -> Array:
        """Return a draw for each recipient."""

    def advice(self, space: Any, sweeps: int) -> str:
        """Return a warning about the run so far, or ""."""


@record("step")
@dataclass
class Step:
    """One visit: a model, a passive rule, or a constant."""

    task: Task
    method: Method | None = None
    rule: Rule | None = None
    constant: float = math.nan
    terms: Terms | None = None
    # If set, the step serves only new rows that lack some, but not all, of these columns.
    siblings: list[int] = field(default_factory=list)
    # If set, the step is part of a joint draw, and serves only rows that lack all these columns.
    lacking: list[int] = field(default_factory=list)
    # Rows that lack all of one of these lists keep the value that the joint draw gave them.
    unless: list[list[int]] = field(default_factory=list)
    stratum: Stratum | None = None  # if set, the step serves only the rows of that stratum
    defines: bool = False  # the rule replaces recorded values in rows that lack one of its inputs
    sampler: Sampler | None = None  # if set, it draws in the place of the method

    @property
    def extra(self) -> bool:
        """Whether the step only helps out the one that stands for its column."""
        return bool(self.lacking) or (self.stratum is not None and self.stratum.index >= 0)

    @property
    def main(self) -> bool:
        return not (self.siblings or self.extra)


@record("limit")
@dataclass
class Limit:
    """One side of a column's bounds: a number, or another column."""

    value: float
    column: int | None = None
    observed_only: bool = False  # the other column is not imputed, so its gaps set no limit


@record("constraints")
@dataclass
class Constraints:
    """What ``bounds``, ``post`` and ``applies`` say about one column."""

    bounds: tuple[Limit, Limit] | None = None
    post: Any = None
    post_reads_table: bool = False
    applies: Rule | None = None
    elsewhere: float = math.nan
    indicator: int | None = None  # the variable that marks the cells left empty
    follow_ups: list[int] = field(default_factory=list)  # columns whose condition reads this one
    through: list[int] = field(default_factory=list)  # passive columns by way of which they do


@record("plan")
@dataclass(frozen=True)
class Plan:
    """The resolved set-up of an imputer."""

    schema: Schema
    outcomes: list[Column]  # the columns of y, when it takes part; they follow the table's
    layout: Layout
    steps: list[Step]
    steps_without_y: list[Step] | None
    constraints: dict[int, Constraints]
    filled: list[bool]  # by table column: whether its gaps are filled in the output
    starts: dict[int, Array]  # observed values from which a new row's gaps start
    sweeps: int
    nesting: Nesting | None = None
    analysis: Any = None  # the regression that the fills are compatible with
    unread: list[int] = field(default_factory=list)  # no other fill of a new row depends on these

    @lazy
    def columns(self) -> list[Column]:
        columns = self.schema.columns + self.outcomes
        return columns if self.nesting is None else self.nesting.columns(columns)

    @property
    def serving_steps(self) -> list[Step]:
        return self.steps if self.steps_without_y is None else self.steps_without_y

    @lazy
    def definitions(self) -> dict[int, Rule]:
        """The rules that replace recorded values, inputs first."""
        return {s.task.targets[0]: s.rule for s in self.steps if s.defines and s.rule}

    @lazy
    def targets(self) -> set[int]:
        """The columns that are filled in new rows, if only for others to read."""
        return {j for step in self.serving_steps for j in step.task.targets}

    @lazy
    def has_rules(self) -> bool:
        return any(step.rule for step in self.steps)

    def label(self, step: Step) -> Label:
        """Name a step's column, or its columns."""
        labels = [self.columns[j].label for j in step.task.targets]
        return labels[0] if len(labels) == 1 else tuple(labels)


# A step's model and, if the step had to fall back, the method that fitted it.
Fitted = tuple[Model, Method | None]
