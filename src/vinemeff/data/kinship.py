"""A kinship matrix from a file, lined up with the data's samples."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import MOST_RELATED_SAMPLES
from vinemeff.data.headers import is_id_name, is_numbered, plain
from vinemeff.data.joins import line_up
from vinemeff.data.kinship_files import (
    Submatrix,
    ids_file,
    is_sparse_matrix,
    packed_reader,
    read_sparse_matrix,
)
from vinemeff.data.kinship_tables import is_table_of_pairs, read_table_of_pairs
from vinemeff.data.log import InputLog
from vinemeff.data.sample_tables import read_sample_list
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.square import read_square, whole_matrix
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError, counted
from vinemeff.relatives import SparseKinship

# rrBLUP counts alleles from −1, and a polyploid has up to eight.
_FEWEST_COPIES = -1
_MOST_COPIES = 8
# Beyond so many pairs for each sample, the dense model gives the same statistics faster.
_MOST_PAIRS_OF_A_SAMPLE = 50
# Twice KING's lower bound for them (Manichaikul et al. 2010).
_TWINS = 2**-0.5


@dataclass(frozen=True)
class GivenKinship:
    """`rows` has, for each of the data's samples, its row in the file or −1."""

    source: str
    rows: Array
    content: Submatrix | SparseKinship

    def among(self, samples: Array, log: InputLog) -> Array | SparseKinship:
        if isinstance(self.content, SparseKinship):
            return self._pairs(self.content.among(self.rows[samples]), log)
        matrix = self.content(self.rows[samples])
        if not np.isfinite(matrix).all():
            raise InputError(f"test.kinship: {self.source} has entries that are not numbers.")
        if np.abs(matrix - matrix.T).max() > 1e-3 * np.abs(matrix).max():
            raise InputError(f"test.kinship: {self.source} is not symmetric.")
        return matrix

    def _pairs(self, kinship: SparseKinship, log: InputLog) -> Array | SparseKinship:
        pairs = len(kinship.between)
        if not pairs:
            log.warnings.append(
                f"{self.source} has no pair of relatives among the samples, so the mixed model is "
                "a plain regression."
            )
            return kinship
        log.notes.append(
            f"{self.source} has {counted(pairs, 'pair')} of relatives among the samples. Such a "
            "kinship does not allow for ancestry, which takes principal components as covariates."
        )
        if twins := int(np.sum(kinship.between > _TWINS * kinship.own[kinship.first])):
            log.notes.append(f"Identical twins or duplicates make up {counted(twins, 'pair')}.")
        if pairs > _MOST_PAIRS_OF_A_SAMPLE * len(kinship) and len(kinship) <= MOST_RELATED_SAMPLES:
            return np.asarray(kinship.matrix().toarray())
        return kinship


def require_few_enough(samples: int) -> None:
    if samples > MOST_RELATED_SAMPLES:
        raise InputError(
            f"A dense test.kinship serves up to {MOST_RELATED_SAMPLES:,} samples. With "
            f"{samples:,}, the eigenvectors would take about {40 * samples**2 / 1e9:,.0f} GB and "
            f"{samples**3 / 2e11:,.0f} minutes. Name a sparse kinship in test.kinship (.grm.sp, "
            ".mtx or .kin0), with principal components as covariates."
        )


def require_markers(names: Array, values: Array) -> None:
    """The columns of a table, if the kinship is to come from them."""
    lowest = np.nanmin(values, axis=1)
    highest = np.nanmax(values, axis=1)
    # Imputed calls are fractions, so a polyploid's markers need only be mostly whole.
    whole = np.mean(values == np.rint(values)) > 0.5
    most_copies = _MOST_COPIES if whole else 2
    unfit = (lowest < _FEWEST_COPIES - 0.5) | (highest > most_copies + 0.5)
    if unfit.any():
        row = int(np.argmax(unfit))
        raise InputError(
            f"test.kinship: {names[row]!r} runs from {lowest[row]:g} to {highest[row]:g}, so it is "
            "no genotype to compute a kinship from. List it in data.ignore, or name a matrix file."
        )


def read_kinship(
    path: str, options: TableOptions, data: SampleIds, samples: int, log: InputLog
) -> GivenKinship:
    """So many `samples` of the data are still in the study."""
    if is_table_of_pairs(path):
        return GivenKinship(
            path, np.arange(len(data)), read_table_of_pairs(path, options, data, log)
        )
    content: Submatrix | SparseKinship
    if is_sparse_matrix(path):
        ids = read_sample_list(str(ids_file(path)), options, data).ids
        content = read_sparse_matrix(path, len(ids))
    else:
        require_few_enough(samples)
        ids, content = _open(path, options, data, log)
    rows, _ = line_up(data, ids, may_follow=True, log=log)
    return GivenKinship(path, rows, content)


def _open(
    path: str, options: TableOptions, data: SampleIds, log: InputLog
) -> tuple[SampleIds, Submatrix]:
    beside = ids_file(path)
    listed = read_sample_list(beside, options, data).ids if beside else None
    if listed:
        packed = packed_reader(path, len(listed))
        if packed:
            return listed, packed
    table = read_square(path, options)
    log.about(table)
    matrix = _matrix(table)
    return _ids(table, len(matrix), listed), lambda rows: matrix[np.ix_(rows, rows)]


def _matrix(table: Table) -> Array:
    _, matrix = whole_matrix(table)
    if np.isnan(matrix).any():
        row, column = np.argwhere(np.isnan(matrix))[0]
        offset = len(table.names) - len(matrix)
        raise InputError(f"test.kinship: {table.cell(row, column + offset)} is missing.")
    return matrix


def _ids(table: Table, size: int, listed: SampleIds | None) -> SampleIds:
    """Labels that are names come first, then the file beside the matrix, then mere numbers."""
    labelled = len(table.names) > size
    labels = {}
    if labelled:
        labels["the first column"] = table.text(0)
    if table.has_header:
        labels["the header"] = table.names[-size:]
    corner = table.names[0] if labelled and table.has_header else ""
    headed_as_ids = is_id_name(corner) and not plain(corner).startswith(("unnamed", "index"))
    for origin, names in labels.items():
        if not is_numbered(names) or (corner and headed_as_ids):
            return SampleIds(table.source, names, origin)
    if listed:
        if len(listed) != size:
            raise InputError(
                f"test.kinship: {listed.source} does not list the {size:,} rows of {table.source}."
            )
        return listed
    if not labels:
        return SampleIds(table.source, [""] * size, None)
    # The header decides: R writes V1, V2, … there for a matrix without names, and numbers its rows.
    origin, names = labels.popitem()
    return SampleIds(table.source, names, origin, row_numbers=True)
