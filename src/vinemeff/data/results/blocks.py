"""A results file as its header, and its rows a block at a time, with every cell as text."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.header import Header, delimiter_of
from vinemeff.data.tables.reader import is_text, read_table
from vinemeff.data.tables.table import TableOptions
from vinemeff.errors import InputError
from vinemeff.text import encoding_warnings, open_text

_BLOCK_CHARACTERS = 2**23
_MOST_TITLES = 20
_FIRST_ROWS = 20
_SPACE, _TAB, _NEWLINE = b" \t\n"

Block = dict[str, pa.Array]


@dataclass(frozen=True)
class Opened:
    """`blocks` takes the headings to read. `first_cells` are some of the first column's."""

    header: Header
    first_cells: list[str]
    blocks: Callable[[Sequence[str]], Iterator[Block]]
    warnings: tuple[str, ...] = ()


@contextmanager
def opened(path: str, p_column: str | None, encoding: str | None) -> Iterator[Opened]:
    if not is_text(path):
        yield _opened_table(path, p_column)
        return
    with open_text(path, encoding) as text:
        header, delimiter, lines = _start(path, text, p_column)
        headings = header.headings
        rows = [_cells(line, delimiter) for line in lines]
        rows = [row for row in rows if row[-1] != headings[-1] or not row[-1]]
        if rows and len(rows[0]) == len(headings) + 1:
            # R's write.table leaves out the heading of the row names.
            ends_empty = not any(row[-1] for row in rows)
            headings = (*headings, "(empty)") if ends_empty else ("", *headings)
        if len(headings) > 1 and not headings[-1] and not any(row[-1] for row in rows):
            headings = (*headings[:-1], "(empty)")
        blocks = partial(_blocks, path, text, "".join(lines), headings, delimiter)
        warnings = encoding_warnings(path, text, encoding)
        yield Opened(Header(headings, header.marks), [row[0] for row in rows], blocks, warnings)


def _opened_table(path: str, p_column: str | None) -> Opened:
    table = read_table(path, TableOptions(header=True, wanted=(p_column,) if p_column else ()))
    header = Header.of(table.names)

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        yield {name: pa.array(table.text(header.headings.index(name))) for name in wanted}

    return Opened(header, table.text(0)[:_FIRST_ROWS], blocks)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    return next(csv.reader([line], delimiter=delimiter), None) or [""]


def _is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;"')


def _start(path: str, text: IO[str], p_column: str | None) -> tuple[Header, str, list[str]]:
    """The header with its delimiter, and the first lines below it. Titles may stand above it."""
    comments: list[str] = []
    lines: list[str] = []
    while len(lines) < _MOST_TITLES + _FIRST_ROWS and (line := text.readline()):
        if line.startswith("##"):
            comments.append(line)
        elif not _is_blank(line):
            lines.append(line)
    if not lines:
        raise InputError(f"data.results: {path} has no header.")
    headers: list[Header] = []
    for line in lines[:_MOST_TITLES]:
        cells = _cells(line, delimiter_of(line))
        headers.append(Header.of(cells, comments))

    def fitness(header: Header) -> tuple[bool, bool, int]:
        is_named = bool(p_column) and bool(header.fitting([f"(?i){re.escape(p_column or '')}"]))
        has_p = is_named or bool(header.p_columns(ANY_TABLE))
        return header.format() is not ANY_TABLE, has_p, len(header.headings)

    number = headers.index(max(headers, key=fitness))
    return headers[number], delimiter_of(lines[number]), lines[number + 1 :]


def _blocks(
    path: str,
    text: IO[str],
    start: str,
    headings: Sequence[str],
    delimiter: str,
    wanted: Sequence[str],
) -> Iterator[Block]:
    numbers = [str(headings.index(name)) for name in wanted]
    uneven: list[str] = []

    def judged(row: pa.csv.InvalidRow) -> str:
        is_header = _cells(row.text, delimiter)[-1] == headings[-1]
        if not (_is_blank(row.text) or row.text.startswith("#") or is_header):
            uneven.append(row.text)
        return "skip"

    reading = pa.csv.ReadOptions(
        column_names=list(map(str, range(len(headings)))),
        use_threads=False,
        block_size=8 * _BLOCK_CHARACTERS,
    )
    parsing = pa.csv.ParseOptions(delimiter=delimiter, invalid_row_handler=judged)
    converting = pa.csv.ConvertOptions(
        include_columns=numbers, column_types=dict.fromkeys(numbers, pa.string())
    )
    while content := start + text.read(_BLOCK_CHARACTERS) + text.readline():
        start = ""
        raw = (content + "\n").encode()
        source = pa.BufferReader(_single_spaced(raw) if delimiter == " " else raw)
        table = pa.csv.read_csv(source, reading, parsing, converting)
        if uneven:
            raise InputError(
                f"data.results: {path} has {len(headings)} columns, but not in the line "
                f"{uneven[0][:100]!r}. It may be damaged or cut short."
            )
        cells = (pc.utf8_trim_whitespace(table[number].combine_chunks()) for number in numbers)
        yield dict(zip(wanted, cells, strict=True))


def _single_spaced(raw: bytes) -> pa.Buffer:
    """Runs of white space become one space, and vanish at the ends of lines."""
    codes = np.frombuffer(raw, np.uint8).copy()
    codes[codes == _TAB] = _SPACE
    before = np.append(np.uint8(_NEWLINE), codes[:-1])
    codes = codes[(codes != _SPACE) | ((before != _SPACE) & (before != _NEWLINE))]
    is_trailing = (codes[:-1] == _SPACE) & (codes[1:] == _NEWLINE)
    return pa.py_buffer(codes[np.append(~is_trailing, True)])
