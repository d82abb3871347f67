"""Type aliases and the lazy attribute used throughout."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeAlias, TypeVar

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Label: TypeAlias = Hashable
Table: TypeAlias = Any  # a NumPy array, or a pandas, polars or pyarrow table
Model: TypeAlias = dict[str, Any]

T = TypeVar("T")


class lazy(Generic[T]):
    """``functools.cached_property`` without the lock that serialises threads on Python 3.11."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self._name = compute.__name__
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._name] = self._compute(instance)
        return value
