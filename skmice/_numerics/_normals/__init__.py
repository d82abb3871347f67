"""Normal distributions and their mixtures, for tables with gaps."""

from skmice._numerics._normals._conditional import (
    blocks_of,
    condition,
    expected_products,
    moments_of,
    quadratic_forms,
)
from skmice._numerics._normals._discriminant import level_chances
from skmice._numerics._normals._mixtures import STEPS, Mixtures, fit_mixtures

__all__ = [
    "STEPS",
    "Mixtures",
    "blocks_of",
    "condition",
    "expected_products",
    "fit_mixtures",
    "level_chances",
    "moments_of",
    "quadratic_forms",
]
