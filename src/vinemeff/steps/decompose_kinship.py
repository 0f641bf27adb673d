"""The kinship as the mixed model takes it, which all outcomes with the same samples share."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.families.family import Members
from vinemeff.families.kinship import Decomposed, RelateReads, kinship_of
from vinemeff.marginal.models.dense_kinship import Spectrum
from vinemeff.marginal.models.sparse_kinship import Relatives
from vinemeff.marginal.whitening import OrderedKinship
from vinemeff.records import Ref
from vinemeff.relatives import SparseKinship
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Kinship

# For speed: up to 3,000 samples, a second thread gains less than a second job.
_SMALL_BYTES = 4 * 3000**2


@dataclass(frozen=True)
class Without:
    chromosome: str | None


@dataclass(frozen=True)
class DecomposeReads:
    """The parts whose sum is the `kinship`, of the `members` or of all the study's samples.

    `left_out` has the shards of the chromosome whose share is subtracted.
    """

    kinship: tuple[Ref[Kinship | SparseKinship], ...]
    left_out: RelateReads | None
    members: Ref[Members]


def decompose_kinship(without: Without, reads: DecomposeReads, _: Context) -> Decomposed:
    members = reads.members.load().everyone
    triangle: Array | float = 0
    for part in reads.kinship:
        kinship = part.load()
        if isinstance(kinship, SparseKinship):  # It comes from a file, and so in one part.
            return Relatives.of(OrderedKinship.of(kinship).among(members))
        triangle += kinship.triangle.astype(np.float64)
    if reads.left_out:
        triangle -= kinship_of(reads.left_out, without.chromosome).triangle
    return Spectrum.of(Kinship(np.asarray(triangle)).matrix(members))


def _needs(_: Without, size: Size) -> Needs:
    return needs_of(
        14 * size.whitening_bytes + 3 * size.window_bytes,
        size.decomposition_work + size.whitening_bytes * size.shard,
        4 if size.whitening_bytes > _SMALL_BYTES else 1,
    )


DECOMPOSE_KINSHIP = Step(decompose_kinship, ("relatedness.parquet",), _needs, "Use fewer samples")
