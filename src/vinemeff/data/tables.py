"""The one reader of tables: delimited text, xlsx, Parquet, and data frames."""

import csv
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.data import layout
from vinemeff.data.cells import decimal_mark, looks_like_amount, parse_cells
from vinemeff.data.text import first_bytes, open_text
from vinemeff.errors import InputError, counted, suggestion

_BATCH_CELLS = 2**16


@dataclass(frozen=True)
class Table:
    """Every cell both as a number and as text.

    `numbers` is NaN where a cell is missing or `is_text`. `lines` counts rows as the user sees
    them. `has_header` is None where the first row, taken as data, might have been a header.
    """

    source: str
    names: list[str]
    numbers: Array
    is_text: Array
    text: Callable[[int], list[str]]
    lines: Array
    has_header: bool | None = True
    has_index: bool = False
    notes: tuple[str, ...] = ()

    def column(self, name: str, setting: str) -> int:
        if name not in self.names:
            raise InputError(
                f"{setting}: {self.source} has no column {name!r}. {suggestion(name, self.names)}"
            )
        if self.names.count(name) > 1:
            raise InputError(f"{setting}: {self.source} has more than one column {name!r}.")
        return self.names.index(name)

    @cached_property
    def text_columns(self) -> Array:
        """Which columns hold more text than numbers. Numbers that we cannot read are not text."""
        texts = self.is_text.sum(axis=0)
        found = texts > np.count_nonzero(~np.isnan(self.numbers), axis=0)
        for column in np.flatnonzero(found).tolist():
            cells = compress(self.text(column), self.is_text[:, column])
            found[column] = 2 * sum(map(looks_like_amount, cells)) <= texts[column]
        return found

    def require_numbers(self, columns: Any, advice: str = "") -> None:
        bad = (self.is_text | np.isinf(self.numbers))[:, columns]
        if bad.any():
            row, position = np.argwhere(bad)[0]
            raise InputError(
                f"{self.cell(row, columns[position])} is not a finite number. "
                f"Correct it, or write NA if it is missing.{advice}"
            )

    def cell(self, row: int, column: int) -> str:
        place = f"row {self.lines[row]}, column {self.names[column]!r}"
        return f"{self.source}, {place}: {self.text(column)[row]!r}"


def read_table(path: str, *, header: bool | None = None, decimal: str | None = None) -> Table:
    """Read a table by its content, whatever its name ends in."""
    magic = first_bytes(path, 4)
    if magic == b"PAR1":
        try:
            return table_from_frame(pd.read_parquet(path), path)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path} is a damaged Parquet file: {error}") from None
    if magic == b"PK\x03\x04":
        return table_from_rows(_workbook_rows(path), path, header=header, decimal=decimal)
    with open_text(path) as text:
        lines = list(islice(text, 2 * layout.SAMPLE_ROWS)) or [""]
        try:
            delimiter = layout.find_delimiter(lines)
            rows = layout.split_lines(chain(lines, text), delimiter)
            return table_from_rows(rows, path, header=header, decimal=decimal, delimiter=delimiter)
        except csv.Error as error:
            raise InputError(f"{path} has a quotation mark that never closes ({error}).") from None


def table_from_rows(
    rows: Iterator[layout.Row],
    source: str,
    *,
    header: bool | None,
    decimal: str | None,
    delimiter: str = "",
) -> Table:
    sample = list(islice(rows, layout.SAMPLE_ROWS))
    skipped = layout.preamble_length(sample)
    sample = sample[skipped:]
    if sample and header is None:
        header = layout.is_header(sample[0][1], [cells for _, cells in sample[1:]])
    body = sample[1:] if header else sample
    if not body:
        raise InputError(f"{source} has no rows of data.")
    names = _column_names(sample[0][1] if header else None, [cells for _, cells in body])
    cells, lines = _collect(chain(body, rows), len(names), source)
    decimal = decimal or decimal_mark(cells, source, delimiter)
    numbers, is_text = np.empty(len(cells)), np.empty(len(cells), dtype=bool)
    start = 0
    for chunk in cells.chunks:
        part = slice(start, start := start + len(chunk))
        numbers[part], is_text[part] = parse_cells(chunk, decimal)

    def text(column: int) -> list[str]:
        width, found = len(names), []
        for chunk in cells.chunks:
            found += chunk.take(np.arange(column, len(chunk), width)).to_pylist()
        return found

    shape = (len(lines), len(names))
    notes = (f"Skipped {counted(skipped, 'line')} above the table in {source}.",) if skipped else ()
    return Table(
        source, names, numbers.reshape(shape), is_text.reshape(shape), text, lines, header,
        notes=notes,
    )  # fmt: skip


def _column_names(header: list[str] | None, body: list[list[str]]) -> list[str]:
    width = max(map(layout.used_width, body))
    if header is None:
        return [f"V{position + 1}" for position in range(width)]
    names = [name.strip() for name in header[: layout.used_width(header)]]
    if names[0].startswith("#") and len(names) > 1:
        names[0] = names[0].lstrip("# ")
        names = names[1:] if not names[0] and len(names) > width else names
    one_short = len(header) < min(map(len, body)) and width == len(names) + 1
    if one_short and 2 * sum(layout.used_width(cells) == width for cells in body) > len(body):
        return ["", *names]  # R's write.table gives the row names no header.
    return names + [""] * (min(width, len(header)) - len(names))


def _collect(rows: Iterable[layout.Row], width: int, source: str) -> tuple[pa.ChunkedArray, Array]:
    """All cells, row after row, without holding a Python string for each."""
    chunks, pending, lines = [], [], []
    for line, cells in chain(rows, [(0, [])]):
        if cells and layout.is_comment(cells, width):
            continue
        if cells and (len(cells) < width or layout.used_width(cells) > width):
            raise InputError(
                f"{source}, row {line} has {counted(len(cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. It begins with {cells[0][:40]!r}."
            )
        pending += cells[:width]
        lines.append(line)
        if len(pending) >= _BATCH_CELLS or not cells:
            chunks.append(pc.utf8_trim_whitespace(pa.array(pending, pa.string())))
            pending = []
    return pa.chunked_array(chunks), np.array(lines[:-1])


def _workbook_rows(path: str) -> Iterator[layout.Row]:
    import openpyxl

    with open(path, "rb") as file:
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            filled = {}
            for sheet in sheets:
                sheet.reset_dimensions()
                rows = [list(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True)]
                if any(map(any, rows)):
                    filled[sheet.title] = rows
        except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
            raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None
    if len(filled) > 1:
        raise InputError(
            f"{path} has data on the sheets {', '.join(map(repr, filled))}. "
            "Save the one to use as a file of its own."
        )
    for rows in filled.values():
        width = max(map(len, rows))
        margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows if any(row))
        for line, cells in enumerate(rows, 1):
            if any(map(str.strip, cells)):
                yield line, (cells + [""] * (width - len(cells)))[margin:]


def _cell_text(value: Any) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if value is None or pd.isna(value) is True else str(value).strip()


def table_from_frame(frame: pd.DataFrame, source: str) -> Table:
    """An index with labels of its own becomes the first column."""
    names = [str(name).strip() for name in frame.columns]
    has_index = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    if has_index:
        names = [str(name or "") for name in frame.index.names] + names
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError(f"{source} has no rows of data.")

    def text(column: int) -> list[str]:
        return [_cell_text(value) for value in frame.iloc[:, column]]

    numeric = np.array([dtype.kind in "iuf" for dtype in frame.dtypes])
    numbers, is_text = np.empty(frame.shape), np.zeros(frame.shape, dtype=bool)
    numbers[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    for column in np.flatnonzero(~numeric).tolist():
        numbers[:, column], is_text[:, column] = parse_cells(pa.array(text(column)), ".")
    lines = np.arange(1, len(frame) + 1)
    return Table(source, names, numbers, is_text, text, lines, has_index=has_index)
