"""Store public classes under their public import paths, so that private files may move."""

import copyreg
import sys
from typing import Any

PUBLIC_PATHS: dict[type, str] = {}


def publish(package: str) -> None:
    """Make instances of the classes in a package's ``__all__`` pickle under its name.

    A pickle would name a class by its file. It names the package's ``blank_instance`` instead,
    which is therefore part of the stored format.
    """
    module: Any = sys.modules[package]
    classes = {name: c for name in module.__all__ if isinstance(c := getattr(module, name), type)}

    def blank_instance(name: str, *arguments: Any) -> Any:
        """Return an instance of one of this package's classes, for a pickle to fill."""
        if name not in classes:
            raise ValueError(f"{package} has no class {name}. Upgrade skmice to open the file.")
        kind: Any = classes[name]
        return kind.__new__(kind, *arguments)

    def reduce(instance: Any) -> Any:
        _, (kind, *arguments), *state = instance.__reduce_ex__(2)
        return blank_instance, (kind.__name__, *arguments), *state

    blank_instance.__module__, blank_instance.__qualname__ = package, "blank_instance"
    module.blank_instance = blank_instance
    for name, kind in classes.items():
        if kind not in PUBLIC_PATHS:
            PUBLIC_PATHS[kind] = f"{package}.{name}"
            copyreg.pickle(kind, reduce)
