"""Reading, checking and repairing a correlation matrix."""

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.reader import read_table
from vinemeff.data.tables.square import is_triangle, read_triangle, whole_matrix
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

# What rounding to a few decimals can do to one entry, and to the matrix; and what gaps can do.
_ROUNDING = 1e-6
_ASYMMETRY = 1e-3
_SMALL_REPAIR = 0.05
_LARGEST_REPAIR = 0.3
_STRONG = 0.5


def read_correlation(path: str) -> Table:
    """Names may be numbers, so the shape decides whether there is a header."""
    if is_triangle(path):
        return read_triangle(path)
    table = read_table(path)
    rows, width = table.numbers.shape
    if table.has_header:
        is_data = rows != width and all(map(looks_numeric, table.names))
        return read_table(path, TableOptions(header=False)) if is_data else table
    if np.abs(table.numbers[0]).max() <= 1 + _ROUNDING:
        is_header = rows == width + 1
    else:  # A first row of data has its name, and then the 1 of the diagonal.
        is_header = rows > width or width == 1 or table.numbers[0, 1] != 1
    return read_table(path, TableOptions(header=True)) if is_header else table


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
