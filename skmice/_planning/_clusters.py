"""The default method of a column when the table has clusters."""

from skmice._numerics._multilevel._grouping import Grouping
from skmice._table import Column
from skmice._utils._types import Array
from skmice.methods import Method
from skmice.methods._multilevel._two_level_bin import TwoLevelBin


def two_level_default(column: Column, values: Array, clusters: Array) -> str | Method:
    """Return the default method, given the column's numbers or codes and the cluster codes."""
    if Grouping(clusters, clusters.max() + 1).describes_clusters(values):
        return "2lonly.pmm"
    # Cluster means let a relation between clusters differ from that within them.
    return TwoLevelBin(cluster_means=True) if column.kind == "binary" else "2l.pmm"
