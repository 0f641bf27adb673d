"""From rows of text to a table."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.data.tables import layout
from vinemeff.data.tables.cell_store import CellStore
from vinemeff.data.tables.cells import decimal_mark, looks_numeric, parse_cells
from vinemeff.data.tables.lines import Row
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError, counted

# This affects only speed and memory.
_BATCH_CELLS = 2**16


def table_from_rows(
    rows: Iterator[Row], source: str, options: TableOptions, delimiter: str = ""
) -> Table:
    head = layout.first_rows(rows)
    header = options.header
    skipped = layout.preamble_length(head)
    head = head[skipped:]
    if head and header is None:
        header = layout.is_header(head[0][1], [cells for _, cells in head[1:]])
        if not header and (line := layout.late_header(head)):
            raise InputError(
                f"{source}, row {line} looks like the header, but rows of data stand above it, as "
                "after sorting. Move it to the top."
            )
    body = head[1:] if header else head
    if not body:
        raise InputError(f"{source} has no rows of data.")
    names = _column_names(head[0][1] if header else None, [cells for _, cells in body])
    table = table_with_names(names, chain(body, rows), source, options, delimiter)
    if skipped:
        note = f"Skipped {counted(skipped, 'line')} above the table in {source}."
        table = replace(table, notes=(note, *table.notes))
    return replace(table, has_header=header)


def table_with_names(
    names: list[str],
    body: Iterable[Row],
    source: str,
    options: TableOptions,
    delimiter: str = "",
) -> Table:
    passed_over: Counter[str] = Counter()
    cells, lines = _collect(_rows_of_data(body, names, source, passed_over), len(names))
    if not len(lines):
        raise InputError(f"{source} has no rows of data.")
    decimal = options.decimal or decimal_mark(cells, source, delimiter)
    numbers = np.empty(len(lines) * len(names))
    is_text = np.empty(len(numbers), dtype=bool)
    start = 0
    for chunk in cells:
        part = slice(start, start + len(chunk))
        numbers[part], is_text[part] = parse_cells(chunk, decimal, options.missing)
        start = part.stop

    def text(column: int) -> list[str]:
        width = len(names)
        found = []
        for chunk in cells:
            found += chunk.take(np.arange(column, len(chunk), width)).to_pylist()
        return found

    shape = (len(lines), len(names))
    table = Table(source, names, numbers.reshape(shape), is_text.reshape(shape), text, lines)
    notes = (f"Skipped {counted(n, kind)} within {source}." for kind, n in passed_over.items())
    return replace(table, notes=tuple(notes))


def _column_names(header: list[str] | None, body: list[list[str]]) -> list[str]:
    width = max(map(layout.used_width, body))
    if header is None:
        return [f"V{position + 1}" for position in range(width)]
    names = [name.strip() for name in header[: layout.used_width(header)]]
    if names[0].startswith("#") and len(names) > 1:
        names[0] = names[0].lstrip("# ")
        if not names[0] and len(names) > width:
            names.pop(0)
    one_short = len(header) < min(map(len, body)) and width == len(names) + 1
    if one_short and 2 * sum(layout.used_width(cells) == width for cells in body) > len(body):
        return ["", *names]  # R's write.table gives the row names no header.
    return names + [""] * (min(width, len(header)) - len(names))


def _rows_of_data(
    rows: Iterable[Row], names: list[str], source: str, passed_over: Counter[str]
) -> Iterator[Row]:
    """Each row is one of these, or is counted by its kind in `passed_over`, or is refused."""
    width = len(names)
    words = {name for name in names if name and not looks_numeric(name)}
    for line, cells in rows:
        if layout.is_comment(cells, width):
            passed_over["comment line"] += 1
        elif _is_another_header(cells, words):
            if _headings(cells) != _headings(names):
                raise InputError(
                    f"{source}, row {line} is a second header, with other columns than the first. "
                    "If files were joined, give them the same columns in the same order."
                )
            passed_over["repeated header"] += 1
        elif len(cells) < width or layout.used_width(cells) > width:
            raise InputError(
                f"{source}, row {line} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. It begins with {cells[0][:40]!r}. The file may be "
                "damaged or cut short."
            )
        else:
            yield line, cells


def _is_another_header(cells: list[str], words: set[str]) -> bool:
    """Whether most of its cells are among these `words` of the first header."""
    ends = (cells[0], cells[len(cells) // 2], cells[-1])
    if words.isdisjoint(map(str.strip, ends)):
        return False
    headings = _headings(cells)
    shared = len(words.intersection(headings))
    return shared > 1 and 2 * shared > len(headings)


def _headings(cells: list[str]) -> list[str]:
    return [heading for cell in cells if (heading := cell.strip().lstrip("# \ufeff"))]


def _collect(rows: Iterable[Row], width: int) -> tuple[CellStore, Array]:
    """All cells, and each row's line."""
    chunks = CellStore()
    pending = []
    lines = []
    for line, cells in rows:
        pending += cells[:width]
        lines.append(line)
        if len(pending) >= _BATCH_CELLS:
            chunks.append(_trimmed(pending))
            pending = []
    chunks.append(_trimmed(pending))
    return chunks, np.array(lines)


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.string()))
