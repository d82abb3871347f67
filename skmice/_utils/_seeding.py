"""Seed other libraries' estimators."""

from collections.abc import Callable
from typing import Any

from sklearn.base import clone


def seeded(estimator: Any, seed: Callable[[], Any], *, keep_given: bool = False) -> Any:
    """Clone an estimator, and give it and those within it a ``seed()`` each."""
    params = estimator.get_params()
    names = [name for name in params if name.split("__")[-1] == "random_state"]
    names = [name for name in names if params[name] is None or not keep_given]
    return clone(estimator).set_params(**{name: int(seed()) for name in names})
