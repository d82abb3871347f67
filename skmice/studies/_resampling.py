"""Draw bootstrap samples of a table's independent units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skmice._engine._plan import Plan
from skmice._numerics._multilevel._grouping import lies_within
from skmice._planning._settings import positions_of
from skmice._survey import read_sample, row_codes
from skmice._table import from_frame, labels_of, to_frame
from skmice._utils._checks import warn
from skmice._utils._types import Array, Table

# From this share of a stratum's PSUs on, ignoring the correction widens intervals by 5%.
_LARGE_FRACTION = 0.1


@dataclass
class Resampler:
    """The units of a table, and the columns that must change when some are repeated."""

    table: Table
    units: Array  # by row, a code from 0
    strata: Array  # by unit
    taken: Array  # by stratum, how many units a sample takes
    ids: dict[int, Array]  # by column, the rows' clusters, none of which occurs in two units
    identifiers: list[int]  # columns that name the rows
    weight: int | None

    @property
    def df(self) -> float:
        """The units less the strata."""
        return float(len(self.strata) - len(self.taken))

    def draw(self, rng: np.random.Generator) -> Table:
        """Return a sample, in which each repeat of a unit is a unit of its own."""
        sizes, counts = np.bincount(self.units), np.bincount(self.strata)
        strata = np.arange(len(counts)).repeat(self.taken)
        picks = (counts.cumsum() - counts)[strata] + rng.integers(counts[strata])
        chosen = np.sort(np.argsort(self.strata, kind="stable")[picks])
        draws = np.arange(len(chosen)).repeat(sizes[chosen])
        within = np.arange(len(draws)) - (sizes[chosen].cumsum() - sizes[chosen])[draws]
        starts = (sizes.cumsum() - sizes)[chosen]
        rows = np.argsort(self.units, kind="stable")[starts[draws] + within]
        repeats = (np.arange(len(chosen)) - chosen.searchsorted(chosen))[draws]

        frame = to_frame(self.table).take(rows).reset_index(drop=True)
        for j, own in self.ids.items():
            frame.isetitem(j, pd.factorize(draws * len(self.units) + own[rows])[0])
        for j in self.identifiers:  # repeated names would be taken for categories
            names = frame.iloc[:, j].astype(object)
            marked = names.map(str) + np.where(repeats, np.char.add("#", repeats.astype(str)), "")
            frame.isetitem(j, marked.where(names.notna()))
        if self.weight is not None:
            factors = (counts / self.taken)[self.strata[self.units[rows]]]
            frame.isetitem(self.weight, frame.iloc[:, self.weight].astype(float) * factors)
        return from_frame(frame, self.table)


def resampler_of(imputer: Any, table: Table, plan: Plan, cluster_columns: list[int]) -> Resampler:
    """Find the units and strata that an imputer's settings imply."""
    frame, labels = to_frame(table), labels_of(table)
    design, weight = getattr(imputer, "design", None), None
    identifiers = [j for j, column in enumerate(plan.schema.columns) if column.kind == "identifier"]
    codes = {j: row_codes(frame, [labels[j]], "cluster") for j in cluster_columns}
    for link in plan.nesting.links if plan.nesting else []:
        outer = codes.get(link.outer, row_codes(frame, [labels[link.outer]], "cluster"))
        if link.inner in codes:
            codes[link.inner] = pd.factorize(outer * len(frame) + codes[link.inner])[0]
    psus = None if design is None else _survey_units(design, frame)
    if psus is not None and design is not None and design.psu is not None:
        units, own = psus, [labels.index(design.psu)]
    else:
        own = [_outermost(codes)] if codes else []
        units = codes[own[0]] if own else np.arange(len(frame))
    ids = codes | dict.fromkeys(own, units)
    for j in (j for j in codes if not lies_within(codes[j], units)):
        raise ValueError(
            f"The clusters in {labels[j]!r} span those in {labels[own[0]]!r}, so the table has no "
            "independent units to resample. Pool by Rubin's rules, or name only nested clusters."
        )
    if design is not None:
        splits = [] if design.strata is None else [design.strata]
        if not lies_within(units, row_codes(frame, splits, "strata")):
            raise ValueError("Some clusters span strata. Name the clusters as the design's psu.")
    else:
        # Arms split the sample only if they split its units, which those of a centre do not.
        arms = (labels[j] for j in positions_of(getattr(imputer, "by", None), labels, "by"))
        splits = [x for x in arms if lies_within(units, row_codes(frame, [x], "by"))]
    strata = row_codes(frame, splits, "strata")[np.unique(units, return_index=True)[1]]
    taken = np.bincount(strata)
    if design is not None:
        # One fewer, with larger weights, gives the design's variance (Rao and Wu 1988).
        weight, taken = labels.index(design.weights), np.maximum(taken - 1, 1)
    if len(strata) == len(taken):
        raise ValueError("No stratum or group has two units, so there is nothing to resample.")
    return Resampler(
        table, units, strata, taken, ids, [j for j in identifiers if j not in ids], weight
    )


def _survey_units(design: Any, frame: pd.DataFrame) -> Array:
    if design.replicates is not None:
        raise ValueError(
            "Replicate weights cannot be resampled. Give the imputer a design with the strata "
            "and PSUs, or use the design's own mean, total, proportion or glm."
        )
    if design.weights is None:
        raise ValueError("To be resampled, a design needs weights. Name a column of them.")
    sample = read_sample(design, frame)
    lonely = np.bincount(sample.strata) == 1
    if (lonely & (sample.fractions < 1)).any():
        raise ValueError("A stratum with one PSU cannot be resampled. Merge it with another.")
    if (sample.fractions[~lonely] > _LARGE_FRACTION).any():
        warn("The bootstrap ignores fpc, so its intervals are wider than the design's.")
    return sample.psus


def _outermost(codes: dict[int, Array]) -> int:
    """Return the first cluster column, or the one that holds it."""
    found, *others = codes
    for j in others:
        found = j if lies_within(codes[found], codes[j]) else found
    return found


def for_samples(design: Any) -> Any:
    """Return a design that accepts a bootstrap sample, whose strata may keep only one PSU."""
    return replace(design, single_psu="certainty")
