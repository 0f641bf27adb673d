"""The eigenvectors of the kinship, which all outcomes with the same samples share."""

from dataclasses import dataclass

import numpy as np

from vinemeff.families.family import Members
from vinemeff.families.kinship import RelateReads, kinship_of
from vinemeff.marginal.models.mixed import Spectrum, decomposed
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Kinship

# This is for speed: up to here, a second thread gains less than a second job.
_FEW_SAMPLES = 3000


@dataclass(frozen=True)
class Without:
    chromosome: str | None


@dataclass(frozen=True)
class DecomposeReads:
    """The parts whose sum is the `kinship`, of the `members` or of all the study's samples.

    `left_out` has the shards of the chromosome whose share is subtracted.
    """

    kinship: tuple[Ref[Kinship], ...]
    left_out: RelateReads | None
    members: Ref[Members]


def decompose_kinship(without: Without, reads: DecomposeReads, _: Context) -> Spectrum:
    triangle = sum(part.load().triangle.astype(np.float64) for part in reads.kinship)
    if reads.left_out:
        triangle -= kinship_of(reads.left_out, without.chromosome).triangle
    return decomposed(Kinship(np.asarray(triangle)).matrix(reads.members.load().everyone))


def _needs(_: Without, size: Size) -> Needs:
    return needs_of(
        56 * size.samples**2 + 3 * size.window_bytes,
        size.samples**2 * (10 * size.samples + size.shard),
        4 if size.samples > _FEW_SAMPLES else 1,
    )


DECOMPOSE_KINSHIP = Step(decompose_kinship, ("spectrum.parquet",), _needs, "Use fewer samples")
