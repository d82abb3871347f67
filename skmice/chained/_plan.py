"""A checked plan: all that a stream needs to run, and that ``transform`` needs to replay it."""

import math
from dataclasses import dataclass, field
from typing import Any

from skmice._storage import record
from skmice._table import Column, Schema
from skmice._types import Array, Label, Model, lazy
from skmice.chained._formulas import Terms
from skmice.chained._rules import Rule
from skmice.methods import Method
from skmice.methods._layout import Layout, Task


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


@record("plan")
@dataclass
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

    @lazy
    def columns(self) -> list[Column]:
        return self.schema.columns + self.outcomes

    @property
    def serving_steps(self) -> list[Step]:
        return self.steps if self.steps_without_y is None else self.steps_without_y

    def label(self, step: Step) -> Label:
        """Name a step's column, or its columns."""
        labels = [self.columns[j].label for j in step.task.targets]
        return labels[0] if len(labels) == 1 else tuple(labels)


# A step's model and, if the step had to fall back, the method that fitted it.
Fitted = tuple[Model, Method | None]
