"""Write the figures of Table 1 as a journal prints them."""

import math
from collections import defaultdict

import pandas as pd

from skmice._utils._types import Label

ALL = "all"
ROWS = ("", "rows")  # the variable and level of the line that counts the rows


def as_text(
    numbers: pd.DataFrame, numeric: list[Label], medians: list[Label], digits: int | None
) -> pd.DataFrame:
    """Give each level a line, and each group and source a column."""
    lines: dict[tuple[Label, str], dict[tuple[str, str], str]] = defaultdict(dict)
    decimals: dict[Label, int] = {}
    counted: dict[Label, str] = {}  # the line on which a variable's gaps are counted
    for (label, level, group, source), row in numbers.to_dict("index").items():
        if (label, level) == ROWS:
            cell = _count(row["n"])
        elif label in numeric:
            middle = label in medians
            places = decimals.setdefault(
                label, _decimals(row, middle) if digits is None else digits
            )
            level, cell = _location(row, middle, places)
        else:
            share = "" if math.isnan(row["share"]) else f" ({row['share']:.1%})"
            cell = _count(row["count"]) + share
        line = lines[label, level]
        line[group, source] = cell
        # The observed figures come last, so their count of gaps is the one that stays.
        if counted.setdefault(label, level) == level and (
            source == "observed" or row["missing"] > 0
        ):
            line[group, "missing"] = _count(row["missing"])
        if not math.isnan(row["smd"]):
            line["SMD", source] = f"{row['smd']:z.2f}"
    groups = [*numbers.index.unique("group"), "SMD"]
    filled = {column for line in lines.values() for column in line}
    columns = [
        (g, x) for g in groups for x in ("imputed", "observed", "missing") if (g, x) in filled
    ]
    return pd.DataFrame(
        [[line.get(column, "") for column in columns] for line in lines.values()],
        pd.MultiIndex.from_tuples(lines, names=["variable", "level"]),
        _in_order(columns),
    )


def _in_order(columns: list[tuple[str, str]]) -> pd.MultiIndex:
    """Keep the order as that of the levels, so that pandas can select a group without a warning."""
    parts = [pd.Categorical(part, list(dict.fromkeys(part))) for part in zip(*columns, strict=True)]
    return pd.MultiIndex([part.categories for part in parts], [part.codes for part in parts])


def _count(value: float) -> str:
    """Write a count, which has a decimal if it differs between the tables."""
    return "" if math.isnan(value) else f"{value:.1f}".removesuffix(".0")


def _decimals(row: dict[str, float], median: bool) -> int:
    """Allow for two digits of the spread, and at least one decimal below a spread of 100."""
    spread = (row["q3"] - row["q1"] if median else 0) or row["sd"]
    if not spread > 0:
        return 1
    return max(1 - math.floor(math.log10(spread)), int(spread < 100))


def _location(row: dict[str, float], median: bool, places: int) -> tuple[str, str]:
    name, form, keys = (
        ("median [Q1, Q3]", "{} [{}, {}]", ("median", "q1", "q3"))
        if median
        else ("mean (SD)", "{} ({})", ("mean", "sd"))
    )
    figures = ["" if math.isnan(row[key]) else f"{row[key]:z.{places}f}" for key in keys]
    return name, form.format(*figures) if all(figures) else figures[0]
