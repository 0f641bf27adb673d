"""From rows of text to a table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.data.tables import layout
from vinemeff.data.tables.cell_store import CellStore
from vinemeff.data.tables.cells import decimal_mark, parse_cells
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError, counted

_BATCH_CELLS = 2**16


def table_from_rows(
    rows: Iterator[layout.Row], source: str, options: TableOptions, delimiter: str = ""
) -> Table:
    sample = layout.first_rows(rows)
    header = options.header
    skipped = layout.preamble_length(sample)
    sample = sample[skipped:]
    if sample and header is None:
        header = layout.is_header(sample[0][1], [cells for _, cells in sample[1:]])
    body = sample[1:] if header else sample
    if not body:
        raise InputError(f"{source} has no rows of data.")
    names = _column_names(sample[0][1] if header else None, [cells for _, cells in body])
    table = table_with_names(names, chain(body, rows), source, options, delimiter)
    if skipped:
        note = f"Skipped {counted(skipped, 'line')} above the table in {source}."
        table = replace(table, notes=(note,))
    return replace(table, has_header=header)


def table_with_names(
    names: list[str],
    body: Iterable[layout.Row],
    source: str,
    options: TableOptions,
    delimiter: str = "",
) -> Table:
    cells, lines = _collect(body, len(names), source)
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
    return Table(source, names, numbers.reshape(shape), is_text.reshape(shape), text, lines)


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


def _collect(rows: Iterable[layout.Row], width: int, source: str) -> tuple[CellStore, Array]:
    """All cells, and each row's line."""
    chunks = CellStore()
    pending = []
    lines = []
    for line, cells in rows:
        if layout.is_comment(cells, width):
            continue
        if len(cells) < width or layout.used_width(cells) > width:
            raise InputError(
                f"{source}, row {line} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. It begins with {cells[0][:40]!r}."
            )
        pending += cells[:width]
        lines.append(line)
        if len(pending) >= _BATCH_CELLS:
            chunks.append(_trimmed(pending))
            pending = []
    chunks.append(_trimmed(pending))
    return chunks, np.array(lines)


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.string()))
