"""The forms in which GCTA, PLINK and LDAK write a relationship matrix, with its IDs beside it."""

import os
from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.text import first_lines, open_text

# Takes some rows of the file, and gives the matrix among them.
Submatrix = Callable[[Array], Array]

_WITH_IDS = (".rel", ".grm", ".king")
# KING's coefficient of a sample with itself, which PLINK's triangle leaves out.
_KING_DIAGONAL = 0.5


def _stem(path: str) -> str:
    for ending in (".gz", ".zst", ".bin", ".sp", ".raw"):
        path = path.removesuffix(ending)
    return path


def ids_file(path: str) -> str | None:
    """The file that lists the matrix's samples, if there is one or has to be."""
    if path.endswith(".grm.N.bin"):
        raise InputError(f"test.kinship: {path} holds counts of variants. Name the .grm.bin.")
    stem = _stem(path)
    names = [f"{path}.id", f"{stem}.id"]
    if not stem.endswith(_WITH_IDS):
        names.append(f"{os.path.splitext(stem)[0]}.id")
    for name in names:
        if os.path.isfile(name):
            return name
    is_required = stem.endswith((".rel", ".grm")) or path.endswith(".bin")
    return f"{stem}.id" if is_required else None


def packed_reader(path: str, size: int) -> Submatrix | None:
    """For a file that cannot be read as a table, given the number of its samples."""
    if path.endswith(".bin"):
        return _binary(path, size)
    widths = [len(line.split()) for line in first_lines(path)[:2]]
    # A square of four samples has four columns too.
    has_pairs = path.endswith(".sp") or (widths == [4, 4] and size != 4)
    if _stem(path).endswith(".grm") and has_pairs:
        return _pairs(path, size)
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


def _pairs(path: str, size: int) -> Submatrix:
    """A line has two row numbers first and the entry last. GCTA's sparse form counts from 0."""
    sparse = path.endswith(".sp")
    try:
        with open_text(path) as text:
            lines = np.loadtxt(text, usecols=(0, 1, -1), ndmin=2)
    except ValueError as error:
        raise InputError(f"test.kinship: {path} is damaged: {error}") from None
    pairs = lines[:, :2].astype(np.int64) - (0 if sparse else 1)
    diagonal = np.sort(pairs[pairs[:, 0] == pairs[:, 1], 0])
    whole = sparse or len(pairs) == size * (size + 1) // 2
    if not (whole and np.array_equal(diagonal, np.arange(size)) and pairs.max() < size):
        raise InputError(_misfit(path, size))

    def among(rows: Array) -> Array:
        position = np.full(size, -1)
        position[rows] = np.arange(len(rows))
        first, second = position[pairs].T
        kept = (first >= 0) & (second >= 0)
        matrix = np.zeros((len(rows), len(rows)))
        matrix[first[kept], second[kept]] = lines[kept, 2]
        matrix[second[kept], first[kept]] = lines[kept, 2]
        return matrix

    return among


def _misfit(path: str, size: int) -> str:
    return (
        f"test.kinship: {path} does not fit the {size:,} samples of {ids_file(path)}. It is cut "
        "short, or the two files do not belong together."
    )
