"""Split CSV and TSV files into columns of cells."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from skmice._readers import _texts
from skmice._readers._cells import Typed
from skmice._readers._decoding import as_utf8, encoding_of
from skmice._readers._layout import Body, Row, find_body, find_header, fitting_rows, names_of
from skmice._readers._options import Options, flag
from skmice._readers._texts import Texts
from skmice._utils._types import Array

# On a tie the comma loses, since it also occurs inside numbers and names.
_DELIMITERS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_SAMPLE, _BLOCK = 1 << 22, 1 << 24


@dataclass(frozen=True)
class Dialect:
    """How a text file is written."""

    encoding: str
    delimiter: str
    header: list[str]
    first_line: int  # of the data, from 1

    @property
    def names(self) -> list[str]:
        return names_of(self.header)


def sniff(path: Path, options: Options) -> Dialect:
    """Find a file's layout from its beginning, for those who read it in parts."""
    with path.open("rb") as file:
        data = file.read(_SAMPLE)
    if len(data) == _SAMPLE:  # end on a whole line, and in UTF-16 or UTF-32 on a whole character
        data = data[: data.rfind(b"\n") // 4 * 4 if 0 in data[:8] else data.rfind(b"\n")]
    with _long_cells():
        return _lay_out(data, options, least_rows=0)[0]


def data_rows(path: Path, layout: Dialect, options: Options) -> Iterator[Row]:
    """Stream the rows of data, each as wide as the header. A row of empty cells counts."""
    with _long_cells(), path.open(encoding=layout.encoding, newline="") as file:
        try:
            lines = itertools.chain([file.readline().lstrip("\ufeff")], file)
            rows = _data_rows((text.rstrip("\x1a") for text in lines), layout, options)
            yield from (row for row in rows if row[0] not in options.skip)
        except UnicodeDecodeError:
            raise ValueError(
                f"The file begins as {layout.encoding}, but does not go on so. Name its encoding "
                f"with {flag('encoding')}."
            ) from None


def _data_rows(lines: Iterator[str], layout: Dialect, options: Options) -> Iterator[Row]:
    rows = (row for row in _rows(lines, layout.delimiter) if row[0] >= layout.first_line)
    return fitting_rows(rows, layout.header, options)


def read_delimited(path: Path, options: Options) -> Body:
    """Return the table in a text file."""
    with _long_cells():
        layout, data = _lay_out(path.read_bytes(), options)
        columns, lines = _split_by_arrow(data, layout) or _split(data, layout, options)
    return find_body(layout.header, columns, lines, layout.delimiter, options)


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _lay_out(data: bytes, options: Options, least_rows: int = 1) -> tuple[Dialect, bytes]:
    encoding = encoding_of(data, options.encoding)
    data = as_utf8(data, encoding).rstrip(b"\x1a")
    # Blanking these lines, rather than removing them, keeps the line numbers.
    declared = re.match(rb'"?sep=([ -~\t])"?(?=[\r\n])', data, re.IGNORECASE)
    data = data[declared.end() :] if declared else data
    if data.startswith(b"```"):
        data = re.sub(rb"(?m)^```\w*(?=\r?$)", b"", data)
    delimiter = _given(options.delimiter) or (declared[1].decode() if declared else _detect(data))
    if delimiter == " ":
        data = re.sub(rb"(?m)(?<! ) +(?=\r?$)", b"", data)
    header, first_line = find_header(_rows(_lines(data), delimiter), options, least_rows)
    return Dialect(encoding, delimiter, header, first_line), data


def _given(delimiter: str | None) -> str | None:
    delimiter = _NAMED.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(
            f"{flag('delimiter')} must be one character, tab or space; got {delimiter!r}."
        )
    return delimiter


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline="")


def _detect(data: bytes) -> str:
    """Choose the delimiter that gives the most rows one width."""

    def agreeing_rows(delimiter: str) -> int:
        rows = csv.reader(_lines(data[:_SAMPLE]), delimiter=delimiter, skipinitialspace=True)
        widths = Counter(map(len, itertools.islice(rows, 200)))
        count = max((count for width, count in widths.items() if width > 1), default=0)
        return count if count >= widths[1] / 2 else 0

    counts = {delimiter: agreeing_rows(delimiter) for delimiter in _DELIMITERS}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ","


def _rows(source: Iterator[str], delimiter: str) -> Iterator[Row]:
    """Split by the csv module, which wants no padding around a quoted cell."""
    end = re.escape(delimiter)
    padded = re.compile(rf'(?:^|{end}) +"|" +(?:[{end}\r\n]|\Z)')
    # Each match begins at the start of a cell and takes the whole of it.
    cell = re.compile(rf' *+("(?:[^"]|"")*+(?:" *(?=[{end}\r\n]|\Z)|\Z))|[^{end}\r\n]+')
    line, spaced = 1, delimiter == " "
    for text in source:
        if '"' in text and not spaced and padded.search(text):
            text = cell.sub(lambda found: found[1].rstrip(" ") if found[1] else found[0], text)
        rest = itertools.chain([text], source)  # a quoted cell may run on
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=spaced, strict=True)
        try:
            yield line, next(reader)
        except csv.Error as error:
            raise ValueError(
                f"Line {line} opens a quotation mark that does not close at the end of its cell "
                f"({error}). Close or remove it."
            ) from None
        line += reader.line_num


def _split(data: bytes, layout: Dialect, options: Options) -> tuple[list[Typed], Array]:
    """Split any file, or say on which line that fails."""
    lines, cells = [], []
    for line, row in _data_rows(_lines(data), layout, options):
        lines.append(line)
        cells += row
    width = len(layout.header)
    return [Typed(*Texts(cells[j::width]).factorize()) for j in range(width)], np.array(lines)


def _split_by_arrow(data: bytes, layout: Dialect) -> tuple[list[Typed], Array] | None:
    """Split a regular file many times faster. None if Arrow might differ from ``_split``."""
    delimiter = layout.delimiter
    if not _texts.has_arrow() or delimiter == " " or not delimiter.isascii():
        return None
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):  # lines are counted by \n
        return None
    import pyarrow as pa
    import pyarrow.csv

    ends = itertools.islice(re.finditer(rb"\r\n?|\n", data), layout.first_line - 1)
    start, stop = max((end.end() for end in ends), default=0), len(data)
    if data.startswith(codecs.BOM_UTF8, start):  # Arrow would drop it from the cell
        return None
    while data[stop - 1] in b"\r\n":
        stop -= 1
    body, quoted = pa.py_buffer(data)[start:stop], data.find(b'"', start) >= 0
    names = [str(j) for j in range(len(layout.header))]
    try:
        if quoted and not _quoted_strictly(body, delimiter):
            return None
        table = pyarrow.csv.read_csv(
            body,
            # Wide files need large blocks, since each block holds an array for every column.
            pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    cells, heights = table.columns[::-1], np.ones(len(table), int)
    del table  # so that each column's texts are freed once it is coded
    columns = [Typed(*Texts(cells.pop()).factorize()) for _ in names]
    count = data.count(b"\n", start, stop) + 1
    for column in columns if count > len(heights) and quoted else ():
        if column.text.fit(".*\n.*").any():
            heights += np.array([text.count("\n") for text in column.text.objects()])[column.codes]
    if heights.sum() != count:  # blank lines, which leave the line numbers unknown
        return None
    return columns, layout.first_line + np.cumsum(heights) - heights


def _quoted_strictly(body: Any, delimiter: str) -> bool:
    """Whether each opening quotation mark is closed at its cell's end. Arrow does not check."""
    import pyarrow as pa
    import pyarrow.compute as pc

    end = rf"\x{ord(delimiter):02x}\r\n"
    cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {end}][^{end}]*)?)'
    offsets = pa.py_buffer(np.array([0, body.size], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, body])
    return bool(pc.match_substring_regex(whole, f"^{cell}(?:[{end}]{cell})*$")[0].as_py())
