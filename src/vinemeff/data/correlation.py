"""Reading, checking and repairing a correlation matrix."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.reader import read_table
from vinemeff.data.tables.square import is_triangle, read_triangle, whole_matrix
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

# Judgements of what rounding can do: to a correlation of ±1, and to entries that should be equal.
_ROUNDING = 1e-6
_ASYMMETRY = 1e-3
# Judgements: a repair may move an entry this far for rounding, and that far for missing calls.
_SMALL_REPAIR = 0.05
_LARGEST_REPAIR = 0.3
# A judgement: correlations beyond this lower M_eff the most, so a large repair may raise none.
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
    is_header = rows == width + 1 or (rows == width and _has_numbers_as_labels(table.numbers[:, :]))
    return read_table(path, TableOptions(header=True)) if is_header else table


def _has_numbers_as_labels(square: Array) -> bool:
    """In its first row and column: with an empty corner, or around a diagonal of ones."""
    diagonal = np.diag(square)
    if len(square) == 1 or np.isnan(diagonal[0]):
        return len(square) > 1
    return bool(diagonal[0] != 1 and np.all(diagonal[1:] == 1) and np.abs(square[0, 1:]).max() > 1)


@dataclass(frozen=True)
class Correlations:
    names: list[str] | None
    matrix: Array
    notes: list[str]


def checked_correlation(table: Table) -> Correlations:
    """A covariance is rescaled. A few odd entries in a diagonal of ones are more likely slips."""
    names, matrix = whole_matrix(table)
    columns = np.arange(len(table.names) - len(matrix), len(table.names))

    def refuse(wrong: Array, cause: str) -> None:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(f"{table.cell(row, columns[column])} {cause}.")

    refuse(np.isnan(matrix), "is missing. Leave out features that do not vary")
    diagonal = np.diag(matrix)
    refuse(np.diag(diagonal <= 0), "is on the diagonal but is not positive, as a distance's is not")
    notes = []
    beyond = "is beyond ±1, so this is no correlation matrix"
    if 2 * np.count_nonzero(np.abs(diagonal - 1) > _ASYMMETRY) >= len(diagonal):
        matrix = matrix / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None]
        beyond = "is larger than its two variances allow, so this is no covariance matrix"
        notes.append(
            f"The diagonal runs from {diagonal.min():.3g} to {diagonal.max():.3g}, so the matrix "
            "was taken for a covariance, and rescaled to correlations."
        )
    refuse(np.abs(matrix) > 1 + (_ASYMMETRY if notes else _ROUNDING), beyond)
    refuse(np.diag(np.abs(np.diag(matrix) - 1) > _ASYMMETRY), "is on the diagonal but is not 1")
    refuse(np.abs(matrix - matrix.T) > _ASYMMETRY, "differs from its mirror entry: not symmetric")
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    return Correlations(names, matrix, notes)


def sign_warnings(matrix: Array) -> list[str]:
    # Fewer than five features may well have no negative correlation.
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
    # A judgement: a rank above two thirds of the distinct features is no sign of few samples.
    if 3 * rank > 2 * np.count_nonzero(~copies):
        return []
    return [
        f"The matrix has {len(matrix):,} features but a rank of about {rank:,}, as if it came from "
        "few samples. Their chance correlations make the threshold too lenient. Give the number "
        "of samples with --samples N (in Python, n_samples)."
    ]
