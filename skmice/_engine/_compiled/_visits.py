"""Visits of a training run, by the kernels."""

import numpy as np

from skmice import _kernels
from skmice._engine._plan import Plan, Step
from skmice._engine._visit._fitting import fit_context
from skmice._engine._visit._state import Training
from skmice._numerics._donors._search import TIE_ULPS
from skmice._numerics._glm._logit import DIRECT_LIMIT
from skmice._protocol._base import kernel_of
from skmice._protocol._traits import Kernel
from skmice._utils._types import Array, Model

# A kernel works on whole rows of the design, which does not pay for a model of few of its columns.
_NARROW_SHARE, _ANY_MODEL_UP_TO = 1 / 4, 64
_NO_FILLS = np.empty(0)


def kernel_for(plan: Plan, step: Step) -> Kernel | None:
    """Return the kernel of a step that draws one column with nothing to honour but its model."""
    kernel, j = kernel_of(step.method), step.task.targets[0]
    if kernel is None or step.sampler or step.siblings or step.stratum or j in plan.constraints:
        return None
    return kernel if len(step.task.targets) == 1 else None


def compile_visits(
    state: Training, work: list[tuple[int, Step, Array]]
) -> "dict[int, CompiledVisit]":
    """Prepare the steps of a stream that a kernel can take, by their place in the plan."""
    space, layout = state.space, state.plan.layout
    if _kernels.core is None or space.shares_products:
        return {}
    nominal = np.array([kind == "nominal" for kind in (*layout.kinds, "")])[layout.source]
    ulps, sources = TIE_ULPS[space.design.itemsize], np.where(nominal, layout.source, -1)
    table = _kernels.core.Table(
        space.design, layout.center, layout.scale, sources, space.precision, ulps
    )
    found = {}
    for i, step, rows in work:
        if kernel := kernel_for(state.plan, step):
            j = step.task.targets[0]
            codes = space.observed(j)[1].astype(np.intp) if space.columns[j].categorical else None
            levels = None if codes is None else np.bincount(codes).nonzero()[0]
            if _suits(kernel, levels, len(step.task.inputs), layout.width):
                found[i] = CompiledVisit(state, step, rows, kernel, table, levels)
    return found


def _suits(kernel: Kernel, levels: Array | None, inputs: int, width: int) -> bool:
    if width > _ANY_MODEL_UP_TO and inputs < _NARROW_SHARE * width:
        return False
    if kernel.kind in ("PMM", "NORM"):
        return levels is None
    k = 0 if levels is None else len(levels)
    return k > 1 and (kernel.kind != "POLYREG" or k == 2 or (k - 1) * inputs <= DIRECT_LIMIT)


class CompiledVisit:
    """One step of one stream. Its models have the form that the step's method gives them."""

    def __init__(
        self,
        state: Training,
        step: Step,
        rows: Array,
        kernel: Kernel,
        table: object,
        levels: Array | None,
    ) -> None:
        space, j = state.space, step.task.targets[0]
        self.state, self.step, self.kernel, self.j, self.levels = state, step, kernel, j, levels
        gaps = space.gaps[j]
        self.recipients = len(rows)
        self.names_donors = kernel.kind == "PMM" and len(rows) == len(gaps)
        self.visit = _kernels.core.Visit(
            table,
            _kernels.core.Kind[kernel.kind],
            step.task.inputs,
            space.layout.starts[j],
            space.values[:, j],
            gaps,
            np.arange(len(gaps)) if len(rows) == len(gaps) else gaps.searchsorted(rows),
            step.task.tol,
            *(kernel.ridge, kernel.donors, kernel.matchtype, kernel.proper),
            levels,
            None if levels is None else space.layout.coding(j)[:-1],
        )

    def run(
        self, rng: np.random.Generator, previous: Model | None, last: bool, loud: bool = True
    ) -> Model | None:
        """Fit and draw. Return the model, as far as it is needed; or None, with nothing changed."""
        state, j = self.state, self.j
        state.update_terms(self.step)
        fills = state.space.fills.get(j, _NO_FILLS).copy()
        donors = np.empty(len(fills), dtype=np.intp)
        # Only a search for a maximum can give up after it has taken random numbers.
        before = None if self.levels is None else rng.bit_generator.state
        warm = previous is not None and self._start_from(previous)
        if not self.visit.run(state.space.lend_products(), rng, fills, donors, warm):
            if before is not None:
                rng.bit_generator.state = before
            return None
        if self.recipients:
            state.written(j, fills, donors if self.names_donors else None)
            state.space.follow(j)
        model = self._model() if last or self.levels is not None else {}
        self._report(rng, model, last, loud)
        return model

    def _start_from(self, previous: Model) -> bool:
        guess = previous.get("mode" if self.kernel.kind == "LOGREG" else "coef")
        if self.levels is None or guess is None or len(previous["levels"]) != len(self.levels):
            return False
        self.visit.estimates[:] = guess.reshape(len(guess), -1)
        if self.kernel.kind == "POLR":
            self.visit.thresholds[:-1] = previous["cuts"]
        return True

    def _model(self) -> Model:
        visit, kind, space = self.visit, self.kernel.kind, self.state.space
        coef = (visit.draws if kind == "POLYREG" else visit.draws[:, 0]).copy()
        if kind == "PMM":
            rows, values = space.observed(self.j)
            return {
                "pool": visit.pool(),
                "values": values,
                "rows": rows,
                "weigh": True,
                "coef": coef,
            }
        if kind == "NORM":
            at = space.layout.starts[self.j]
            center, scale = space.layout.center.item(at), space.layout.scale.item(at)
            return {"coef": coef * scale, "center": center, "sigma": visit.sigma * scale}
        model = {"levels": self.levels, "coef": coef}
        if kind == "LOGREG":
            model["mode"] = visit.estimates[:, 0].copy()
        elif kind == "POLR":
            model["cuts"] = visit.thresholds[:-1].copy()
        return model

    def _report(self, rng: np.random.Generator, model: Model, last: bool, loud: bool) -> None:
        assert self.step.method is not None
        self.state.attempts[self.step.method.name] = None
        kept, review = self.visit.kept(), self.kernel.review if last else None
        if (kept is None and review is None) or self.step.extra:
            return
        context = fit_context(self.state, self.step, rng, None, last, loud)
        if kept is not None:
            self.kernel.left_out(context, kept)
        if review is not None:
            review(context, model, self.visit.estimates[:, 0])
