"""Split CSV and TSV files into rows of cells."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import Any

from skmice._readers._decoding import decode
from skmice._readers._layout import Grid
from skmice._readers._options import Options

# On a tie the comma loses, since it also occurs inside numbers and names.
_DELIMITERS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}


def read_delimited(path: Path, options: Options) -> Grid:
    """Return every row with the number of the line on which it starts."""
    text = decode(path.read_bytes(), options.encoding).rstrip("\x1a")
    # Blanking these lines, rather than removing them, keeps the line numbers.
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text)
    delimiter = _given(options.delimiter) or (declared[1] if declared else _detect(text))
    if delimiter == " ":
        text = re.sub(r"(?m) +(?=\r?$)", "", text)
    try:
        return _split(text, delimiter)
    except ValueError:  # the csv module takes padding after a closing quote for an error
        return _split(re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text), delimiter)


def _given(delimiter: str | None) -> str | None:
    delimiter = _NAMED.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"--delimiter must be one character, tab or space; got {delimiter!r}.")
    return delimiter


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _detect(text: str) -> str:
    """Choose the delimiter that gives the most rows one width."""

    def agreeing_rows(delimiter: str) -> int:
        widths: Counter[int] = Counter()
        with contextlib.suppress(csv.Error):
            for row in itertools.islice(_reader(text[:1_000_000], delimiter, False), 200):
                widths[len(row)] += 1
        count = max((count for width, count in widths.items() if width > 1), default=0)
        return count if count >= widths[1] / 2 else 0

    best = max(_DELIMITERS, key=agreeing_rows)
    return best if agreeing_rows(best) else ","


def _split(text: str, delimiter: str) -> Grid:
    grid, reader, line = Grid([], [], delimiter), _reader(text, delimiter, True), 1
    try:
        for row in reader:
            grid.rows.append(row)
            grid.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Line {line} opens a quotation mark that does not close at the end of its cell "
            f"({error}). Close or remove it."
        ) from None
    return grid
