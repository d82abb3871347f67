"""Rubin's rules for any model, joint tests, and the pooling estimators."""

from skmice._public import publish
from skmice.pooling._pool import pool, pool_scalar
from skmice.pooling._result import PooledResult

__all__ = ["PooledResult", "pool", "pool_scalar"]

publish(__name__)
