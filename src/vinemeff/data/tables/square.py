"""Symmetric matrices, written whole or as a triangle, with or without names."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.reader import read_table
from vinemeff.data.tables.rows import table_from_rows
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError
from vinemeff.text import first_lines, open_text


def read_square(path: str, options: TableOptions) -> Table:
    """For a matrix of any scale. A header of numbers is told by the shape, or the first column."""
    if is_triangle(path):
        return read_triangle(path)
    table = read_table(path, options)
    if table.has_header:
        return table
    rows, width = table.numbers.shape
    if rows == width + 1 or _is_labelled_by_numbers(table):
        return read_table(path, replace(options, header=True))
    return table


def _is_labelled_by_numbers(table: Table) -> bool:
    """Whether the first row and the first column have the same distinct whole numbers."""
    rows, width = table.numbers.shape
    if rows != width or width <= 2 or table.text(0)[1:] != table.first_row()[1:]:
        return False
    return bool(np.all(table.numbers[1:, 0] % 1 == 0)) and table.distinct_share(0) == 1


def is_triangle(path: str) -> bool:
    start = [line.split() for line in first_lines(path)[:3]]
    widths = list(map(len, start))
    return widths in ([1, 2], [1, 2, 3]) and all(looks_numeric(row[0]) for row in start)


def read_triangle(path: str) -> Table:
    """PLINK's `triangle`, padded to its `square0`."""
    with open_text(path) as text:
        rows = [(number, line.split()) for number, line in enumerate(text, 1) if line.strip()]
    for width, (number, cells) in enumerate(rows, 1):
        if len(cells) != width:
            raise InputError(f"{path}, row {number} should have {width:,} entries, in a triangle.")
    padded = ((number, cells + ["0"] * (len(rows) - len(cells))) for number, cells in rows)
    return table_from_rows(padded, path, TableOptions(header=False))


def whole_matrix(table: Table) -> tuple[list[str] | None, Array]:
    """The names, if the table has any, and the square of numbers."""
    size, width = table.numbers.shape
    if width not in (size, size + 1):
        raise InputError(
            f"{table.source} has {size:,} rows and {width:,} columns: it is not square."
        )
    columns = np.arange(width - size, width)
    table.require_numbers(columns)
    matrix = _mirrored(table.numbers[:, columns])
    row_names = table.text(0) if width > size else None
    if not table.has_header:
        return row_names, matrix
    names = table.names[-size:]
    if row_names and names != row_names and sorted(names) == sorted(row_names):
        raise InputError(f"{table.source} has its rows and its columns in different orders.")
    return names, matrix


def _mirrored(matrix: Array) -> Array:
    """The whole of a matrix of which one half is zero or empty."""
    # Unless the half has room for only one, a lone entry is more likely a slip.
    fewest_entries = 2 if len(matrix) > 2 else 1
    for half in (matrix, matrix.T):
        below = np.tril(half, -1)
        above = half[np.triu_indices(len(half), 1)]
        is_filled = np.count_nonzero(np.nan_to_num(below)) >= fewest_entries
        if is_filled and (np.all(above == 0) or np.all(np.isnan(above))):
            return np.tril(half) + below.T
    return matrix
