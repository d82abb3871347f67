"""Multiple imputation for Python, as scikit-learn estimators."""

from skmice._readers import read_table
from skmice._versions import show_versions
from skmice.amputation import Ampute
from skmice.analysis import Analysis
from skmice.areg import AregImputer
from skmice.chained import ChainedImputer
from skmice.imputations import Imputations
from skmice.mixture import MixtureImputer
from skmice.pooling import PoolingClassifier, PoolingRegressor, pool
from skmice.surveys import SurveyDesign

__version__ = "0.2.0"

__all__ = [
    "Ampute",
    "Analysis",
    "AregImputer",
    "ChainedImputer",
    "Imputations",
    "MixtureImputer",
    "PoolingClassifier",
    "PoolingRegressor",
    "SurveyDesign",
    "__version__",
    "pool",
    "read_table",
    "show_versions",
]
