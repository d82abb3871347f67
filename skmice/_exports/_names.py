"""Repair column names for programs that allow only some."""

import re
import unicodedata
from collections.abc import Collection

from skmice._utils._checks import warn


def legal_names(
    names: list[str],
    program: str,
    pattern: str,
    limit: int,
    reserved: Collection[str] = (),
    own: Collection[str] = (),
) -> list[str]:
    """Return names that match a pattern, fit in ``limit`` bytes and differ in more than case.

    A name that is already legal is never given up to a repaired one. The ``own`` names come
    from a file of this program, and stay.
    """
    taken = {word.casefold() for word in reserved}
    found: dict[str, str] = {}
    for name in names:
        legal = re.fullmatch(pattern, name) and len(name.encode()) <= limit
        if name in own or (legal and name.casefold() not in taken):
            found[name] = name
            taken.add(name.casefold())
    changed = [name for name in names if name not in found]
    for name in changed:
        found[name] = _unused(_plain(name), taken, limit)
        taken.add(found[name].casefold())
    if changed:
        shown = ", ".join(f"{name!r} is {found[name]}" for name in changed[:5])
        more = f", and {len(changed) - 5} more" if len(changed) > 5 else ""
        warn(f"Names were changed to suit {program}: {shown}{more}.")
    return [found[name] for name in names]


def _plain(name: str) -> str:
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"\W+", "_", unaccented).strip("_")
    return plain if plain[:1].isalpha() else f"v{plain}"


def _unused(stem: str, taken: set[str], limit: int) -> str:
    name, number = stem[:limit], 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem[: limit - 1 - len(str(number))]}_{number}"
    return name
