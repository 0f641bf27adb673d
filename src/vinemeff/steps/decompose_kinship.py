"""The eigenvectors of the kinship, which all outcomes with the same samples share."""

from dataclasses import dataclass

import numpy as np

from vinemeff.marginal.mixed import Spectrum, decomposed
from vinemeff.records import Ref
from vinemeff.steps.shared.families import Members
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.records import Kinship, NoSettings
from vinemeff.steps.shared.step import Context, Step


@dataclass(frozen=True)
class DecomposeReads:
    """The parts of the `kinship` are those of the `members`, or of all the study's samples."""

    kinship: tuple[Ref[Kinship], ...]
    members: Ref[Members]


def decompose_kinship(_: NoSettings, reads: DecomposeReads, __: Context) -> Spectrum:
    triangle = sum(part.load().triangle.astype(np.float64) for part in reads.kinship)
    samples = int(np.sqrt(2 * np.size(triangle)))
    matrix = np.zeros((samples, samples))
    matrix[np.tri(samples, dtype=bool)] = triangle
    matrix += np.tril(matrix, -1).T
    everyone = reads.members.load().everyone
    return decomposed(matrix if len(everyone) == samples else matrix[np.ix_(everyone, everyone)])


def _needs(_: NoSettings, size: Size) -> Needs:
    return needs_of(56 * size.samples**2, 10 * size.samples**3, 4)


DECOMPOSE_KINSHIP = Step(decompose_kinship, ("spectrum.parquet",), _needs, "Use fewer samples")
