"""A kinship matrix from a file: a named square table, GEMMA's, or PLINK's .rel with its IDs."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import MOST_RELATED_SAMPLES
from vinemeff.data.correlation import read_square, whole_matrix
from vinemeff.data.formats.plink_companions import relationship_ids_file
from vinemeff.data.remarks import Remarks
from vinemeff.data.samples import SampleIds, match_rows
from vinemeff.errors import InputError
from vinemeff.text import open_text


@dataclass(frozen=True)
class GivenKinship:
    """`rows` has, for each of the data's samples, its row in the matrix or −1."""

    matrix: Array
    rows: Array


def require_few_enough(samples: int) -> None:
    if samples > MOST_RELATED_SAMPLES:
        raise InputError(
            f"test.kinship serves up to {MOST_RELATED_SAMPLES:,} samples. With {samples:,}, the "
            f"eigenvectors would take about {40 * samples**2 / 1e9:,.0f} GB and "
            f"{samples**3 / 2e11:,.0f} minutes. Use unrelated samples, with principal components "
            "as covariates."
        )


def read_kinship(path: str, data: SampleIds, remarks: Remarks) -> GivenKinship:
    names, matrix = whole_matrix(table := read_square(path))
    if np.isnan(matrix).any():
        row, column = np.argwhere(np.isnan(matrix))[0]
        offset = len(table.names) - len(matrix)
        raise InputError(f"test.kinship: {table.cell(row, column + offset)} is missing.")
    if np.abs(matrix - matrix.T).max() > 1e-3 * np.abs(matrix).max():
        raise InputError(f"test.kinship: {path} is not symmetric.")
    if ids_file := relationship_ids_file(path):
        ids = _plink_ids(ids_file)
    elif names:
        ids = SampleIds(path, names, "the header")
    elif len(matrix) == len(data.individual):
        remarks.warnings.append(f"{path} has no sample IDs: it was matched in the data's order.")
        return GivenKinship(matrix, np.arange(len(matrix)))
    else:
        raise InputError(
            f"test.kinship: {path} has no sample IDs, and {len(matrix):,} rows for "
            f"{len(data.individual):,} samples."
        )
    if len(ids.individual) != len(matrix):
        raise InputError(
            f"test.kinship: {ids.source} does not list the {len(matrix):,} rows of {path}."
        )
    return GivenKinship(matrix, match_rows(data, ids))


def _plink_ids(path: str) -> SampleIds:
    with open_text(path) as text:
        rows = [line.split() for line in text if line.strip()]
    header = rows.pop(0) if rows[0][0].startswith("#") else ["#FID", "IID"][-len(rows[0]) :]
    columns = list(map(list, zip(*rows, strict=False)))
    if header[0] == "#FID":
        return SampleIds(path, columns[1], "FID and IID", columns[0])
    return SampleIds(path, columns[0], "IID")
