"""Bootstrap samples that keep every level of every category."""

import numpy as np

from skmice._numerics._sampling import choose
from skmice._protocol._context import FitContext, view_of
from skmice._table import decode
from skmice._utils._checks import position_of
from skmice._utils._types import Array, Label

_REDRAWS = 10
# Even two resamples in a row keep a level with this many rows, but for a chance of 1e-11.
_SAFE_ROWS = 40
# So many rows are usually enough to show that no level is rare.
_GLANCE_ROWS = 500


class Resampler:
    """Resamples the rows of a context, within the groups of a column if one is named."""

    def __init__(self, context: FitContext, group: Label | None = None) -> None:
        self._context, self._rng = context, context.rng
        self._strata = None if group is None else context.column(group)
        self._rare = _rare_levels(context)

    def draw(self, rows: Array) -> Array:
        """Resample some positions that hold every level, so that the result does too."""
        for _ in range(1 + _REDRAWS):
            sample = self._plain(rows)
            lost = self._lost(sample)
            if not lost:
                return sample
            self._context.log("A bootstrap sample lost a rare level, so it was drawn again.")
        self._context.log(
            "Every bootstrap sample lost a rare level, so a row of each lost level was added. "
            "Consider merging rare levels."
        )
        added = []
        for codes, levels in lost:
            shuffled = self._rng.permutation(rows[np.isin(codes[rows], levels)])
            added.append(shuffled[np.unique(codes[shuffled], return_index=True)[1]])
        return np.concatenate([sample, np.unique(np.concatenate(added))])

    def _plain(self, rows: Array) -> Array:
        if self._strata is None:
            return rows[self._rng.integers(len(rows), size=len(rows))]
        rows = rows[self._strata[rows].argsort(kind="stable")]
        _, first, sizes = np.unique(self._strata[rows], return_index=True, return_counts=True)
        within = choose(self._rng.random(len(rows)), sizes.repeat(sizes))
        return rows[first.repeat(sizes) + within]

    def _lost(self, sample: Array) -> list[tuple[Array, Array]]:
        absent = [
            (codes, levels[np.bincount(codes[sample], minlength=levels[-1] + 1)[levels] == 0])
            for codes, levels in self._rare
        ]
        return [(codes, levels) for codes, levels in absent if len(levels)]


def _rare_levels(context: FitContext) -> list[tuple[Array, Array]]:
    """For each category of the model with levels that may get lost: its codes, and those."""
    view, found = view_of(context), []
    glance = view.rows[:: max(len(context) // _GLANCE_ROWS, 1)]
    for j in dict.fromkeys([*view.task.targets, *view.sources.tolist()]):
        if j < len(view.columns) and view.columns[j].categorical:
            n_levels = len(view.columns[j].coded_levels)
            if _tally(view.given[:, j][glance], n_levels)[1].min() >= _SAFE_ROWS:
                continue
            codes, counts = _tally(view.current(j), n_levels)
            levels = np.flatnonzero((counts > 0) & (counts < _SAFE_ROWS))
            if len(levels):
                found.append((codes, levels))
    return found


def _tally(values: Array, n_levels: int) -> tuple[Array, Array]:
    """Return the codes, with one more for a gap, and how often each level occurs."""
    codes = np.fmin(values, n_levels).astype(np.intp)
    return codes, np.bincount(codes, minlength=n_levels)[:n_levels]


def check_group(context: FitContext, group: Label) -> None:
    """Require a group for every row, and an observed target in every group."""
    view = view_of(context)
    j = position_of(group, [column.label for column in view.columns], "group")
    if not view.columns[j].modelled or len(view.gaps(j)):
        raise ValueError(
            f"The group column {group!r} must put every row in a group. Fill its gaps or, if its "
            "text is nearly all distinct, list it in categorical_features."
        )
    lacking = np.setdiff1d(context.others.column(group), context.column(group))
    if len(lacking):
        name = np.asarray(decode(lacking[:1], view.columns[j]), dtype=object)[0]
        raise ValueError(
            f"Column {context.target.label!r} has no observed value where the group column "
            f"{group!r} is {name!r}. Merge that group with another, or set group=None."
        )
