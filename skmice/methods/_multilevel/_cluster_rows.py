"""The rows of a context by cluster: those of the training table, and those of new clusters."""

import numpy as np

from skmice._numerics._multilevel._grouping import Grouping, KeyedGenerator
from skmice._numerics._multilevel._means import draw_means, learn_means_law
from skmice._numerics._noise import mix, salted
from skmice._protocol._context import (
    DrawContext,
    FitContext,
    Rows,
    cluster_seeds,
    view_of,
    visit_salt,
)
from skmice._utils._types import Array, Model

# A standardised column that differs by less than this differs only by rounding.
FLAT = 1e-5


def clusters_of(rows: Rows) -> Array:
    """Return the rows' cluster numbers. A table without clusters is one cluster."""
    return np.zeros(len(rows), dtype=np.intp) if rows.clusters is None else rows.clusters


def known_clusters(rows: Rows) -> int:
    """Return the number of clusters seen in training."""
    return max(len(rows.cluster_labels), 1)


def grouping_of(rows: Rows) -> Grouping:
    """Group training rows. Clusters without any of these rows are empty."""
    return Grouping(clusters_of(rows), known_clusters(rows))


def groupings_of(rows: Rows) -> list[Grouping]:
    """Group training rows by each cluster column, the finest first."""
    view = view_of(rows)
    return [
        Grouping(view.cluster_codes(j), len(view.columns[j].levels)) for j in view.task.clusters
    ]


def whole_table(context: FitContext) -> Rows:
    """Return every training row, whether its target is observed or not."""
    return Rows(view_of(context).everywhere())


def means_law(context: FitContext, needed: bool = True) -> Model | None:
    """Return what ``NewClusters.means`` needs, if this model will serve new rows."""
    if not (needed and context.last_sweep):
        return None
    table = whole_table(context)
    return learn_means_law(grouping_of(table), table.X)


def cluster_column(rows: Rows) -> str:
    """Name the cluster column for a message."""
    view = view_of(rows)
    assert view.task.cluster is not None
    return repr(view.columns[view.task.cluster].label)


def require_clusters(context: FitContext, y: Array, label: object, random_terms: int = 1) -> None:
    """Refuse a column that is observed in too few clusters to show how clusters differ."""
    view = view_of(context)
    for j in view.task.clusters:
        held = np.count_nonzero(np.bincount(view.cluster_codes(j)[~np.isnan(y)]))
        outer, name = j in view.task.outer, view.columns[j].label
        needed = 3 if outer else 2 * random_terms + 1  # only the finest level has slopes
        if held >= needed:
            continue
        fewer = "Use fewer random slopes, or give" if random_terms > 1 else "Give"
        remedy = (
            f"Move {name!r} from cluster to categorical_features. If other ids start again within "
            "it, make them distinct first."
            if outer
            else f"{fewer} it the method 'pmm', or '' to leave it unfilled. If the clusters are "
            "few, list them in categorical_features instead."
        )
        raise ValueError(
            f"Column {label!r} is observed in {held} of the clusters in {name!r}, "
            f"but its model needs {needed}. {remedy}"
        )


def require_constant(context: FitContext, y: Array, label: object) -> None:
    """Refuse a cluster-level column that varies within a cluster."""
    varying = grouping_of(context).varying(y)
    if len(varying):
        raise ValueError(
            f"Column {label!r} is imputed as a property of the cluster, but varies within "
            f"cluster {context.cluster_labels[varying[0]]!r} of {cluster_column(context)}. "
            "Correct its values, or impute it row by row, for instance with '2l.pmm'."
        )


class NewClusters:
    """The recipients' clusters that training did not see, with all their rows in the batch.

    ``recipients`` are positions in the context, ``index`` their clusters, and
    ``uniform`` has one number for each cluster, the same in any batch, which seeds ``rng``.
    """

    def __init__(self, context: DrawContext, uniform: Array) -> None:
        clusters = clusters_of(context)
        self.recipients = np.flatnonzero(clusters >= known_clusters(context))
        self.ids, first, self.index = np.unique(
            clusters[self.recipients], return_index=True, return_inverse=True
        )
        self.uniform = uniform[self.recipients[first]]
        self.rng = KeyedGenerator.from_uniform(self.uniform)
        batch = clusters_of(Rows(view_of(context).everywhere()))
        members = np.flatnonzero(np.isin(batch, self.ids))
        self.rows = Rows(view_of(context).at(members))
        self.grouping = Grouping(self.ids.searchsorted(batch[members]), len(self.ids))

    @classmethod
    def find(cls, context: DrawContext) -> "NewClusters | None":
        """Return the new clusters, if there are any."""
        if not context.new_rows or context.clusters is None:
            return None
        uniform = cluster_seeds(context)  # in every batch, since keyed noise counts the calls
        return (
            cls(context, uniform) if (context.clusters >= known_clusters(context)).any() else None
        )

    def means(self, law: Model | None) -> Array:
        """Return each cluster's means of the predictors, allowing for rows not in the batch."""
        if law is None:
            return self.grouping.mean(self.rows.X)
        return draw_means(law, self.grouping, self.rows.X, self.rng)

    def constant(self, y: Array, label: object) -> Array:
        """Return each cluster's value of a cluster-level column, or NaN."""
        varying = self.grouping.varying(y)
        if len(varying):
            row = self.rows.rows[self.grouping.index == varying[0]][0]
            raise ValueError(
                f"Column {label!r} is a property of the cluster, but varies within the new "
                f"cluster of {cluster_column(self.rows)} that row {row} belongs to. Give that "
                "cluster one value."
            )
        return self.grouping.extremes(y)[0]


class Unseen:
    """All of a batch's clusters of one column that training did not see, with their rows.

    An outer cluster learns from its inner ones whether they hold a recipient or not.
    """

    def __init__(self, context: DrawContext, j: int) -> None:
        view = view_of(context)
        members, hashes = view.data.foreign.get(j, (np.empty(0, np.intp), np.empty(0, np.uint64)))
        hashes, first, index = np.unique(hashes, return_index=True, return_inverse=True)
        self.known, self.size, self.first = len(view.columns[j].levels), len(hashes), members[first]
        self.rows, self.grouping = Rows(view.at(members)), Grouping(index, len(hashes))
        self.salt = salted(visit_salt(context), j)
        self._keys, self._uses = hashes, 0

    def generator(self, spare: bool = False) -> KeyedGenerator:
        """Return fresh noise for these clusters, after that of a ``spare`` one if asked."""
        self._uses += 1
        keys = np.append(np.zeros(int(spare), np.uint64), self._keys)
        return KeyedGenerator(mix(keys ^ np.uint64(salted(self.salt, self._uses))))

    def means(self, law: Model | None) -> Array:
        """Return each cluster's means of the predictors, allowing for rows not in the batch."""
        rng = self.generator()
        if law is None or not self.size:
            return self.grouping.mean(self.rows.X)
        return draw_means(law, self.grouping, self.rows.X, rng)


def by_recipient(
    context: DrawContext, known: Array, new: NewClusters | None, fresh: Array
) -> Array:
    """Give each recipient its cluster's entry of ``known`` or, in a new cluster, of ``fresh``."""
    entries = known.take(clusters_of(context), axis=0, mode="clip")
    if new is not None:
        entries[new.recipients] = fresh[new.index]
    return entries
