"""The forms in which GCTA, PLINK, LDAK and SAIGE write a kinship, with its IDs beside it."""

import io
import os
from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.data.kinship_tables import is_table_of_pairs, other_table
from vinemeff.errors import InputError
from vinemeff.relatives import SparseKinship
from vinemeff.text import first_lines, open_text

# Takes some rows of the file, and gives the matrix among them.
Submatrix = Callable[[Array], Array]

_BANNER = "%%MatrixMarket"
_WITH_IDS = (".rel", ".grm", ".king")
# KING's coefficient of a sample with itself, which PLINK's triangle leaves out.
_KING_DIAGONAL = 0.5


def _stem(path: str) -> str:
    for ending in (".gz", ".zst", ".bin", ".sp", ".raw"):
        path = path.removesuffix(ending)
    return path


def files_beside(path: str) -> list[str]:
    """The further files that a kinship is read from."""
    found = other_table(path) if is_table_of_pairs(path) else ids_file(path)
    return [found] if found else []


def ids_file(path: str) -> str | None:
    """The file that lists the matrix's samples, if there is one or has to be."""
    if path.endswith(".grm.N.bin"):
        raise InputError(f"test.kinship: {path} holds counts of variants. Name the .grm.bin.")
    stem = _stem(path)
    if _is_matrix_market(path):
        names = [f"{own}{end}" for end in (".sampleIDs.txt", ".id") for own in (path, stem)]
        return next(filter(os.path.isfile, names), names[0])
    names = [f"{path}.id", f"{stem}.id"]
    if not stem.endswith(_WITH_IDS):
        names.append(f"{os.path.splitext(stem)[0]}.id")
    for name in names:
        if os.path.isfile(name):
            return name
    is_required = stem.endswith((".rel", ".grm")) or path.endswith(".bin") or is_sparse_matrix(path)
    return f"{stem}.id" if is_required else None


def packed_reader(path: str, size: int) -> Submatrix | None:
    """For a file that cannot be read as a table, given the number of its samples."""
    if path.endswith(".bin"):
        return _binary(path, size)
    widths = [len(line.split()) for line in first_lines(path)[:2]]
    # A square of four samples has four columns too.
    if _stem(path).endswith(".grm") and widths == [4, 4] and size != 4:
        return _all_pairs(path, size)
    if _stem(path).endswith(".king") and widths == [1, 2]:
        with open_text(path) as text:
            return _entries(np.array(text.read().split(), dtype=float), size, path)
    return None


def _binary(path: str, size: int) -> Submatrix:
    for kind in (np.dtype("<f4"), np.dtype("<f8")):
        if os.path.getsize(path) / kind.itemsize in _lengths(size):
            return _entries(np.memmap(path, kind, "r"), size, path)
    raise InputError(_misfit(path, size))


def _lengths(size: int) -> tuple[int, int, int]:
    """Those of a square, a triangle, and a triangle without its diagonal."""
    return size**2, size * (size + 1) // 2, size * (size - 1) // 2


def _entries(values: Array, size: int, path: str) -> Submatrix:
    """The lower triangle is read in each form, since PLINK's square0 has nothing else."""
    square, triangle, open_triangle = _lengths(size)
    numbers = np.arange(size)
    if len(values) == square:
        starts = numbers * size
    elif len(values) == triangle:
        starts = numbers * (numbers + 1) // 2
    elif len(values) == open_triangle and _stem(path).endswith(".king"):
        starts = numbers * (numbers - 1) // 2
    else:
        raise InputError(_misfit(path, size))

    def among(rows: Array) -> Array:
        matrix = np.empty((len(rows), len(rows)))
        for position, row in enumerate(rows):
            places = starts[np.maximum(row, rows)] + np.minimum(row, rows)
            matrix[position] = values.take(places, mode="clip")
        if len(values) == open_triangle:
            np.fill_diagonal(matrix, _KING_DIAGONAL)
        return matrix

    return among


def _all_pairs(path: str, size: int) -> Submatrix:
    """GCTA's text form, which counts its rows from 1."""
    rows, columns, entries = _listed_entries(path)
    first = np.maximum(rows, columns) - 1
    places = first * (first + 1) // 2 + np.minimum(rows, columns) - 1
    order = np.argsort(places, kind="stable")
    if not np.array_equal(places[order], np.arange(size * (size + 1) // 2)):
        raise InputError(_misfit(path, size))
    return _entries(entries[order], size, path)


def is_sparse_matrix(path: str) -> bool:
    return path.removesuffix(".gz").removesuffix(".zst").endswith(".sp") or _is_matrix_market(path)


def _is_matrix_market(path: str) -> bool:
    return _stem(path).endswith(".mtx") or "".join(first_lines(path)[:1]).startswith(_BANNER)


def read_sparse_matrix(path: str, size: int) -> SparseKinship:
    """GCTA's, which counts its rows from 0, or SAIGE's, which is in the Matrix Market format."""
    if not _is_matrix_market(path):
        return _sparse(*_listed_entries(path), path, size)
    if "pattern" in "".join(first_lines(path)[:1]):
        raise InputError(f"test.kinship: {path} says who is related, but not how closely.")
    try:
        with open_text(path) as text:
            content = io.StringIO("".join(filter(str.strip, text)))
        matrix = scipy.sparse.coo_array(scipy.io.mmread(content))
    except (ValueError, OverflowError, MemoryError) as error:
        raise InputError(f"test.kinship: {path} is damaged: {error}") from None
    if matrix.shape != (size, size):
        raise InputError(_misfit(path, size))
    return _sparse(matrix.row, matrix.col, matrix.data.astype(float), path, size)


def _listed_entries(path: str) -> tuple[Array, Array, Array]:
    """A line has two row numbers first, and the entry last."""
    try:
        with open_text(path) as text:
            lines = np.loadtxt(text, ndmin=2)
    except ValueError as error:
        raise InputError(f"test.kinship: {path} is damaged: {error}") from None
    if lines.shape[1] < 3 or np.any(lines[:, :2] % 1):
        raise InputError(f"test.kinship: {path} is damaged: a line needs two rows and an entry.")
    return lines[:, 0].astype(np.int64), lines[:, 1].astype(np.int64), lines[:, -1]


def _sparse(rows: Array, columns: Array, entries: Array, path: str, size: int) -> SparseKinship:
    """A pair may stand on either side of the diagonal, or on both."""
    first = np.minimum(rows, columns).astype(np.int64)
    second = np.maximum(rows, columns).astype(np.int64)
    is_own = first == second
    has_diagonal = np.array_equal(np.sort(first[is_own]), np.arange(size))
    if not has_diagonal or first.min() < 0 or second.max() >= size:
        raise InputError(_misfit(path, size))
    if not np.isfinite(entries).all():
        raise InputError(f"test.kinship: {path} has entries that are not numbers.")
    _, kept, pair = np.unique(second * size + first, return_index=True, return_inverse=True)
    # Files round their entries, to four digits at least.
    if np.abs(entries - entries[kept][pair]).max() > 1e-3 * np.abs(entries).max():
        raise InputError(f"test.kinship: {path} is not symmetric.")
    pairs = kept[~is_own[kept] & (entries[kept] != 0)]
    return SparseKinship(entries[kept[is_own[kept]]], first[pairs], second[pairs], entries[pairs])


def _misfit(path: str, size: int) -> str:
    return (
        f"test.kinship: {path} does not fit the {size:,} samples of {ids_file(path)}. It is cut "
        "short, or the two files do not belong together."
    )
