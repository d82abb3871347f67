"""Stored models on new rows, by the kernels."""

from typing import Any

import numpy as np

from skmice import _kernels
from skmice._engine._compiled._visits import kernel_for
from skmice._engine._joint_start import JointStart
from skmice._engine._plan import Fitted, Plan, Step
from skmice._protocol._kinds import is_built_in
from skmice._protocol._traits import Kernel
from skmice._utils._types import Array, Model

_EMPTY = np.empty(0)
_DAMAGE = (ValueError, TypeError, IndexError, KeyError, OverflowError)


class CompiledReplay:
    """A plan prepared once for all batches. It serves the rows that lack no ``general`` column."""

    def __init__(
        self,
        plan: Plan,
        models: list[list[Fitted | None]],
        salts: list[int],
        starts: list[JointStart | None],
    ) -> None:
        steps = plan.serving_steps
        try:
            stored = [
                [_stored(plan, step, fitted) for step, fitted in zip(steps, own, strict=True)]
                for own in models
            ]
            self._replay = _prepared(plan, stored, salts, starts or [None] * len(models))
        except _DAMAGE as error:
            raise ValueError(f"The stored model is damaged: {error}. Fit it again.") from error
        lacking = [s for i, s in enumerate(steps) if any(own[i] is None for own in stored)]
        self.general = sorted({j for step in lacking for j in step.task.targets})

    def run(self, values: Array, keys: Array, wanted: Array, streams: int) -> Array:
        """Return a row per gap, column after column, and a column per stream."""
        return self._replay.run(values, keys, wanted.view(np.uint8), streams)


def can_compile(plan: Plan) -> bool:
    """Whether rows may be served apart. Clusters, and a user's method, look at the whole batch."""
    methods = [step for step in plan.serving_steps if step.method is not None]
    apart = all(s.task.cluster is None and is_built_in(type(s.method)) for s in methods)
    return _kernels.core is not None and plan.sweeps > 0 and apart


def _floats(values: Any) -> Array:
    return np.ascontiguousarray(values, dtype=np.float64)


def _positions(values: Any) -> Array:
    return np.array(values, dtype=np.intp)


def _stored(plan: Plan, step: Step, fitted: Fitted | None) -> Any:
    kernel = kernel_for(plan, step)
    if kernel is None or fitted is None or fitted[1] is not None:
        return None
    # The kernel computes no terms of formulas, and no flags of follow-ups.
    reads_terms = step.task.inputs.max() >= plan.layout.starts[len(plan.columns)]
    if reads_terms or "points" in fitted[0].get("pool", ()):
        return None
    return _model(kernel, _positions(step.task.inputs), fitted[0])


def _model(kernel: Kernel, inputs: Array, model: Model) -> Any:
    coef, pool = _floats(model["coef"].reshape(len(model["coef"]), -1).T), model.get("pool")
    return _kernels.core.Stored(
        _kernels.core.Kind[kernel.kind],
        inputs,
        coef,
        _floats(model["values"][pool["order"]] if pool else model.get("levels", _EMPTY)),
        _floats(model.get("cuts", _EMPTY)),
        pool,
        kernel.donors,
        model.get("center", 0.0),
        model.get("sigma", 0.0),
    )


def _variable(plan: Plan, j: int) -> Any:
    layout, kind = plan.layout, plan.layout.kinds[j]
    span = slice(layout.starts[j], layout.starts[j + 1])
    coded = kind != "numeric" and span.stop > span.start
    return _kernels.core.Variable(
        span.start,
        _floats(layout.center[span]),
        _floats(layout.scale[span]),
        coded,
        kind == "ordinal",
        layout.coding(j) if coded else np.empty((1, 0)),
        _floats(plan.starts.get(j, _EMPTY)),
    )


def _prepared(
    plan: Plan, stored: list[list[Any]], salts: list[int], starts: list[JointStart | None]
) -> Any:
    steps = plan.serving_steps
    lists = [[j for own in (s.lacking, *s.unless) for j in (*own, -1)] for s in steps]
    return _kernels.core.Replay(
        [_variable(plan, j) for j in range(len(plan.columns))],
        plan.layout.width,
        plan.sweeps,
        _positions([step.task.targets[0] for step in steps]),
        _positions(np.cumsum([0, *map(len, lists)])),
        _positions([j for own in lists for j in own]),
        [model for own in stored for model in own],
        np.array(salts, dtype=np.uint64),
        _positions(next((start.variables for start in starts if start), [])),
        [start and _floats(start.law) for start in starts],
    )
