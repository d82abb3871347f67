"""Incomplete tables to learn and test on."""

from skmice._public import publish
from skmice.datasets._bundled import load_airquality, load_nhanes, load_nhanes2, load_penguins

__all__ = ["load_airquality", "load_nhanes", "load_nhanes2", "load_penguins"]

publish(__name__)
