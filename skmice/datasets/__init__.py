"""Incomplete tables to learn and test on."""

from skmice._utils._public import publish
from skmice.datasets._bundled import load_airquality, load_nhanes, load_nhanes2, load_penguins
from skmice.datasets._generators import make_clustered, make_patterned
from skmice.datasets._mice import load_mice_dataset

__all__ = [
    "load_airquality",
    "load_mice_dataset",
    "load_nhanes",
    "load_nhanes2",
    "load_penguins",
    "make_clustered",
    "make_patterned",
]

publish(__name__)
