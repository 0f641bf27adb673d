"""The first lines of a results file: its titles, its header if it has one, and its first rows."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.header import Header, delimiter_of
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.lines import require_usual_width, stray_quotation_mark
from vinemeff.errors import InputError

# Judgements: so much of a file's start shows what its columns hold, and is quick to read.
HEAD_ROWS = 1000
_HEAD_CHARACTERS = 2**23
# A judgement: the header is sought in so many lines, and compared with so many rows.
_MOST_TITLES = 20
# The heading of a last column that only a trailing separator makes.
_EMPTY = "(empty)"


@dataclass(frozen=True)
class Start:
    """`lines` are all that were read, and those at the positions in `titles` are no rows.

    `rows` are the cells of the first rows. The header is among the `lines`, and is no title.
    """

    header: Header
    delimiter: str
    lines: list[str]
    titles: frozenset[int]
    rows: list[list[str]]


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line.rstrip("\n")], delimiter=delimiter), None) or [""]
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;"')


def read_start(path: str, text: IO[str], p_column: str | None) -> Start:
    lines, filled = _first_lines(path, text)
    comments = [line for line in lines if line.startswith("##")]
    candidates = filled[:_MOST_TITLES]
    for number in candidates:
        unquoted = lines[number].replace('"', "")
        header = Header.of(cells_of(unquoted, delimiter_of(unquoted)), comments)
        if lines[number].count('"') % 2 and any(_fitness(header, p_column)[:2]):
            raise stray_quotation_mark(path, number + 1)
    headers = [Header.of(cells_of(lines[n], delimiter_of(lines[n])), comments) for n in candidates]
    best = max(range(len(headers)), key=lambda n: _fitness(headers[n], p_column))
    header = headers[best]
    delimiter = delimiter_of(lines[candidates[best]])
    cells = {number: cells_of(lines[number], delimiter) for number in filled}
    below = [cells[number] for number in filled[best + 1 :]]
    if not any(_fitness(header, p_column)[:2]) and _has_no_header(cells[candidates[best]], below):
        return _without_header(lines, filled)

    rows = [row for row in below if not header.is_repeated_by(row)]
    header = _as_wide_as(header, rows)
    rows = [row for row in rows if len(row) == len(header.headings)]
    # Sorting puts rows above the header.
    titles = [n for n in filled[:best] if not _is_like(cells[n], rows)]
    rows = [cells[n] for n in filled[:best] if n not in titles] + rows
    return Start(header, delimiter, lines, frozenset(titles), rows)


def _first_lines(path: str, text: IO[str]) -> tuple[list[str], list[int]]:
    """With the positions of those that are neither blank nor marked by ##."""
    lines: list[str] = []
    filled: list[int] = []
    length = 0
    while len(filled) < HEAD_ROWS and (line := text.readline()):
        if not (line.startswith("##") or is_blank(line)):
            require_usual_width(line, delimiter_of(line), path)
            filled.append(len(lines))
            length += len(line)
        lines.append(line)
        if length > _HEAD_CHARACTERS and len(filled) > 1:
            break
    if not filled:
        raise InputError(f"data.results: {path} has no header, and no rows.")
    return lines, filled


def _fitness(header: Header, p_column: str | None) -> tuple[bool, bool, bool, int]:
    given = (p_column or "").casefold()
    is_named = not given.isdigit() and any(given == name.casefold() for name in header.headings)
    has_p = (bool(given) and is_named) or bool(header.p_columns(ANY_TABLE))
    is_worded = not any(map(looks_numeric, header.headings))
    is_wide_and_worded = is_worded and len(header.headings) > 1
    return header.format() is not ANY_TABLE, has_p, is_wide_and_worded, len(header.headings)


def _has_no_header(first: list[str], below: list[list[str]]) -> bool:
    """Whether the best candidate is a row like the others, or a title that is far shorter."""
    if not below:
        return any(map(looks_numeric, first))
    width, _ = Counter(map(len, below)).most_common(1)[0]
    rows = [row for row in below if len(row) == width]
    return _is_like(first, rows) or abs(len(first) - width) > 1


def _without_header(lines: list[str], filled: list[int]) -> Start:
    delimiter = delimiter_of(lines[filled[len(filled) // 2]])
    cells = {number: cells_of(lines[number], delimiter) for number in filled}
    width, _ = Counter(map(len, cells.values())).most_common(1)[0]
    rows = [row for row in cells.values() if len(row) == width]
    first_row = next((n for n in filled[:_MOST_TITLES] if _is_like(cells[n], rows)), filled[0])
    titles = frozenset(number for number in filled if number < first_row)
    rows = [cells[n] for n in filled if n >= first_row and len(cells[n]) == width]
    return Start(Header.numbered(width), delimiter, lines, titles, rows)


def _is_like(cells: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether a line is as wide as these rows, and has numbers where they have."""
    if not rows or len(cells) != len(rows[0]):
        return False
    columns = zip(*rows[:_MOST_TITLES], strict=True)
    numeric = [j for j, own in enumerate(columns) if 2 * sum(map(_is_figure, own)) > len(own)]
    return any(_is_figure(cells[j]) for j in numeric)


def _is_figure(cell: str) -> bool:
    return looks_numeric(cell) or cell.lower() in ("na", "nan")


def _as_wide_as(header: Header, rows: list[list[str]]) -> Header:
    headings = header.headings
    rows = rows[:_MOST_TITLES]
    ends_empty = not any(row[-1] for row in rows)
    if 2 * sum(len(row) == len(headings) + 1 for row in rows) >= max(len(rows), 1):
        # R's write.table leaves out the heading of the row names.
        headings = (*headings, _EMPTY) if ends_empty else ("", *headings)
    elif len(headings) > 1 and not headings[-1] and ends_empty:
        headings = (*headings[:-1], _EMPTY)
    return header.with_headings(headings)
