"""Cutting large genotype files into stretches, each of which a job reads for itself."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats import streamed_format
from vinemeff.data.formats.calls import Stretch
from vinemeff.data.formats.protocol import Catalogue
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError

# Judgements: enough jobs to work in parallel, few enough for a scheduler, and the calls that one
# should scan. The cuts move blocks and seeds, and so M_eff a little.
_MOST_STRETCHES = 400
_FEWEST_STRETCHES = 8
_ENOUGH_CELLS = 4e9
# A rough guess, which only sizes the jobs: a compressed VCF spends a quarter of a byte on a call.
_CELLS_PER_BYTE = 4


def stretch_size(variants: int, samples: int, window: int) -> int:
    """A window times a power of two, so that a small edit does not move every cut."""
    wanted = min(variants / _FEWEST_STRETCHES, _ENOUGH_CELLS / samples)
    wanted = max(wanted, variants / _MOST_STRETCHES, window)
    return window * 2 ** math.ceil(math.log2(wanted / window))


def cuts(chromosomes: Array, size: int) -> list[int]:
    """Long chromosomes are cut evenly, and short ones are joined."""
    changes = (np.flatnonzero(chromosomes[1:] != chromosomes[:-1]) + 1).tolist()
    found = [0]
    start = 0
    for end in [*changes, len(chromosomes)]:
        if end - found[-1] > size and start > found[-1]:
            found.append(start)
        if end - start > size:
            pieces = math.ceil((end - start) / size)
            found += [start + (end - start) * n // pieces for n in range(1, pieces + 1)]
        start = end
    if found[-1] < len(chromosomes):
        found.append(len(chromosomes))
    return found


@dataclass(frozen=True)
class CutFile:
    """`n_variants` is a guess unless the catalogue has their count."""

    catalogue: Catalogue
    stretches: list[Stretch]
    n_variants: int


def cut_files(paths: Sequence[str], samples: int, window: int, log: InputLog) -> list[CutFile]:
    catalogues = [streamed_format(path).catalogue(path, log) for path in paths]
    counts = [
        catalogue.count or _CELLS_PER_BYTE * os.path.getsize(path) // samples
        for path, catalogue in zip(paths, catalogues, strict=True)
    ]
    size = stretch_size(sum(counts), samples, window)
    return [
        CutFile(catalogue, _stretches(path, catalogue, math.ceil(count / size), size), count)
        for path, catalogue, count in zip(paths, catalogues, counts, strict=True)
    ]


def _stretches(path: str, catalogue: Catalogue, count: int, size: int) -> list[Stretch]:
    if catalogue.variants is None:
        return catalogue.regions(count) if catalogue.regions else [Stretch(path)]
    ends = cuts(catalogue.variants["chromosome"].factorize()[0], size)
    offsets = catalogue.offsets
    return [
        Stretch(path, start, stop, offset=None if offsets is None else int(offsets[start]))
        for start, stop in pairwise(ends)
    ]


def require_all_read(path: str, expected: int, found: int) -> None:
    if found != expected:
        raise InputError(
            f"{path} is damaged, or its index is not its own: {found:,} of its {expected:,} "
            "variants could be read."
        )
