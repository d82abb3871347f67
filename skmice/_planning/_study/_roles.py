"""The part that each column plays in the design of a study."""

from dataclasses import dataclass, field

import numpy as np

from skmice._planning._settings import Settings, as_dict, positions_of
from skmice._survey import check_design, design_labels, read_sample, row_codes
from skmice._table import labels_of, to_frame
from skmice._utils._types import Array, Table


@dataclass(frozen=True)
class Roles:
    """Positions of the columns that ``by`` and ``design`` name. None of them is imputed."""

    by: list[int] = field(default_factory=list)
    weight: int | None = None
    strata: int | None = None
    psu: int | None = None  # only if some PSU has several rows
    others: list[int] = field(default_factory=list)
    weights: Array | None = None

    @property
    def predictors(self) -> list[int]:
        """The columns that are in every model."""
        return [j for j in (self.weight, self.strata) if j is not None and j not in self.by]

    @property
    def idle(self) -> list[int]:
        """The columns that are in no model."""
        return [*self.by, *self.others]

    @property
    def given(self) -> set[int]:
        return {*self.predictors, *self.idle}

    @property
    def coded(self) -> list[int]:
        return self.by if self.strata is None else [*self.by, self.strata]


def read_roles(settings: Settings, table: Table, weighted: bool) -> Roles:
    """Find and check the columns. ``weighted`` says that ``fit`` was given weights."""
    if settings.by is None and settings.design is None:
        return Roles()
    labels, frame, design = labels_of(table), to_frame(table), settings.design
    by = positions_of(settings.by, labels, "by")
    row_codes(frame, [labels[j] for j in by], "by")
    roles = Roles(by)
    if design is not None:
        check_design(design)
        if weighted:
            raise ValueError("Give the weights once: in design, or as sample_weight.")
        sample = read_sample(design, frame)
        weight, strata, psu = (
            None if x is None else labels.index(x)
            for x in (design.weights, design.strata, design.psu)
        )
        psu = psu if len(sample.strata) < len(frame) else None
        read = map(labels.index, design_labels(design, labels))
        others = [j for j in read if j not in (weight, strata, psu)]
        roles = Roles(by, weight, strata, psu, others, sample.weights)
    for label, spec in (as_dict(settings.method) or {}).items():
        if label in labels and labels.index(label) in roles.given and spec not in ("", None):
            raise ValueError(
                f"Column {label!r} is named by design or by, so it is never imputed. "
                "Take it out of method."
            )
    return roles


def counted_rows(rows: Array | None, weights: Array | None) -> Array | None:
    """Take rows without weight out of those that are learned from."""
    if weights is None or weights.all():
        return rows
    rows = np.flatnonzero(weights) if rows is None else rows[weights[rows] > 0]
    if not len(rows):
        raise ValueError("Every row is ignored or has zero weight, so none can be learned from.")
    return rows
