"""Multiple imputation for Python, as scikit-learn estimators."""

from skmice.amputation import Ampute
from skmice.areg import AregImputer
from skmice.chained import ChainedImputer
from skmice.imputations import Imputations
from skmice.pooling import PoolingClassifier, PoolingRegressor, pool

__version__ = "0.1.0"

__all__ = [
    "Ampute",
    "AregImputer",
    "ChainedImputer",
    "Imputations",
    "PoolingClassifier",
    "PoolingRegressor",
    "__version__",
    "pool",
]
