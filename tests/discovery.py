"""Find every public estimator, so that a new one joins the shared tests by itself."""

import inspect

from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge

import skmice
import skmice.methods
from skmice.methods import EstimatorMatching, Method

# Small settings that keep the tests quick; a class takes those that it has.
SMALL = {"m": 2, "max_iter": 2, "burnin": 1, "n_estimators": 3, "n_burn": 5, "random_state": 0}


def _classes(package, base):
    members = (getattr(package, name) for name in package.__all__)
    return [c for c in members if inspect.isclass(c) and issubclass(c, base) and c is not Method]


def _build(cls):
    estimator = cls(Ridge()) if cls is EstimatorMatching else cls()
    own = estimator.get_params(deep=False)
    if "outcome" in own:
        estimator.set_params(outcome=0)
    return estimator.set_params(**{name: value for name, value in SMALL.items() if name in own})


def methods():
    return [_build(cls) for cls in _classes(skmice.methods, Method)]


def estimators():
    return [_build(cls) for cls in _classes(skmice, BaseEstimator)]


def imputers():
    return [estimator for estimator in estimators() if hasattr(estimator, "impute")]


def name_of(estimator):
    return type(estimator).__name__


def fillers():
    """Every estimator that fills gaps, whether by draws or by expected values."""
    return [estimator for estimator in estimators() if hasattr(estimator, "transform_records")]
