"""The built-in methods, and the kinds of column that each imputes."""

from collections.abc import Iterable
from typing import Any, NoReturn

from skmice._table import Column

_BUILT_IN: dict[type, tuple[Any, Any]] = {}
BY_NAME: dict[str, Any] = {}


def register(classes: Iterable[Any]) -> None:
    """Make methods built-in ones, which settings may give by name."""
    for cls in classes:
        _BUILT_IN[cls] = cls.fit_model, cls.draw
        if cls.name not in ("", cls.__name__):  # one without a name of its own needs arguments
            BY_NAME[cls.name] = cls


def is_built_in(cls: Any) -> bool:
    """Whether a class is the library's own: neither a user's subclass, nor patched."""
    return cls in _BUILT_IN and _BUILT_IN[cls] == (cls.fit_model, cls.draw)


def refuse_kind(method: Any, column: Column) -> NoReturn:
    """Raise the error for a method that cannot impute a kind of column."""
    able = [
        name
        for name, c in sorted(BY_NAME.items())
        if column.kind in c.kinds and (c.two_level, c.joint) == (method.two_level, method.joint)
    ]
    coded = " If its numbers are codes, list it in categorical_features."
    raise ValueError(
        f"Method {method.name!r} cannot impute column {column.label!r}, which is {column.kind}. "
        f"Use one of: {', '.join(able) or 'the single-column methods'}."
        + (coded if column.kind == "numeric" else "")
    )
