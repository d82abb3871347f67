"""What a user can say about a file."""

import re
import shlex
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass

from skmice._utils._checks import position_of

# Whether messages are to name keyword arguments, and not flags.
IN_PYTHON = ContextVar("IN_PYTHON", default=False)


@dataclass(frozen=True)
class Options:
    """The command line's reading flags, under the same names."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: Sequence[str] = ()
    zone: Sequence[str] = ()  # NAME=OFFSET
    sheet: str | None = None
    header: int | None = None
    skip: Sequence[int] = ()
    missing: Sequence[str] = ()  # CODE or COLUMN=CODE
    keep: Sequence[str] = ()
    numeric: Sequence[str] = ()
    categorical: Sequence[str] = ()
    ordinal: Sequence[str] = ()  # COLUMN or COLUMN=LOW,MIDDLE,HIGH
    censored: Sequence[str] = ()  # COLUMN or COLUMN=log
    exclude: Sequence[str] = ()
    needed: Callable[[str], bool] | None = None  # the other columns count as excluded


@dataclass(frozen=True)
class ColumnOptions:
    """The flags that apply to one column."""

    name: str
    missing: Sequence[str] = ()
    kind: str | None = None  # numeric, categorical or ordinal
    levels: Sequence[str] = ()
    excluded: bool = False


def split_setting(text: str, names: Sequence[str]) -> tuple[str | None, str]:
    """Split COLUMN=VALUE, where either side may itself hold an equals sign."""
    for name in sorted(names, key=len, reverse=True):
        if text.startswith(f"{name}="):
            return name, text[len(name) + 1 :]
    name, sign, value = text.partition("=")
    return (name, value) if sign and name else (None, text)


def by_column(options: Options, names: list[str]) -> list[ColumnOptions]:
    """Match the flags with a file's columns."""
    missing = [split_setting(text, names) for text in options.missing]
    kinds = _kinds(options, names)
    for name, _ in missing:
        if name is not None:
            position_of(name, names, flag("missing"))
    for name in options.exclude:
        position_of(name, names, flag("exclude"))
    columns = []
    for name in names:
        excluded = name in options.exclude or bool(options.needed and not options.needed(name))
        # A code meant for the answers must not blank the identifier 99.
        codes = [code for to, code in missing if to == name or (to is None and not excluded)]
        kind, levels = kinds.get(name, (None, ()))
        columns.append(ColumnOptions(name, codes, kind, levels, excluded))
    return columns


def censored_columns(texts: Sequence[str], names: list[str]) -> dict[str, bool]:
    """Return the columns whose cells may be limits, and whether each is modelled as a log."""
    found = {text if text in names else text.removesuffix("=log"): text for text in texts}
    for name in found:
        position_of(name, names, flag("censored"))
    return {name: name != text for name, text in found.items()}


def _kinds(options: Options, names: list[str]) -> dict[str, tuple[str, Sequence[str]]]:
    censored = censored_columns(options.censored, names)
    kinds: dict[str, tuple[str, Sequence[str]]] = dict.fromkeys(censored, ("numeric", ()))
    for both in censored.keys() & {*options.categorical, *options.ordinal, *options.exclude}:
        raise ValueError(f"Column {both!r} is named by {flag('censored')}, so it holds amounts.")
    for kind in ("numeric", "categorical", "ordinal"):
        for text in getattr(options, kind):
            name, levels = text, []
            if kind == "ordinal" and text not in names and "=" in text:
                name, listed = split_setting(text, names)
                levels = [level.strip() for level in listed.split("|" if "|" in listed else ",")]
            position_of(name, names, flag(kind))
            if kinds.setdefault(name, (kind, levels))[0] != kind:
                both = f"{flag(kinds[name][0])} and {flag(kind)}"
                raise ValueError(f"Column {name!r} is given as {both}.")
    return kinds


def limit_remedy(name: str, cell: str) -> str:
    """Say what to do with a cell such as <0.5. To call it a gap would bias the column."""
    if not re.fullmatch(r"[<>≤≥]=?\s*[-+]?[\d.,]+", cell.strip()):
        return ""
    if IN_PYTHON.get():
        return "If that is a limit, move it to a column of bounds for the method 'censored'"
    return f"If that is a limit, pass {flag('censored', name)}"


def flag(name: str, value: object = None) -> str:
    """Spell a flag so that it can be pasted into a shell, or into a call of ``read_table``."""
    if IN_PYTHON.get():
        return f"{name}=" + ("..." if value is None else repr(value))
    name, text = name.replace("_", "-"), str(value)
    if value is None:
        return f"--{name}"
    joint = "=" if text.startswith("-") else " "
    if "'" in text and text.isprintable() and not re.search(r'["$`\\]|!(?!=)', text):
        return f'--{name}{joint}"{text}"'  # easier to read than shlex's way with an apostrophe
    return f"--{name}{joint}{shlex.quote(text) if text.isprintable() else repr(text)}"
