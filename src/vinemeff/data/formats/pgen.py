"""PLINK 2 filesets. Every allele but the reference is counted."""

import os
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.data.formats.plink_companions import fileset_source, read_samples, read_variants
from vinemeff.data.formats.protocol import (
    CHUNK_CELLS,
    Batch,
    Catalogue,
    DataFile,
    Format,
    Reading,
    Source,
)
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class PlinkPgen(Format):
    name = "PLINK 2 fileset"
    genotypes = True
    streamed = True

    def claims(self, file: DataFile) -> bool:
        return file.ends_with(".pgen")

    def files(self, path: str) -> list[str]:
        def companion(*endings: str) -> str:
            names = [os.path.splitext(path)[0] + ending for ending in endings]
            return next(filter(os.path.exists, names), names[0])

        return [path, companion(".pvar", ".pvar.zst", ".bim"), companion(".psam", ".fam")]

    def open(self, file: DataFile, reading: Reading) -> Source:
        _, variants, samples = self.files(file.path)
        return fileset_source(variants, read_samples(samples, reading), partial(_values, file.path))

    def catalogue(self, path: str, log: InputLog) -> Catalogue:
        variants = read_variants(self.files(path)[1])
        return Catalogue(len(variants), variants, alleles=_allele_counts(variants))

    def calls(self, stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
        parts = stretch.parts(skip, len(file.alleles), 4 * CHUNK_CELLS // file.n_samples)
        for values in _dosages(stretch.path, file.n_samples, file.alleles, parts):
            yield None, Calls(values, file)


def _allele_counts(variants: "pd.DataFrame") -> Array:
    """pgenlib could read these from the .pvar, but refuses blank lines and byte-order marks."""
    return (2 + variants["effect_allele"].str.count(",").to_numpy()).astype(np.uint8)


def _values(
    path: str, n_samples: int, variants: "pd.DataFrame", samples: Array, parts: list[slice]
) -> Iterator[Array]:
    for values in _dosages(path, n_samples, _allele_counts(variants), parts):
        yield values[:, samples]


def _dosages(path: str, n_samples: int, alleles: Array, parts: list[slice]) -> Iterator[Array]:
    import pgenlib

    offsets = np.append(0, np.cumsum(alleles, dtype=np.int64)).astype(np.uintp)
    try:
        with pgenlib.PgenReader(
            path.encode(), n_samples, len(alleles), allele_idx_offsets=offsets
        ) as reader:
            for part in parts:
                values = np.empty((part.stop - part.start, n_samples), dtype=np.float32)
                # Counting the reference allele pools the others at multi-allelic sites.
                reader.read_dosages_range(part.start, part.stop, values, allele_idx=0)
                yield np.where(values < 0, np.nan, 2 - values)
    except RuntimeError as error:
        raise InputError(
            f"{path} is damaged or does not fit its .pvar and .psam: {error}"
        ) from None


FORMAT = PlinkPgen()
