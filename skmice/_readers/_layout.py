"""Find the table among a file's rows: its header, its rows and its columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from skmice._readers._cells import Typed, spelled, tidy
from skmice._readers._numbers import are_numeric
from skmice._readers._options import Options, flag
from skmice._readers._texts import Texts
from skmice._utils._checks import warn
from skmice._utils._types import Array

_SUMMARY = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|suma|gesamt|mean|average|итого|合计|合計):?",
    re.IGNORECASE,
)
_TITLE_LINES, _MOST_COLUMNS = 50, 200_000

Row: TypeAlias = tuple[int, list[Any]]  # the line on which it starts, and its cells


@dataclass
class Body:
    """The data rows of a file, by column. A worksheet has no delimiter."""

    names: list[str]
    columns: list[Typed]
    lines: Array
    delimiter: str | None


def _is_filled(cell: Any) -> bool:
    return type(cell) is not str or tidy(cell) != ""


def find_header(
    rows: Iterable[Row], options: Options, least_rows: int = 1
) -> tuple[list[str], int]:
    """Return the header's cells and the line of the first row of data. Few rows are looked at."""
    start = options.header or 0
    rows = (row for row in rows if row[0] >= start and row[0] not in options.skip)
    filled = (row for row in map(_not_too_wide, rows) if any(map(_is_filled, row[1])))
    head = list(itertools.islice(filled, _TITLE_LINES + 1))
    if options.header and (not head or head[0][0] != options.header):
        raise ValueError(
            f"{flag('header')} names line {options.header}, which is empty or does not exist."
        )
    if not head:
        raise ValueError("The file is empty.")
    if options.header == 0:
        return [""] * len(head[0][1]), head[0][0]
    at = 0 if options.header else _guess_header(head[:_TITLE_LINES])
    if len(head) - at <= least_rows:
        raise ValueError("The file has a header but no rows of data.")
    first_line = head[at + 1][0] if head[at + 1 :] else head[at][0] + 1
    return [tidy(spelled(cell)) for cell in head[at][1]], first_line


def _not_too_wide(row: Row) -> Row:
    if len(row[1]) > _MOST_COLUMNS:
        raise ValueError(
            f"Line {row[0]} has {len(row[1]):,} cells, and at most {_MOST_COLUMNS:,} columns are "
            f"read. Check {flag('delimiter')}, or split the table."
        )
    return row


def _guess_header(head: list[Row]) -> int:
    """Take the first row that fills more than half the columns."""
    counts, first = [sum(map(_is_filled, cells)) for _, cells in head], head[0][1]
    # A table of two columns may leave the first, of row names, unnamed.
    unnamed = max(counts) == len(first) == 2 and not _is_filled(first[0])
    at = 0 if unnamed else next(i for i, count in enumerate(counts) if count > max(counts) / 2)
    line, cells = head[at][0], Texts([tidy(spelled(cell)) for cell in head[at][1]])
    numbers = cells[are_numeric(cells)].objects().tolist()
    years = len(numbers) > 1 and all(re.fullmatch(r"(1[6-9]|20)\d\d", text) for text in numbers)
    if numbers and not (years and numbers == sorted(set(numbers))):
        raise ValueError(
            f"Line {line} should name the columns, but holds the number {numbers[0]}. Pass "
            f"{flag('header', line)} if it does name them, or {flag('header', 0)} if no line does."
        )
    if at:
        warn(
            f"The names were read from line {line}, and what is above it was left out. "
            f"{flag('header')} chooses another line."
        )
    return at


def fitting_rows(rows: Iterable[Row], header: list[str], options: Options) -> Iterator[Row]:
    """Give each row the header's width, and refuse one that would lose or lack a cell."""
    width = len(header)
    least = max((j + 1 for j, name in enumerate(header) if name), default=width)
    for line, row in rows:
        if len(row) == width:
            yield line, row
        elif line in options.skip or (len(row) > 1 and not any(map(_is_filled, row))):
            yield line, [""] * width
        elif len(row) >= least and not any(map(_is_filled, row[width:])):
            yield line, (row + [""] * width)[:width]
        elif any(map(_is_filled, row)):
            raise ValueError(
                f"Line {line} has {len(row)} cells, but the {'header' if any(header) else 'first'} "
                f"line has {width}. Correct it, leave it out with {flag('skip', line)}, or check "
                f"{flag('delimiter')} and {flag('header')}."
            )


def find_body(
    header: list[str], columns: list[Typed], lines: Array, delimiter: str | None, options: Options
) -> Body:
    """Drop empty rows and empty margins, and refuse rows that are no cases."""
    for line in (line for line in options.skip if line > lines[-1]):
        raise ValueError(f"{flag('skip')} names line {line}, on which no row starts.")
    kept = ~np.isin(lines, options.skip)
    empty = np.arange(len(lines))
    for column in columns:
        empty = empty[column.is_blank(empty)] if len(empty) else empty
    empty = empty[kept[empty]]
    kept[empty] = False
    if len(inside := empty[empty < np.flatnonzero(kept)[-1]]) and len(columns) > 1:
        warn(  # a row of empty cells inside the table may have stood for a case
            f"Empty rows were left out: {len(inside)}, the first on line {lines[inside[0]]}. "
            "Write NA in a row to have it imputed."
        )
    if not kept.all():
        columns, lines = [column.rows(kept) for column in columns], lines[kept]
    rows = np.arange(len(lines))
    used = [j for j, name in enumerate(header) if name or not columns[j].is_blank(rows).all()]
    body = Body(names_of([header[j] for j in used]), [columns[j] for j in used], lines, delimiter)
    _refuse_dashes(body)
    _refuse_footer(body, options)
    return body


def names_of(header: list[str]) -> list[str]:
    """Name the columns; those without a name, by position."""
    names = [" ".join(name.split()) or f"column_{j + 1}" for j, name in enumerate(header)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{count} columns are named {name!r}. Rename them, or give the line of the names "
            f"with {flag('header')}."
        )
    return names


def _refuse_dashes(body: Body) -> None:
    """A rule or a row of blank units below the header would be imputed as a case."""
    if not any(column.at(0).strip("-=:\u2013\u2014") for column in body.columns):
        line = int(body.lines[0])
        raise ValueError(
            f"Line {line} holds only dashes. Leave it out with {flag('skip', line)}, or write NA "
            "in it if it is a case."
        )


def _refuse_footer(body: Body, options: Options) -> None:
    """Totals and footnotes below the data would be taken for cases."""
    column, *others = itertools.islice((c for c in body.columns if c.at(-1)), 2)
    first, line = column.at(-1), int(body.lines[-1])
    if are_numeric(Texts([first]))[0] or first in options.keep or len(body.lines) < 2:
        return
    apart = not others and len(body.names) > 1 and line > body.lines[-2] + 1
    if (apart or _SUMMARY.fullmatch(first)) and column.codes[-1] not in column.codes[:-1]:
        raise ValueError(
            f"Line {line} begins with {first!r}, like a total or a footnote. Leave it out with "
            f"{flag('skip', line)}, or read it as data with {flag('keep', first)}."
        )
