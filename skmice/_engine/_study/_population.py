"""The rows from which models for new rows learn, when those will come without weights."""

import numpy as np

from skmice._design._training import TrainingWorkspace
from skmice._engine._job import Job
from skmice._table import Encoded
from skmice._utils._types import Array

_FEWEST_ROWS = 200


def completed_space(
    job: Job, space: TrainingWorkspace, rng: np.random.Generator
) -> tuple[TrainingWorkspace, Array]:
    """Return a stream's completed table, and the same rows as they were observed.

    With ``sample_weight`` it is a sample in proportion to the weights, so it is like the
    population, and any method can learn from it.
    """
    plan, weight = job.plan, job.plan.layout.weight
    values = np.column_stack([space.current(j) for j in range(len(plan.columns))])
    completed = Encoded(np.asfortranarray(values), space.data.foreign)
    given, positions = space.values, job.rows
    if weight is not None and weight >= len(plan.filled):
        rows = _proportional_rows(given[:, weight], rng)
        completed, given = completed.take(rows), given[rows]
        positions = rows if positions is None else positions[rows]
    return TrainingWorkspace(plan.columns, plan.layout, completed, positions), given


def _proportional_rows(weights: Array, rng: np.random.Generator) -> Array:
    """Sample systematically, which repeats the fewest rows, at Kish's effective size."""
    effective = weights.sum() ** 2 / (weights @ weights)
    size = round(max(effective, min(len(weights), _FEWEST_ROWS)))
    order = rng.permutation(len(weights))
    ends = np.cumsum(weights[order])
    return np.sort(
        order[ends[:-1].searchsorted((np.arange(size) + rng.random()) * ends[-1] / size)]
    )
