"""Give public classes their public import path."""

import sys


def publish(module: str) -> None:
    """Make the classes in a package's ``__all__`` pickle under the package's name.

    A pickle names a class by its module, so without this a stored model would
    break when a private file moves.
    """
    package = sys.modules[module]
    for name in package.__all__:
        member = getattr(package, name)
        if isinstance(member, type) and "._" in member.__module__:
            member.__module__ = module
