"""Hash a plan by content, so that equal settings give equal hashes in any process."""

import contextlib
import functools
import hashlib
import importlib
import pickle
import sys
import types
from typing import Any

import joblib
import numpy as np

from skmice._utils._storage import to_plain

_PINNED = ("skmice", "numpy", "scipy", "pandas", "sklearn")


def fingerprint(*parts: Any) -> str:
    """Hash records, arrays, estimators and functions. A function counts by its code and data."""
    digest = hashlib.sha256()
    _feed(digest, to_plain(parts), set())
    return digest.hexdigest()[:32]


def foreign_code(value: Any) -> list[str]:
    """Name the functions and classes in a value whose behaviour no hash can pin down.

    A user's code can read modules, files and anything else. That of the libraries that skmice
    needs is fixed by their ``versions``.
    """
    value = to_plain(value)
    if isinstance(value, list | tuple | dict):
        parts = value.values() if isinstance(value, dict) else value
        return [name for part in parts for name in foreign_code(part)]
    if isinstance(value, functools.partial):
        return foreign_code([value.func, value.args, value.keywords])
    if isinstance(value, types.MethodType):
        return foreign_code([value.__func__, value.__self__])
    owner = value if isinstance(value, type | types.FunctionType) else type(value)
    if (owner.__module__ or "").split(".")[0] not in (*_PINNED, *sys.stdlib_module_names):
        return [owner.__name__]
    has_params = hasattr(value, "get_params") and owner is not value
    return foreign_code(value.get_params(deep=False)) if has_params else []


def versions() -> list[str]:
    """Return the versions of the libraries whose code counts by its name."""
    return [importlib.import_module(name).__version__ for name in _PINNED]


def _feed(digest: Any, value: Any, open_functions: set[int]) -> None:
    digest.update(type(value).__name__.encode())
    if value is None or isinstance(value, str | bytes | int | float):
        digest.update(repr(value).encode())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
    elif (parts := _parts(value, open_functions)) is not None:
        digest.update(str(len(parts)).encode())
        for part in parts:
            _feed(digest, part, open_functions)
    else:
        # What cannot be pickled, such as a lock, holds no setting: its type stands for it.
        with contextlib.suppress(pickle.PicklingError, TypeError):
            digest.update(str(joblib.hash(value)).encode())


def _parts(value: Any, open_functions: set[int]) -> list[Any] | None:
    """Take a value apart, or return None if its pickle stands for it."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.FunctionType):
        return _function_parts(value, open_functions)
    if isinstance(value, type):
        return [value.__qualname__, *_own_code(value)]
    if hasattr(value, "get_params"):
        return [type(value), value.get_params(deep=False)]
    return None


def _is_installed(module: str | None) -> bool:
    """Library code is named, not read: it changes with versions, and reaches a great deal more."""
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return (module or "").split(".")[0] in (
        *sys.stdlib_module_names,
        "skmice",
    ) or "-packages" in file


def _own_code(cls: type) -> list[Any]:
    own = (base for base in cls.__mro__ if not _is_installed(base.__module__))
    return [f for base in own for f in vars(base).values() if isinstance(f, types.FunctionType)]


def _function_parts(function: types.FunctionType, open_functions: set[int]) -> list[Any]:
    if id(function) in open_functions or _is_installed(function.__module__):
        return [function.__qualname__]
    open_functions.add(id(function))
    names = _names(function.__code__)
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, read]


def _names(code: types.CodeType) -> list[str]:
    inner = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return [*code.co_names, *(name for const in inner for name in _names(const))]
