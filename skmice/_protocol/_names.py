"""The table of method names."""

import functools
import sys
from typing import TYPE_CHECKING, NoReturn

from skmice._table import Column
from skmice._utils._checks import suggest

if TYPE_CHECKING:
    from skmice._protocol._base import Method


@functools.cache
def _classes() -> "dict[str, type[Method]]":
    package = sys.modules["skmice.methods"]
    members = (getattr(package, name) for name in package.__all__)
    # A class without a name of its own needs arguments, so a string cannot stand for it.
    return {c.name: c for c in members if getattr(c, "name", "") and c.name != c.__name__}


def method_names() -> list[str]:
    """List the names that stand for methods in an imputer's settings.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from skmice.methods import method_names
    >>> "norm.boot" in method_names()
    True
    """
    return sorted(_classes())


def get_method(name: str) -> "Method":
    """Build the method that a name stands for, with its default parameters.

    Parameters
    ----------
    name : str
        One of :func:`method_names`. ``_`` is accepted for ``.``.

    Returns
    -------
    Method

    Examples
    --------
    >>> from skmice.methods import get_method
    >>> get_method("norm_boot")
    NormBoot()
    """
    found = _classes().get(name.replace("_", "."))
    if found is None:
        raise ValueError(f"There is no method named {name!r}. {suggest(name, _classes())}")
    return found()


def refuse_kind(method: "Method", column: Column) -> NoReturn:
    """Raise the error for a method that cannot impute a kind of column."""
    able = [
        name
        for name, c in sorted(_classes().items())
        if column.kind in c.kinds and (c.two_level, c.joint) == (method.two_level, method.joint)
    ]
    coded = " If its numbers are codes, list it in categorical_features."
    raise ValueError(
        f"Method {method.name!r} cannot impute column {column.label!r}, which is {column.kind}. "
        f"Use one of: {', '.join(able) or 'the single-column methods'}."
        + (coded if column.kind == "numeric" else "")
    )
