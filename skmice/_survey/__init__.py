"""How rows were sampled: the columns that say so, and the variances that follow."""

from skmice._survey._columns import (
    DesignColumns,
    check_design,
    design_labels,
    read_sample,
    row_codes,
)
from skmice._survey._sample import WeightedSample, independent_rows
from skmice._survey._weights import read_sample_weight

__all__ = [
    "DesignColumns",
    "WeightedSample",
    "check_design",
    "design_labels",
    "independent_rows",
    "read_sample",
    "read_sample_weight",
    "row_codes",
]
