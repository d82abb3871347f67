"""Multiple imputation for Python, as scikit-learn estimators."""

import importlib
from typing import Any

from skmice.chained import ChainedImputer
from skmice.imputations import Imputations

__version__ = "0.1.0"

__all__ = ["ChainedImputer", "Imputations", "__version__"]

_LATER = {
    "Ampute": "amputation",
    "AregImputer": "areg",
    "PoolingClassifier": "pooling",
    "PoolingRegressor": "pooling",
    "pool": "pooling",
}


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(f"module 'skmice' has no attribute {name!r}")
    return getattr(importlib.import_module(f"skmice.{_LATER[name]}"), name)
