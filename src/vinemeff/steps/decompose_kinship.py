"""The eigenvectors of the kinship, which all outcomes with the same samples share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vinemeff.marginal.mixed import Spectrum, decomposed
from vinemeff.records import Ref
from vinemeff.steps.relate_samples import RelateReads, kinship_of
from vinemeff.steps.shared.families import Members
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.records import Kinship
from vinemeff.steps.shared.step import Context, Step

# Up to here, a second thread gains less than a second job.
_FEW_SAMPLES = 3000


@dataclass(frozen=True)
class Without:
    chromosome: str | None


@dataclass(frozen=True)
class DecomposeReads:
    """The parts of the `kinship` are those of the `members`, or of all the study's samples.

    The shards that hold the chromosome to be `left_out` come with them.
    """

    kinship: tuple[Ref[Kinship], ...]
    left_out: RelateReads | None
    members: Ref[Members]


@dataclass(frozen=True)
class Spectra:
    """That of the `whole` kinship, and those `without` each chromosome if they are wanted."""

    whole: Ref[Spectrum]
    without: Mapping[str, Ref[Spectrum]] = field(default_factory=dict)


def decompose_kinship(without: Without, reads: DecomposeReads, _: Context) -> Spectrum:
    triangle = sum(part.load().triangle.astype(np.float64) for part in reads.kinship)
    if reads.left_out:
        triangle -= kinship_of(reads.left_out, without.chromosome).triangle
    samples = int(np.sqrt(2 * np.size(triangle)))
    matrix = np.zeros((samples, samples))
    matrix[np.tri(samples, dtype=bool)] = triangle
    matrix += np.tril(matrix, -1).T
    everyone = reads.members.load().everyone
    return decomposed(matrix if len(everyone) == samples else matrix[np.ix_(everyone, everyone)])


def _needs(_: Without, size: Size) -> Needs:
    return needs_of(
        56 * size.samples**2 + 3 * size.window_bytes,
        size.samples**2 * (10 * size.samples + size.shard),
        4 if size.samples > _FEW_SAMPLES else 1,
    )


DECOMPOSE_KINSHIP = Step(decompose_kinship, ("spectrum.parquet",), _needs, "Use fewer samples")
