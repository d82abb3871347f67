"""What a stream is given, and what it hands back."""

from dataclasses import dataclass, field

import numpy as np

from skmice._engine._events import Events
from skmice._engine._joint_start import JointStart
from skmice._engine._mixing import Watch
from skmice._engine._plan import Fitted, Plan
from skmice._engine._visit._failures import Attempts
from skmice._table import Encoded
from skmice._utils._storage import record
from skmice._utils._types import Array


@dataclass
class Job:
    """All that the streams of one fit share."""

    plan: Plan
    data: Encoded
    rows: Array | None  # those not ignored, or None for all
    marked: Array | None  # the cells to impute, or None for exactly the missing ones
    init: Array | None
    sequential: bool
    max_donors: int
    entropy: int
    start: JointStart | None  # None where a random start will do
    normal: list[int]  # the variables that a joint normal law can hold
    watch: Watch
    unknown: tuple[int, ...]  # columns that new rows will never have
    pilot_rows: int = 0  # if set, each stream learns its start on so many rows of its own choice

    @property
    def plain(self) -> bool:
        """Whether the chain's own fills are the output."""
        return self.rows is None and self.marked is None

    def training(self) -> Encoded:
        return self.data if self.rows is None else self.data.take(self.rows)

    def output_rows(self, j: int) -> Array:
        """Return the rows of a column that appear imputed in the completed tables."""
        if self.marked is None:
            return np.flatnonzero(np.isnan(self.data.values[:, j]))
        return np.flatnonzero(self.marked[:, j])


@record("chain")
@dataclass
class Chain:
    """Where a stream's sweeps stand: enough to continue them."""

    # By column: values; or, if of an unsigned dtype, level codes or the rows that donated.
    fills: dict[int, Array]
    models: list[Fitted | None]
    mean: Array  # of the fills, by column and sweep
    variance: Array
    events: Events
    trace: Array | None = None  # the watched statistics, by sweep from 0
    probes: Array | None = None  # some cells at the start, and now


@record("stream")
@dataclass
class Stream:
    """One finished stream."""

    chain: Chain
    models: list[Fitted | None]  # for new rows
    draws: dict[int, Array] | None  # for the output rows; None if they are the chain's fills
    events: Events  # from after the sweeps
    start: JointStart | None = None  # for new rows
    attempts: Attempts = field(default_factory=dict)


def pack(fills: Array, donors: Array | None, n_levels: int) -> Array:
    """Store fills in little space."""
    if n_levels:
        return fills if np.isnan(fills).any() else fills.astype(np.min_scalar_type(n_levels))
    return fills if donors is None else donors


def unpack(packed: Array, column: Array, n_levels: int) -> Array:
    """Reverse ``pack``, given the column's training values."""
    return (
        packed.astype(np.float64, copy=False)
        if n_levels or packed.dtype.kind == "f"
        else column[packed]
    )
