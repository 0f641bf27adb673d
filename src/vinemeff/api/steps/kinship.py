"""The kinship of the samples, and its eigenvectors. Neither depends on the outcome's values."""

from dataclasses import dataclass

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.steps.step import Context, Step, Windows, streamed
from vinemeff.arrays import Array, centred
from vinemeff.marginal.mixed import Spectrum, decomposed
from vinemeff.records import Ref


@dataclass(frozen=True)
class NoSettings:
    pass


@dataclass(frozen=True)
class Kinship:
    """The lower triangle, row by row, up to a factor."""

    triangle: Array

    @staticmethod
    def of(matrix: Array) -> "Kinship":
        return Kinship(matrix[np.tri(len(matrix), dtype=bool)])


@dataclass(frozen=True)
class RelateReads:
    windows: tuple[Ref[Windows], ...]


def relate_samples(_: NoSettings, reads: RelateReads, __: Context) -> Kinship:
    """The sum of the centred genotypes' products, as in `gemma -gk 1`."""
    rows = (centred(values).astype(np.float32) for values in streamed(reads.windows))
    first = next(rows)
    total = first.T @ first
    for more in rows:
        total += more.T @ more
    return Kinship.of(total)


@dataclass(frozen=True)
class DecomposeReads:
    kinship: tuple[Ref[Kinship], ...]


def decompose_kinship(_: NoSettings, reads: DecomposeReads, __: Context) -> Spectrum:
    triangle = sum(part.load().triangle.astype(np.float64) for part in reads.kinship)
    samples = int(np.sqrt(2 * np.size(triangle)))
    matrix = np.zeros((samples, samples))
    matrix[np.tri(samples, dtype=bool)] = triangle
    matrix += np.tril(matrix, -1).T
    return decomposed(matrix)


def _relating_needs(_: NoSettings, size: Size) -> Needs:
    return needs_of(14 * size.samples**2 + 3 * size.window_bytes, size.samples**2 * size.study)


def _decomposing_needs(_: NoSettings, size: Size) -> Needs:
    return needs_of(56 * size.samples**2, 10 * size.samples**3, 4)


_ADVICE = "Use fewer samples"
RELATE_SAMPLES = Step(relate_samples, ("kinship.parquet",), _relating_needs, _ADVICE)
DECOMPOSE_KINSHIP = Step(decompose_kinship, ("spectrum.parquet",), _decomposing_needs, _ADVICE)
