"""Second stage of planning: a method and predictors for every visit."""

import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skmice._engine._events import Events, note
from skmice._numerics._pairwise import relevant_predictors
from skmice._planning._blocks import Block, order_visits
from skmice._planning._choice import TOO_MANY_LEVELS, auto_for, is_blank, is_passive
from skmice._planning._dataset import TrainingData
from skmice._planning._predictors import CLUSTER
from skmice._protocol._base import traits_of
from skmice._protocol._kinds import refuse_kind
from skmice._transform import UNMODELLED
from skmice._utils._types import Array, lazy
from skmice.methods import Auto, ClusterMean, Method

_NEVER_CROWDED = 30


@dataclass
class Visit:
    """A step before the design matrix is laid out. Without a method, its column is computed."""

    block: Block
    targets: list[int]
    spec: Any = None  # the method as a user would write it
    method: Method | None = None
    siblings: list[int] = field(default_factory=list)


class Assignment:
    """The visits that the settings ask for, in order, and the predictors of any visit."""

    def __init__(self, dataset: TrainingData, events: Events) -> None:
        self.dataset, self.events, self.choices = dataset, events, dataset.choices
        sequence = dataset.settings.visit_sequence
        self.order = order_visits(sequence, dataset.blocks, dataset.labels, dataset.cells)
        self.visits = [visit for block in self.order for visit in self._visits_of(block)]
        imputed = {j for visit in self.visits for j in visit.targets}
        self.filled = [j in imputed for j in range(len(dataset.labels))]

    def on(self, dataset: TrainingData) -> "Assignment":
        """Return the same visits, for a table with further gaps."""
        moved = copy.copy(self)
        moved.dataset = dataset
        return moved

    def shown(self, j: int) -> bool:
        """Whether a column's fills reach the output."""
        return j < len(self.filled) and self.filled[j]

    def _visits_of(self, block: Block) -> list[Visit]:
        visits = [visit for j in block.members if (visit := self._visit_of(block, j))]
        joint = [visit for visit in visits if visit.method and visit.method.joint]
        if len(joint) < 2:
            return visits
        if any(visit.method is not joint[0].method for visit in joint):
            raise ValueError(f"Block {block.name!r} is given several block methods; give it one.")
        targets = [visit.targets[0] for visit in joint]
        whole = Visit(block, targets, joint[0].spec, joint[0].method)
        partial = [self.internal(j, block, targets) for j in targets]
        needs_partial = whole.method is not None and whole.method.needs_joint_gaps
        return [
            whole,
            *(partial if needs_partial else []),
            *(v for v in visits if v.targets[0] not in targets),
        ]

    def _visit_of(self, block: Block, j: int) -> Visit | None:
        column, spec = self.dataset.columns[j], self.choices.requested(block, j)
        if is_blank(spec) or not column.modelled or j in self.dataset.cluster_columns:
            return None
        if j in self.dataset.roles.given:
            return None
        if is_passive(spec) or j in self.dataset.constants:
            return Visit(block, [j], spec)
        spec = self._common(block, j) if spec is None else spec
        if is_blank(spec):
            return None
        if isinstance(self.choices.build(spec), Auto):
            values = self.dataset.training.values[:, j]
            spec = auto_for(spec, column, values, self._clusters(Visit(block, [j])))
        method = self.choices.build(spec)
        if column.kind not in method.kinds:
            refuse_kind(method, column)
        return Visit(block, [j], spec, method)

    def _common(self, block: Block, j: int) -> Any:
        """The method for all columns; a complete column that it does not suit keeps its default."""
        dataset, spec = self.dataset, self.choices.common
        column = dataset.columns[j]
        if is_blank(spec):
            return spec
        clusters = self._clusters(Visit(block, [j]))
        if spec is not None and len(column.levels) <= TOO_MANY_LEVELS:
            method = self.choices.build(spec)
            suits = column.kind in method.kinds and (clusters is not None or not method.two_level)
            if dataset.cells[j] or suits:
                return spec
        return self.choices.default(column, dataset.training.values[:, j], clusters)

    def clusters_of(self, visit: Visit) -> list[int]:
        """Return the cluster columns of a visit, the finest first."""
        clusters, method = self.dataset.clusters, visit.method
        if not clusters.order:
            given = self._given_row(visit)
            return [] if given is None else np.flatnonzero(given == CLUSTER).tolist()[:1]
        upper = method and (traits_of(method).one_per_cluster or isinstance(method, ClusterMean))
        if upper and len(clusters.order) > 1:
            return clusters.of_column(self.dataset.training.values[:, visit.targets[0]])
        return clusters.order

    def _clusters(self, visit: Visit) -> Array | None:
        """Return the clusters by which to choose a default: those that the column may describe."""
        own, values = self.clusters_of(visit), self.dataset.training.values
        own = self.dataset.clusters.of_column(values[:, visit.targets[0]]) if len(own) > 1 else own
        return values[:, own[0]].astype(np.intp) if own else None

    def internal(
        self, j: int, block: Block | None = None, siblings: list[int] | None = None
    ) -> Visit:
        """Return a visit with the built-in default, for a column that only others need."""
        dataset = self.dataset
        block = block or Block(
            dataset.columns[j].label if j < len(dataset.labels) else object(), [j]
        )
        clusters = self._clusters(Visit(block, [j]))
        spec = self.choices.built_in(dataset.columns[j], dataset.training.values[:, j], clusters)
        return Visit(block, [j], spec, self.choices.build(spec), siblings or [])

    def codes(self, visit: Visit, barred: set[int]) -> tuple[Array, list[int]]:
        """Return a code per column, and the clusters. ``barred`` columns predict only if named."""
        dataset, formula = self.dataset, visit.block.formula
        codes = np.ones(len(dataset.columns), dtype=np.int8)
        own = codes[: len(dataset.labels)]
        given = self._given_row(visit)
        if formula is not None:
            own[:] = 0
            own[formula.plain + formula.targets] = 1
            own[list((barred | self.crowded) - set(formula.named))] = 0
        elif given is not None:
            own[:] = given
            own[list(barred) if dataset.whole_matrix else []] = 0
        else:
            if self._quick is not None and visit.targets[0] < len(own):
                own[:] = self._quick[visit.targets].any(axis=0)
            own[list(barred | self.crowded)] = 0
        for j in set(dataset.roles.predictors) - self.crowded:
            codes[j] = codes[j] or 1
        codes[[*visit.targets, *self._unusable, *self._later(visit)]] = 0
        return codes, self.clusters_of(visit)

    def _given_row(self, visit: Visit) -> Array | None:
        matrix, labels = self.dataset.matrix, self.dataset.labels
        own = [matrix[labels[j]] for j in visit.targets if j < len(labels) and labels[j] in matrix]
        if visit.block.name in matrix and (not own or len(visit.targets) > 1):
            return matrix[visit.block.name]
        if len(own) < 2:
            return own[0] if own else None
        return np.where(np.min(own, axis=0) == CLUSTER, CLUSTER, np.max(own, axis=0))

    @lazy
    def _quick(self) -> Array | None:
        if not isinstance(self.dataset.settings.predictor_matrix, str):
            return None
        return relevant_predictors(self.dataset.training.values[:, : len(self.dataset.labels)])

    @lazy
    def crowded(self) -> set[int]:
        """Columns with too many levels to predict unless the user insists."""
        dataset = self.dataset
        # With fewer than three rows to a level, their indicators would use up the rows.
        most = np.clip(len(dataset.training.values) / 3, _NEVER_CROWDED, TOO_MANY_LEVELS)
        return {j for j, column in enumerate(dataset.schema.columns) if len(column.levels) > most}

    @lazy
    def _unusable(self) -> list[int]:
        dataset = self.dataset
        idle = [j for j, column in enumerate(dataset.columns) if not column.modelled]
        return [*idle, *dataset.cluster_columns, *dataset.constants, *dataset.roles.idle]

    def _later(self, visit: Visit) -> list[int]:
        """In one-pass monotone imputation, the incomplete columns that are visited after this."""
        if not self.dataset.settings.one_pass:
            return []
        at = next((i for i, other in enumerate(self.visits) if other is visit), len(self.visits))
        done = {j for other in self.visits[: at + 1] for j in other.targets}
        later = (j for other in self.visits[at + 1 :] for j in other.targets)
        return [j for j in later if j not in done and self.dataset.cells[j]]

    def report_gaps_out_of_order(self) -> None:
        """Warn where one monotone pass leaves out a predictor that is observed."""
        dataset = self.dataset
        missing = np.isnan(dataset.training.values)
        for visit in (visit for visit in self.visits if visit.method is not None):
            for j in visit.targets:
                seen = [k for k in self._later(visit) if (missing[:, j] & ~missing[:, k]).any()]
                if seen:
                    message = (
                        f"The gaps are not monotone: {dataset.labels[seen[0]]!r} is observed in "
                        "some of them, but one pass does not use it, which weakens their relation. "
                        "Set max_iter='auto'."
                    )
                    note(self.events, dataset.labels[j], "", message, loud=True)

    def report_unfilled(self) -> None:
        """Log the columns that predict nothing or stay unfilled, loudly where gaps remain."""
        dataset = self.dataset
        for j, column in enumerate(dataset.schema.columns):
            gaps, message = dataset.cells[j] > 0, ""
            blank = is_blank(self.choices.named.get(column.label, self.choices.common))
            if j in dataset.roles.idle:
                continue
            if not column.modelled:
                message = UNMODELLED[column.kind]
            elif j in self.crowded and j == dataset.roles.strata and dataset.roles.psu is not None:
                message = "With so many strata, the PSUs' effects stand for them."
            elif j in self.crowded and j not in dataset.cluster_columns:
                sampled = " and its gaps are sampled from its observed values"
                message = (
                    f"With {len(column.levels)} levels, by default it predicts nothing"
                    f"{sampled * (len(column.levels) > TOO_MANY_LEVELS)}. "
                    "Merge levels, or name it as cluster."
                )
                # If it names units with several rows each, their likeness is lost.
                gaps = gaps or (
                    any(dataset.cells) and len(column.levels) < len(dataset.marked) / 1.5
                )
            elif gaps and not self.filled[j] and not blank and j not in dataset.roles.given:
                message = "No block, formula or visit imputes it, so its gaps stay."
                # Leaving a column out of blocks or visit_sequence is plainly meant.
                gaps = dataset.settings.blocks is None and not any(
                    j in b.members for b in dataset.blocks
                )
            if message:
                note(self.events, column.label, "", message, loud=gaps and not blank)
