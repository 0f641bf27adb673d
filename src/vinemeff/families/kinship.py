"""The kinship of a family's samples, from their genotypes."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import centred
from vinemeff.families.family import Family, Screens, tested_pieces
from vinemeff.marginal.models.dense_kinship import Spectrum
from vinemeff.marginal.models.sparse_kinship import Relatives
from vinemeff.records import Ref
from vinemeff.shards.features import Features
from vinemeff.shards.records import Kinship

# A reference has to name the records that it may stand for, and not their abstract class.
Decomposed = Spectrum | Relatives


@dataclass(frozen=True)
class RelateReads:
    """The shards and the samples of a kinship. `screens` has an entry for each shard."""

    features: tuple[Features, ...]
    screens: tuple[Ref[Screens] | None, ...]
    samples: Family


def kinship_of(reads: RelateReads, chromosome: str | None) -> Kinship:
    """The centred genotypes' summed products, as in `gemma -gk 1`, of one chromosome or all."""
    everyone = reads.samples.members.load().everyone
    total = np.zeros((len(everyone), len(everyone)), dtype=np.float32)
    for features, screens in zip(reads.features, reads.screens, strict=True):
        for _, piece, tested in tested_pieces(reads.samples, screens, features):
            if chromosome in (None, piece.chromosome):
                for values in piece.features.values(tested, everyone):
                    rows = centred(values).astype(np.float32)
                    total += rows.T @ rows
    return Kinship.of(total)
