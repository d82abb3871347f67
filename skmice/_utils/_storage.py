"""Reduce an object's state to what both pickle and skops can hold, and mark its format."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

FORMAT_VERSION = 2

_ROUTED = ("fit", "transform", "predict", "score")
_TAG = "__skmice_record__"
_CLASS_OF: dict[str, type] = {}
_TAG_OF: dict[type, str] = {}
_WRITER_OF: dict[type, tuple[str, Callable[[Any], Any]]] = {}
_READER_OF: dict[str, Callable[[Any], Any]] = {}

T = TypeVar("T")


def record(tag: str) -> Callable[[type[T]], type[T]]:
    """Let a private dataclass be stored as a dict. The tag and field names are the format."""

    def register(cls: type[T]) -> type[T]:
        _CLASS_OF[tag], _TAG_OF[cls] = cls, tag
        return cls

    return register


def tag_of(value: Any) -> str | None:
    """Return the tag of a record, or None for any other value."""
    return _TAG_OF.get(type(value))


def store_as(
    tag: str, kinds: Iterable[type], write: Callable[[Any], Any], read: Callable[[Any], Any]
) -> None:
    """Let another library's values be stored as what ``write`` returns, which is the format."""
    _WRITER_OF.update(dict.fromkeys(kinds, (tag, write)))
    _READER_OF[tag] = read


def to_plain(value: Any) -> Any:
    """Replace records and registered values by dicts, at any depth."""
    kind = type(value)
    if kind in _TAG_OF:
        fields = {f.name: to_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {_TAG: _TAG_OF[kind], **fields}
    if kind in _WRITER_OF:
        tag, write = _WRITER_OF[kind]
        return {_TAG: tag, "value": write(value)}
    if kind is dict:
        if {*map(type, value)} in ({str}, {int}, set()):
            return {key: to_plain(item) for key, item in value.items()}
        # As the keys of JSON, a tuple would fail, and 1, True and "1" would be confused.
        return {_TAG: "pairs", "value": to_plain([list(pair) for pair in value.items()])}
    if kind is np.ndarray and value.dtype == object:
        return {_TAG: "objects", "value": [value.shape, to_plain(list(value.flat))]}
    return kind(map(to_plain, value)) if kind in (list, tuple) else value


def from_plain(value: Any) -> Any:
    """Reverse ``to_plain``."""
    kind = type(value)
    if kind is dict:
        if value.get(_TAG) in _READER_OF:
            return _READER_OF[value[_TAG]](value["value"])
        items = {key: from_plain(item) for key, item in value.items()}
        return _CLASS_OF[items.pop(_TAG)](**items) if _TAG in items else items
    return kind(map(from_plain, value)) if kind in (list, tuple) else value


def _read_objects(plain: Any) -> Any:
    return np.fromiter(from_plain(plain[1]), dtype=object).reshape(plain[0])


store_as("pairs", [], to_plain, lambda pairs: dict(from_plain(pairs)))
store_as("objects", [], to_plain, _read_objects)
store_as("path", [type(Path())], str, Path)
store_as("range", [range], lambda r: [r.start, r.stop, r.step], lambda plain: range(*plain))
store_as("set", [set], lambda s: to_plain(list(s)), lambda plain: set(from_plain(plain)))
store_as("frozenset", [frozenset], lambda s: to_plain(list(s)), lambda p: frozenset(from_plain(p)))


def dump_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return an object's attributes as they go into a pickle."""
    return {"format_version": FORMAT_VERSION, "attributes": to_plain(attributes)}


def load_state(state: dict[str, Any], what: str) -> dict[str, Any]:
    """Reverse ``dump_state``, refusing a format from the future."""
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This {what} was stored in format {state['format_version']}, but this skmice reads "
            f"formats up to {FORMAT_VERSION}. Upgrade skmice to open it."
        )
    return from_plain(state["attributes"])


class StoredEstimator(BaseEstimator):
    """An estimator whose pickle depends on skmice's format alone, not on scikit-learn's version."""

    def __getstate__(self) -> dict[str, Any]:
        attributes = {k: v for k, v in vars(self).items() if not isinstance(v, MetadataRequest)}
        state = dump_state(attributes)
        if len(attributes) < len(vars(self)):  # the user has asked for metadata
            routing = self.get_metadata_routing()
            state["requests"] = {name: dict(getattr(routing, name).requests) for name in _ROUTED}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(load_state(state, type(self).__name__))
        for name, requests in state.get("requests", {}).items():
            if requests:
                with config_context(enable_metadata_routing=True):
                    getattr(self, f"set_{name}_request")(**requests)
