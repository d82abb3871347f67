"""Rubin's rules for any model, joint tests, and the pooling estimators."""

from skmice._utils._public import publish
from skmice.pooling._estimators._classifier import PoolingClassifier
from skmice.pooling._estimators._regressor import PoolingRegressor
from skmice.pooling._joint import JointTest, anova, d1, d2, d3
from skmice.pooling._pool import pool, pool_scalar
from skmice.pooling._precision import impute_until
from skmice.pooling._r_squared import pool_r_squared
from skmice.pooling._result import PooledResult

__all__ = [
    "JointTest",
    "PooledResult",
    "PoolingClassifier",
    "PoolingRegressor",
    "anova",
    "d1",
    "d2",
    "d3",
    "impute_until",
    "pool",
    "pool_r_squared",
    "pool_scalar",
]

publish(__name__)
