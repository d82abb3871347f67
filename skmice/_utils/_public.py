"""Store public classes under their public import paths, so that private files may move."""

import copyreg
import sys
from typing import Any

PUBLIC_PATHS: dict[type, str] = {}


def publish(package: str) -> None:
    """Make instances of the classes in a package's ``__all__`` pickle under its name."""
    for name in sys.modules[package].__all__:
        member = getattr(sys.modules[package], name)
        if isinstance(member, type) and member not in PUBLIC_PATHS:
            PUBLIC_PATHS[member] = f"{package}.{name}"
            copyreg.pickle(member, _reduce)


def _reduce(instance: Any) -> Any:
    make, arguments, *state = instance.__reduce_ex__(2)
    assert make is copyreg.__newobj__  # type: ignore[attr-defined]
    return blank_instance, (PUBLIC_PATHS[type(instance)], *arguments[1:]), *state


def blank_instance(path: str, *arguments: Any) -> Any:
    """Return an instance of a public class without its state. Pickles call this."""
    if not path.startswith("skmice."):
        raise ValueError(f"{path!r} is no class of skmice.")
    __import__(path.rpartition(".")[0])
    kind: Any = next((kind for kind, known in PUBLIC_PATHS.items() if known == path), None)
    if kind is None:
        raise ValueError(f"This skmice has no class {path}. Upgrade skmice to open the file.")
    return kind.__new__(kind, *arguments)


blank_instance.__module__ = "skmice"
