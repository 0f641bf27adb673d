"""Reading, checking and repairing a correlation matrix."""

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.data.layout import looks_numeric
from vinemeff.data.tables import Table, read_table
from vinemeff.errors import InputError

# What rounding to a few decimals can do to one entry, and what a repair may.
_ROUNDING = 1e-6
_ASYMMETRY = 1e-3
_LARGEST_REPAIR = 0.05


def read_correlation(path: str) -> Table:
    """Names may be numbers, so the shape decides whether there is a header."""
    table = read_table(path)
    if not table.has_header and not np.abs(table.numbers[0]).max() <= 1 + _ROUNDING:
        first_is_data = len(table.lines) <= len(table.names) and table.numbers[0, 1:2] == 1
        return table if first_is_data else read_table(path, header=True)
    if not table.has_header and len(table.lines) == len(table.names) + 1:
        return read_table(path, header=True)
    if table.has_header and all(map(looks_numeric, table.names)):
        return table if len(table.lines) == len(table.names) else read_table(path, header=False)
    return table


def checked_correlation(table: Table) -> tuple[list[str] | None, Array]:
    """The features' names, if the table has any, and their matrix."""
    size, width = table.numbers.shape
    labelled = width == size + 1
    if width != size + labelled:
        raise InputError(
            f"{table.source} has {size:,} rows and {width:,} columns: it is not square."
        )
    columns = np.arange(labelled, width)
    table.require_numbers(columns)
    matrix = table.numbers[:, columns]
    names = table.names[labelled:] if table.has_header else table.text(0) if labelled else None
    if labelled and names and names != table.text(0) and sorted(names) == sorted(table.text(0)):
        raise InputError(f"{table.source} has its rows and its columns in different orders.")
    for wrong, cause in (
        (np.isnan(matrix), "is missing. Leave out features that do not vary"),
        (np.abs(matrix) > 1 + _ROUNDING, "is beyond ±1, so this is no correlation matrix"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ASYMMETRY), "is on the diagonal but is not 1"),
        (np.abs(matrix - matrix.T) > _ASYMMETRY, "differs from its mirror entry: not symmetric"),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(f"{table.cell(row, columns[column])} {cause}.")
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    return names, matrix


def unit_vectors(matrix: Array) -> tuple[Array, list[str]]:
    """Rows whose inner products are the matrix, and a warning if it needed repair."""
    spectrum, axes = np.linalg.eigh(matrix)
    kept = spectrum > 1e-12 * spectrum[-1]
    rows = unit_rows(axes[:, kept] * np.sqrt(spectrum[kept]))
    if spectrum[0] > -1e-9 * len(matrix):
        return rows, []
    change = np.abs(rows @ rows.T - matrix).max()
    problem = f"The matrix is not positive semi-definite (smallest eigenvalue {spectrum[0]:.2g})"
    if change > _LARGEST_REPAIR:
        raise InputError(
            f"{problem}, by more than rounding explains: a repair would move an entry by "
            f"{change:.2g}. Compute all correlations from the same samples."
        )
    return rows, [
        f"{problem}. It was repaired by setting negative eigenvalues to zero, which moved no "
        f"entry by more than {change:.2g}."
    ]
