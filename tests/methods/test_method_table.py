"""The manual's table of methods against the methods themselves."""

import re
from pathlib import Path

from tests.discovery import methods

PAGE = Path(__file__).parents[2] / "docs" / "api.rst"
SHORT = {
    ("numeric", "binary", "ordinal", "nominal"): ["any"],
    ("binary", "ordinal", "nominal"): ["categorical"],
}


def expected_row(method):
    cls = type(method).__name__
    if method.name == cls:
        return "no name", cls, "by estimator"
    columns = SHORT.get(method.kinds, list(method.kinds))
    columns = columns + ["block"] * method.joint + ["clusters"] * method.two_level
    return f"``{method.name}``", cls, ", ".join(columns)


def test_every_method_is_listed_once_with_its_name_and_kinds_of_column():
    row = r"^ +(.+) \| :class:`~skmice\.methods\.(\w+)` \| ([^|]+) (?:\| [^|\n]+){3}$"
    listed = re.findall(row, PAGE.read_text(), flags=re.MULTILINE)
    assert sorted(listed) == sorted(map(expected_row, methods()))
