"""Cutting large genotype files into stretches, each of which a job reads for itself."""

import os
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.calls import Stretch

if TYPE_CHECKING:
    import pandas as pd

_MOST_STRETCHES, _FEWEST_STRETCHES, _ENOUGH_CELLS = 400, 8, 4e9
# A compressed VCF spends about a quarter of a byte on a call.
_CELLS_PER_BYTE = 4


def stretch_size(variants: int, samples: int, window: int) -> int:
    """A window times a power of two, so that a small edit does not move every cut."""
    wanted = max(
        variants / _MOST_STRETCHES, min(variants / _FEWEST_STRETCHES, _ENOUGH_CELLS / samples)
    )
    return window << max(int(np.ceil(np.log2(max(wanted / window, 1)))), 0)


def cuts(chromosomes: Array, size: int) -> list[int]:
    """Long chromosomes are cut evenly, and short ones are joined."""
    changes = (np.flatnonzero(chromosomes[1:] != chromosomes[:-1]) + 1).tolist()
    found, start = [0], 0
    for end in [*changes, len(chromosomes)]:
        if end - found[-1] > size and start > found[-1]:
            found.append(start)
        if end - start > size:
            pieces = -(-(end - start) // size)
            found += [start + (end - start) * n // pieces for n in range(1, pieces + 1)]
        start = end
    return [*found, start] if found[-1] < start else found


def stretches(
    paths: Sequence[str], samples: int, window: int
) -> Iterator[tuple[list[Stretch], "pd.DataFrame | None", int]]:
    """Those of each file, with its variants if it lists them apart from the calls, and how many."""
    formats = [format for path in paths if (format := genotype_format(path))]
    listed = [format.variants(path) for format, path in zip(formats, paths, strict=True)]
    counts = [
        _CELLS_PER_BYTE * os.path.getsize(path) // samples if variants is None else len(variants)
        for path, variants in zip(paths, listed, strict=True)
    ]
    size = stretch_size(sum(counts), samples, window)
    for path, format, variants, count in zip(paths, formats, listed, counts, strict=True):
        if variants is None:
            yield format.regions(path, -(-count // size)), None, count
        else:
            ends = cuts(variants["chromosome"].factorize()[0], size)
            yield (
                [Stretch(path, *pair) for pair in pairwise(ends)],
                variants,
                count,
            )
