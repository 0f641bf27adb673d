"""The kinship of a family's samples, summed over some shards. It does not see the outcome."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import centred
from vinemeff.records import Ref
from vinemeff.steps.shared.families import Family, Screens, tested_pieces
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.records import Kinship, NoSettings
from vinemeff.steps.shared.shards import Features
from vinemeff.steps.shared.step import Context, Step


@dataclass(frozen=True)
class RelateReads:
    """`screens` has an entry for each of the `features`."""

    features: tuple[Features, ...]
    screens: tuple[Ref[Screens] | None, ...]
    samples: Family


def relate_samples(_: NoSettings, reads: RelateReads, __: Context) -> Kinship:
    return kinship_of(reads, chromosome=None)


def kinship_of(reads: RelateReads, chromosome: str | None) -> Kinship:
    """The sum of the centred genotypes' products, as in `gemma -gk 1`, over one or all."""
    everyone = reads.samples.members.load().everyone
    total = np.zeros((len(everyone), len(everyone)), dtype=np.float32)
    for features, screens in zip(reads.features, reads.screens, strict=True):
        for _, piece, tested in tested_pieces(reads.samples, screens, features):
            if chromosome in (None, piece.chromosome):
                for values in piece.features.values(tested, everyone):
                    rows = centred(values).astype(np.float32)
                    total += rows.T @ rows
    return Kinship.of(total)


def _needs(_: NoSettings, size: Size) -> Needs:
    return needs_of(14 * size.samples**2 + 3 * size.window_bytes, size.samples**2 * size.study)


RELATE_SAMPLES = Step(relate_samples, ("kinship.parquet",), _needs, "Use fewer samples")
