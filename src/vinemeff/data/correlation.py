"""Reading, checking and repairing a correlation matrix."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.reader import read_table
from vinemeff.data.tables.rows import table_from_rows
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError
from vinemeff.text import first_lines, open_text

# What rounding to a few decimals can do to one entry, and to the matrix; and what gaps can do.
_ROUNDING = 1e-6
_ASYMMETRY = 1e-3
_SMALL_REPAIR = 0.05
_LARGEST_REPAIR = 0.3
_STRONG = 0.5
_HEADED = TableOptions(header=True)
_BARE = TableOptions(header=False)


def read_square(path: str, options: TableOptions) -> Table:
    """For a matrix of any scale. A header of numbers is told by the shape, or the first column."""
    if _is_triangle(path):
        return _triangle(path)
    table = read_table(path, options)
    if table.has_header:
        return table
    rows, width = table.numbers.shape
    named = rows == width > 2 and table.text(0)[1:] == table.first_row()[1:]
    whole = named and np.all(table.numbers[1:, 0] % 1 == 0) and table.distinct_share(0) == 1
    return read_table(path, replace(options, header=True)) if rows == width + 1 or whole else table


def _is_triangle(path: str) -> bool:
    start = [line.split() for line in first_lines(path)[:3]]
    widths = list(map(len, start))
    return widths in ([1, 2], [1, 2, 3]) and all(looks_numeric(row[0]) for row in start)


def read_correlation(path: str) -> Table:
    """Names may be numbers, so the shape decides whether there is a header."""
    if _is_triangle(path):
        return _triangle(path)
    table = read_table(path)
    if not table.has_header and not np.abs(table.numbers[0]).max() <= 1 + _ROUNDING:
        first_is_data = len(table.lines) <= len(table.names) and table.numbers[0, 1:2] == 1
        return table if first_is_data else read_table(path, _HEADED)
    if not table.has_header and len(table.lines) == len(table.names) + 1:
        return read_table(path, _HEADED)
    if table.has_header and all(map(looks_numeric, table.names)):
        return table if len(table.lines) == len(table.names) else read_table(path, _BARE)
    return table


def _triangle(path: str) -> Table:
    """PLINK's `triangle`, padded to its `square0`."""
    with open_text(path) as text:
        rows = [(number, line.split()) for number, line in enumerate(text, 1) if line.strip()]
    for width, (number, cells) in enumerate(rows, 1):
        if len(cells) != width:
            raise InputError(f"{path}, row {number} should have {width:,} entries, in a triangle.")
    padded = ((number, cells + ["0"] * (len(rows) - len(cells))) for number, cells in rows)
    return table_from_rows(padded, path, _BARE)


def whole_matrix(table: Table) -> tuple[list[str] | None, Array]:
    """The names, if the table has any, and the square of numbers."""
    size, width = table.numbers.shape
    labelled = width == size + 1
    if width != size + labelled:
        raise InputError(
            f"{table.source} has {size:,} rows and {width:,} columns: it is not square."
        )
    columns = np.arange(labelled, width)
    table.require_numbers(columns)
    matrix = _mirrored(table.numbers[:, columns])
    names = table.names[labelled:] if table.has_header else table.text(0) if labelled else None
    if labelled and names and names != table.text(0) and sorted(names) == sorted(table.text(0)):
        raise InputError(f"{table.source} has its rows and its columns in different orders.")
    return names, matrix


def checked_correlation(table: Table) -> tuple[list[str] | None, Array]:
    """The features' names, if the table has any, and their matrix."""
    names, matrix = whole_matrix(table)
    columns = np.arange(len(table.names) - len(matrix), len(table.names))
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


def _mirrored(matrix: Array) -> Array:
    """The whole of a matrix of which one half is zero or empty."""
    for half in (matrix, matrix.T):
        other = half[np.triu_indices(len(half), 1)]
        # In a tiny matrix a lone entry is more likely a slip.
        filled = np.count_nonzero(np.nan_to_num(np.tril(half, -1))) > (len(half) > 2)
        if filled and (np.all(other == 0) or np.all(np.isnan(other))):
            return np.tril(half) + np.tril(half, -1).T
    return matrix


def sign_warnings(matrix: Array) -> list[str]:
    if len(matrix) < 5 or matrix.min() < 0 or np.count_nonzero(matrix) == len(matrix):
        return []
    return [
        "No entry is negative, so this may be r² or D′, where the signed correlation r is needed. "
        "With r² the threshold is too strict, and with D′ too lenient."
    ]


def unit_vectors(matrix: Array, samples: int | None) -> tuple[Array, list[str]]:
    """Rows whose inner products are the matrix, and warnings of its repair and its rank."""
    spectrum, axes = np.linalg.eigh(matrix)
    kept = spectrum > 1e-12 * spectrum[-1]
    if samples:
        kept[: max(len(matrix) - samples + 1, 0)] = False
    rows = unit_rows(axes[:, kept] * np.sqrt(spectrum[kept]))
    warnings = [] if samples else _rank_warnings(matrix, spectrum)
    if spectrum[0] > -1e-9 * len(matrix) and np.all(spectrum[~kept] < 1e-9 * len(matrix)):
        return rows, warnings
    repaired = rows @ rows.T
    change = np.abs(repaired - matrix).max()
    if samples and change > _SMALL_REPAIR and spectrum[~kept].max() > -2 * spectrum[0]:
        raise InputError(f"The matrix has too high a rank to come from {samples:,} samples.")
    problem = f"The matrix is not positive semi-definite (smallest eigenvalue {spectrum[0]:.2g})"
    if change > _LARGEST_REPAIR:
        raise InputError(
            f"{problem}, by more than rounding explains, or a few missing calls: a repair would "
            f"move an entry by {change:.2g}. Compute all correlations from the same samples, or "
            "run on the genotypes themselves."
        )
    repair = f"{problem}. It was repaired by setting negative eigenvalues to zero"
    if change > _SMALL_REPAIR and not samples:
        # Independent noise lowers all correlations, until no strong one is above the given.
        strong = np.abs(repaired) > _STRONG
        share = np.min(np.abs(matrix[strong] / repaired[strong]))
        rows = np.hstack([np.sqrt(share) * rows, np.sqrt(max(1 - share, 0)) * np.eye(len(rows))])
        repair += ", and by shrinking it on the safe side"
        change = np.abs(rows @ rows.T - matrix).max()
    return rows, [f"{repair}, which moved no entry by more than {change:.2g}.", *warnings]


def _rank_warnings(matrix: Array, spectrum: Array) -> list[str]:
    # Rounding scatters the zero eigenvalues evenly about zero.
    noise = min(-2 * spectrum[0], 0.006 * np.sqrt(len(matrix)))
    rank = int(np.sum(spectrum > max(noise, 1e-9 * spectrum[-1])))
    copies = np.tril(np.abs(matrix) > 1 - _ROUNDING, -1).any(axis=1)
    if 3 * rank > 2 * np.count_nonzero(~copies):
        return []
    return [
        f"The matrix has {len(matrix):,} features but a rank of about {rank:,}, as if it came from "
        "few samples. Their chance correlations make the threshold too lenient. Give the number "
        "of samples with --samples N (in Python, n_samples)."
    ]
