"""Nested parameters of estimators held in a dict, as in ``method__bmi__donors``."""

from typing import Any

from sklearn.base import BaseEstimator, clone

from skmice._planning._settings import as_dict
from skmice._utils._checks import suggest


def nested_params(name: str, setting: Any) -> dict[str, Any]:
    """List the entries of a dict setting, and the parameters of the estimators among them."""
    params = {}
    for key, entry in (as_dict(setting) or {}).items():
        params[f"{name}__{key}"] = entry
        if isinstance(entry, BaseEstimator):
            params.update({f"{name}__{key}__{k}": v for k, v in entry.get_params().items()})
    return params


def with_param(name: str, setting: Any, path: str, value: Any) -> Any:
    """Return a copy of a setting with one nested parameter changed."""
    entries = as_dict(setting)
    if entries is None:
        return _changed(name, setting, path, value)
    # A label may itself contain "__", so the longest match wins.
    keys = [key for key in entries if f"{path}__".startswith(f"{key}__")]
    if not keys:
        hint = suggest(path.split("__")[0], entries)
        raise ValueError(f"Invalid parameter '{name}__{path}': {name} has no such entry. {hint}")
    key = max(keys, key=lambda key: len(str(key)))
    rest = path[len(str(key)) + 2 :]
    return {
        **entries,
        key: _changed(f"{name}__{key}", entries[key], rest, value) if rest else value,
    }


def _changed(name: str, estimator: Any, path: str, value: Any) -> Any:
    if not isinstance(estimator, BaseEstimator):
        raise ValueError(
            f"Invalid parameter '{name}__{path}': {name} is {estimator!r}, a mere name or default "
            f"and not an estimator. Set {name} to one, such as PMM(), or tune the imputer's own "
            "donors and ridge."
        )
    return clone(estimator).set_params(**{path: value})
